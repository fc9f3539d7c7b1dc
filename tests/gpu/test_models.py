import pytest
import torch

from hik.baselines import train
from tests.baselines.cases import MODELS
from tests.gpu.checks import check_training

pytestmark = pytest.mark.gpu


@pytest.mark.parametrize("precision", ["fp32", "bf16", "fp16"])
@pytest.mark.parametrize("name", MODELS)
def test_a_model_trains_resumes_and_gives_the_same_on_the_cpu(device, name, precision, demo, tmp_path):
    if precision == "fp16" and device.type == "cpu":
        pytest.skip("fp16 needs a GPU")
    check_training(name, demo, tmp_path, device, precision)


@pytest.mark.parametrize("name", ["res-gru", "composite-lstm", "intention-rnn"])
def test_no_recurrent_layer_runs_in_fp16_under_bf16(device, name, demo, tmp_path):
    seen = set()

    def note(module, _, output):
        if isinstance(module, torch.nn.RNNBase):
            seen.add(output[0].dtype)

    with torch.nn.modules.module.register_module_forward_hook(note):
        train(name, demo, out=tmp_path, device=str(device), precision="bf16", preset="tiny", steps=2, quiet=True)
    assert seen and torch.float16 not in seen
