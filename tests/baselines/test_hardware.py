"""What the trainer does for other devices, as far as a CPU can show it. tests/gpu has the rest."""

from types import SimpleNamespace
from unittest.mock import Mock

import pytest
import torch
from torch import nn
from torch.nn.utils.rnn import pack_sequence

from hik.baselines.blocks.lstm import Lstm
from hik.baselines.training.hardware import recurrent_layers_in_fp32
from hik.baselines.training.loop import Trainer


def accelerator(device, precision="no"):
    return SimpleNamespace(device=torch.device(device), mixed_precision=precision)


@pytest.mark.parametrize("make", [nn.RNN, nn.GRU, nn.LSTM, Lstm])
def test_recurrent_layers_stay_in_fp32_under_bf16_on_cuda(make):
    torch.manual_seed(0)
    layer, x = make(3, 4), torch.randn(5, 5, 3).bfloat16()
    state = layer(x.float())[1]
    expected = layer(x.float(), state)[0]
    with recurrent_layers_in_fp32(nn.Sequential(layer), accelerator("cuda", "bf16")), torch.autocast("cpu"):
        assert layer(x, state)[0].equal(expected)
        assert make is Lstm or layer(pack_sequence(list(x)))[0].data.dtype == torch.float32
    assert "forward" not in vars(layer)


@pytest.mark.parametrize(("device", "precision"), [("cpu", "bf16"), ("cuda", "fp16"), ("cuda", "no")])
def test_recurrent_layers_are_otherwise_left_to_autocast(device, precision):
    with recurrent_layers_in_fp32(layer := nn.GRU(3, 4), accelerator(device, precision)):
        assert "forward" not in vars(layer)


@pytest.mark.parametrize(("device", "non_blocking"), [("cuda", True), ("mps", False), ("cpu", False)])
def test_only_copies_to_cuda_do_not_block(device, non_blocking):
    Trainer._on_device(SimpleNamespace(accelerator=accelerator(device)), {"past": (tensor := Mock())})
    tensor.to.assert_called_once_with(torch.device(device), non_blocking=non_blocking)
