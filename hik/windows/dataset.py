"""`Windows`: batches as tensors, and their DataLoader."""

import operator
from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from typing import Any, Self

import numpy as np
import torch
from torch.utils import data as torch_data

from hik.arrays import Ints
from hik.errors import ArgumentError, OutOfRangeError
from hik.windows.batching import Batch, Draw, EpochSampler, collate, unbatched
from hik.windows.cutting import Cutter, natural
from hik.windows.placement import Runs
from hik.windows.selection import Labeller, where


class Windows(Cutter, torch_data.Dataset[Batch]):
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

    >>> windows = hik.Windows("demo", split="train", observe=50, predict=25)
    >>> next(iter(windows.loader(batch_size=256)))["past"].shape
    torch.Size([256, 50, 29, 3])
    """

    _functions: tuple[Callable[[Batch], Batch], ...] = ()

    def __getitem__(self, index: int) -> Batch:
        return unbatched(self.batch([operator.index(index)]))[0]

    def __getitems__(self, indices: Sequence[int] | Draw) -> list[Batch] | Batch:
        if isinstance(indices, Draw):
            return self._build(indices.indices, indices.epoch)
        return unbatched(self.batch(indices))

    collate = staticmethod(collate)

    def set_epoch(self, epoch: int) -> None:
        """Vary shuffling and augmentation. A `loader` goes on to the next epoch by itself after each pass."""
        self.epoch, self._epochs_set = natural("epoch", epoch), self._epochs_set + 1

    def batch(self, indices: Sequence[int] | Ints) -> Batch:
        """These windows as one batch."""
        numbers = np.asarray(indices, np.int64)
        if not len(numbers) or numbers.min() < -len(self) or numbers.max() >= len(self):
            raise OutOfRangeError(
                f"There are {len(self):,} windows; asked for {np.array2string(numbers, threshold=6)}."
            )
        return self._build(numbers % len(self), self.epoch)

    def loader(
        self,
        batch_size: int = 256,
        shuffle: bool = True,
        *,
        drop_last: bool = False,
        balance: bool = False,
        shard: bool = True,
        start: int = 0,
        **options: Any,
    ) -> torch_data.DataLoader[Batch]:
        """A DataLoader that builds each batch in one step. `options`, such as `num_workers`, go to it.

        Args:
            balance: draw each of `activities` (by default every label that occurs) equally often.
            shard: under torch.distributed, give each rank its own, equally large share.
            start: leave out this many batches of the first pass, to resume an epoch.
        """
        if natural("batch_size", batch_size) < 1:
            raise ArgumentError("batch_size must be 1 or more.")
        own_collate = options.pop("collate_fn", None)
        options["collate_fn"] = collate if own_collate in (None, collate) else partial(_collate_singly, own_collate)
        if options.get("batch_sampler") is not None:
            return torch_data.DataLoader(self, **options)
        if options.get("sampler") is not None:
            return torch_data.DataLoader(self, batch_size, drop_last=drop_last, **options)
        groups = self._groups() if balance else None
        options["batch_sampler"] = EpochSampler(self, batch_size, shuffle, drop_last, shard, groups, start)
        loader = torch_data.DataLoader(self, **options)
        vars(loader).update(batch_size=batch_size, drop_last=drop_last)  # a batch sampler leaves them unset
        return loader

    def map(self, function: Callable[[Batch], Batch]) -> Self:
        """The same windows, with each batch passed through `function` where it is built, so also in workers.

        It must keep the first axis and `person_id`. Spawned workers must be able to pickle it.
        """
        mapped = copy(self)
        mapped._functions = (*self._functions, function)
        return mapped

    def _build(self, indices: Ints, epoch: int) -> Batch:
        batch = self._tensors(indices, epoch)
        for function in self._functions:
            batch = function(batch)
        return batch

    def _tensors(self, indices: Ints, epoch: int) -> Batch:
        return {key: torch.from_numpy(value) for key, value in self.arrays(indices, epoch).items()}

    def _groups(self) -> list[Runs]:
        labeller = Labeller(self._catalog, self._layout, self._wanted)
        groups = where(len(self), lambda indices: labeller.labels(self._place(indices)))
        if not (groups := [group for group in groups if len(group)]):
            raise ArgumentError(f"{self._catalog} have no activities or actions to balance. Leave out balance.")
        return groups


def _collate_singly(collate_fn: Callable[[list[Batch]], Any], windows: list[Batch] | Batch) -> Any:
    return collate_fn(unbatched(windows) if isinstance(windows, dict) else windows)
