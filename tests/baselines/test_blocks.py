"""The faster and more portable forms of torch's operators, against torch's own."""

import copy

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch import nn

from hik.baselines.blocks.constants import picked
from hik.baselines.blocks.frames import running_max
from hik.baselines.blocks.fused import batch_norm_tanh_dropout, mixed_and_normalised
from hik.baselines.blocks.lstm import Lstm, PeepholeLstm


def assert_same_with_gradients(ours, theirs, inputs):
    above = torch.randn_like(theirs)
    both = [[y, *torch.autograd.grad(y, inputs, above)] for y in (ours, theirs)]
    torch.testing.assert_close(*both, atol=2e-4, rtol=1e-3)


@given(st.integers(3, 9), st.integers(1, 40), st.sampled_from([0.0, 0.25]), st.sampled_from([1.0, 30.0]))
def test_the_fused_unit_is_batch_normalisation_tanh_and_dropout(rows, columns, share, gain):
    torch.manual_seed(rows * columns)
    x, norm, dropout = (5 + torch.randn(rows, columns)).requires_grad_(), nn.BatchNorm1d(columns), nn.Dropout(share)
    nn.init.uniform_(norm.weight, -gain, gain)
    nn.init.normal_(norm.bias)
    twin = copy.deepcopy(norm)
    twin.weight, twin.bias = norm.weight, norm.bias
    ours = batch_norm_tanh_dropout(x, norm, dropout)
    theirs = twin(x).tanh() * (ours != 0) / (1 - share)
    assert_same_with_gradients(ours / gain, theirs / gain, [x, *norm.parameters()])
    torch.testing.assert_close(norm.state_dict(), twin.state_dict())


def test_the_fused_unit_passes_a_nan_on():
    x = torch.tensor([[1.0, torch.nan], [2, 0]])
    assert batch_norm_tanh_dropout(x, nn.BatchNorm1d(2), nn.Dropout(0)).isnan().tolist() == [[False, True]] * 2


@given(st.integers(1, 3), st.integers(1, 6), st.integers(1, 4), st.integers(4, 40))
def test_the_fused_blocks_are_mixes_and_layer_normalisations(blocks, frames, count, width):
    torch.manual_seed(width)
    mixes = nn.ModuleList(nn.Linear(frames, frames) for _ in range(blocks))
    norms = nn.ModuleList(nn.LayerNorm(width, eps=0.01) for _ in range(blocks))
    for parameter in norms.parameters():
        nn.init.normal_(parameter)
    theirs = x = torch.randn(frames, count, width, requires_grad=True)
    for mix, norm in zip(mixes, norms):
        theirs = theirs + norm(mix(theirs.movedim(0, -1)).movedim(-1, 0))
    ours = mixed_and_normalised(x, list(mixes), list(norms))
    assert_same_with_gradients(ours, theirs, [x, *mixes.parameters(), *norms.parameters()])


@pytest.mark.parametrize("share", [0.1, 0.5])
def test_the_fused_unit_drops_its_share_anew_each_time(share):
    torch.manual_seed(0)
    x, norm = torch.randn(200, 1001), nn.BatchNorm1d(1001)
    first, second = (batch_norm_tanh_dropout(x, norm, nn.Dropout(share)) == 0 for _ in range(2))
    assert first.float().mean() == pytest.approx(share, abs=0.006) and not torch.equal(first, second)


def test_peepholes_at_zero_give_torchs_lstm_and_others_do_not():
    torch.manual_seed(0)
    ours, theirs, x = PeepholeLstm(3, 4), Lstm(3, 4), torch.randn(2, 6, 3)
    ours.input.weight, ours.input.bias, ours.hidden.weight = theirs.weight_ih_l0, theirs.bias_ih_l0, theirs.weight_hh_l0
    nn.init.zeros_(theirs.bias_hh_l0)
    torch.testing.assert_close(ours(x[:, 2:], ours(x[:, :2])[1])[0], theirs(x)[0][:, 2:])
    assert torch.autograd.grad(ours(x)[0].sum(), ours.peepholes)[0].all()


@given(st.lists(st.integers(-9, 9), min_size=1, max_size=20))
def test_the_running_maximum_is_cummax(numbers):
    values = torch.tensor([numbers, numbers[::-1]])
    assert torch.equal(running_max(values, 1), values.cummax(1).values)


def test_indices_first_used_for_inference_can_be_trained_with():
    x = torch.arange(9.0, requires_grad=True)
    with torch.inference_mode():
        picked(x, [8, 1, 8], 0)
    assert torch.autograd.grad(picked(x, [8, 1, 8], 0).sum(), x)[0].tolist() == [0, 1, 0, 0, 0, 0, 0, 0, 2]
