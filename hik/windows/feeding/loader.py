"""The DataLoader of `Windows.loader`."""

import operator
import sys
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import torch
from torch.utils.data import DataLoader

from hik.windows.batching import Batch, collate, divided
from hik.windows.feeding.background import DeviceTransfer, prefetched
from hik.windows.feeding.epochs import EpochCounter, SharedEpoch, in_worker
from hik.windows.feeding.jobs import POSES_PER_BLOCK, BuildBlocks, Job, batch_jobs
from hik.windows.feeding.sampling import (
    BatchIndices,
    EpochBatchSampler,
    EpochSampler,
    GroupedBatchSampler,
    ResumableBatchSampler,
)
from hik.windows.feeding.sharing import outbox
from hik.windows.resources import MOST_THREADS, Resources


class BatchSource(NamedTuple):
    """All that a loader needs of its dataset, beyond what any DataLoader does."""

    epoch: SharedEpoch
    frames: int  # of a window, or more if it takes as much memory as so many poses
    build: Callable[[BatchIndices], Batch] | None  # None where batches must come through `__getitems__`
    build_blocks: BuildBlocks | None  # None where batches cannot share a plan
    transform: Callable[[Batch], Batch] | None  # the user's functions, which neither of those applies


def process_resources() -> Resources:
    """A worker builds in shared memory on one thread, and the main process on PyTorch's number of threads."""
    if in_worker():
        return Resources(outbox().empty)
    return Resources(threads=min(torch.get_num_threads(), MOST_THREADS))


class WindowLoader(DataLoader[Batch]):
    """Its batches know their epoch, and with a `device` the next one is prepared in the background.

    Lightning rebuilds a loader from its attributes, so each argument is also an attribute of the same name.
    """

    def __init__(self, dataset: Any, source: BatchSource, device: torch.device | None = None, **options: Any) -> None:
        super().__init__(dataset, **options)
        self.source, self.device, self._counter = source, device, EpochCounter(source.epoch)
        if isinstance(own := self._batches, ResumableBatchSampler):  # DataLoader leaves these unset
            vars(self).update(sampler=own.sampler, batch_size=own.batch_size, drop_last=own.drop_last)

    @property
    def batch_sampler(self) -> Any:
        """This rank's batches, or where Accelerate runs the ranks those of all, since its `prepare` shards them.

        The loader's own passes do not read this, and are always of this rank's share.
        """
        own, state = self._batches, sys.modules.get("accelerate.state")
        if state is None or not state.PartialState._shared_state:
            return own
        if self._has_own_order():
            return own.unsharded() if state.PartialState().num_processes > 1 else own
        # Accelerate tells the epoch to a sampler that takes one, and only otherwise to the dataset.
        return EpochBatchSampler(own, self._counter) if hasattr(getattr(own, "sampler", None), "set_epoch") else own

    @batch_sampler.setter
    def batch_sampler(self, batches: Any) -> None:
        vars(self)["batch_sampler"] = batches

    @property
    def _batches(self) -> Any:
        return vars(self)["batch_sampler"]

    @property
    def _index_sampler(self) -> EpochBatchSampler | GroupedBatchSampler:
        """What DataLoader's iterators draw from."""
        own, count = self._batches, self._batches_per_message()
        return GroupedBatchSampler(own, count) if count > 1 else EpochBatchSampler(own, self._counter)

    def __iter__(self) -> Any:
        transfer = DeviceTransfer(self.device or torch.device("cpu"))
        if self.source.build and not self.num_workers and not (self.pin_memory and self.device is None):
            torch.empty((), dtype=torch.int64).random_(generator=self.generator)  # as every DataLoader's pass does
            return _Pass(map(transfer.receive, self._build_here(self.source.build, transfer)), self, None)
        batches: Iterator[Any]
        batches = usual = super().__iter__()
        if self._batches_per_message() > 1:
            batches = chain.from_iterable(map(self._divided, batches))
        if self.device is not None and self.device.type != "cpu":
            batches = (prefetched if self.num_workers else map)(transfer.send, batches)
        return usual if batches is usual else _Pass(map(transfer.receive, batches), self, usual)

    def _has_own_order(self) -> bool:
        """Only our own sampler may be read several batches ahead."""
        return isinstance(self._batches, ResumableBatchSampler) and isinstance(self._batches.sampler, EpochSampler)

    def _is_plain(self) -> bool:
        """Whether a batch is delivered as it was built, with no function of the user's in between."""
        return bool(self.source.build) and not self.source.transform and self.collate_fn is collate

    def _batches_per_message(self) -> int:
        """A message to a worker and its answer take longer than filling a batch does, so they carry several."""
        if not (self.num_workers and self._is_plain() and self.source.build_blocks and self._has_own_order()):
            return 1
        return min(max(3 * POSES_PER_BLOCK // (self._batches.batch_size * self.source.frames), 1), 8)

    def _divided(self, batch: Batch) -> list[Batch]:
        size = self._batches.batch_size
        if not self.pin_memory:
            return divided(batch, size)
        # Only through views does PyTorch see that pinned memory is still being copied from.
        return [
            {key: own[at : at + size] for key, own in batch.items()} for at in range(0, len(batch["person_id"]), size)
        ]

    def _build_here(self, build: Callable[[BatchIndices], Batch], transfer: DeviceTransfer) -> Iterator[Any]:
        """The user's samplers and functions stay in the caller's thread, since they may draw from torch's generator."""
        run = map if self.device is None else prefetched
        if self._is_plain():
            return chain.from_iterable(run(lambda job: transfer.send(job()), self._jobs(build)))
        batches: Iterator[Any] = chain.from_iterable(run(operator.call, self._jobs(build)))
        if self.source.transform:
            batches = map(self.source.transform, batches)
        return map(transfer.send, map(self.collate_fn, batches))

    def _jobs(self, build: Callable[[BatchIndices], Batch]) -> Iterator[Job]:
        if self.source.build_blocks and self._has_own_order():
            (order, epoch), size = self._batches.begin_pass(), self._batches.batch_size
            poses = size * self.source.frames
            yield from batch_jobs(self.source.build_blocks, order, epoch, size, poses, process_resources())
        else:
            yield from (partial(lambda indices: [build(indices)], indices) for indices in self._index_sampler)


class _Pass(Iterator[Any]):
    """An iterator with a length, as DataLoader's own is, and with the attributes of that where one is `beneath`."""

    def __init__(self, batches: Iterator[Any], loader: WindowLoader, beneath: Any) -> None:
        self._batches, self._loader, self._beneath = batches, loader, beneath

    def __next__(self) -> Any:
        return next(self._batches)

    def __len__(self) -> int:
        return len(self._loader)

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("_beneath"), name)
