import os

import pytest
import torch


@pytest.fixture(scope="session")
def device():
    """The GPU, or the device that HIK_TEST_DEVICE names."""
    name = os.environ.get("HIK_TEST_DEVICE", "cuda")
    if name == "cuda" and not torch.cuda.is_available():
        pytest.skip("there is no GPU")
    return torch.empty(0, device=name).device
