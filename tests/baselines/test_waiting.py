"""A step does not wait for its device or its batch. `test_contract.py` shows that for each model."""

import threading
from types import SimpleNamespace
from unittest.mock import patch

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

from hik.baselines.training import batches, loop
from hik.baselines.training.batches import BatchStream, as_examples, draws_for
from hik.baselines.training.data import hold_out
from hik.baselines.training.hardware import HostCopy, for_scaler
from hik.errors import HikError
from tests.baselines.toys import Counter, ToyConfig, quickly, walkers
from tests.baselines.without_values import train_without_values

CPU = torch.device("cpu")


def steps_of(loss, processes=1):
    model = type("Trial", (Counter,), {"loss": lambda self, batch, _: self.weight * loss(batch["past"])})
    config = ToyConfig(validation=0, clip=1.0, average=0.9)
    return train_without_values(model(config, {}), hold_out((walkers(),), config)[0], "main", processes)


@pytest.mark.parametrize("processes", [1, 2])
def test_the_loop_reads_nothing_back(processes):
    assert steps_of(torch.mean, processes) == ["loss"]


@pytest.mark.parametrize(
    "fault",
    [
        lambda x: x.sum().item(),
        lambda x: 1 if x.sum() > 0 else 2,
        lambda x: x[x > 0].sum(),
        lambda x: x.nonzero().sum(),
        lambda x: x.cpu().sum(),
        lambda x: len(x.tolist()),
        lambda x: x[torch.tensor([0, 1])].sum(),
        lambda x: (x * x.new_tensor([1, 2, 3])).sum(),
        lambda x: (x * torch.ones(3).to(x.device)).sum(),
    ],
)
def test_a_loss_that_would_wait_is_found(fault):
    with pytest.raises(HikError, match=r"(?i)meta|mixes|from the host|data-independent"):
        steps_of(fault)


@pytest.fixture
def late(monkeypatch):
    """Losses are reported as from a GPU."""
    monkeypatch.setattr(HostCopy, "is_on_host", False)


def test_losses_that_are_read_a_report_later_make_the_same_log(tmp_path, request):
    data = walkers()

    def log(name):
        quickly(Counter, data, tmp_path / name, steps=130, validations=2, schedule="cosine")
        rows = [line.split(",") for line in (tmp_path / name / "log.csv").read_text().splitlines()]
        return [(step, *rest) for step, _, *rest in rows]

    prompt = log("prompt")
    request.getfixturevalue("late")
    assert log("late") == prompt and len(prompt) == 1 + 2 * 8 + 2


def test_a_late_loss_that_is_not_finite_still_stops_the_run(tmp_path, late):
    class Exploding(Counter):
        def loss(self, batch, step):
            return (torch.nan if step.number == 5 else 0) - self.weight

    with pytest.raises(HikError, match="non-finite by step 40"):
        quickly(Exploding, walkers(), tmp_path, steps=100, validations=1)
    assert not (tmp_path / loop.STATE).exists()


class NoReading(TorchDispatchMode):
    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        assert "_local_scalar_dense" not in func.__name__, "a value is read"
        return func(*args, **kwargs or {})


def test_sgd_skips_an_overflow_without_reading_of_it():
    def descend(prepared):
        weight, scaler = torch.nn.Parameter(torch.zeros(3)), torch.amp.GradScaler("cpu")
        optimizer = prepared(torch.optim.SGD([weight], 1.0, momentum=0.5))
        for slope in (torch.inf, -1, -1):
            scaler.scale(slope * weight.sum()).backward()
            with NoReading():
                scaler.step(optimizer)
            scaler.update()
            optimizer.zero_grad()
        return weight.tolist()

    assert descend(for_scaler) == [1 + 1.5] * 3
    with pytest.raises(AssertionError, match="a value is read"):
        descend(lambda optimizer: optimizer)


class Lucky:
    epoch = 0

    def __init__(self, thread_safe):
        self.thread_safe, self.threads = thread_safe, set()

    def __len__(self):
        return 10

    def set_epoch(self, epoch):
        self.epoch = epoch

    def batch(self, indices):
        self.threads.add(threading.current_thread())
        luck = torch.tensor(draws_for(0, self.epoch, indices).random()) if self.thread_safe else torch.rand(())
        return {"n": torch.from_numpy(indices), "luck": luck}


@pytest.mark.parametrize("thread_safe", [True, False])
def test_any_examples_give_a_resumed_run_the_same_batches(thread_safe):
    expected = [BatchStream(Lucky(thread_safe), 3, seed=1)[step] for step in range(8)]
    assert len({float(batch["luck"]) for batch in expected}) == 8
    for first in (0, 4):
        stream = BatchStream(examples := Lucky(thread_safe), 3, seed=1).starting_at(first, 0, CPU)
        for own in expected[first:]:
            torch.testing.assert_close(next(stream), own, rtol=0, atol=0)
            torch.manual_seed(0)  # as a step does
        assert (threading.current_thread() not in examples.threads) == thread_safe


@pytest.mark.parametrize("kind", ["windows", "tensors", "own"])
def test_batches_of_any_examples_go_to_cuda_from_another_thread(kind):
    windows = hold_out((walkers(),), ToyConfig())[0].windows()
    examples = {"windows": windows, "tensors": as_examples({"n": torch.arange(9)}), "own": Lucky(False)}[kind]
    transfer = SimpleNamespace(send=lambda batch: (batch, threading.current_thread()), receive=lambda sent: sent)
    with patch.object(batches, "DeviceTransfer", lambda _: transfer):
        stream = BatchStream(examples, 3, seed=1).starting_at(2, 0, torch.device("cuda"))
        sent, threads = zip(*(next(stream) for _ in range(3)))
    assert threading.current_thread() not in threads
    torch.testing.assert_close(list(sent), [BatchStream(examples, 3, seed=1)[step] for step in (2, 3, 4)])
