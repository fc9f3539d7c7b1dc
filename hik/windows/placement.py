"""Where in time window number i lies. Sliding windows are computed from i, so they take no memory."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from hik.arguments.annotations import convert
from hik.arrays import Bools, Floats, Ints
from hik.errors import ArgumentError, unknown
from hik.store.validation import MAX_FRAME
from hik.windows.catalog import Catalog
from hik.windows.kernels.rows import SNAP

if TYPE_CHECKING:
    import pandas as pd

Cases: TypeAlias = "pd.DataFrame | Mapping[str, Any] | Iterable[Any]"


@dataclass(frozen=True)
class WindowLayout:
    """The shape of a window."""

    observe: int
    predict: int
    stride: int
    fps: float | None
    persons: str

    @property
    def length(self) -> int:
        return self.observe + self.predict

    def steps(self, catalog: Catalog) -> Floats:
        """For each scene, its frames per frame of a window."""
        return np.ones(len(catalog)) if self.fps is None else catalog.scene_fps / self.fps


@dataclass
class WindowTimes:
    """Some windows' places in time. Each array has a row per window."""

    scene: Ints
    track: Ints  # the target's; -1 where there is no target
    time: Floats  # the last observed frame, in the scene's numbering; it may lie between two frames
    step: Floats  # scene frames per window frame; negative when time is reversed

    def with_step(self, step: Floats, layout: WindowLayout) -> "WindowTimes":
        """At another speed or direction, with the same first predicted frame, or the same last one if there is none."""
        return replace(self, time=self.time + min(layout.predict, 1) * (self.step - step), step=step)

    def within(self, bounds: Ints, layout: WindowLayout) -> Bools:
        """Whether all of each window lies from the start to before the stop in `bounds` (B, 2)."""
        ends = self.time[:, None] + self.step[:, None] * (1 - layout.observe, layout.predict)
        return (bounds[:, 0] <= ends.min(1) + SNAP) & (ends.max(1) - SNAP <= bounds[:, 1] - 1)

    def where(self, chosen: Bools, other: "WindowTimes") -> "WindowTimes":
        """These times where `chosen`, and elsewhere the other times of the same windows."""
        return replace(self, time=np.where(chosen, self.time, other.time), step=np.where(chosen, self.step, other.step))


class Places(NamedTuple):
    """Where some windows lie, before any augmentation. Each array has a value per window."""

    scene: Ints  # an index into `windows.scenes`
    person_id: Ints  # the target's; -1 under persons="all"
    frame: Ints  # the first predicted frame, in the scene's numbering
    first: Floats  # the first observed frame; after resampling it may lie between two of the scene's
    last: Floats  # the last predicted frame, likewise


class IndexRuns:
    """A sequence of integers, held as runs of consecutive ones."""

    def __init__(self, starts: Ints, counts: Ints) -> None:
        self._ends = np.cumsum(counts)
        self._shifts = starts - (self._ends - counts)

    @staticmethod
    def joined(spans: list[Ints]) -> "IndexRuns":
        """From arrays (n, 2) of starts and stops."""
        start, stop = np.concatenate([np.empty((0, 2), np.int64), *spans]).T
        return IndexRuns(start, stop - start)

    @staticmethod
    def of(blocks: Iterable[Ints]) -> "IndexRuns":
        """From the integers themselves, some at a time."""
        spans = []
        for block in filter(len, blocks):
            breaks = np.flatnonzero(np.diff(block) != 1)
            spans.append(np.column_stack([block[np.r_[0, breaks + 1]], block[np.r_[breaks, -1]] + 1]))
        return IndexRuns.joined(spans)

    def __len__(self) -> int:
        return int(self._ends[-1]) if len(self._ends) else 0

    def find(self, positions: Ints) -> tuple[Ints, Ints]:
        """The run that each position is in, and the integer that stands there."""
        run = self._ends.searchsorted(positions, "right")
        return run, positions + self._shifts[run]


