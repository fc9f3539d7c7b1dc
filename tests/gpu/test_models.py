import pytest

from tests.baselines.cases import MODELS
from tests.gpu.checks import check_training

pytestmark = pytest.mark.gpu


@pytest.mark.parametrize("precision", ["fp32", "bf16", "fp16"])
@pytest.mark.parametrize("name", MODELS)
def test_a_model_trains_resumes_and_gives_the_same_on_the_cpu(device, name, precision, demo, tmp_path):
    if precision == "fp16" and device.type == "cpu":
        pytest.skip("fp16 needs a GPU")
    check_training(name, demo, tmp_path, device, precision)
