"""Which frames and which people make up each clip."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from hik.access import Scene
from hik.arrays import Bools, Ints, lengths
from hik.errors import ArgumentError, unknown
from hik.windows.catalog import Catalog
from hik.windows.placement import Cases
from hik.windows.reading import JOINTS

if TYPE_CHECKING:
    import pandas as pd

_PAIRS = 2**21  # of a clip and a track, which are compared in one go


class Spans:
    """N clips. A visit is a track that has frames in a clip; those of clip n are `visits[n]` to `visits[n + 1]`."""

    def __init__(self, catalog: Catalog, cases: "pd.DataFrame | None", persons: int | None) -> None:
        self._catalog = catalog
        self.scene: Ints = np.arange(len(catalog)) if cases is None else _scenes(catalog, cases["scene"])
        self.frames: Ints = catalog.scene_frames[self.scene]  # (N, 2) starts and stops
        if cases is not None:
            self._take_frames(cases)
        named = np.empty((len(self), 0), np.int64) if cases is None or "person" not in cases else _ids(cases["person"])
        if persons is not None and named.shape[1] > persons:
            raise ArgumentError(f"A case names {named.shape[1]} people, and persons is {persons}. Raise persons.")
        clip, track = self._overlapping()
        slot = self._slots(clip, track, named, persons)
        clip, self.track, self.slot = (values[slot >= 0] for values in (clip, track, slot))
        self.visits: Ints = clip.searchsorted(np.arange(len(self) + 1))
        self.person_id: Ints = np.full((len(self), persons or self.slot.max(initial=0) + 1), -1)
        self.person_id[clip, self.slot] = catalog.track_person[self.track]

    def __len__(self) -> int:
        return len(self.scene)

    def _take_frames(self, cases: "pd.DataFrame") -> None:
        whole = self.frames.copy()
        for end, name in enumerate(("start", "stop")):
            if name in cases:
                self.frames[:, end] = _whole_numbers(cases[name], name)
        start, stop = self.frames.T
        for case in np.flatnonzero((start < whole[:, 0]) | (stop <= start) | (stop > whole[:, 1]))[:1]:
            raise ArgumentError(
                f"Case {case} asks for the frames {start[case]}:{stop[case]} of {self._name(case)}, which has "
                f"{whole[case, 0]}:{whole[case, 1]}. Name one or more of those."
            )

    def _overlapping(self) -> tuple[Ints, Ints]:
        """The clip and the track of every visit, by clip, person and time."""
        tracks, found = self._catalog.scene_tracks[self.scene], []
        size = max(_PAIRS // int(np.diff(tracks).max()), 1)
        for first in range(0, len(self), size):
            clip, track = expanded(*tracks[first : first + size].T)
            own, theirs = self.frames[clip + first], self._catalog.track_frames[track]
            overlap = (theirs[:, 0] < own[:, 1]) & (own[:, 0] < theirs[:, 1])
            found.append((clip[overlap] + first, track[overlap]))
        clip, track = map(np.concatenate, zip(*found))
        return clip, track

    def _slots(self, clip: Ints, track: Ints, named: Ints, persons: int | None) -> Ints:
        """Each visit's slot, or -1. Those who are `named` (N, K) come first, and others follow in ascending id."""
        person = self._catalog.track_person[track]
        is_first = (np.diff(clip, prepend=-1) != 0) | (np.diff(person, prepend=-1) != 0)
        member, owner = is_first.cumsum() - 1, clip[is_first]  # a member is a person of a clip
        matches, taken = named[owner] == person[is_first, None], (named >= 0).sum(1)
        slot, found = np.full(len(owner), -1), np.zeros(named.shape, bool)
        members, places = np.nonzero(matches)
        slot[members], found[owner[members], places] = places, True
        for case, place in np.argwhere(~found & (named >= 0))[:1]:
            raise ArgumentError(
                f"Case {case}: person {named[case, place]} is not in the frames {self.frames[case, 0]}:"
                f"{self.frames[case, 1]} of {self._name(case)}. Check the person and the frames."
            )
        room = persons - taken if persons else np.full(len(self), 0 if named.size else len(owner))
        others = (slot < 0) & (room[owner] > 0)
        if (crowded := others & (np.bincount(owner[others], minlength=len(self)) > room)[owner]).any():
            rivals = crowded[member]
            paths = np.bincount(member[rivals], self._paths(clip[rivals], track[rivals]), len(owner))
            order = np.flatnonzero(crowded)[np.lexsort((-paths[crowded], owner[crowded]))]
            others[order] = _ranks(owner[order]) < room[owner[order]]
        slot[others] = taken[owner[others]] + _ranks(owner[others])
        return slot[member]

    def _paths(self, clip: Ints, track: Ints) -> list[float]:
        """How far the joints of each of these visits move within its clip."""
        catalog, own = self._catalog, self.frames[clip]
        rows = catalog.track_frames[track].clip(own[:, :1], own[:, 1:]) + catalog.track_shift[track, None]
        columns = (catalog.stores[number].column(JOINTS) for number in catalog.scene_store[self.scene[clip]])
        return [lengths(np.diff(one[start:stop], axis=0)).sum() for one, (start, stop) in zip(columns, rows.tolist())]

    def _name(self, case: int) -> str:
        return self._catalog[int(self.scene[case])].name


