"""Everybody at one frame, or over a range of frames."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from hik.access.people import Track, pose_rows
from hik.arrays import Array, Bools, Floats, Ints
from hik.geometry import Geometry
from hik.store import Store


class Frame:
    """The people present at one frame, in ascending id."""

    __slots__ = ("_geometry_at", "_rows", "_store", "number", "person_ids")

    def __init__(
        self, store: Store, number: int, person_ids: Ints, rows: Ints, geometry_at: Callable[[int], Geometry]
    ) -> None:
        self.number, self.person_ids = number, person_ids
        self._store, self._rows, self._geometry_at = store, rows, geometry_at

    def __repr__(self) -> str:
        return f"<Frame {self.number}: persons {self.person_ids.tolist()}>"

    @property
    def joints(self) -> Floats:
        """(P, 29, 3) metres."""
        return self._store.column("poses/joints").take(self._rows, axis=0)

    @property
    def valid(self) -> Bools:
        """(P, 29), false where the source lost a joint and it was interpolated."""
        return pose_rows(self._store, "valid", self._rows)

    @property
    def activities(self) -> Bools:
        """(P, A), a column for each of `scene.activity_names`."""
        return pose_rows(self._store, "activities", self._rows)

    @property
    def geometry(self) -> Geometry:
        """The furniture where it stands at this frame."""
        return self._geometry_at(self.number)


class Clip:
    """Those who appear in a range of frames, in ascending id, with zeros where they are absent."""

    def __init__(self, store: Store, frames: range, tracks: Sequence[Track], scene: int) -> None:
        self._store, self.frames, self._scene = store, frames, scene
        self._tracks = [t for t in tracks if max(t.frames.start, frames.start) < min(t.frames.stop, frames.stop)]
        self.person_ids: Ints = np.array(sorted({track.person_id for track in self._tracks}), np.int64)

    def __len__(self) -> int:
        return len(self.frames)

    def __repr__(self) -> str:
        return f"<Clip of frames {self.frames.start} to {self.frames.stop - 1}: persons {self.person_ids.tolist()}>"

    @cached_property
    def joints(self) -> Floats:
        """(T, P, 29, 3) metres."""
        return self._gather(lambda rows: pose_rows(self._store, "joints", rows))

    @cached_property
    def present(self) -> Bools:
        """(T, P), true where a person is there."""
        return self._gather(lambda rows: np.ones(rows.stop - rows.start, bool))

    @cached_property
    def valid(self) -> Bools:
        """(T, P, 29), false where a person is absent or a joint was interpolated."""
        return self._gather(lambda rows: pose_rows(self._store, "valid", rows))

    @cached_property
    def activities(self) -> Bools:
        """(T, P, A), a column for each of `scene.activity_names`."""
        return self._gather(lambda rows: pose_rows(self._store, "activities", rows))

    def _gather(self, read: Callable[[slice], Array]) -> Array:
        nothing = read(slice(0, 0))
        out = np.zeros((len(self), len(self.person_ids), *nothing.shape[1:]), nothing.dtype)
        for track in self._tracks:
            start, stop = max(track.frames.start, self.frames.start), min(track.frames.stop, self.frames.stop)
            shift, slot = (track._rows.start - track.frames.start, self.person_ids.searchsorted(track.person_id))
            out[start - self.frames.start : stop - self.frames.start, slot] = read(slice(start + shift, stop + shift))
        return out
