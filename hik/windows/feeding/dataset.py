"""What `Windows` and `Clips` share: epochs, the DataLoader, and functions of a batch."""

from collections.abc import Callable, Iterable
from copy import copy
from functools import partial
from typing import Any, Self

import torch
from torch.utils import data as torch_data

from hik.arguments import checked
from hik.errors import ArgumentError
from hik.windows.batching import Batch
from hik.windows.feeding.background import checked_device
from hik.windows.feeding.epochs import INT64, EpochCounter, SharedEpoch, in_worker
from hik.windows.feeding.loader import BatchSource, WindowLoader
from hik.windows.feeding.sampling import EpochSampler, ResumableBatchSampler
from hik.windows.feeding.sharing import SharedBatch
from hik.windows.placement import IndexRuns


class BatchedDataset(torch_data.Dataset[Batch]):
    """A dataset that builds a whole batch in one step."""

    seed: int
    collate: Callable[[Any], Batch]
    _unbatched: Callable[[Batch], list[Batch]]
    _epoch: SharedEpoch
    _functions: tuple[Callable[[Batch], Batch], ...] = ()

    def __len__(self) -> int:
        raise NotImplementedError

    @checked(epoch=INT64)
    def set_epoch(self, epoch: int) -> None:
        """Set the epoch of the next pass, which decides its order and augmentation. Loaders count on from there.

        Args:
            epoch: its number, from 0.
        """
        self._epoch.set(epoch)

    epoch = property(lambda self: self._epoch.get(), set_epoch, doc="What `set_epoch` last set.")

    @checked(batch_size=f">= 1 and {INT64}", start=INT64, device=None)
    def loader(
        self,
        batch_size: int = 256,
        shuffle: bool = True,
        *,
        drop_last: bool = False,
        balance: bool = False,
        shard: bool = True,
        start: int = 0,
        device: torch.device | str | int | None = None,
        **options: Any,
    ) -> torch_data.DataLoader[Batch]:
        """A DataLoader that builds each batch in one step.

        Args:
            batch_size: the windows or clips in a batch, on each rank.
            shuffle: whether each epoch has its own random order.
            drop_last: leave out a last batch that is smaller.
            balance: draw each label equally often: of windows each of `activities`, or else every one that occurs.
            shard: under torch.distributed, give each rank its own, equally large share.
            start: leave out this many batches of the first pass, to resume an epoch.
            device: deliver batches there, and prepare each in the background while the one before it is in use.
            **options: DataLoader's own, such as `num_workers` or `sampler`.

        Returns:
            A loader of batches like those of `batch`. Each pass over it is the next epoch.
        """
        sampler, generator = options.pop("sampler", None), options.get("generator")
        if generator is not None and not isinstance(generator, torch.Generator):
            raise ArgumentError(f"generator must be a torch.Generator, not {generator!r}. A number goes in `seed`.")
        if sampler is not None and not isinstance(sampler, Iterable):
            raise ArgumentError(f"sampler must yield the indices of windows; got {sampler!r}.")
        own_collate = options.pop("collate_fn", None)
        is_ours = own_collate in (None, self.collate)
        options["collate_fn"] = self.collate if is_ours else partial(_collate_singly, own_collate, self._unbatched)
        if balance and (sampler is not None or options.get("batch_sampler") is not None):
            raise ArgumentError("balance cannot work beside a sampler, which chooses the windows. Leave out one.")
        if options.get("batch_sampler") is not None:
            options["sampler"] = sampler
        else:
            if sampler is None:
                groups, counter = self._groups() if balance else None, EpochCounter(self._epoch)
                sampler = EpochSampler(
                    len(self), self.seed, counter, generator=generator, shuffle=shuffle, shard=shard, groups=groups
                )
            options["batch_sampler"] = ResumableBatchSampler(sampler, batch_size, drop_last, start)
        try:
            return WindowLoader(
                self, self._batch_source(), None if device is None else checked_device(device), **options
            )
        except ArgumentError:
            raise
        except (TypeError, ValueError) as error:
            raise ArgumentError(f"DataLoader refuses these options: {str(error).rstrip('.')}.") from error

    @checked
    def map(self, function: Callable[[Batch], Batch]) -> Self:
        """Pass each batch through a function where it is built, so also in workers.

        Args:
            function: from a batch to a batch. It must keep the first axis and `person_id`, and spawned workers
                must be able to pickle it.

        Returns:
            The same dataset, with that function after any earlier ones.
        """
        mapped = copy(self)
        mapped._functions = (*self._functions, function)
        return mapped

    def _transform(self, batch: Batch) -> Batch:
        for function in self._functions:
            batch = function(batch)
        return SharedBatch(batch) if in_worker() and type(batch) is dict else batch

    def _batch_source(self) -> BatchSource:
        raise NotImplementedError

    def _groups(self) -> list[IndexRuns]:
        """The indices of each label, for `balance`."""
        raise NotImplementedError


def _collate_singly(
    collate_fn: Callable[[list[Batch]], Any], unbatched: Callable[[Batch], list[Batch]], items: list[Batch] | Batch
) -> Any:
    return collate_fn(unbatched(items) if isinstance(items, dict) else items)
