from unittest.mock import patch

import pytest
import torch

from hik.baselines import train
from hik.baselines.training.batches import BatchStream
from hik.baselines.training.loop import Trainer
from tests.baselines.cases import CAPTURABLE, CASES, MODELS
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


@pytest.fixture
def cuda(device):
    if device.type != "cuda":
        pytest.skip("this needs CUDA")
    return device


@pytest.mark.parametrize("precision", ["fp32", "fp16"])
@pytest.mark.parametrize("name", CAPTURABLE)
def test_a_cuda_graph_trains_as_eager_steps_do(cuda, name, precision, demo, tmp_path):
    def losses(folder, **options):
        settings = {"preset": "tiny", "steps": 20, "validations": 4, "validation_size": 16, "precision": precision}
        train(name, demo, out=tmp_path / folder, device=str(cuda), quiet=True, **settings, **options)
        return [float(row.rpartition(",")[2]) for row in (tmp_path / folder / "log.csv").read_text().split()[1:]]

    assert losses("graph", cuda_graph=True) == pytest.approx(losses("eager"), rel=1e-2)


@pytest.mark.parametrize("name", MODELS)
def test_no_update_synchronises_with_the_gpu(device, name, demo, tmp_path):
    """Under fp16, whose scaler could too. The loader stays on the host, since its thread does wait for its copies."""
    update, starting_at, checked = Trainer._update, BatchStream.starting_at, []
    set_mode = torch.cuda.set_sync_debug_mode if device.type == "cuda" else lambda _: None

    def watched(trainer, batch, step):
        batch = {key: value.to(device) for key, value in batch.items()}
        checked.append(step.number > 1)  # the first steps make the constants
        set_mode("error" if checked[-1] else "default")
        try:
            update(trainer, batch, step)
        finally:
            set_mode("default")

    case, precision = CASES[name], "fp16" if device.type == "cuda" else "fp32"
    settings = {"preset": "tiny", "steps": 12, "validation": 0, "validations": 1} | case.settings
    with (
        patch.object(Trainer, "_update", watched),
        patch.object(BatchStream, "starting_at", lambda own, step, *_: starting_at(own, step, 0, torch.device("cpu"))),
    ):
        data = case.data(demo, tmp_path / "home")
        train(name, data, out=tmp_path / "run", device=str(device), precision=precision, quiet=True, **settings)
    assert any(checked)
