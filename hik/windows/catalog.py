"""The scenes and tracks of several datasets as one table of small arrays, cheap to send to a worker."""

import os
import zlib
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, TypeAlias, overload

import numpy as np
from typing_extensions import TypeAliasType

from hik.access import Dataset, Scene, as_dataset
from hik.access.outdated import refuse_outdated
from hik.arguments import checked
from hik.arrays import Array, Bools, Floats, Ints, PathLike
from hik.errors import ArgumentError, counted
from hik.geometry.objects import ObjectKind, kind_key
from hik.skeleton import COMMON
from hik.store import Store
from hik.store.layout import SINCE_VERSION_2, damaged
from hik.store.objects import make_known
from hik.windows.sides import mirror_partners

One: TypeAlias = Scene | Dataset | PathLike
Data = TypeAliasType("Data", One | Iterable[One])

MOST_CLASSES = 10_000


class Catalog(Sequence[Scene]):
    """A sequence of scenes. Its arrays have a row per scene (`scene_*`) or per track (`track_*`)."""

    def __init__(self, data: Data, split: str | None) -> None:
        listed = [data] if isinstance(data, Scene | Dataset | str) or not isinstance(data, Iterable) else list(data)
        for part in listed:
            if not isinstance(part, Scene | Dataset | str | os.PathLike):
                raise ArgumentError(
                    f"data must be a scene, a dataset, a name, or a list of those; got {type(data).__name__}. "
                    "For arrays, make a dataset with hik.from_arrays. For some people, use `cases` or `subset`."
                )
        parts = [as_dataset(part) for part in listed]
        if not parts:
            raise ArgumentError("data needs a scene, a dataset or a name; the list is empty.")
        for part in parts:
            refuse_outdated(part)
        if split is not None:
            parts = [part.split(split) for part in parts]
        by_id = {part._store.attributes["id"]: part._store for part in parts}
        self.stores: list[Store] = list(by_id.values())
        owners = [list(by_id).index(part._store.attributes["id"]) for part in parts]
        self.scene_store = np.repeat(owners, [len(part) for part in parts])
        self.scene_index = np.concatenate([part._indices for part in parts])
        self.scene_fps, self.scene_frames = self.per_scene("scenes/fps"), self.per_scene("scenes/frames")

        first, stop = self.per_scene("scenes/tracks").T
        ends = np.cumsum(stop - first)
        self.scene_tracks = np.column_stack([ends - (stop - first), ends])
        self.track_scene = np.repeat(np.arange(len(self)), stop - first)
        self.track_index = np.arange(len(self.track_scene)) + (stop - ends)[self.track_scene]
        self.track_person, self.track_frames = (self.per_track("tracks/person_id"), self.per_track("tracks/frames"))
        self.track_shift = self.per_track("tracks/first_row") - self.track_frames[:, 0]  # frame to row
        measured = np.array([store.attributes["measured"] for store in self.stores])
        # two rows per store: its measured joints, and their mirror image
        self.measured = np.hstack([measured, measured[:, COMMON.mirror]]).reshape(-1, len(COMMON))
        for number, store in enumerate(self.stores):
            make_known(store)
            own = self.scene_store[self.track_scene] == number
            _check_spans(store, "poses/joints", self.track_frames[own] + self.track_shift[own, None], (len(COMMON), 3))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for store in self.stores:
            make_known(store)

    def __len__(self) -> int:
        return len(self.scene_index)

    @overload
    def __getitem__(self, index: int) -> Scene: ...
    @overload
    def __getitem__(self, index: slice) -> list[Scene]: ...
    def __getitem__(self, index: int | slice) -> Scene | list[Scene]:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        return Scene(self.stores[self.scene_store[int(index)]], int(self.scene_index[int(index)]))

    def __repr__(self) -> str:
        return f"<{counted(len(self), 'scene')} of {', '.join(store.attributes['name'] for store in self.stores)}>"

    def per_scene(self, name: str) -> Array:
        """A store's array with a row per scene, for our scenes."""
        return self._rows(name, self.scene_store, self.scene_index)

    def per_track(self, name: str) -> Array:
        """A store's array with a row per track, for our tracks."""
        return self._rows(name, self.scene_store[self.track_scene], self.track_index)

    def texts(self, name: str) -> list[str]:
        """A text column, for our scenes."""
        columns = [store.values(f"scenes/{name}") for store in self.stores]
        return [columns[store][index] for store, index in zip(self.scene_store.tolist(), self.scene_index.tolist())]

    @cached_property
    def arrivals(self) -> Ints:
        """(tracks, 4): each scene's tracks sorted by their start, to find quickly who is present at a frame.

        A row has the track, its start and its stop, and the last row before it whose stop is later, or -1.
        """
        order = np.lexsort((self.track_frames[:, 0], self.track_scene))
        stops, outlasting, candidates = self.track_frames[order, 1].tolist(), [], [-1]
        for row, stop in enumerate(stops):
            while candidates[-1] >= 0 and stops[candidates[-1]] <= stop:
                candidates.pop()
            outlasting.append(candidates[-1])
            candidates.append(row)
        return np.column_stack([order, self.track_frames[order], outlasting])

    @cached_property
    def most_present(self) -> int:
        """The most people who are in one scene at once."""
        changes = np.tile([1, -1], len(self.track_scene))
        order = np.lexsort((changes, self.track_frames.ravel(), self.track_scene.repeat(2)))
        return int(changes[order].cumsum().max())

    @cached_property
    def with_gaps(self) -> list[int]:
        """The stores in which some joints were filled in. MuPoTS-3D's doubtful poses have the source's own numbers."""
        return [
            number
            for number, store in enumerate(self.stores)
            if "poses/valid" in store and (store.attributes["format"] != "mupots" or self.inpainted[number])
        ]

    @cached_property
    def inpainted(self) -> list[bool]:
        """For each store, whether `hik inpaint` has filled its gaps."""
        notes = (store.provenance()["notes"] for store in self.stores)
        return [any(note.startswith("Inpainted from") for note in own) for own in notes]

    @cached_property
    def nearest_measured(self) -> Ints:
        """For each native joint of the first store, the measured one of our joints that is nearest to it."""
        ours, native = (self.stores[0].column(f"poses/{name}")[:1][0] for name in ("joints", "native_joints"))
        return np.where(self.measured[0], np.linalg.norm(native[:, None] - ours, axis=-1), np.inf).argmin(1)

    def track_rows(self, store: int, rows: Ints) -> Ints:
        """(N, 2): the start and stop of the rows of the track that each of a store's `rows` (N,) belongs to."""
        spans = self._row_spans[store]
        return spans[spans[:, 0].searchsorted(rows, "right") - 1]

    @cached_property
    def _row_spans(self) -> list[Ints]:
        spans, owners = self.track_frames + self.track_shift[:, None], self.scene_store[self.track_scene]
        return [np.asfortranarray(np.sort(spans[owners == number], axis=0)) for number in range(len(self.stores))]

    @cached_property
    def activity_names(self) -> list[str]:
        return list(dict.fromkeys(name for store in self.stores for name in store.attributes["activity_names"]))

    @cached_property
    def activity_columns(self) -> list[Ints]:
        """For each store, where its activities stand among `activity_names`."""
        own = (store.attributes["activity_names"] for store in self.stores)
        return [np.array([self.activity_names.index(name) for name in names], int) for names in own]

    @cached_property
    def action_names(self) -> list[str]:
        """Of the whole datasets, so that every split numbers them alike."""
        return _action_names(self.stores)

    @cached_property
    def action_keys(self) -> Ints:
        """The `label_key` of each of `action_names`, and then that of no action, where the index -1 finds it."""
        return np.array([label_key(name) for name in (*self.action_names, "")], np.int64)

    @cached_property
    def action_partners(self) -> Ints:
        return mirror_partners(self.action_names)

    @cached_property
    def activity_partners(self) -> Ints:
        return mirror_partners(self.activity_names)

    @cached_property
    def scene_action(self) -> Ints:
        """Index into `action_names`; -1 for a scene without an action."""
        number = {name: i for i, name in enumerate(self.action_names)}
        return np.array([number.get(action, -1) for action in self.texts("action")], np.int64)

    @cached_property
    def scene_texts(self) -> list[list[tuple[str, int, int]]]:
        """Each scene's texts, with the start and stop of their frames. The column `text` describes all frames."""
        timed, found = [store.provenance()["extra"].get("texts", {}) for store in self.stores], []
        plain = [store.values("scenes/labels/text") if "scenes/labels/text" in store else [] for store in self.stores]
        columns = self.texts("name"), self.scene_store.tolist(), self.scene_index.tolist(), self.scene_frames
        for name, store, index, (start, stop) in zip(*columns):
            own = timed[store].get(name) or [(text, start, stop) for text in plain[store][index : index + 1] if text]
            found.append([(str(text), int(first), int(last)) for text, first, last in own])
        return found

    @cached_property
    def text_table(self) -> tuple[Ints, Ints, Array]:
        """`scene_texts` as (S, 2) each scene's rows, (N + 1, 2) frames, and (N + 1,) texts, the last one empty."""
        texts, *frames = zip(*(one for own in self.scene_texts for one in own), ("", 0, 0))
        ends = np.cumsum([0, *map(len, self.scene_texts)])
        return np.column_stack([ends[:-1], ends[1:]]), np.column_stack(frames), np.array(texts, object)

    @cached_property
    def scene_objects(self) -> tuple[Ints, Bools]:
        """(S, O) kinds and whether they are boxes, padded with 0 to the most objects that any scene has."""
        first, stop = self.per_scene("scenes/objects").T
        rows = first[:, None] + np.arange((stop - first).max())
        kinds, boxes = np.zeros(rows.shape, np.int64), np.zeros(rows.shape, bool)
        for number, store in enumerate(self.stores):
            if (own := (rows < stop[:, None]) & (self.scene_store == number)[:, None]).any():
                _check_spans(store, "objects/shapes", store.whole("objects/rows")[rows[own]], (24,))
                kinds[own], boxes[own] = (
                    store.whole("objects/kind")[rows[own]],
                    store.whole("objects/is_box")[rows[own]],
                )
        return kinds, boxes

    @cached_property
    def scene_object_keys(self) -> tuple[Ints, ...]:
        """(S, O) keys of the objects' kinds, unless all stores are of format 1, and of their shapes, if any has one."""
        if not any(SINCE_VERSION_2 in store for store in self.stores):
            return ()
        codes = self.scene_objects[0]
        rows = self.per_scene("scenes/objects")[:, :1] + np.arange(codes.shape[1])
        kinds, shapes = np.array([0, *map(kind_key, ObjectKind), 0])[codes], np.zeros_like(codes)
        for number, store in enumerate(self.stores):
            if SINCE_VERSION_2 in store:
                own = (codes > 0) & (self.scene_store == number)[:, None]
                kinds[own] = np.array([kind_key(kind) for kind in store.values("objects/kind_name")])[rows[own]]
                shapes[own] = store.whole("objects/shape_key")[rows[own]]
        return (kinds, shapes) if any("shapes/key" in store for store in self.stores) else (kinds,)

    @cached_property
    def track_shapes(self) -> tuple[Floats, Floats]:
        """Each track's betas and rest pelvis."""
        return self.per_track("tracks/body/betas"), self.per_track("tracks/body/rest_pelvis")

    def _rows(self, name: str, owners: Ints, rows: Ints) -> Array:
        arrays = [store.whole(name) for store in self.stores]
        out = np.zeros((len(rows), *max(array.shape[1:] for array in arrays)), arrays[0].dtype)
        for number, array in enumerate(arrays):  # some stores have more betas than others
            out[(owners == number, *map(slice, array.shape[1:]))] = array[rows[owners == number]]
        return out