def expanded(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """All numbers of some ranges, after the range that each is in."""
    owner = np.repeat(np.arange(len(starts)), stops - starts)
    return owner, starts[owner] + _ranks(owner)


def as_table(cases: Cases) -> "pd.DataFrame":
    """With the column `scene`, and any of `person`, `start` and `stop`."""
    import pandas as pd

    try:
        table = pd.DataFrame(cases if isinstance(cases, pd.DataFrame | Mapping) else list(cases))
    except (TypeError, ValueError) as error:
        raise ArgumentError(f"cases must be a table, or rows of scene, person, start and stop ({error}).") from None
    if list(table) == [0, 1, 2, 3]:
        table = table.set_axis(["scene", "person", "start", "stop"], axis=1)
    if not len(table) or "scene" not in table:
        raise ArgumentError(
            "cases needs at least one row, with a scene and any of person, start and stop; it has "
            f"{len(table)} rows of {list(table.columns)}."
        )
    return table if "person" in table else table.rename(columns={"person_id": "person"})


def _ranks(owners: Ints) -> Ints:
    """For ascending numbers, how many equal ones come before each."""
    return np.arange(len(owners)) - owners.searchsorted(owners)


def _scenes(catalog: Catalog, given: Iterable[Any]) -> Ints:
    """From names, or from scenes, which may share a name."""
    names, ids = catalog.texts("name"), [store.attributes["id"] for store in catalog.stores]
    keys = [(ids[store], index) for store, index in zip(catalog.scene_store.tolist(), catalog.scene_index.tolist())]
    numbers: dict[Any, int] = {key: number for number, key in enumerate(keys)}
    for key, name in zip(keys, names):
        numbers[name] = numbers[key] if numbers.get(name, numbers[key]) == numbers[key] else -1
    found = []
    for scene in given:
        if (number := numbers.get(scene._key if isinstance(scene, Scene) else str(scene))) is None:
            raise unknown("scene in the cases:", str(getattr(scene, "name", scene)), names)
        if number < 0:
            raise ArgumentError(f"Several of {catalog} are called {scene}. Put the scene itself into the cases.")
        found.append(number)
    return np.array(found)


def _ids(column: "pd.Series") -> Ints:
    """(N, K) from an id or a list of ids for each case, padded with -1."""
    lists = [list(cell) if isinstance(cell, list | tuple | np.ndarray) else [cell] for cell in column]
    counts = np.array([len(own) for own in lists])
    ids = np.full((len(lists), counts.max()), -1)
    given: Bools = np.arange(ids.shape[1]) < counts[:, None]
    ids[given] = _whole_numbers([person for own in lists for person in own], "person")
    for case in (n for n, own in enumerate(lists) if not own or min(own) < 0 or len(set(own)) < len(own)):
        raise ArgumentError(f"Case {case}: person must be an id, or a list of different ones, not {lists[case]}.")
    return ids


def _whole_numbers(values: Iterable[Any], name: str) -> Ints:
    import pandas as pd

    column = pd.Series(values, dtype=object).infer_objects()
    if len(column) and not (column.dtype.kind in "iuf" and ((column % 1 == 0) & (column.abs() < 2**62)).all()):
        raise ArgumentError(f"The column {name} of cases must hold a whole number in every row.")
    return column.to_numpy(np.int64)
