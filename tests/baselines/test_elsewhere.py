"""The stand-in for a GPU must itself be able to fail."""

import pytest
import torch

from tests.baselines.elsewhere import DEVICE, Elsewhere


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda x: x + torch.ones(3), "operand on the CPU"),
        (lambda x: torch.nn.Linear(3, 1)(x), "operand on the CPU"),
        (lambda x: x[torch.tensor([0, 1])], "operand on the CPU"),
        (lambda x: x[[0, 1]], "a list is an index"),
        (lambda x: (2 * x).numpy(), "before NumPy"),
        (lambda x: x.cummax(0), "MPS lacks"),
        (lambda x: x.double(), "double precision"),
    ],
)
def test_the_stand_in_refuses_what_a_gpu_would(fault, words):
    with Elsewhere():
        x = torch.ones(3).to(DEVICE)
        assert torch.nn.Linear(3, 1).to(DEVICE)(x + torch.arange(3, device=x.device)).device == DEVICE
        with pytest.raises(AssertionError, match=words):
            fault(x)