@checked
def label_key(name: str) -> int:
    """A number for an action's name that is the same in every dataset.

    Args:
        name: the action.

    Returns:
        What a batch's `action_key` holds for it.
    """
    return zlib.crc32(name.encode("utf-8", "replace"))


def _action_names(stores: Sequence[Store]) -> list[str]:
    """By the datasets' own numbers, where they have one for each action and agree, and else by the alphabet."""
    pairs = {pair for store in stores for pair in _numbered_actions(store)}
    named = {int(label): name for label, name in pairs if not isinstance(label, str) and 0 <= label < MOST_CLASSES}
    if named and len(set(named.values())) == len(pairs):  # a copy may lack some classes, which keep their places
        return [named.get(label, f"class {label}") for label in range(max(named) + 1)]
    if len(stores) > 1:
        return list(dict.fromkeys(name for store in stores for name in _action_names([store])))
    return sorted({name for _, name in pairs})


def _numbered_actions(store: Store) -> set[tuple[Any, str]]:
    """Each action after its number: the column `label`, or else the action itself if that is written in digits."""
    actions = store.values("scenes/action")
    if "scenes/labels/label" in store:
        return {(label, name) for label, name in zip(store.values("scenes/labels/label"), actions) if name}
    return {(int(name) if name.isdecimal() and len(name) < 10 else name, name) for name in set(actions) if name}


def _check_spans(store: Store, name: str, spans: Ints, row_shape: tuple[int, ...]) -> None:
    """Kernels do not check their indices, so a table that points outside its array must not reach them."""
    column, (start, stop) = store.column(name), spans.T
    if column.shape[1:] != row_shape or not ((start >= 0) & (start < stop) & (stop <= len(column))).all():
        raise damaged(store.location, f"its tables do not fit {name}, which has the shape {column.shape}")
