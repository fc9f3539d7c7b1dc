"""From the joint positions that a source gives, some of them lost, to tracks in the common skeleton."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hik.arguments import checked
from hik.arrays import Bools, Floats, Ints
from hik.motion.completion import REQUIRED_JOINTS, complete_joints, measured_mask
from hik.motion.filtering import fill_gaps
from hik.skeleton import COMMON, Skeleton
from hik.store.records import TrackRecord


@checked(frames="whole (n,)")
def consecutive_runs(frames: Ints) -> list[slice]:
    """Slices of ascending frame numbers, one for each run without a gap."""
    edges = [0, *(np.flatnonzero(np.diff(frames) != 1) + 1).tolist(), len(frames)]
    return [slice(start, stop) for start, stop in zip(edges, edges[1:]) if stop > start]


@checked
@dataclass(frozen=True, eq=False)
class Landmarks:
    """A source's skeleton, and for each common joint that it measures, its own name for it."""

    skeleton: Skeleton
    names: Mapping[str, str]

    @property
    def measured(self) -> Bools:
        """(29,) true for the common joints that the source has."""
        return measured_mask(self.names)

    def named(self, points: Floats) -> dict[str, Floats]:
        """The (..., 3) positions of each measured common joint among (..., J, 3) `points`, by name."""
        return {name: points[..., column, :] for name, column in self._columns.items()}

    def track(self, person_id: int, points: Floats, found: Bools, **more: Any) -> TrackRecord:
        """A track from (T, J, 3) `points` in our frame, of which (T, J) are `found`. `more` are its other fields."""
        return self.filled_track(person_id, self.filled(points, found), found, **more)

    def filled_track(self, person_id: int, points: Floats, found: Bools, **more: Any) -> TrackRecord:
        """As `track`, for points whose gaps are filled already."""
        points, ever = points.astype(np.float32, copy=False), found.sum(0) > 0
        # A joint that was never seen is better derived, where that is possible.
        known = {name: points[:, j] for name, j in self._columns.items() if ever[j] or name in REQUIRED_JOINTS}
        native = None if self.skeleton == COMMON else points
        joints = points.take(self._validity_columns, 1) if len(known) == len(COMMON) else complete_joints(known)
        return TrackRecord(person_id, joints, valid=found[:, self._validity_columns], native_joints=native, **more)

    def filled(self, points: Floats, found: Bools) -> Floats:
        """Interpolate each lost joint's offset from its parent, so that it stays with a person who moves on."""
        if found.all():
            return points
        points, parents = np.where(found[..., None], points, 0), self.skeleton.parents
        counts = found.sum(1)
        centre = fill_gaps(points.sum(1) / np.maximum(counts, 1)[:, None], counts > 0)
        for joint in self._parents_first:
            if (seen := found[:, joint]).all():
                continue
            if parents[joint] < 0 and seen.any():
                points[:, joint] = fill_gaps(points[:, joint], seen)
                continue
            anchor, twin = points[:, parents[joint]] if parents[joint] >= 0 else centre, self.skeleton.mirror[joint]
            if seen.any() or parents[twin] < 0:
                offset = fill_gaps(points[:, joint] - anchor, seen)
            else:  # the other side's bone is the best guess
                offset = fill_gaps(points[:, twin] - points[:, parents[twin]], found[:, twin] & found[:, parents[twin]])
            points[~seen, joint] = (anchor + offset)[~seen]
        return points

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {common: self.skeleton.index(own) for common, own in self.names.items()}

    @cached_property
    def _parents_first(self) -> list[int]:
        parents = self.skeleton.parents
        order = [joint for joint, parent in enumerate(parents) if parent < 0]
        for joint in order:
            order += [child for child, parent in enumerate(parents) if parent == joint]
        return order

    @cached_property
    def _validity_columns(self) -> list[int]:
        """For each common joint, the source's joint that decides if it is valid: itself or the next one inward."""
        columns: list[int] = []
        for name, parent in zip(COMMON.names, COMMON.parents):
            columns.append(self._columns.get(name, columns[parent] if parent >= 0 else self._columns["left_hip"]))
        return columns
