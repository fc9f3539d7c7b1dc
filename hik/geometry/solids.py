"""Objects as plain arrays with a batch axis, which is how `Geometry` and batches of windows reach the searches."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hik.arguments import as_array
from hik.arrays import Array, Bools, Floats, Ints
from hik.errors import ArgumentError
from hik.geometry import known
from hik.geometry.objects import OTHER_KIND, Kinds, SceneObject, kind_code, kind_key, of_kinds
from hik.geometry.search import search_of
from hik.geometry.shapes import Shape

__all__ = ["Placed", "Solids", "room_keys"]

BOX_KEYS = ("objects", "object_kinds", "object_is_box")
MORE_KEYS = ("object_kind_keys", "object_shape_keys")  # the first if a dataset has other kinds, both if it has shapes


class Measured(NamedTuple):
    distances: Floats  # (B, O, N)
    gradients: Floats  # (B, O, N, 3), if asked for
    nearest: Ints  # (B, N), if asked for; O is then 1


class Placed(NamedTuple):
    """A mesh or a point cloud in one entry of a batch: its point x lies at `scale * turn @ x + shift`."""

    entry: int
    slot: int
    shape: Shape
    turn: Floats  # (3, 3), which may mirror
    shift: Floats
    scale: float = 1.0

    @staticmethod
    def by_corners(entry: int, slot: int, shape: Shape, corners: Floats) -> "Placed":
        """The placement that takes the box around `shape` to (8, 3) `corners`, whatever has moved them."""
        own, corners = shape.corners, as_array(corners, "The objects' corners", "finite (...)").astype(float)
        centred = own - own.mean(0)
        left, stretches, right = np.linalg.svd((corners - corners.mean(0)).T @ centred)
        turn, scale = left @ right, max(float(stretches.sum() / (centred**2).sum()), 1e-12)
        scale = 1.0 if abs(scale - 1) < 2e-5 else scale  # the corners are rounded
        return Placed(entry, slot, shape, turn, corners.mean(0) - scale * turn @ own.mean(0), scale)

    def to_own(self, points: Floats) -> Floats:
        return (points - self.shift) @ self.turn / self.scale

    def to_scene(self, points: Floats) -> Floats:
        return self.scale * points @ self.turn.T + self.shift


class Solids(NamedTuple):
    corners: Floats  # (B, O, 8, 3)
    codes: Ints  # (B, O) of their kinds; 0 for an object to leave out
    is_box: Bools  # (B, O)
    kind_keys: Ints | None = None  # (B, O), which tell the other kinds apart
    placed: Sequence[Placed] = ()  # for these, `corners` only surround the object

    @staticmethod
    def of_objects(objects: Sequence[SceneObject]) -> "Solids":
        corners = np.array([obj.corners for obj in objects], np.float64).reshape(1, -1, 8, 3)
        codes = np.array([[kind_code(obj.kind) * obj.present for obj in objects]], np.int64)
        keys = np.array([[kind_key(obj.kind) for obj in objects]]) if OTHER_KIND in codes else None
        placed = [
            Placed(0, slot, obj.shape, obj.pose[:3, :3].astype(float), obj.pose[:3, 3].astype(float))
            for slot, obj in enumerate(objects)
            if obj.shape is not None and obj.pose is not None
        ]
        return Solids(corners, codes, np.array([[obj.is_box for obj in objects]], bool), keys, placed)

    @staticmethod
    def of_batch(batch: Mapping[str, Any]) -> "Solids":
        corners, codes, is_box, *keys = checked_room(batch)
        if len(keys) < 2:
            return Solids(corners, codes, is_box, keys[0] if keys else None)
        placed = [
            Placed.by_corners(entry, slot, known.shape_of(int(keys[1][entry, slot])), corners[entry, slot])
            for entry, slot in np.argwhere((keys[1] != 0) & (codes > 0)).tolist()
        ]
        return Solids(corners, codes, is_box, keys[0], placed)

    def only(self, kinds: Kinds | None, exclude: Kinds, others: Collection[str], *, bounds: bool = False) -> "Solids":
        """Leave out what `of_kinds` does not choose."""
        return self._replace(codes=self.codes * of_kinds(self.codes, self.kind_keys, kinds, exclude, others, bounds))

    @property
    def shapes(self) -> list[Placed]:
        """The meshes and point clouds that are not left out."""
        return [one for one in self.placed if self.codes[one.entry, one.slot]]

    @property
    def primitives(self) -> "Solids":
        """Only the boxes and cylinders."""
        if not self.placed:
            return self
        codes = self.codes.copy()
        codes[[one.entry for one in self.placed], [one.slot for one in self.placed]] = 0
        return self._replace(codes=codes, placed=())

    def measure(
        self, points: Floats, *, gradients: bool = False, nearest: bool = False, limit: float = np.inf
    ) -> Measured:
        """Signed distances from (B, N, 3) points. Objects that are left out are infinitely far away.

        So may be those beyond `limit`, which spares the search of a shape for most points.
        """
        batch, count = points.shape[:2]
        shape = (batch, 1 if nearest else self.codes.shape[1], count)
        found = Measured(
            np.full(shape, np.inf), np.zeros((*shape, 3 * gradients)), np.full((batch, count * nearest), -1)
        )
        if (primitives := self.primitives).codes.any():
            from hik.geometry import kernels

            kernels.measure(_plain(points), _plain(self.corners), primitives._forms(), *found)
        for one in self.shapes:
            _lower(found, one, points[one.entry], max(limit, 0))
        return found

    def cast(self, origins: Floats, directions: Floats, reach: Floats) -> tuple[Floats, Ints]:
        """How far (N, 3) unit rays get among the first entry's objects, and which they hit, or -1."""
        reach, hit = np.array(reach, np.float64), np.full(len(origins), -1)
        if (primitives := self.primitives).codes.any():
            from hik.geometry import kernels

            forms = primitives._forms()[0]
            kernels.cast(_plain(origins), _plain(directions), _plain(self.corners[0]), forms, reach, hit)
        for one in self.shapes:
            rays = np.flatnonzero(np.isfinite(origins).all(1) & (reach > 0))
            own = one.to_own(origins[rays]), directions[rays] @ one.turn, reach[rays].max(initial=0) / one.scale
            along = one.scale * search_of(one.shape).cast(*own)[0]
            closer = along < reach[rays]
            reach[rays[closer]], hit[rays[closer]] = along[closer], one.slot
        return reach, hit

    def _forms(self) -> Ints:
        from hik.geometry.kernels import BOX, CYLINDER, SKIP

        # A hull of NaN would have more faces than the kernels have space for.
        as_array(self.corners[self.codes > 0], "The objects' corners", "finite (...)")
        return np.ascontiguousarray(np.where(self.codes > 0, np.where(self.is_box, BOX, CYLINDER), SKIP))


