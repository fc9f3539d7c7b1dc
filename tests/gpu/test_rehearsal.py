"""Parts of `make gpu` on the CPU, so that it is in order whenever a GPU is at hand."""

from pathlib import Path

import pytest
import torch

from tests.gpu.checks import SameDraws, check_training


@pytest.mark.parametrize("name", ["simlpe", "glogen"])
def test_the_check_of_a_model_runs(name, demo, tmp_path):
    check_training(name, demo, tmp_path, torch.device("cpu"), "fp32")


def test_draws_do_not_depend_on_the_generator():
    def draws(seed):
        with SameDraws():
            first = torch.randn(5, generator=torch.Generator().manual_seed(seed))
            torch.manual_seed(seed)
            return torch.stack([first, torch.randn_like(first)])

    assert torch.equal(draws(1), draws(2)) and not torch.equal(*draws(1))


def test_the_benchmark_counts_steps_and_waiting(demo, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    import gpu

    marks = [(gpu.Mark(start), gpu.Mark(start + 1)) for start in (0, 4, 8, 12)]  # waits of 1 s and steps of 3 s
    assert gpu.rates(marks) == pytest.approx((0.25, 0.25))
    (row,) = gpu.measure("simlpe", demo, torch.device("cpu"), preset="tiny", steps=8, seconds=60)
    assert (row["model"], row["steps"]) == ("simlpe", 8 - gpu.WARM_UP)

    assert gpu.variants("ltd", torch.device("cuda"), False) == {"eager": {}, "CUDA graph": {"cuda_graph": True}}
    assert list(gpu.variants("erd", torch.device("cuda"), True)) == ["eager", "compiled"]
    rows = [row | {"step": way, "steps a second": speed} for way, speed in (("eager", 50), ("CUDA graph", 160))]
    assert gpu.compared(rows)["times eager"].tolist() == [1, 3.2]
