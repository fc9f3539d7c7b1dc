"""The order of an epoch, in the forms that PyTorch, Accelerate and Lightning expect of samplers."""

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass
from itertools import islice
from numbers import Integral
from typing import Any, Self

import numpy as np
import torch
from torch import distributed
from torch.utils.data import BatchSampler, DistributedSampler

from hik.arguments import checked
from hik.arguments.annotations import convert
from hik.arrays import Ints
from hik.windows.feeding.epochs import INT64, EpochCounter
from hik.windows.placement import IndexRuns


class BatchIndices(list[int]):
    """The windows of one batch. The epoch travels with them to a worker, even if Accelerate cuts or pads them."""

    def __init__(self, indices: Iterable[int], epoch: int) -> None:
        super().__init__(indices)
        self.epoch = epoch

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return BatchIndices(found, self.epoch) if isinstance(index, slice) else found

    def __add__(self, other: Any) -> Any:
        return BatchIndices([*self, *other], self.epoch)

    def __radd__(self, other: Any) -> Any:
        return BatchIndices([*other, *self], self.epoch)


class EpochSampler(DistributedSampler[int]):
    """Each window once in an epoch, shared out between the ranks that exist when the pass begins.

    Being a DistributedSampler tells Lightning not to share them out again.
    """

    def __init__(
        self,
        count: int,
        seed: int,
        counter: EpochCounter,
        *,
        shuffle: bool,
        shard: bool,
        groups: list[IndexRuns] | None,  # to be drawn equally often
        generator: torch.Generator | None,
    ) -> None:
        self.count, self.seed, self.shuffle, self.shard = count, seed, shuffle, shard
        self._counter, self._groups = counter, groups
        if generator is not None:  # Accelerate would fill an empty one with a seed of its own
            self.generator = generator

    def __getattr__(self, name: str) -> int:
        """The attributes of a DistributedSampler, which here are known only when they are asked for."""
        if name in ("rank", "num_replicas"):
            if self.shard and distributed.is_available() and distributed.is_initialized():
                return distributed.get_rank() if name == "rank" else distributed.get_world_size()
            return 0 if name == "rank" else 1
        if name == "epoch":
            return self._counter.peek()
        raise AttributeError(name)

    def __len__(self) -> int:
        return -(-self.count // self.num_replicas)

    def __iter__(self) -> Iterator[int]:
        return map(int, self.begin_pass()[0])

    @checked(epoch=INT64)
    def set_epoch(self, epoch: int) -> None:
        self._counter.set(epoch)

    def begin_pass(self) -> tuple[Ints, int]:
        """This rank's windows, and the epoch."""
        epoch = self._counter.begin_pass()
        random = np.random.default_rng([self.seed, epoch])
        order = np.arange(self.count, dtype=np.min_scalar_type(self.count))
        for group, share in zip(self._groups or (), np.array_split(order, len(self._groups or [None]))):
            share[:] = group.find(np.resize(random.permutation(len(group)), len(share)))[1]
        shuffled = self.shuffle or self._groups
        if self.num_replicas > 1:
            if shuffled:  # by the seed alone, since a rank that has looked at a batch is an epoch ahead of the others
                np.random.default_rng(self.seed).shuffle(order)
            # Every rank gets as many, or the first to finish would leave the others waiting.
            order = np.resize(order, len(self) * self.num_replicas)[self.rank :: self.num_replicas].copy()
        if shuffled:
            random.shuffle(order)
        if shuffled and hasattr(self, "generator"):  # after sharing out, since each rank may have its own seed
            np.random.default_rng([self.generator.initial_seed(), epoch]).shuffle(order)
        return order, epoch


class ResumableBatchSampler(BatchSampler):
    """A BatchSampler that slices an `EpochSampler`'s order instead of looping over it, and can skip first batches."""

    def __init__(self, sampler: Any, batch_size: int, drop_last: bool, start: int = 0) -> None:
        super().__init__(sampler, batch_size, drop_last)
        self.start = start  # batches that the next pass leaves out

    def __iter__(self) -> Iterator[list[int]]:
        if isinstance(self.sampler, EpochSampler):
            yield from _sliced(*self.begin_pass(), self.batch_size)
        else:
            start, self.start = self.start, 0
            yield from islice(super().__iter__(), start, None)

    def begin_pass(self) -> tuple[Ints, int]:
        """Of an `EpochSampler`: the windows of all the batches of the next pass, and its epoch."""
        assert isinstance(self.sampler, EpochSampler)
        (order, epoch), start, self.start = self.sampler.begin_pass(), self.start, 0
        return order[start * self.batch_size : len(self) * self.batch_size], epoch

    def unsharded(self) -> Self:
        """Of an `EpochSampler`: the batches of all ranks, for Accelerate to shard."""
        assert isinstance(self.sampler, EpochSampler)
        order = copy(self.sampler)
        order.shard = False
        return type(self)(order, self.batch_size, self.drop_last, self.start * self.sampler.num_replicas)


@dataclass
class GroupedBatchSampler:
    """The batches of an `EpochSampler`, joined `count` at a time. Its length is that before joining."""

    batches: ResumableBatchSampler
    count: int

    def __len__(self) -> int:
        return len(self.batches)

    def __iter__(self) -> Iterator[BatchIndices]:
        yield from _sliced(*self.batches.begin_pass(), self.count * self.batches.batch_size)


def _sliced(order: Ints, epoch: int, size: int) -> Iterator[BatchIndices]:
    return (BatchIndices(order[first : first + size].tolist(), epoch) for first in range(0, len(order), size))


class EpochBatchSampler:
    """Any batch sampler, with the epoch added to each of its batches."""

    def __init__(self, batches: Any, counter: EpochCounter) -> None:
        vars(self).update(_batches=batches, _counter=counter)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._batches, name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._batches, name, value)

    def __len__(self) -> int:
        return len(self._batches)

    def __iter__(self) -> Iterator[BatchIndices]:
        epoch = None
        for batch in self._batches:
            if not isinstance(batch, BatchIndices):
                epoch = self._begin_pass() if epoch is None else epoch
                batch = BatchIndices(batch.tolist() if hasattr(batch, "tolist") else batch, epoch)
            yield batch

    def _begin_pass(self) -> int:
        for sampler in (self._batches, getattr(self._batches, "sampler", None)):
            if isinstance(epoch := getattr(sampler, "epoch", None), Integral) and hasattr(sampler, "set_epoch"):
                return self._counter.follow(convert(epoch, "A sampler's epoch", int, INT64))
        return self._counter.begin_pass()
