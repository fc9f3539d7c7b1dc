"""A scene's objects in a store. Meshes, points, other kinds and absence need the arrays of format version 2."""

import threading
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from cachetools import LRUCache, cached

from hik.arrays import Floats, Ints
from hik.errors import SourceError
from hik.geometry import ObjectKind, RigidObject, SceneObject, Shape, known
from hik.geometry.objects import kind_code
from hik.geometry.shapes import moved
from hik.store.draft import Draft
from hik.store.layout import SINCE_VERSION_2, damaged
from hik.store.reader import Store
from hik.store.records import ObjectRecord

_KINDS = {kind.code: kind for kind in ObjectKind}
_MOST_CACHED_BYTES = 256 * 2**20


class ObjectWriter:
    """Appends the objects of one scene after another, and each shape once."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._labels: list[dict[str, Any]] = []
        self._keys: set[int] = set()

    def __len__(self) -> int:
        return len(self._labels)

    def add(self, scene: str, objects: Sequence[ObjectRecord | RigidObject], frames: range) -> None:
        draft = self._draft
        for thing in objects:
            first, labels = draft.rows("objects/shapes"), {"shape_key": 0, "first_frame": 0}
            if isinstance(thing, ObjectRecord):
                places, multiplier = thing.shapes[: None if thing.frame_multiplier else 1], thing.frame_multiplier
            else:
                check_pose_count(scene, thing, frames)
                poses = thing._poses
                places, multiplier = moved(poses, thing._corners), int(len(poses) > 1)
                labels["first_frame"] = frames.start * multiplier
                if isinstance(thing.shape, Shape):
                    labels["shape_key"] = self._add_shape(thing.shape)
                if labels["shape_key"] or np.isnan(poses).any():
                    self._pad_poses()
                    draft.append("objects/poses", poses, np.float32)
            flat = places.reshape(len(places), -1)
            draft.append("objects/shapes", np.pad(flat, ((0, 0), (0, 24 - flat.shape[1]))), np.float32)
            draft.append("objects/rows", [(first, first + len(places))], np.int64)
            draft.append("objects/is_box", [places.ndim == 3], bool)
            kind = {"kind": kind_code(thing.kind), "kind_name": str(thing.kind)}
            self._labels.append({"name": thing.name, **kind, "frame_multiplier": multiplier, **labels})

    def finish(self) -> None:
        is_new = SINCE_VERSION_2 in self._draft or any(
            own["first_frame"] or own["kind"] > len(ObjectKind) for own in self._labels
        )
        if is_new:
            self._pad_poses()
        columns = ["name", "kind", "frame_multiplier", *(["kind_name", "shape_key", "first_frame"] if is_new else [])]
        for column in columns if self._labels else ():
            self._draft.put_labels(f"objects/{column}", [own[column] for own in self._labels])

    def _pad_poses(self) -> None:
        poses = self._draft.array("objects/poses", (4, 4), np.float32)
        poses.repeat(np.eye(4), self._draft.rows("objects/shapes") - poses.rows)

    def _add_shape(self, shape: Shape) -> int:
        if shape.key not in self._keys:
            self._keys.add(shape.key)
            self._draft.append("shapes/key", [shape.key], np.int64)
            for name, spans, rows in ("vertices", "vertex_rows", shape.vertices), ("faces", "face_rows", shape.faces):
                first = self._draft.rows(f"shapes/{name}")
                self._draft.append(f"shapes/{name}", rows, rows.dtype)
                self._draft.append(f"shapes/{spans}", [(first, first + len(rows))], np.int64)
        return shape.key


def check_pose_count(scene: str, thing: RigidObject, frames: range) -> None:
    if thing.poses is not None and thing.poses.ndim == 3 and len(thing.poses) not in (1, len(frames)):
        raise SourceError(
            f"{scene}: {thing.name} has {len(thing.poses):,} poses, but the scene has {len(frames):,} frames. Give one "
            "for each frame, with NaN where the object is absent."
        )


def objects_at(store: Store, own: slice, frame: int) -> list[SceneObject]:
    """The objects in the rows `own` of the objects' table, where they stand at a frame."""
    (first, stop), multiplier = store.whole("objects/rows")[own].T, store.whole("objects/frame_multiplier")[own]
    rows = np.clip(first + (frame - first_frames(store)[own]) // np.maximum(multiplier, 1), first, stop - 1)
    names, boxes, moves = store.values("objects/name", own), store.values("objects/is_box", own), stop - first > 1
    places = store.column("objects/shapes").take(rows, axis=0)
    locations = [place.reshape(8, 3) if is_box else place[:4] for place, is_box in zip(places, boxes)]
    if SINCE_VERSION_2 not in store:
        kinds = [_KINDS.get(code) or ObjectKind.from_code(code) for code in store.values("objects/kind", own)]
        return list(map(SceneObject, names, kinds, locations, moves.tolist()))
    shapes = [stored_shape(store, key) if key else None for key in store.values("objects/shape_key", own)]
    poses = [pose if shape else None for pose, shape in zip(store.column("objects/poses").take(rows, axis=0), shapes)]
    texts, present = store.values("objects/kind_name", own), (~np.isnan(places[:, 0])).tolist()
    return list(map(SceneObject, names, texts, locations, moves.tolist(), shapes, poses, present))


def object_over_time(store: Store, row: int, frames: Ints) -> Floats:
    """One object at T frames: a shape's poses (T, 4, 4), or else its `location` at each. NaN while it is absent."""
    (first, stop), multiplier = store.whole("objects/rows")[row], store.whole("objects/frame_multiplier")[row]
    rows = np.clip(first + (frames - first_frames(store)[row]) // max(multiplier, 1), first, stop - 1)
    if SINCE_VERSION_2 in store and store.whole("objects/shape_key")[row]:
        return store.column("objects/poses").take(rows, axis=0)
    places = store.column("objects/shapes").take(rows, axis=0)
    return places.reshape(-1, 8, 3) if store.whole("objects/is_box")[row] else places[:, :4]


def first_frames(store: Store) -> Ints:
    """For each object, the frame that its first row shows."""
    if SINCE_VERSION_2 in store:
        return store.whole("objects/first_frame")
    if "first_frames" not in store.derived:  # read-only, as a stored array is
        store.derived["first_frames"] = np.frombuffer(bytes(8 * len(store.column("objects/rows"))), np.int64)
    return store.derived["first_frames"]


def other_kinds(store: Store) -> frozenset[str]:
    """The kinds of a store's objects, beyond the 13."""
    if SINCE_VERSION_2 not in store:
        return frozenset()
    if "kinds" not in store.derived:
        store.derived["kinds"] = frozenset(store.values("objects/kind_name")) - set(ObjectKind)
    return store.derived["kinds"]


def make_known(store: Store) -> None:
    """Let this process's geometry find the shapes and kinds that batches of the store name by number."""
    if SINCE_VERSION_2 in store and "known" not in store.derived:
        keys = store.values("shapes/key") if "shapes/key" in store else []
        known.enter((stored_shape(store, key) for key in keys), other_kinds(store))
        store.derived["known"] = True


def stored_shape(store: Store, key: int) -> Shape:
    """A shape that is read when it is needed."""
    if key not in (shapes := store.derived.setdefault("shapes", {})):
        shapes[key] = Shape(key, partial(_read_shape, store, key))
    return shapes[key]


@cached(
    LRUCache(_MOST_CACHED_BYTES, lambda arrays: min(arrays[0].nbytes + arrays[1].nbytes, _MOST_CACHED_BYTES)),
    key=lambda store, key: (store.location, store.attributes["id"], key),
    lock=threading.Lock(),
)
def _read_shape(store: Store, key: int) -> tuple[Floats, Ints]:
    if not len(found := np.flatnonzero(store.whole("shapes/key") == key)):
        raise damaged(store.location, "an object's shape is missing")
    vertices = store.column("shapes/vertices")[slice(*store.whole("shapes/vertex_rows")[found[0]].tolist())]
    faces = store.column("shapes/faces")[slice(*store.whole("shapes/face_rows")[found[0]].tolist())]
    # Compiled code will follow these indices unchecked.
    if not len(vertices) or faces.min(initial=0) < 0 or faces.max(initial=0) >= len(vertices):
        raise damaged(store.location, "the faces of a shape do not fit its vertices")
    if not np.isfinite(vertices).all():
        raise damaged(store.location, "the vertices of a shape are not finite")
    vertices, faces = vertices.copy(), faces.copy()  # the cache must not keep a replaced store's files mapped
    vertices.flags.writeable = faces.flags.writeable = False
    return vertices, faces