def checked_room(batch: Mapping[str, Any]) -> list[Array]:
    """The entries of `room_keys` as arrays."""
    patterns = ("(...)", "whole (...)", "mask (...)", "whole (...)", "whole (...)")
    arrays = [as_array(batch[key], key, pattern) for key, pattern in zip(room_keys(batch), patterns)]
    check_shapes(arrays)
    codes, keys = arrays[1], arrays[3:]
    if codes.size and not 0 <= codes.min() <= codes.max() < OTHER_KIND + bool(keys):
        raise ArgumentError(
            f"object_kinds must be codes from 1 to {OTHER_KIND - 1}, or 0 for padding. {OTHER_KIND} stands for "
            f"other kinds, and needs all of the batch's entries whose names begin with object_."
        )
    return arrays


def batch_of(objects: Sequence[SceneObject]) -> dict[str, Array]:
    """The entries of the field "objects" for a batch of one room."""
    objects = [obj for obj in objects if obj.present]
    solids, kinds = Solids.of_objects(objects), [str(obj.kind) for obj in objects]
    known.enter((one.shape for one in solids.placed), kinds)
    entries = [solids.corners.astype(np.float32), solids.codes, solids.is_box]
    if solids.kind_keys is not None or solids.placed:
        entries.append(np.array([list(map(kind_key, kinds))]))
    if solids.placed:
        entries.append(np.array([[obj.shape.key if obj.shape else 0 for obj in objects]]))
    return dict(zip(BOX_KEYS + MORE_KEYS, entries))


def room_keys(batch: Mapping[str, Any]) -> tuple[str, ...]:
    """The entries that describe this batch's objects."""
    more = [count for count, key in enumerate(MORE_KEYS, 1) if isinstance(batch, Mapping) and key in batch]
    keys = BOX_KEYS + MORE_KEYS[: max(more, default=0)]
    if not isinstance(batch, Mapping) or not all(key in batch for key in keys):
        raise ArgumentError(f'The batch must hold {", ".join(keys)}. Make the Windows with fields=["objects"].')
    return keys


def check_shapes(entries: Sequence[Any]) -> None:
    """Refuse arrays or tensors, in the order of `room_keys`, that do not fit together."""
    corners, codes, *others = shapes = [tuple(entry.shape) for entry in entries]
    if len(codes) != 2 or corners != (*codes, 8, 3) or set(others) != {codes}:
        got = f"{', '.join(map(str, shapes[:-1]))} and {shapes[-1]}"
        raise ArgumentError(f"objects must be (B, O, 8, 3), and their kinds and is_box (B, O); got {got}.")


def _lower(found: Measured, one: Placed, points: Floats, limit: float) -> None:
    """Lower the distances of (N, 3) points in `found` to those from one shape."""
    at = one.entry, 0 if found.nearest.size else one.slot
    finite = np.isfinite(points.sum(1))
    found.distances[at][~finite] = np.nan
    if found.nearest.size:
        found.nearest[one.entry, ~finite] = one.slot
    own, (low, high) = one.to_own(np.where(finite[:, None], points, 0)), one.shape.corners[[0, 6]]
    to_box = one.scale * np.linalg.norm(own - own.clip(low, high), axis=1)
    if not len(rows := np.flatnonzero(finite & (to_box <= limit) & ((to_box == 0) | (to_box < found.distances[at])))):
        return
    distances, gradients = search_of(one.shape).closest(own[rows])
    closer = one.scale * distances < found.distances[at][rows]
    found.distances[at][rows[closer]] = one.scale * distances[closer]
    if found.gradients.size:
        found.gradients[at][rows[closer]] = gradients[closer] @ one.turn.T
    if found.nearest.size:
        found.nearest[one.entry, rows[closer]] = one.slot


def _plain(array: Array) -> Floats:
    """One memory layout and type, so that each kernel is compiled once."""
    return np.require(array, np.float64, ["C", "W", "A"])
