"""The batch of each step, as a function of the seed and the step's number alone, so that a run can be resumed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import Any, ClassVar, Protocol, TypeAlias

import numpy as np
import torch
from torch.utils.data import DataLoader, Dataset

from hik.arrays import Ints
from hik.clips import Clips
from hik.errors import ArgumentError
from hik.windows import Windows
from hik.windows.feeding.background import DeviceTransfer, prefetched

Batch: TypeAlias = dict[str, torch.Tensor]


class Examples(Protocol):
    """A source of batches, such as `hik.Windows`. An optional `set_epoch(n)` is called before each epoch.

    With the attribute `thread_safe = True`, the next batch is built on another thread during the step. `batch` must
    then neither draw from torch's global generator nor read the model.
    """

    def __len__(self) -> int: ...
    def batch(self, indices: Ints) -> Batch: ...


@dataclass
class TensorExamples:
    tensors: Batch
    thread_safe: ClassVar[bool] = True

    def __len__(self) -> int:
        return len(next(iter(self.tensors.values())))

    def batch(self, indices: Ints) -> Batch:
        return {key: value[torch.from_numpy(indices)] for key, value in self.tensors.items()}


def as_examples(examples: Examples | Batch) -> Examples:
    return TensorExamples(examples) if isinstance(examples, dict) else examples


def is_text(values: Any) -> bool:
    """Whether an entry of a batch holds strings, as that of the field "text" does."""
    return isinstance(values, list | np.ndarray) and len(values) > 0 and isinstance(values[0], str)


def on_device(batch: Batch, device: torch.device, non_blocking: bool = False) -> Batch:
    return {key: own if is_text(own) else own.to(device, non_blocking=non_blocking) for key, own in batch.items()}


def seed_of(*numbers: int) -> int:
    return int(np.random.SeedSequence(numbers).generate_state(1)[0])


def draws_for(seed: int, epoch: int, indices: Ints) -> np.random.Generator:
    """A generator for one batch, since no two batches of an epoch begin with the same example."""
    return np.random.default_rng([seed, epoch, int(indices[0])])


def spaced(examples: Examples, most: int, batch_size: int) -> Iterator[Batch]:
    """Batches of at most `most` examples in all, evenly spaced, and mixed so that each batch has some of every kind."""
    indices = np.linspace(0, len(examples) - 1, min(most, len(examples))).round().astype(np.int64)
    batches = -(-len(indices) // batch_size)
    return (examples.batch(indices[first::batches]) for first in range(batches))


@dataclass
class BatchStream(Dataset[Batch]):
    """Endless shuffled epochs of full batches. Each of `ranks` processes gets its own part of every step's examples."""

    examples: Examples
    batch_size: int
    seed: int
    rank: int = 0
    ranks: int = 1
    balance: bool = False
    _epoch: int = -1
    _order: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    def __post_init__(self) -> None:
        if not len(self.examples):
            raise ArgumentError("The training data hold no example for this model. Choose other data.")
        self.batch_size = min(self.batch_size, len(self.examples))

    @property
    def steps_per_epoch(self) -> int:
        return max(len(self.examples) // (self.batch_size * self.ranks), 1)

    def __getitem__(self, step: int) -> Batch:
        indices = self._indices(step)
        self._seed(step)
        return self.examples.batch(indices)

    def starting_at(self, step: int, workers: int, device: torch.device) -> Iterator[Batch]:
        """The batches on the device. A second thread copies the next one to CUDA, through pinned memory."""
        transfer, batches = DeviceTransfer(device), self._on_host(step, workers)
        yield from map(transfer.receive, prefetched(transfer.send, batches) if device.type == "cuda" else batches)

    def _on_host(self, step: int, workers: int) -> Iterator[Batch]:
        if workers:
            return iter(DataLoader(self, None, sampler=count(step), num_workers=workers))
        if isinstance(self.examples, Windows) and type(self.examples).batch is Windows.batch:
            return self._windows(self.examples, step)
        if getattr(self.examples, "thread_safe", False):
            return prefetched(lambda step: self.examples.batch(self._indices(step)), count(step))
        return map(self.__getitem__, count(step))  # these may draw from torch's generator, which the step uses too

    def _windows(self, windows: Windows, first: int) -> Iterator[Batch]:
        """Cut windows in the loader's thread, and run `windows.map` functions here, after seeding their step."""
        while True:
            steps = range(first, (first // self.steps_per_epoch + 1) * self.steps_per_epoch)
            self._enter(first // self.steps_per_epoch)
            batches = iter(windows.loader(batch_sampler=map(self._indices, steps), device="cpu"))
            for step in steps:
                self._seed(step)
                yield next(batches)
            first = steps.stop

    def _indices(self, step: int) -> Ints:
        epoch, number = divmod(step, self.steps_per_epoch)
        if epoch != self._epoch:
            self._enter(epoch)
        first = (number * self.ranks + self.rank) * self.batch_size
        return self._order.take(np.arange(first, first + self.batch_size), mode="wrap")

    def _seed(self, step: int) -> None:
        torch.default_generator.manual_seed(seed_of(self.seed, self.rank, step))

    def _enter(self, epoch: int) -> None:
        if self.balance and isinstance(self.examples, Windows | Clips):
            self.examples.set_epoch(epoch)
            self._order = np.fromiter(self.examples.loader(balance=True, shard=False).sampler, np.int64)
        else:
            self._order = np.random.default_rng([self.seed, epoch]).permutation(len(self.examples))
        if set_epoch := getattr(self.examples, "set_epoch", None):  # last, since drawing the order counts as a pass
            set_epoch(epoch)
        self._epoch = epoch


def extended(windows: Windows, entries: Callable[[Batch], Batch]) -> Windows:
    """Add `entries(batch)` to each batch, in the loader and not in the training step."""
    return windows.map(partial(_with_entries, entries))


def _with_entries(entries: Callable[[Batch], Batch], batch: Batch) -> Batch:
    return batch | entries(batch)
