"""The DataLoader of `Windows.loader`."""

import operator
import sys
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import Any

import torch
from torch.utils.data import DataLoader

from hik.windows.batching import Batch, collate, divided
from hik.windows.feeding.background import DeviceTransfer, prefetched
from hik.windows.feeding.epochs import EpochCounter
from hik.windows.feeding.jobs import POSES_PER_CUT, series
from hik.windows.feeding.sampling import EpochBatchSampler, EpochSampler, GroupedBatchSampler, ResumableBatchSampler


class WindowLoader(DataLoader[Batch]):
    """Its batches know their epoch, and with a `device` the next one is prepared in the background.

    Lightning rebuilds a loader from its attributes, so each argument is also an attribute of the same name.
    """

    dataset: Any  # `Windows`

    def __init__(self, dataset: Any, device: torch.device | None = None, **options: Any) -> None:
        super().__init__(dataset, **options)
        self.device, self._counter = device, EpochCounter(dataset._epoch)
        if isinstance(
            own := self.batch_sampler, ResumableBatchSampler
        ):  # DataLoader leaves these unset beside a batch sampler
            vars(self).update(sampler=own.sampler, batch_size=own.batch_size, drop_last=own.drop_last)

    @property
    def batch_sampler(self) -> Any:
        """This rank's batches, or for Accelerate those of all ranks.

        Accelerate puts the batch sampler into a DataLoader of its own and deals its batches out to the ranks, with
        no way to tell it that they are dealt already. Who is asking is the only sign that this is about to happen.
        """
        own = vars(self)["batch_sampler"]
        if not sys._getframe(1).f_globals.get("__name__", "").startswith("accelerate."):
            return own
        return EpochBatchSampler(own.unsharded() if isinstance(own, ResumableBatchSampler) else own, self._counter)

    @batch_sampler.setter
    def batch_sampler(self, batches: Any) -> None:
        vars(self)["batch_sampler"] = batches

    @property
    def _index_sampler(self) -> EpochBatchSampler | GroupedBatchSampler:
        """What DataLoader's iterators draw from."""
        count = self._batches_per_message()
        return (
            GroupedBatchSampler(self.batch_sampler, count)
            if count > 1
            else EpochBatchSampler(self.batch_sampler, self._counter)
        )

    def __iter__(self) -> Any:
        transfer, theirs = DeviceTransfer(self.device or torch.device("cpu")), None
        batches: Iterator[Any]
        if self.num_workers or not self.dataset._cuts_as_usual() or (self.pin_memory and self.device is None):
            batches = theirs = super().__iter__()
            if self._batches_per_message() > 1:
                batches = chain.from_iterable(map(self._divided, batches))
            if self.device is not None and self.device.type != "cpu":
                batches = (prefetched if self.num_workers else map)(transfer.send, batches)
        else:
            torch.empty((), dtype=torch.int64).random_(generator=self.generator)  # as every DataLoader's pass does
            batches = self._cut_here(transfer)
        return theirs if batches is theirs else _Pass(map(transfer.receive, batches), self, theirs)

    def _in_series(self) -> bool:
        """Whether several batches may be cut together. Only our own order may be read so far ahead."""
        own = self.batch_sampler
        return (
            isinstance(own, ResumableBatchSampler)
            and isinstance(own.sampler, EpochSampler)
            and self.dataset._cuts_in_series()
        )

    def _is_plain(self) -> bool:
        """Whether a batch is delivered as it was cut, with no function of the user's in between."""
        return self.dataset._cuts_as_usual() and not self.dataset._functions and self.collate_fn is collate

    def _batches_per_message(self) -> int:
        """A message to a worker and its answer take longer than filling a batch does, so they carry several."""
        if not (self.num_workers and self._is_plain() and self._in_series()):
            return 1
        poses = self.batch_sampler.batch_size * (self.dataset.observe + self.dataset.predict)
        return min(max(3 * POSES_PER_CUT // poses, 1), 8)

    def _divided(self, batch: Batch) -> list[Batch]:
        size = self.batch_sampler.batch_size
        if not self.pin_memory:
            return divided(batch, size)
        # Only through views does PyTorch see that pinned memory is still being copied from.
        return [dict(zip(batch, parts)) for parts in zip(*(value.split(size) for value in batch.values()))]

    def _cut_here(self, transfer: DeviceTransfer) -> Iterator[Any]:
        """The user's samplers and functions stay in the caller's thread, since they may draw from torch's generator."""
        windows, run = self.dataset, map if self.device is None else prefetched
        if not self._is_plain():
            batches = map(windows._finished, chain.from_iterable(run(operator.call, self._jobs())))
            return map(transfer.send, map(self.collate_fn, batches))
        return chain.from_iterable(run(lambda job: transfer.send(job()), self._jobs()))

    def _jobs(self) -> Iterator[Callable[[], list[Batch]]]:
        """Each cuts the next batches."""
        windows, own = self.dataset, self.batch_sampler
        if self._in_series():
            order, epoch = own.begin_pass()
            yield from series(windows, order, epoch, own.batch_size, windows._resources())
        else:
            yield from (partial(lambda draw: [windows._cut(draw)], draw) for draw in self._index_sampler)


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
