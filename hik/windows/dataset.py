"""`Windows`: batches as tensors, and their DataLoader."""

import operator
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from functools import partial
from typing import Any, Self

import numpy as np
import torch
from torch.utils import data as torch_data

from hik.arguments import checked
from hik.arrays import Ints
from hik.errors import ArgumentError, warn
from hik.windows.batching import Batch, collate, singles, unbatched
from hik.windows.builder import WindowBuilder, batch_indices
from hik.windows.feeding.background import checked_device
from hik.windows.feeding.epochs import INT64, EpochCounter, in_worker
from hik.windows.feeding.loader import WindowLoader
from hik.windows.feeding.sampling import BatchIndices, EpochSampler, ResumableBatchSampler
from hik.windows.feeding.sharing import SharedBatch, outbox
from hik.windows.placement import IndexRuns
from hik.windows.resources import MOST_THREADS, Resources
from hik.windows.selection import WindowLabels, where


class Windows(WindowBuilder, torch_data.Dataset[Batch]):
    """Windows of `observe` past and `predict` future frames from a scene, a dataset, a name, or a list of those.

    Args:
        stride: frames from one window to the next. All three count frames at `fps`.
        fps: scenes are resampled to it by time. None keeps each scene's own rate.
        persons: "one" follows each track; "context" adds everybody else, with the target in slot 0; "all" has
            one window per time step. Everybody means those present at the last observed frame.
        normalize: at the last observed frame, put slot 0's hips over the origin with the right one towards +x.
        fields: further entries, such as "valid", "activities", "objects" or "body".
        activities: keep the windows whose future begins in one of these activities or actions.
        augment: any of "turn", "mirror", "reverse", "noise" and "speed", or a mapping of them to strengths.
        split: the name of a split of the data.
        cases: a table of scene, person and first predicted frame, in place of sliding windows.

    Attributes:
        too_short: how many scenes have no window, since nobody is in them for long enough.

    >>> windows = hik.Windows("demo", split="train", observe=50, predict=25)
    >>> next(iter(windows.loader(batch_size=256)))["past"].shape
    torch.Size([256, 50, 29, 3])
    """

    _functions: tuple[Callable[[Batch], Batch], ...] = ()

    def _warn_of_short_scenes(self) -> None:
        if self.too_short:
            warn(
                f"{self.too_short:,} of {len(self.scenes):,} scenes are too short for a window of {self.observe} + "
                f"{self.predict} frames, and are left out. To use them, lower observe or predict."
            )

    def __getitem__(self, index: int) -> Batch:
        try:
            number = operator.index(index)
        except TypeError:
            raise ArgumentError(
                f"A window has a whole number, not {index!r}. For several, use batch or subset."
            ) from None
        return unbatched(self.batch([number]))[0]

    def __getitems__(self, indices: Sequence[int]) -> list[Batch] | Batch:
        return self._finished(self._cut(indices)) if isinstance(indices, BatchIndices) else singles(self.batch(indices))

    collate = staticmethod(collate)

    @checked(epoch=INT64)
    def set_epoch(self, epoch: int) -> None:
        """Set the epoch of the next pass, which decides its order and augmentation. Loaders count on from there."""
        self._epoch.set(epoch)

    epoch = property(lambda self: self._epoch.get(), set_epoch, doc="What `set_epoch` last set.")

    def batch(self, indices: Sequence[int] | Ints) -> Batch:
        """These windows as one batch. They are chosen by indices in any order, or by a mask."""
        return self._finished(self._tensors(batch_indices(indices, len(self)), self.epoch))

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
        """A DataLoader that builds each batch in one step. `options`, such as `num_workers`, go to it.

        Args:
            balance: draw each of `activities` (by default every label that occurs) equally often.
            shard: under torch.distributed, give each rank its own, equally large share.
            start: leave out this many batches of the first pass, to resume an epoch.
            device: deliver batches there, and prepare each in the background while the one before it is in use.
        """
        sampler, generator = options.pop("sampler", None), options.get("generator")
        if generator is not None and not isinstance(generator, torch.Generator):
            raise ArgumentError(f"generator must be a torch.Generator, not {generator!r}. A number goes in `seed`.")
        if sampler is not None and not isinstance(sampler, Iterable):
            raise ArgumentError(f"sampler must yield the indices of windows; got {sampler!r}.")
        own_collate = options.pop("collate_fn", None)
        options["collate_fn"] = collate if own_collate in (None, collate) else partial(_collate_singly, own_collate)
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
            return WindowLoader(self, None if device is None else checked_device(device), **options)
        except ArgumentError:
            raise
        except (TypeError, ValueError) as error:
            raise ArgumentError(f"DataLoader refuses these options: {str(error).rstrip('.')}.") from error

    @checked
    def map(self, function: Callable[[Batch], Batch]) -> Self:
        """The same windows, with each batch passed through `function` where it is built, so also in workers.

        It must keep the first axis and `person_id`. Spawned workers must be able to pickle it.
        """
        mapped = copy(self)
        mapped._functions = (*self._functions, function)
        return mapped

    def _cut(self, draw: BatchIndices) -> Batch:
        return self._tensors(batch_indices(draw, len(self)), draw.epoch)

    def _cuts_in_series(self) -> bool:
        """Whether batches can share a plan. They must have no padding, and must not have to be fetched."""
        mapped = all(isinstance(store.column("poses/joints"), np.ndarray) for store in self._catalog.stores)
        return self.persons == "one" and mapped and type(self)._tensors is Windows._tensors

    def _cuts_as_usual(self) -> bool:
        """False for a subclass that does something of its own to a loader's batches."""
        return type(self).__getitems__ is Windows.__getitems__

    def _finished(self, batch: Batch) -> Batch:
        for function in self._functions:
            batch = function(batch)
        return SharedBatch(batch) if in_worker() and type(batch) is dict else batch

    def _tensors(self, indices: Ints, epoch: int) -> Batch:
        arrays = self._arrays(indices, epoch, self._resources())
        return {key: torch.from_numpy(value) for key, value in arrays.items()}

    def _resources(self) -> Resources:
        if in_worker():
            return Resources(outbox().empty)
        return Resources(threads=min(torch.get_num_threads(), MOST_THREADS))

    def _groups(self) -> list[IndexRuns]:
        labelling = WindowLabels(self._catalog, self._layout, self._wanted)
        groups = where(len(self), lambda indices: labelling.labels(self._place(indices)))
        if not (groups := [group for group in groups if len(group)]):
            raise ArgumentError(f"{self._catalog} have no activities or actions to balance. Leave out balance.")
        return groups


def _collate_singly(collate_fn: Callable[[list[Batch]], Any], windows: list[Batch] | Batch) -> Any:
    return collate_fn(unbatched(windows) if isinstance(windows, dict) else windows)
