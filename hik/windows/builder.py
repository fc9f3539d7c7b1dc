"""The options of `Windows`, and the steps from window numbers to a batch of arrays."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from typing import Any, Literal, Self

import numpy as np

from hik.access import Scene
from hik.arguments import checked
from hik.arguments.annotations import convert
from hik.arrays import ArrayLike, Bools, Ints, chosen_indices, on_host
from hik.errors import ArgumentError, OutOfRangeError
from hik.windows.augmentation import Augmentation, strengths_of
from hik.windows.catalog import Catalog, Data
from hik.windows.feeding.epochs import INT64, SharedEpoch
from hik.windows.fields.field import Entries, Field, split_in_time
from hik.windows.fields.schema import Schema
from hik.windows.neighbours import nearest_slots
from hik.windows.placement import Cases, IndexRuns, ListedWindows, Places, SlidingWindows, WindowLayout, WindowTimes
from hik.windows.plan import BatchPlan
from hik.windows.resources import Resources
from hik.windows.selection import WindowLabels, blocks, mirrorable, where

# Kernels check nothing, and beyond these limits the numbers of frames and windows would overflow.
_FRAMES, _RATES = f"< {2**62}", "> 0 and >= 1e-6 and <= 1e6"


class WindowBuilder:
    """`Windows` without torch, for callers that cannot afford to import it."""

    @checked(
        observe=f">= 1 and {_FRAMES}",
        predict=f">= 0 and {_FRAMES}",
        stride=f">= 1 and {_FRAMES}",
        fps=_RATES,
        seed=INT64,
        neighbours=">= 0 and <= 10000",
        data=None,
        cases=None,
    )
    def __init__(
        self,
        data: Data,
        observe: int = 50,
        predict: int = 25,
        stride: int = 1,
        fps: float | None = 25,
        persons: Literal["one", "context", "all"] | str = "one",
        normalize: bool = True,
        fields: Iterable[str | Field] | None = (),
        activities: Iterable[str] | None = None,
        augment: Mapping[str, float] | Iterable[str] | None = (),
        seed: int = 0,
        split: str | None = None,
        cases: "Cases | None" = None,
        neighbours: int | None = None,
    ) -> None:
        convert(persons, "persons", Literal["one", "context", "all"])
        if neighbours is not None and persons == "all":
            raise ArgumentError('Under persons="all" there is no target to have neighbours. Leave out one of the two.')
        self.neighbours, persons = neighbours, persons if neighbours is None else "context"
        self._layout = layout = WindowLayout(observe, predict, stride, fps, persons)
        self._catalog = catalog = Catalog(data, split)
        self.observe, self.predict, self.stride, self.fps = observe, predict, stride, fps
        self.persons, self.normalize, self.seed = persons, normalize, seed
        self.augment = strengths_of(() if augment is None else augment)
        self.fields = tuple(fields or ())
        self._schema = Schema(self.fields)
        for field in self._schema.fields:
            field._check(catalog, layout, self.augment)
        self._all = SlidingWindows(catalog, layout) if cases is None else ListedWindows(catalog, layout, cases)
        self._within_track = persons == "one" or (persons == "context" and cases is None)
        self._wanted = None if activities is None else list(activities)
        self._epoch = SharedEpoch()
        self._kept: IndexRuns | None = None
        if activities is not None or (persons == "all" and cases is None):
            self._kept = self._select()
        self.too_short = self._all.too_short
        self._warn_of_short_scenes()

    def __len__(self) -> int:
        return len(self._all if self._kept is None else self._kept)

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self), _epoch=copy(self._epoch))
        return other

    def __repr__(self) -> str:
        rate = f"{self.fps:g} Hz" if self.fps else "their own rate"
        short = f", of which {self.too_short:,} are too short" if self.too_short else ""
        return (
            f"<Windows: {len(self):,} of {self.observe} + {self.predict} frames at {rate}, "
            f"persons={self.persons!r}, from {repr(self._catalog)[1:-1]}{short}>"
        )

    @property
    def scenes(self) -> Sequence[Scene]:
        """The scenes that a batch's `scene` counts."""
        return self._catalog

    @property
    def activity_names(self) -> list[str]:
        """The columns of `past_activities` and `future_activities`."""
        return self._catalog.activity_names

    @property
    def action_names(self) -> list[str]:
        """The names that a batch's `action` counts."""
        return self._catalog.action_names

    @checked(indices=None, epoch=INT64)
    def arrays(self, indices: Ints, epoch: int = 0) -> Entries:
        """Build a batch as NumPy arrays, without the functions of `map`.

        Args:
            indices: (B,) windows in any order, or a mask.
            epoch: the epoch whose augmentation they get.

        Returns:
            The entries of `batch`.
        """
        return self._arrays(batch_indices(indices, len(self)), epoch, Resources())

    def places(self, indices: ArrayLike | None = None) -> Places:
        """Find where windows lie, without reading a pose.

        Args:
            indices: (N,) windows in any order, or a mask. None is all of them.

        Returns:
            Their scenes, people and frames, as (N,) arrays.
        """
        at = self._place(np.arange(len(self)) if indices is None else chosen_indices(indices, len(self), "windows"))
        return Places(
            at.scene,
            np.where(at.track >= 0, self._catalog.track_person[at.track], -1),
            np.rint(at.time + at.step).astype(np.int64),
            at.time - (self.observe - 1) * at.step,
            at.time + self.predict * at.step,
        )

    def subset(self, keep: ArrayLike | Callable[[Places], ArrayLike]) -> Self:
        """Choose some of these windows.

        Args:
            keep: a mask, indices in any order, or a function from the `Places` of many windows to a mask.

        Returns:
            The chosen windows, which may be none. They keep every option, and the speed of `loader`.

        >>> early = hik.Windows("demo").subset(lambda places: places.last < 500)
        """
        if callable(keep):
            tested = ((block, keep(self.places(block))) for block in blocks(len(self)))
            chosen: Iterable[Ints] = (block[_mask_indices(mask, len(block))] for block, mask in tested)
        else:
            chosen = [chosen_indices(keep, len(self), "windows")]
        part = copy(self)
        part._kept = IndexRuns.of(map(self._numbers, chosen))
        return part

    def _warn_of_short_scenes(self) -> None:
        """Only `Windows` warns. The protocols put the number of short scenes into their reports."""

    def _arrays(self, indices: Ints, epoch: int, resources: Resources) -> Entries:
        return self._filled(*self._planned(indices, epoch, resources))

    def _arrays_in_parts(self, indices: Ints, epoch: int, resources: Resources, size: int) -> Iterator[Entries]:
        """The windows, `size` at a time, from one plan."""
        plan, small = self._planned(indices, epoch, resources)
        for part in (slice(at, at + size) for at in range(0, len(indices), size)):
            yield self._filled(plan.part(part), {key: value[part] for key, value in small.items()})

    def _planned(self, indices: Ints, epoch: int, resources: Resources) -> tuple[BatchPlan, Entries]:
        """The plan of these windows, and the entries that need no poses to be copied."""
        placement = self._place(indices)
        augmentation = Augmentation(self.augment, self.seed, epoch, indices) if self.augment else None
        if augmentation and augmentation.retimes:
            placement = self._retimed(placement, augmentation)
        cut = self._catalog, self._layout, placement
        plan = BatchPlan(*cut, resources, None if self.neighbours is None else nearest_slots(*cut, self.neighbours))
        plan.seeding = self.seed, epoch, indices
        plan.refill()
        if self.normalize:
            plan.normalize()
        heading = plan.heading
        if augmentation:
            allowed = mirrorable(plan, self._schema.fields, self._wanted) if self.augment.get("mirror") else True
            heading = augmentation.reframe(plan, allowed)
        return plan, self._metadata(plan) | {"origin": plan.origin, "heading": heading}

    def _filled(self, plan: BatchPlan, small: Entries) -> Entries:
        past, future = plan.once(BatchPlan.joints)
        entries = {"past": past, "future": future} | small
        for field in self._schema.fields:
            entries |= field._build(plan)
        return self._schema.of_target(entries) if self.persons == "one" else entries

    def _retimed(self, placement: WindowTimes, augmentation: Augmentation) -> WindowTimes:
        """Reversed and sped up, but never out of the activities that a window was chosen for."""
        catalog, layout = self._catalog, self._layout
        bounds = catalog.track_frames[placement.track] if self._within_track else catalog.scene_frames[placement.scene]
        retimed = augmentation.retime(placement, bounds, layout, within_track=self._within_track)
        if self._wanted is None:
            return retimed
        labelling = WindowLabels(catalog, layout, self._wanted)
        if (kept := np.asarray(labelling.labels(retimed).any(1))).all():
            return retimed
        pivoted = placement.with_step(retimed.step, layout)
        pivoted = pivoted.where(
            np.asarray(pivoted.within(bounds, layout) & labelling.labels(pivoted).any(1)), placement
        )
        return retimed.where(kept, pivoted)

    def _numbers(self, indices: Ints) -> Ints:
        """These windows' numbers among all that the data has."""
        return indices if self._kept is None else self._kept.find(indices)[1]

    def _place(self, indices: Ints) -> WindowTimes:
        return self._all.place(self._numbers(indices))

    def _metadata(self, plan: BatchPlan) -> Entries:
        catalog, placement = self._catalog, plan.placement
        entries: Entries = {
            "measured": catalog.measured.take(2 * plan.store + plan.mirrored, axis=0),
            "scene": placement.scene,
            "frame": np.rint(placement.time + placement.step).astype(np.int64),
        }
        if self.persons == "one":
            return entries | {"person_id": catalog.track_person[plan.slots]}
        entries["person_id"] = np.where(plan.slots >= 0, catalog.track_person[plan.slots], -1)
        return entries | split_in_time(plan, "present", plan.present)

    def _select(self) -> IndexRuns:
        labelling = WindowLabels(self._catalog, self._layout, self._wanted or [])

        def test(indices: Ints) -> Bools:
            placement = self._all.place(indices)
            keep = labelling.occupied(placement)
            return (keep if self._wanted is None else keep & labelling.labels(placement).any(1))[:, None]

        (kept,) = where(len(self._all), test)
        if not len(kept):
            what = "anybody" if self._wanted is None else repr(self._wanted)
            raise ArgumentError(f"No window of {self._catalog} has {what} in it. Choose other data or activities.")
        return kept


def batch_indices(indices: Any, count: int) -> Ints:
    """At least one of `count` windows, from whole numbers of any type or from a mask."""
    try:
        values = on_host(indices)
    except ValueError:  # lists of unequal length
        values = np.array(None)
    if values.dtype == np.int64 and values.ndim == 1 and len(values) and int(values.view(np.uint64).max()) < count:
        return values  # which is what a loader passes, for every batch
    if values.dtype.kind == "f" and (np.abs(values) < 2.0**63).all() and (values == values.round()).all():
        values = values.astype(np.int64)
    if not len(chosen := chosen_indices(values, count, "windows")):
        raise OutOfRangeError(f"There are {count:,} windows, and none was asked for. A batch needs at least one.")
    return chosen


def _mask_indices(mask: ArrayLike, count: int) -> Ints:
    if (values := on_host(mask)).dtype != bool:
        raise ArgumentError(f"A function that chooses windows must return true or false for each, not {values.dtype}.")
    return chosen_indices(values, count, "windows")
