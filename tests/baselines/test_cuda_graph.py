"""`--cuda-graph` with a stand-in that records operators on the CPU. tests/gpu has the real one."""

from contextlib import contextmanager, nullcontext

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from hik.baselines.training import cuda_graph, run
from hik.baselines.training.model import find_model
from hik.errors import ArgumentError
from tests.baselines.cases import CAPTURABLE
from tests.baselines.toys import Counter, quickly, walkers


class Tape(TorchDispatchMode):
    """As a CUDA graph, it runs the same operators on the same memory again, without the Python that called them."""

    warming = nullcontext

    def __init__(self, device):
        super().__init__()
        self.calls = []

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        assert "_local_scalar_dense" not in func.__name__, "a recording cannot read a value"
        self.calls.append((func, args, kwargs or {}, result := func(*args, **kwargs or {})))
        return result

    @contextmanager
    def recording(self):
        with torch.random.fork_rng(devices=[]), self:
            yield self.replay

    @torch.no_grad()
    def replay(self):
        for func, args, kwargs, result in self.calls:
            if not func.is_view:
                for kept, new in zip(tree_leaves(result), tree_leaves(func(*args, **kwargs))):
                    if kept is not None:
                        kept.copy_(new)


@pytest.fixture
def taped(monkeypatch):
    monkeypatch.setattr(cuda_graph, "CudaRecorder", Tape)
    monkeypatch.setattr(run, "check_capturable", lambda *_: None)
    for module in ("forecasting.simlpe", "blocks.graphs"):  # their kernels for the CPU are no operators
        monkeypatch.setattr(f"hik.baselines.{module}.can_fuse", lambda *_: False)


@pytest.mark.parametrize("name", CAPTURABLE)
def test_replayed_steps_train_as_eager_ones(name, taped, tmp_path, monkeypatch):
    data, kind, calls = walkers(), find_model(name)[1], []
    settings = {"preset": "tiny", "steps": 8, "validation": 0, "validations": 2, "schedule": "cosine", "observe": 20}
    eager, loss = quickly(name, data, tmp_path / "eager", **settings), kind.loss
    monkeypatch.setattr(kind, "loss", lambda *arguments: calls.append(1) or loss(*arguments))
    replayed = quickly(name, data, tmp_path / "replayed", cuda_graph=True, **settings)
    assert len(calls) == cuda_graph.WARM_UP + 1
    # The stand-in computes while it records, so batch normalisation's statistics see that batch twice.
    torch.testing.assert_close(dict(replayed.named_parameters()), dict(eager.named_parameters()))
    losses = [
        [line.rpartition(",")[2] for line in (tmp_path / own / "log.csv").read_text().splitlines()]
        for own in ("eager", "replayed")
    ]
    assert losses[0] == losses[1]


def test_batches_that_change_their_shape_are_refused(taped, tmp_path):
    class Growing(Counter):
        def examples(self, data, phase):
            sizes = iter(range(1, 99))
            return data.windows().map(lambda batch: batch | {"crowd": torch.ones(8, next(sizes))})

    with pytest.raises(ArgumentError, match=r"crowd changed from \(8, 4\) to \(8, 5\)"):
        quickly(Growing, walkers(), tmp_path, cuda_graph=True)


@pytest.mark.parametrize(("name", "words"), [("erd", "does not declare"), ("simlpe", "needs a CUDA device")])
def test_it_is_refused_where_it_cannot_work(name, words, tmp_path):
    with pytest.raises(ArgumentError, match=words):
        quickly(name, walkers(), tmp_path / "run", preset="tiny", cuda_graph=True, validation=0)
    assert not (tmp_path / "run").exists()