class SlidingWindows:
    """A window every `stride` frames from the start of each track, or under "all" of each scene."""

    def __init__(self, catalog: Catalog, layout: WindowLayout) -> None:
        if layout.persons == "all":
            self._scene, self._track, frames = (
                np.arange(len(catalog)),
                np.full(len(catalog), -1),
                catalog.scene_frames,
            )
        else:
            self._scene, self._track = catalog.track_scene, np.arange(len(catalog.track_scene))
            frames = catalog.track_frames
        self._layout, self._start, self._step = layout, frames[:, 0], layout.steps(catalog)[self._scene]
        resampled = np.floor((frames[:, 1] - 1 - frames[:, 0] + SNAP / 2) / self._step).astype(np.int64) + 1
        counts = np.maximum((resampled - layout.length) // layout.stride + 1, 0)
        self._windows = IndexRuns(np.zeros_like(counts), counts)
        self.too_short = len(catalog) - len(np.unique(self._scene[counts > 0]))
        if not len(self):
            raise ArgumentError(
                f"No window fits: it needs {layout.length} frames in a row, and the longest stretch of {catalog} has "
                f"{resampled.max(initial=0)} at this rate. Lower observe or predict."
            )

    def __len__(self) -> int:
        return len(self._windows)

    def place(self, indices: Ints) -> WindowTimes:
        span, number = self._windows.find(indices)
        step = self._step[span]
        time = self._start[span] + (number * self._layout.stride + (self._layout.observe - 1)) * step
        return WindowTimes(self._scene[span], self._track[span], time, step)


class ListedWindows:
    """A window for each row of a table of scene, person and first predicted frame."""

    too_short = 0

    def __init__(self, catalog: Catalog, layout: WindowLayout, cases: Cases) -> None:
        names, persons, frames = _columns(cases)
        number = {name: i for i, name in enumerate(catalog.texts("name"))}
        if stray := set(names) - set(number):
            raise unknown("scene in the cases:", min(stray), number)
        self._scene = np.array([number[name] for name in names])
        self._step = layout.steps(catalog)[self._scene]
        self._time = np.array(frames) - self._step
        self._track = np.full(len(names), -1)
        if layout.persons != "all":
            self._track[:] = [self._target(catalog, layout, i, person) for i, person in enumerate(persons)]
        else:
            self._check_overlap(catalog, layout)

    def __len__(self) -> int:
        return len(self._scene)

    def place(self, indices: Ints) -> WindowTimes:
        return WindowTimes(self._scene[indices], self._track[indices], self._time[indices], self._step[indices])

    def _check_overlap(self, catalog: Catalog, layout: WindowLayout) -> None:
        start, stop = catalog.scene_frames[self._scene].T
        first, last = self._time - (layout.observe - 1) * self._step, self._time + layout.predict * self._step
        for case in np.flatnonzero((last + SNAP < start) | (first - SNAP > stop - 1))[:1].tolist():
            raise ArgumentError(
                f"Case {case}: the frames {first[case]:g} to {last[case]:g} lie outside "
                f"{catalog[int(self._scene[case])].name}, which has {start[case]} to {stop[case] - 1}. Check the frame."
            )

    def _target(self, catalog: Catalog, layout: WindowLayout, case: int, person: int) -> int:
        tracks = np.arange(*catalog.scene_tracks[self._scene[case]])
        own = tracks[catalog.track_person[tracks] == person]
        time, step = self._time[case], self._step[case]
        first, last = time - (layout.observe - 1) * step, time + layout.predict * step
        start, stop = catalog.track_frames[own].T
        if layout.persons == "one":
            fits, need = (start <= first + SNAP) & (last - SNAP <= stop - 1), "all"
            advice = 'Leave it out, or use persons="context", which marks absent frames.'
        else:
            fits, need, advice = (start <= last) & (first < stop), "any", "Check the person and the frame."
        if not fits.any():
            raise ArgumentError(
                f"Case {case}: person {person} of {catalog[int(self._scene[case])].name} is not present in {need} of "
                f"the frames {first:g} to {last:g}. {advice}"
            )
        return own[fits][0]


def _columns(cases: Cases) -> tuple[list[str], list[int], list[float]]:
    import pandas as pd

    try:
        table = pd.DataFrame(cases if isinstance(cases, pd.DataFrame | Mapping) else list(cases))
    except (TypeError, ValueError) as error:
        raise ArgumentError(f"cases must be a table, or rows of scene, person and frame ({error}).") from None
    table = table.rename(columns={0: "scene", 1: "person", 2: "frame"})
    if "person" not in table:
        table = table.rename(columns={"person_id": "person"})
    if not len(table) or not {"scene", "person", "frame"} <= set(table.columns):
        raise ArgumentError(
            f"cases needs the columns scene, person and frame, and at least one row; it has {len(table)} rows of "
            f"{list(table.columns)}."
        )
    names = [scene if isinstance(scene, str) else getattr(scene, "name", str(scene)) for scene in table["scene"]]
    limit = f"> {-MAX_FRAME} and < {MAX_FRAME}"
    frames = [float(convert(frame, f"Case {n}: the frame", float, limit)) for n, frame in enumerate(table["frame"])]
    return names, table["person"].tolist(), frames
