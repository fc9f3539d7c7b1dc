"""`Windows`: batches as tensors, and their DataLoader."""

import operator
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from hik.arrays import Ints
from hik.errors import ArgumentError, warn
from hik.windows.batching import Batch, as_tensors, collate, lazy_windows, unbatched
from hik.windows.builder import WindowBuilder, batch_indices
from hik.windows.feeding.dataset import BatchedDataset
from hik.windows.feeding.loader import BatchSource, process_resources
from hik.windows.feeding.sampling import BatchIndices
from hik.windows.fields.schema import Schema
from hik.windows.placement import IndexRuns
from hik.windows.selection import WindowLabels, where


class Windows(WindowBuilder, BatchedDataset):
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
        fields: further entries: names such as "valid", "velocities", "rot6d", "objects" or "voxels", or `Field` values.
        activities: keep the windows whose future begins in one of these activities or actions.
        augment: any of "turn", "mirror", "reverse", "noise" and "speed", or a mapping of them to strengths.
        seed: of the augmentation, and of a loader's order.
        split: the name of a split of the data.
        cases: a table of scene, person and first predicted frame, in place of sliding windows.
        neighbours: "context" with only so many others, the nearest first. The person axis then always has one more.

    Attributes:
        too_short: how many scenes have no window, since nobody is in them for long enough.

    >>> windows = hik.Windows("demo", split="train", observe=50, predict=25)
    >>> next(iter(windows.loader(batch_size=256)))["past"].shape
    torch.Size([256, 50, 29, 3])
    """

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
        return self._unbatched(self.batch([number]))[0]

    def __getitems__(self, indices: Sequence[int]) -> list[Batch] | Batch:
        if isinstance(indices, BatchIndices):
            return self._transform(self._build(indices))
        return lazy_windows(self.batch(indices), self._trimming)

    collate = staticmethod(collate)

    @property
    def _trimming(self) -> Schema | None:
        """With `neighbours`, single windows keep their padding, and so all have one size."""
        return self._schema if self.neighbours is None else None

    @property
    def _unbatched(self) -> Callable[[Batch], list[Batch]]:  # type: ignore[override]
        return partial(unbatched, schema=self._trimming)

    def batch(self, indices: Sequence[int] | Ints) -> Batch:
        """Build one batch, with the augmentation of `epoch`.

        Args:
            indices: (B,) windows in any order, or a mask.

        Returns:
            Tensors by name. `past` is (B, observe, 29, 3) and `future` (B, predict, 29, 3), in metres, with an
            axis of persons after time unless `persons` is "one".
        """
        return self._transform(self._tensors(batch_indices(indices, len(self)), self.epoch))

    def _batch_source(self) -> BatchSource:
        """Batches can share a plan if they have one size and their poses need not be fetched."""
        mapped = all(isinstance(store.column("poses/joints"), np.ndarray) for store in self._catalog.stores)
        fixed = self.persons == "one" or self.neighbours is not None
        # What a window weighs, in poses of 29 joints.
        poses = self._layout.length * (1 + (self.neighbours or 0)) + sum(f._bytes for f in self._schema.fields) // 348
        share_plans = fixed and mapped and type(self)._tensors is Windows._tensors
        return BatchSource(
            self._epoch,
            poses,
            self._build if type(self).__getitems__ is Windows.__getitems__ else None,
            self._arrays_in_parts if share_plans else None,
            self._transform if self._functions else None,
        )

    def _build(self, indices: BatchIndices) -> Batch:
        return self._tensors(batch_indices(indices, len(self)), indices.epoch)

    def _tensors(self, indices: Ints, epoch: int) -> Batch:
        return as_tensors(self._arrays(indices, epoch, process_resources()))

    def _groups(self) -> list[IndexRuns]:
        labelling = WindowLabels(self._catalog, self._layout, self._wanted)
        groups = where(len(self), lambda indices: labelling.labels(self._place(indices)))
        if not (groups := [group for group in groups if len(group)]):
            raise ArgumentError(f"{self._catalog} have no activities or actions to balance. Leave out balance.")
        return groups
