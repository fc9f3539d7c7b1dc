"""`Clips`: its options, and the steps from clip numbers to a batch."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np
import torch

from hik.access import Dataset, Scene
from hik.arguments import checked
from hik.arguments.annotations import convert
from hik.arrays import ArrayLike, Bools, Ints, chosen_indices
from hik.clips.batching import Batch, collate, unbatched
from hik.clips.labels import Description, best_first, classes_of, require_texts
from hik.clips.plan import ClipPlan
from hik.clips.spans import Spans, as_table
from hik.clips.timing import ClipTimes, Crop, Timing
from hik.errors import ArgumentError, OutOfRangeError, unknown
from hik.skeleton import Skeleton
from hik.windows.augmentation import Augmentation, strengths_of
from hik.windows.catalog import Catalog, Data
from hik.windows.feeding.dataset import BatchedDataset
from hik.windows.feeding.epochs import INT64, SharedEpoch
from hik.windows.feeding.loader import BatchSource, process_resources
from hik.windows.feeding.sampling import BatchIndices
from hik.windows.placement import Cases, IndexRuns
from hik.windows.sides import NO_PARTNER, mirror_partners

FIELDS = ("valid", "activities", "text", "native_joints", "source_joints", "mirrored")


class Clips(BatchedDataset):
    """Every scene as one clip of any length, with its class, as a PyTorch dataset. None is left out.

    Args:
        data: a scene, a dataset, a name or a store's path, or a list of those.
        frames: the length of every batch. Shorter clips are padded, and longer ones cropped. None pads to the longest
            clip of each batch.
        split: the name of a split of the data.
        crop: which part of a longer clip is kept: "start", "center", or one that is "random" in each epoch.
        resample: stretch every clip to `frames`, in place of padding and cropping.
        fps: the rate in Hz to which scenes are resampled. None keeps each scene's own rate.
        persons: the size of the person axis. Of more people, those who move most are kept. None has room for everybody.
        normalize: put slot 0's first hips over the origin, with the right one towards +x.
        label: the column of the dataset's table that holds the class, or "activity" for that column of `cases`.
        fields: any of "valid", "activities", "text", "native_joints", "source_joints" and "mirrored".
        augment: any of "turn", "mirror", "reverse", "noise" and "speed", or a mapping of them to strengths.
        seed: of the augmentation, the random crops and a loader's order.
        cases: a table of `scene` and any of `person`, `start` and `stop`, in place of whole scenes. `person` is an id
            or a list of ids, who take the first slots. Others join them only to fill `persons`.

    >>> clips = hik.Clips("demo", split="train", frames=300, persons=2)
    >>> next(iter(clips.loader(batch_size=2)))["joints"].shape
    torch.Size([2, 300, 2, 29, 3])
    """

    @checked(
        frames=f">= 1 and < {2**31}",
        fps="> 0 and >= 1e-6 and <= 1e6",
        persons=f">= 1 and < {2**16}",
        seed=INT64,
        data=None,
        cases=None,
    )
    def __init__(
        self,
        data: Data,
        frames: int | None = None,
        *,
        split: str | None = None,
        crop: Crop = "start",
        resample: bool = False,
        fps: float | None = None,
        persons: int | None = None,
        normalize: bool = False,
        label: str = "action",
        fields: Iterable[str] | None = (),
        augment: Mapping[str, float] | Iterable[str] | None = (),
        seed: int = 0,
        cases: "Cases | None" = None,
    ) -> None:
        if frames is None and (resample or crop != "start"):
            raise ArgumentError(f"{'resample' if resample else 'crop'} needs a length. Give frames, such as 64.")
        if resample and fps is not None:
            raise ArgumentError("With resample, frames decides each clip's rate. Leave out fps, or resample.")
        self.frames, self.fps, self.normalize, self.seed = frames, fps, normalize, seed
        self.fields, self.augment = tuple(fields or ()), strengths_of(() if augment is None else augment)
        self._timing, self._catalog = Timing(frames, fps, crop, resample), Catalog(data, split)
        if not len(self._catalog):
            raise ArgumentError("There is no scene to make a clip of. Choose other scenes, or another split.")
        self._check_fields()
        table = None if cases is None else as_table(cases)
        self._spans = Spans(self._catalog, table, persons)
        self._classes = classes_of(self._catalog, label, self._spans.scene, table)
        self._kept, self._epoch = np.arange(len(self._spans)), SharedEpoch()

    def __len__(self) -> int:
        return len(self._kept)

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self), _epoch=copy(self._epoch))
        return other

    def __repr__(self) -> str:
        lengths, cropped = self.lengths, int((self.lengths > (self.frames or np.inf)).sum())
        sizes = " to ".join(f"{n:,}" for n in sorted({lengths.min(), lengths.max()})) if len(self) else "no"
        return (
            f"<Clips: {len(self):,} of {sizes} frames{f', {cropped:,} cropped to {self.frames}' if cropped else ''}, "
            f"persons={self.persons}, {len(self.class_names)} classes, from {repr(self._catalog)[1:-1]}>"
        )

    def __getitem__(self, index: int) -> Batch:
        return unbatched(self.batch([convert(index, "A clip's number", int)]))[0]

    def __getitems__(self, indices: Sequence[int]) -> list[Batch] | Batch:
        if isinstance(indices, BatchIndices):
            return self._transform(self._build(indices))
        return unbatched(self.batch(indices))

    collate = staticmethod(collate)
    _unbatched = staticmethod(unbatched)

    @property
    def scenes(self) -> Sequence[Scene]:
        """The scenes that a batch's `scene` counts."""
        return self._catalog

    @property
    def class_names(self) -> list[str]:
        """The names that a batch's `label` counts. They are the same for every split."""
        return self._classes.names

    @property
    def activity_names(self) -> list[str]:
        """The columns of a batch's `activities`."""
        return self._catalog.activity_names

    @property
    def persons(self) -> int:
        """The size of a batch's person axis."""
        return self._spans.person_id.shape[1]

    @property
    def labels(self) -> Ints:
        """(N,) each clip's class before any mirroring, or -1."""
        return self._classes.label[self._kept]

    @property
    def lengths(self) -> Ints:
        """(N,) each clip's frames at its rate, before cropping and augmentation."""
        spans, kept = self._spans, self._kept
        return self._timing.lengths(spans.frames[kept], self._catalog.scene_fps[spans.scene[kept]])

    @property
    def thread_safe(self) -> bool:
        """Whether the trainer may build batches on another thread, which a function of `map` rules out."""
        return not self._functions

    def batch(self, indices: Sequence[int] | Ints) -> Batch:
        """Build one batch, with the augmentation of `epoch`.

        Args:
            indices: (B,) clips in any order, or a mask.

        Returns:
            Tensors by name: `joints` (B, T, P, 29, 3) in metres, with zeros where `present` (B, T, P) is false,
            each clip's `length` and `label` (B,), and more.
        """
        return self._transform(self._tensors(indices, self.epoch))

    def subset(self, keep: ArrayLike) -> Self:
        """Choose some of these clips.

        Args:
            keep: a mask, or indices in any order.

        Returns:
            The chosen clips, with the same options and class numbers.
        """
        part = copy(self)
        part._kept = self._kept[chosen_indices(keep, len(self), "clips")]
        return part

    @checked
    def texts(self, index: int) -> list[str]:
        """List all descriptions of a clip. The field "text" has only one.

        Args:
            index: the clip's number.

        Returns:
            Those that describe any of its frames, with the best fit in time first.
        """
        (clip,) = self._kept[chosen_indices([index], len(self), "clips")]
        return best_first(self._descriptions[self._spans.scene[clip]], *self._spans.frames[clip])

    @cached_property
    def _descriptions(self) -> list[list[Description]]:
        return self._catalog.scene_texts

    @cached_property
    def _skeleton(self) -> Skeleton:
        skeletons = {Dataset(store).native_skeleton for store in self._catalog.stores}
        if len(skeletons) > 1:
            raise ArgumentError(f"{self._catalog} have different native joints. Make Clips for each dataset.")
        return skeletons.pop()

    def _check_fields(self) -> None:
        if stray := [name for name in self.fields if name not in FIELDS]:
            raise unknown("field of Clips", stray[0], FIELDS)
        if "text" in self.fields:
            require_texts(self._catalog)
        if {"native_joints", "source_joints"} & set(self.fields):
            has_sides = self._skeleton.mirror != tuple(range(len(self._skeleton)))
            if self.augment.get("mirror") and not has_sides:
                raise ArgumentError(f"The native joints of {self._catalog} name no left and right. Leave out 'mirror'.")

    def _batch_source(self) -> BatchSource:
        build = self._build if type(self).__getitems__ is Clips.__getitems__ else None
        return BatchSource(self._epoch, self.frames or 1, build, None, self._transform if self._functions else None)

    def _groups(self) -> list[IndexRuns]:
        if not len(classes := np.unique((labels := self.labels)[labels >= 0])):
            raise ArgumentError(f"{self._catalog} have no classes to balance. Name a `label`, or leave out balance.")
        return [IndexRuns.of([np.flatnonzero(labels == label)]) for label in classes]

    def _build(self, indices: BatchIndices) -> Batch:
        return self._tensors(indices, indices.epoch)

    def _tensors(self, indices: Sequence[int] | Ints, epoch: int) -> Batch:
        if not len(chosen := chosen_indices(indices, len(self), "clips")):
            raise OutOfRangeError(f"There are {len(self):,} clips, and none was asked for. A batch needs at least one.")
        entries = self._arrays(self._kept[chosen], Augmentation(self.augment, self.seed, epoch, chosen))
        return {key: torch.from_numpy(value) if key != "text" else value for key, value in entries.items()}

    def _arrays(self, clips: Ints, draws: Augmentation) -> Batch:
        catalog, spans, fields = self._catalog, self._spans, self.fields
        frames, rates = spans.frames[clips], catalog.scene_fps[spans.scene[clips]]
        times, steps = self._timing.times(frames, rates, draws), self._timing.steps(frames, rates)
        plan = ClipPlan(catalog, spans, clips, times, self.frames or int(times.length.max()), process_resources())
        if self.normalize:
            plan.normalize()
        labels, unturned = self._labels(plan, clips, times), plan.heading
        heading = draws.reframe(plan, self._mirrorable(clips, labels) if self.augment.get("mirror") else True)
        self._mirror(labels, clips, plan.mirrored)
        entries = {"joints": plan.joints(), "present": plan.present, "length": times.length, **labels}
        entries |= {
            "person_id": spans.person_id[clips],
            "measured": catalog.measured.take(2 * plan.store + plan.mirrored, axis=0),
            "scene": plan.scene,
            "frame": np.rint(times.first).astype(np.int64),
            "fps": (rates / np.where(steps > 0, steps, 1)).astype(np.float32),
            "origin": plan.origin,
            "heading": heading,
        }
        builders = {
            "valid": plan.valid,
            "mirrored": lambda: plan.mirrored,
            "native_joints": lambda: plan.native_joints(self._skeleton, plan.origin, plan.heading),
            "source_joints": lambda: plan.source_joints(self._skeleton, plan.heading - unturned),
        }
        return entries | {name: build() for name, build in builders.items() if name in fields}

    def _labels(self, plan: ClipPlan, clips: Ints, times: ClipTimes) -> Batch:
        """The entries that may name a side."""
        labels: Batch = {"label": self._classes.label[clips]}
        if "activities" in self.fields:
            labels["activities"] = plan.activities()
        if "text" in self.fields:
            shown = zip(plan.scene, np.minimum(times.first, times.last), np.maximum(times.first, times.last) + 1)
            labels["text"] = [next(iter(best_first(self._descriptions[n], *ends)), "") for n, *ends in shown]
        return labels

    def _mirrorable(self, clips: Ints, labels: Batch) -> Bools:
        """(B,): false where the mirror image has no label in the data. A text that names a side has none."""
        allowed = (labels["label"] < 0) | (self._classes.mirrored[clips] != NO_PARTNER)
        if "activities" in labels:
            allowed &= ~labels["activities"][..., self._catalog.activity_partners == NO_PARTNER].any((1, 2, 3))
        return allowed & np.array([mirror_partners([text])[0] == 0 for text in labels.get("text", ())] or True)

    def _mirror(self, labels: Batch, clips: Ints, mirrored: Bools) -> None:
        labels["label"] = np.where(mirrored & (labels["label"] >= 0), self._classes.mirrored[clips], labels["label"])
        if "activities" in labels and mirrored.any():
            partners = self._catalog.activity_partners
            partners = np.where(partners == NO_PARTNER, np.arange(len(partners)), partners)
            labels["activities"][mirrored] = labels["activities"][mirrored].take(partners, axis=-1)
