"""The options of `Windows`, and the steps from window numbers to a batch of arrays."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from hik.access import Scene
from hik.arrays import Bools, Ints, chosen_indices, on_host
from hik.errors import ArgumentError
from hik.skeleton import COMMON
from hik.windows.augmentation import Augmentation, strengths_of
from hik.windows.catalog import Catalog, Data
from hik.windows.fields import FIELDS, Entries, checked_fields, over_time, posed, split_in_time
from hik.windows.placement import Cases, Layout, Listed, Placement, Places, Runs, Sliding
from hik.windows.plan import Plan
from hik.windows.selection import Labeller, blocks, where


class Cutter:
    """`Windows` without torch, for callers that cannot afford to import it."""

    def __init__(
        self,
        data: Data,
        observe: int = 50,
        predict: int = 25,
        stride: int = 1,
        fps: float | None = 25,
        persons: Literal["one", "context", "all"] | str = "one",
        normalize: bool = True,
        fields: str | Iterable[str] = (),
        activities: str | Iterable[str] | None = None,
        augment: str | Iterable[str] | Mapping[str, float] = (),
        seed: int = 0,
        split: str | None = None,
        cases: "Cases | None" = None,
    ) -> None:
        self._layout = layout = Layout(observe, predict, stride, fps, persons)
        self._catalog = catalog = Catalog(data, split)
        self.observe, self.predict, self.stride, self.fps, self.persons = (observe, predict, stride, fps, persons)
        self.normalize, self.seed, self.epoch, self._epochs_set = normalize, natural("seed", seed), 0, 0
        self.augment = strengths_of(augment)
        self.fields = checked_fields(fields, catalog, layout, self.augment)
        self._all = Sliding(catalog, layout) if cases is None else Listed(catalog, layout, cases)
        self._within_track = persons == "one" or (persons == "context" and cases is None)
        self._wanted = activities if activities is None or isinstance(activities, str) else list(activities)
        self._kept: Runs | None = None
        if activities is not None or (persons == "all" and cases is None):
            self._kept = self._select()

    def __len__(self) -> int:
        return len(self._all if self._kept is None else self._kept)

    def __repr__(self) -> str:
        rate = f"{self.fps:g} Hz" if self.fps else "their own rate"
        return (
            f"<Windows: {len(self):,} of {self.observe} + {self.predict} frames at {rate}, "
            f"persons={self.persons!r}, from {repr(self._catalog)[1:-1]}>"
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

    def arrays(self, indices: Ints, epoch: int = 0) -> Entries:
        """A batch as NumPy arrays. `indices` is an int64 array within `range(len(self))`."""
        catalog, placement = self._catalog, self._place(indices)
        augmentation = Augmentation(self.augment, self.seed, epoch, indices) if self.augment else None
        if augmentation:
            augmentation.retime(placement, catalog, self._layout, within_track=self._within_track)
        plan = Plan(catalog, self._layout, placement)
        if self.normalize:
            plan.normalize()
        heading = augmentation.reframe(plan) if augmentation else plan.heading
        past, future = posed(plan, "poses/joints", COMMON)
        if augmentation:
            augmentation.add_noise(past, plan)
        entries = over_time(plan, "", past, future) | self._bookkeeping(plan)
        entries |= {"origin": plan.origin, "heading": heading}
        for name in self.fields:
            entries |= FIELDS[name].build(plan)
        return entries

    def places(self, indices: ArrayLike | None = None) -> Places:
        """Where these windows lie, by default all of them. No pose is read."""
        at = self._place(np.arange(len(self)) if indices is None else chosen_indices(indices, len(self), "windows"))
        return Places(
            at.scene,
            np.where(at.track >= 0, self._catalog.track_person[at.track], -1),
            np.rint(at.time + at.step).astype(np.int64),
            at.time - (self.observe - 1) * at.step,
            at.time + self.predict * at.step,
        )

    def subset(self, keep: ArrayLike | Callable[[Places], ArrayLike]) -> Self:
        """Some of these windows, which may be none. They keep every option, and the speed of `loader`.

        `keep` is a mask, a list of indices in any order, or a function that turns the `Places` of many windows
        into a mask.

        >>> early = hik.Windows("demo").subset(lambda places: places.last < 500)
        """
        if callable(keep):
            tested = ((block, keep(self.places(block))) for block in blocks(len(self)))
            chosen: Iterable[Ints] = (block[_mask_indices(mask, len(block))] for block, mask in tested)
        else:
            chosen = [chosen_indices(keep, len(self), "windows")]
        part = copy(self)
        part._kept = Runs.of(map(self._numbers, chosen))
        return part

    def _numbers(self, indices: Ints) -> Ints:
        """These windows' numbers among all that the data has."""
        return indices if self._kept is None else self._kept.find(indices)[1]

    def _place(self, indices: Ints) -> Placement:
        return self._all.place(self._numbers(indices))

    def _bookkeeping(self, plan: Plan) -> Entries:
        catalog, placement = self._catalog, plan.placement
        entries: Entries = {
            "measured": catalog.measured.take(plan.store, axis=0),
            "scene": placement.scene,
            "frame": np.rint(placement.time + placement.step).astype(np.int64),
        }
        if plan.mirrored.any():
            entries["measured"][plan.mirrored] = entries["measured"][plan.mirrored][:, COMMON.mirror]
        if self.persons == "one":
            return entries | {"person_id": catalog.track_person[placement.track]}
        entries["person_id"] = np.where(plan.slots >= 0, catalog.track_person[plan.slots], -1)
        return entries | split_in_time(plan, "present", plan.present)

    def _select(self) -> Runs:
        labeller = Labeller(self._catalog, self._layout, self._wanted or [])

        def test(indices: Ints) -> Bools:
            placement = self._all.place(indices)
            keep = labeller.occupied(placement)
            return (keep if self._wanted is None else keep & labeller.labels(placement).any(1))[:, None]

        (kept,) = where(len(self._all), test)
        if not len(kept):
            what = "anybody" if self._wanted is None else repr(self._wanted)
            raise ArgumentError(f"No window of {self._catalog} has {what} in it. Choose other data or activities.")
        return kept


def _mask_indices(mask: ArrayLike, count: int) -> Ints:
    if (values := on_host(mask)).dtype != bool:
        raise ArgumentError(f"A function that chooses windows must return true or false for each, not {values.dtype}.")
    return chosen_indices(values, count, "windows")


def natural(name: str, value: int) -> int:
    if not isinstance(value, int | np.integer) or not 0 <= value < 2**63:
        raise ArgumentError(f"{name} must be a whole number, 0 or more, not {value!r}.")
    return int(value)
