"""A person in a scene, and each of their unbroken visits."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hik.arrays import Array, Bools, Floats, Ints
from hik.skeleton import COMMON
from hik.store import Store
from hik.store.records import BodyParameters, Label


def pose_rows(store: Store, name: str, rows: slice | Ints) -> Array:
    """Rows of `joints`, `valid` or `activities`. A store leaves out the last two where they say nothing."""
    if f"poses/{name}" in store:
        column = store.column(f"poses/{name}")
        return column[rows] if isinstance(rows, slice) else column.take(rows, axis=0)
    lead = (rows.stop - rows.start,) if isinstance(rows, slice) else rows.shape
    return np.broadcast_to(True, (*lead, len(COMMON) if name == "valid" else 0))


def labels_of(store: Store, group: str, row: int) -> dict[str, Any]:
    """One row of a group of label columns."""
    return {name: store.values(f"{group}/{name}", slice(row, row + 1))[0] for name in store.names(group)}


class Track:
    """One person over consecutive frames. Row t of each array is frame `frames[t]`."""

    def __init__(self, store: Store, index: int) -> None:
        self._store, self._index = store, index
        self.person_id = int(store.whole("tracks/person_id")[index])
        self.frames = range(*store.whole("tracks/frames")[index].tolist())
        first_row = int(store.whole("tracks/first_row")[index])
        self._rows = slice(first_row, first_row + len(self.frames))

    def __len__(self) -> int:
        return len(self.frames)

    def __repr__(self) -> str:
        return f"<Track of person {self.person_id}: frames {self.frames.start} to {self.frames[-1]}>"

    @property
    def joints(self) -> Floats:
        """(T, 29, 3) metres."""
        return pose_rows(self._store, "joints", self._rows)

    @property
    def valid(self) -> Bools:
        """(T, 29), false where the source lost a joint and it was interpolated."""
        return pose_rows(self._store, "valid", self._rows)

    @property
    def activities(self) -> Bools:
        """(T, A), a column for each of `scene.activity_names`."""
        return pose_rows(self._store, "activities", self._rows)

    @property
    def native_joints(self) -> Floats:
        """(T, J, 3) metres: the source's own skeleton, in the same world frame as `joints`."""
        native = self._optional("native_joints")
        return self.joints if native is None else native

    @property
    def native_angles(self) -> Floats | None:
        """(T, C): the source's own channels (`dataset.native_angle_names`), where it has them."""
        return self._optional("native_angles")

    @property
    def body(self) -> BodyParameters | None:
        """Parameters of SMPL-X, SMPL-H or SMPL, where the source has them or they were fitted."""
        store, row = self._store, slice(self._index, self._index + 1)
        if "tracks/body/betas" not in store:
            return None
        parts: dict[str, Any] = {name: self._optional(f"body/{name}") for name in store.names("poses/body")}
        parts |= {name: store.whole(f"tracks/body/{name}")[self._index] for name in ("betas", "rest_pelvis")}
        labels = (name for name in ("gender", "model_hash", "origin", "kind") if f"tracks/body/{name}" in store)
        parts |= {name: store.values(f"tracks/body/{name}", row)[0] for name in labels}
        return BodyParameters(**parts)

    @property
    def identity(self) -> int | None:
        """A number that this person has in every scene of the dataset, where that is known."""
        identity = int(self._store.whole("tracks/identity")[self._index])
        return identity if identity >= 0 else None

    @property
    def labels(self) -> Mapping[str, Label]:
        """What else the source says of this person, such as their role."""
        return labels_of(self._store, "tracks/labels", self._index)

    def _optional(self, name: str) -> Floats | None:
        return self._store.column(f"poses/{name}")[self._rows] if f"poses/{name}" in self._store else None


@dataclass(frozen=True, repr=False)
class Person:
    """Somebody in a scene, with their visits in order of time."""

    id: int
    tracks: tuple[Track, ...]

    @property
    def identity(self) -> int | None:
        """A number that this person has in every scene of the dataset, where that is known."""
        return self.tracks[0].identity

    @property
    def labels(self) -> Mapping[str, Label]:
        """What else the source says of this person, such as their role."""
        return self.tracks[0].labels

    def __repr__(self) -> str:
        return f"<Person {self.id}: {len(self.tracks)} tracks, {sum(map(len, self.tracks)):,} poses>"
