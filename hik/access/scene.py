"""One recording: its people, frames and furniture."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hik.access import notebook
from hik.access.activities import label_indices
from hik.access.moments import Clip, Frame
from hik.access.people import Person, Track, labels_of
from hik.arguments import checked
from hik.arrays import Floats, Ints, runs
from hik.errors import ArgumentError, OutOfRangeError, unknown
from hik.geometry import Geometry
from hik.store import Store
from hik.store.objects import objects_at, other_kinds
from hik.store.records import Label

if TYPE_CHECKING:
    import pandas as pd


class BaseScene:
    """All of `Scene` but its link to `Dataset`, which is defined beside that class."""

    def __init__(self, store: Store, index: int) -> None:
        self._store, self._index = store, index
        self.name: str = self._value("name")
        self.fps: float = self._value("fps")
        self.frames = range(*store.whole("scenes/frames")[index].tolist())
        self._track_rows = slice(*store.whole("scenes/tracks")[index].tolist())
        self._present: dict[int, tuple[Ints, Ints]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._store, self._index)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BaseScene) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        return (
            f"<Scene {self.name}{' (synthetic)' if self.synthetic else ''}: frames {self.frames.start} to "
            f"{self.frames[-1]} at {self.fps:g} Hz, {len(self.person_ids)} persons, "
            f"{sum(map(len, self.tracks)):,} poses, {len(self._object_rows)} objects>"
        )

    def _repr_html_(self) -> str:
        return notebook.summary(repr(self), notebook.people_table(map(self.person, self.person_ids)), self.action)

    @property
    def synthetic(self) -> bool:
        """Whether the motion was generated, and not recorded."""
        return self._store.attributes["synthetic"]

    @property
    def subject(self) -> str:
        """The dataset's name for who was recorded, such as "S5"; empty if it has none."""
        return self._value("subject")

    @property
    def action(self) -> str:
        """What the whole scene shows, such as "walking"; empty if the dataset does not say."""
        return self._value("action")

    @property
    def labels(self) -> Mapping[str, Label]:
        """What else the source says of this scene: the further columns of `Dataset.table`."""
        return labels_of(self._store, "scenes/labels", self._index)

    @property
    def source_transform(self) -> Floats:
        """(4, 4): takes the source's coordinates, as homogeneous column vectors, to ours."""
        return self._store.whole("scenes/source_transform")[self._index]

    @property
    def activity_names(self) -> list[str]:
        """The columns of a track's, frame's or clip's `activities`."""
        return [str(name) for name in self._store.attributes["activity_names"]]

    @property
    def person_ids(self) -> list[int]:
        """Everybody who ever appears, in ascending order."""
        return sorted(set(self._store.values("tracks/person_id", self._track_rows)))

    @cached_property
    def tracks(self) -> tuple[Track, ...]:
        """Every unbroken visit, by person and then by time."""
        return tuple(Track(self._store, i) for i in range(self._track_rows.start, self._track_rows.stop))

    @checked
    def person(self, id: int) -> Person:
        """Look up a person.

        Args:
            id: one of `person_ids`.

        Returns:
            The person, with all of their tracks.
        """
        if not (tracks := tuple(track for track in self.tracks if track.person_id == id)):
            raise unknown(f"person in {self.name}:", id, self.person_ids)
        return Person(int(id), tracks)

    def frame(self, n: int) -> Frame:
        """Look up one frame.

        Args:
            n: a number in `frames`.

        Returns:
            Everybody who is present, which may be nobody. Its `joints` are (P, 29, 3).
        """
        n = self._checked(n)
        stretch = bisect_right(self._changes, n)
        if stretch not in self._present:
            self._present[stretch] = self._present_at(n)
        person_ids, shifts = self._present[stretch]
        return Frame(self._store, n, person_ids, shifts + n, self.geometry)

    def clip(self, start: int | None = None, stop: int | None = None) -> Clip:
        """Look up a range of frames, which may reach past either end of the scene.

        Args:
            start: the first frame; by default the scene's first.
            stop: the frame after the last; by default the scene's end.

        Returns:
            Everybody who appears in the range. Its `joints` are (T, P, 29, 3).
        """
        start = self.frames.start if start is None else _whole_number(start)
        stop = self.frames.stop if stop is None else _whole_number(stop)
        if stop < start:
            raise ArgumentError(f"A clip cannot stop at {stop}, before its start at {start}.")
        return Clip(self._store, range(start, stop), self.tracks, self._index)

    @checked
    def events(self, activity: str | Iterable[str]) -> "pd.DataFrame":
        """Find when anybody does an activity.

        Args:
            activity: one of `activity_names`, or several, of which any counts.

        Returns:
            A row per event, in order of time: `person_id`, the frame `start` and the exclusive `stop`.
        """
        import pandas as pd

        columns = label_indices(activity, self.activity_names)
        rows = [
            (track.person_id, track.frames.start + start, track.frames.start + stop)
            for track in self.tracks
            for start, stop in runs(np.logical_or.reduce(track.activities[:, columns], axis=1)).tolist()
        ]
        rows.sort(key=lambda row: (row[1], row[0]))
        return pd.DataFrame(np.array(rows, np.int64).reshape(-1, 3), columns=["person_id", "start", "stop"])

    def geometry(self, n: int | None = None) -> Geometry:
        """Look up the furniture and other objects.

        Args:
            n: a number in `frames`; by default the first.

        Returns:
            The objects where they stand at that frame. One that is absent keeps its index.
        """
        n = self.frames.start if n is None else self._checked(n)
        own = self._object_rows
        geometry = Geometry(objects_at(self._store, slice(own.start, own.stop), n) if own else ())
        geometry._other_kinds = other_kinds(self._store)  # a query may name a kind that only other scenes have
        return geometry

    @property
    def _key(self) -> tuple[str, int]:
        return self._store.attributes["id"], self._index

    @property
    def _object_rows(self) -> range:
        return range(*self._store.whole("scenes/objects")[self._index].tolist())

    @property
    def _object_shapes(self) -> Floats:
        """Every stored place of every object."""
        if not (own := self._object_rows):
            return np.empty(0, np.float32)
        rows = self._store.whole("objects/rows")
        return self._store.column("objects/shapes")[int(rows[own.start, 0]) : int(rows[own.stop - 1, 1])]

    @property
    def _shape_keys(self) -> Ints:
        """What identifies the content of each of its meshes and point clouds."""
        if "shapes/key" not in self._store:
            return np.empty(0, np.int64)
        keys = self._store.whole("objects/shape_key")[self._object_rows.start : self._object_rows.stop]
        return keys[keys != 0]

    @cached_property
    def _changes(self) -> list[int]:
        """The frames at which somebody comes or goes. Between two of them the same tracks are present."""
        return sorted(set(self._store.whole("tracks/frames")[self._track_rows].ravel().tolist()))

    def _present_at(self, n: int) -> tuple[Ints, Ints]:
        """Who is present at frame `n`, and what to add to a frame number to get each one's row."""
        ids, frames, rows = (
            self._store.whole(f"tracks/{name}")[self._track_rows] for name in ("person_id", "frames", "first_row")
        )
        here = (frames[:, 0] <= n) & (n < frames[:, 1])
        person_ids = ids[here]
        person_ids.flags.writeable = False
        return person_ids, (rows - frames[:, 0])[here]

    def _value(self, column: str) -> Any:
        return self._store.values(f"scenes/{column}", slice(self._index, self._index + 1))[0]

    def _checked(self, n: int) -> int:
        if (n := n if type(n) is int else _whole_number(n)) not in self.frames:
            raise OutOfRangeError(f"{self.name} has frames {self.frames.start} to {self.frames[-1]}, not {n}.")
        return n


@checked
def _whole_number(frame: int) -> int:
    return frame
