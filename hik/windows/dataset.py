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
from hik.windows.batching import Batch, as_tensors, collate, lazy_windows, unbatched
from hik.windows.builder import WindowBuilder, batch_indices
from hik.windows.feeding.background import checked_device
from hik.windows.feeding.epochs import INT64, EpochCounter, in_worker
from hik.windows.feeding.loader import BatchSource, WindowLoader, process_resources
from hik.windows.feeding.sampling import BatchIndices, EpochSampler, ResumableBatchSampler
from hik.windows.feeding.sharing import SharedBatch
from hik.windows.placement import IndexRuns
from hik.windows.selection import WindowLabels, where


class Windows(WindowBuilder, torch_data.Dataset[Batch]):
    """Windows of `observe` past and `predict` future frames, as a PyTorch dataset.

    Args:
        data: a scene, a dataset, a name or a store's path, or a list of those.
        observe: the frames of a window's past.
        predict: the frames of its future, which may be 0.
        stride: frames from one window to the next. All three count frames at `fps`.
        fps: the rate in Hz to which scenes are resampled. None keeps each scene's own rate.
        persons: "one" follows each track; "context" adds everybody else, with the target in slot 0; "all" has
            one window per time step. Everybody means those present at the last observed frame.
        normalize: at the last observed frame, put slot 0's hips over the origin with the right one towards +x.
        fields: further entries, such as "valid", "activities", "objects" or "body".
        activities: keep the windows whose future begins in one of these activities or actions.
        augment: any of "turn", "mirror", "reverse", "noise" and "speed", or a mapping of them to strengths.
        seed: of the augmentation, and of a loader's order.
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
        if isinstance(indices, BatchIndices):
            return self._transform(self._build(indices))
        return lazy_windows(self.batch(indices))

    collate = staticmethod(collate)

    @checked(epoch=INT64)
    def set_epoch(self, epoch: int) -> None:
        """Set the epoch of the next pass, which decides its order and augmentation. Loaders count on from there.

        Args:
            epoch: its number, from 0.
        """
        self._epoch.set(epoch)

    epoch = property(lambda self: self._epoch.get(), set_epoch, doc="What `set_epoch` last set.")

    def batch(self, indices: Sequence[int] | Ints) -> Batch:
        """Build one batch, with the augmentation of `epoch`.

        Args:
            indices: (B,) windows in any order, or a mask.

        Returns:
            Tensors by name. `past` is (B, observe, 29, 3) and `future` (B, predict, 29, 3), in metres, with an
            axis of persons after time unless `persons` is "one".
        """
        return self._transform(self._tensors(batch_indices(indices, len(self)), self.epoch))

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
            batch_size: the windows in a batch, on each rank.
            shuffle: whether each epoch has its own random order.
            drop_last: leave out a last batch that is smaller.
            balance: draw each of `activities` (by default every label that occurs) equally often.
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
            The same windows, with that function after any earlier ones.
        """
        mapped = copy(self)
        mapped._functions = (*self._functions, function)
        return mapped

    def _batch_source(self) -> BatchSource:
        """Batches can share a plan if they have no padding and their poses need not be fetched."""
        mapped = all(isinstance(store.column("poses/joints"), np.ndarray) for store in self._catalog.stores)
        share_plans = self.persons == "one" and mapped and type(self)._tensors is Windows._tensors
        return BatchSource(
            self._epoch,
            self._layout.length,
            self._build if type(self).__getitems__ is Windows.__getitems__ else None,
            self._arrays_in_parts if share_plans else None,
            self._transform if self._functions else None,
        )

    def _build(self, indices: BatchIndices) -> Batch:
        return self._tensors(batch_indices(indices, len(self)), indices.epoch)

    def _transform(self, batch: Batch) -> Batch:
        for function in self._functions:
            batch = function(batch)
        return SharedBatch(batch) if in_worker() and type(batch) is dict else batch

    def _tensors(self, indices: Ints, epoch: int) -> Batch:
        return as_tensors(self._arrays(indices, epoch, process_resources()))

    def _groups(self) -> list[IndexRuns]:
        labelling = WindowLabels(self._catalog, self._layout, self._wanted)
        groups = where(len(self), lambda indices: labelling.labels(self._place(indices)))
        if not (groups := [group for group in groups if len(group)]):
            raise ArgumentError(f"{self._catalog} have no activities or actions to balance. Leave out balance.")
        return groups


def _collate_singly(collate_fn: Callable[[list[Batch]], Any], windows: list[Batch] | Batch) -> Any:
    return collate_fn(unbatched(windows) if isinstance(windows, dict) else windows)
