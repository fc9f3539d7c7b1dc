"""The checks of `hik.faults` over many scenes, as a table or as a few lines."""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from hik.access.people import Track
from hik.access.scene import BaseScene
from hik.arrays import Bools
from hik.errors import counted
from hik.faults import FAULTS, DuplicateFinder, Finding, TrackFeatures, faults_of, severity

if TYPE_CHECKING:
    import pandas as pd

_ALWAYS, _TRACK_COST = 50_000, 1000  # in poses; this much takes some tens of milliseconds


class FaultRow(NamedTuple):
    scene: str
    person_id: int
    start: int
    stop: int
    fault: str
    size: float


@dataclass
class FaultReport:
    rows: list[FaultRow] = field(default_factory=list)
    # For the scene, person and start of each duplicate, those of its original.
    originals: dict[tuple[str, int, int], tuple[str, int, int]] = field(default_factory=dict)
    poses: int = 0  # that were looked at
    is_whole: bool = True

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        types = {"person_id": "int64", "start": "int64", "stop": "int64", "size": "float64"}
        return pd.DataFrame(self.rows, columns=list(FaultRow._fields)).astype(types)

    def worst(self, fault: str) -> list[FaultRow]:
        own = (row for row in self.rows if row.fault == fault)
        return sorted(own, key=lambda row: (-severity(fault, row.size), row.start - row.stop))

    def describe(self, row: FaultRow) -> str:
        where = f"{row.scene}, person {row.person_id}, frames {row.start} to {row.stop - 1}"
        original = (
            " as in {}, person {}, from frame {}".format(*self.originals[row[:3]]) if row.fault == "duplicate" else ""
        )
        return f"{where}: {FAULTS[row.fault].size.format(row.size)}{original}"

    def summary(self, most: int = 1) -> Iterator[str]:
        """A line for each kind of fault that was found, and its `most` worst cases."""
        for fault, kind in FAULTS.items():
            if rows := self.worst(fault):
                scenes = len({row.scene for row in rows})
                count = f"  {fault} ({kind.title}): {len(rows):,} in {counted(scenes, 'scene')}"
                if most == 1:
                    yield f"{count}; the worst is {self.describe(rows[0])}"
                else:
                    yield from [count, *(f"    {self.describe(row)}" for row in rows[:most])]


def find_faults(scenes: Iterable[BaseScene], measured: Bools, seconds: float = math.inf) -> FaultReport:
    """Check the scenes, or as many of their tracks as fit into `seconds`. A few are always checked."""
    result, copies, started = FaultReport(), DuplicateFinder(), time.perf_counter()
    seen: list[tuple[str, float, Track]] = []
    findings: list[tuple[int, Finding]] = []

    def is_late(share: float = 1.0) -> bool:
        if result.poses + _TRACK_COST * len(seen) > _ALWAYS and time.perf_counter() - started > share * seconds:
            result.is_whole = False
            return True
        return False

    for scene, track in ((one, own) for one in scenes for own in one.tracks):
        if is_late(0.85):  # the rest of the time is for comparing copies
            break
        measures = TrackFeatures(track.joints, scene.fps, measured)
        findings += [(len(seen), found) for found in faults_of(measures)]
        copies.add(measures)
        seen.append((scene.name, scene.fps, track))
        result.poses += len(track)

    def place(number: int, row: int) -> tuple[str, int, int]:
        name, _, track = seen[number]
        return name, track.person_id, track.frames.start + row

    for copy in copies.found(
        lambda number, rows: TrackFeatures(seen[number][2].joints[rows], seen[number][1], measured), is_late
    ):
        findings.append((copy.track, copy.finding))
        result.originals[place(copy.track, copy.finding.start)] = place(copy.original, copy.original_start)
    for number, found in sorted(findings):
        result.rows.append(FaultRow(*place(number, found.start), place(number, found.stop)[2], found.fault, found.size))
    return result
