"""The fields `points`, `voxels` and `basis_points`: the room around slot 0, at the last observed frame.

They are computed from the batch's `objects`, and so turn and mirror with those.
"""

from typing import Any

import numpy as np

from hik.arguments import checked
from hik.arrays import Floats
from hik.errors import ArgumentError
from hik.geometry import Shape, ball_basis, encodings, grids, known
from hik.geometry.objects import Kinds, known_kinds
from hik.geometry.room import Rooms
from hik.skeleton import COMMON
from hik.store.objects import other_kinds
from hik.windows.catalog import Catalog
from hik.windows.fields.computed import Computed, Frames, own_keys
from hik.windows.fields.field import Entries, Key
from hik.windows.fields.objects import OBJECTS

_HIPS = COMMON.indices("left_hip", "right_hip")
_CACHED = grids.grid_of, encodings.marks_of, encodings.pool_of
_MOST_VALUES = 2**24  # of one window


class OfKinds(Computed):
    """A field of those objects that `kinds` and `exclude` choose."""

    _needs = (OBJECTS,)

    def __init__(self, name: str, keys: list[Key], kinds: Kinds | None, exclude: Kinds, **settings: Any) -> None:
        kinds, exclude = (own if own is None or isinstance(own, str) else tuple(own) for own in (kinds, exclude))  # type: ignore[assignment]
        super().__init__(name, keys, kinds=kinds, exclude=exclude, **settings)

    def _check(self, catalog: Catalog, *_: object) -> None:
        others = frozenset[str]().union(*map(other_kinds, catalog.stores))
        for names in (self._settings["kinds"] or (), self._settings["exclude"]):
            known_kinds(names, others)
        keys = catalog.scene_object_keys[1:]
        # Forked workers inherit what is built here, and would otherwise each build it again in every epoch.
        for key in np.setdiff1d(keys, 0).tolist() if keys else ():
            if any(own.cache.currsize > own.cache.maxsize / 2 for own in _CACHED):
                break
            self._prepare(known.shape_of(key))

    def _prepare(self, shape: Shape) -> None:
        """Build what this field reads of a mesh or a point cloud."""
        grids.grid_of(shape)

    def _rooms(self, frames: Frames) -> Rooms:
        return Rooms.of_batch(frames.objects, self._settings["kinds"], self._settings["exclude"])


class Points(OfKinds):
    """Points on the objects' surfaces near the person, even by area, and drawn anew in each epoch.

    They are in the window's frame. `<name>_valid` is false, and the points are 0, where nothing is so near.

    Args:
        count: the number of points.
        radius: in metres, around the middle of slot 0's hips.
        floor: draw on the plane z = 0 too.
        kinds: the kinds of object that count; by default all furniture.
        exclude: kinds to leave out.
        name: the key of the (B, count, 3) entry.
    """

    _follows = frozenset({"place", "room"})

    @checked(count=f">= 1 and <= {_MOST_VALUES}", radius="> 0 and <= 1000")
    def __init__(
        self,
        count: int = 1024,
        radius: float = 2.0,
        *,
        floor: bool = False,
        kinds: Kinds | None = None,
        exclude: Kinds = (),
        name: str = "points",
    ) -> None:
        keys = [*own_keys(name, set(), of_room=True), Key(f"{name}_valid", of_room=True)]
        super().__init__(name, keys, kinds, exclude, count=count, radius=float(radius), floor=floor)
        self._bytes = 13 * count

    def _prepare(self, shape: Shape) -> None:
        encodings.pool_of(shape)

    def _compute(self, past: Frames, future: Frames) -> Entries:
        rooms, centres, settings = self._rooms(past), _centres(past), self._settings
        seeds = past._plan.draws("points") if past._plan else np.zeros(len(centres), np.uint64)
        points = past._resources.empty((len(centres), settings["count"], 3), np.float32)
        valid = np.empty(points.shape[:2], bool)

        def fill(own: slice) -> None:
            ball = centres[own], settings["radius"]
            encodings.sample(rooms.part(own), *ball, settings["floor"], seeds[own], points[own], valid[own])

        past._resources.in_parts(fill, len(centres), 16 * points.nbytes)
        return {key.name: values for key, values in zip(self.keys, (points, valid))}


class Voxels(OfKinds):
    """A cube of cells that stands on the floor, centred on slot 0's hips, along the window's axes x, y and z.

    A cell is true where its centre is inside an object, or where an open surface, a point of a cloud or a part that is
    thinner than a cell lies in it.

    Args:
        size: the number of cells along each axis.
        cell: their width in metres.
        floor: count the plane z = 0, which fills the lowest layer.
        kinds: the kinds of object that count; by default all furniture.
        exclude: kinds to leave out.
        name: the key of the (B, size, size, size) entry.
    """

    _follows = frozenset({"place", "room"})

    @checked(size=">= 1 and <= 256", cell=">= 0.005 and <= 1000")
    def __init__(
        self,
        size: int = 32,
        cell: float = 0.1,
        *,
        floor: bool = False,
        kinds: Kinds | None = None,
        exclude: Kinds = (),
        name: str = "voxels",
    ) -> None:
        keys = own_keys(name, set(), of_room=True)
        super().__init__(name, keys, kinds, exclude, size=size, cell=float(cell), floor=floor)
        self._bytes = size**3

    def _prepare(self, shape: Shape) -> None:
        encodings.marks_of(shape, self._settings["cell"])
        if len(shape.faces):
            encodings.inside_of(shape)

    def _compute(self, past: Frames, future: Frames) -> Entries:
        rooms, size, cell = self._rooms(past), self._settings["size"], self._settings["cell"]
        least = (_centres(past) - size * cell / 2) * (1, 1, 0)
        cells = past._resources.empty((len(least), size, size, size), bool)
        past._resources.in_parts(
            lambda own: encodings.voxelize(rooms.part(own), least[own], cell, cells[own]), len(least), 4 * cells.nbytes
        )
        if self._settings["floor"]:
            cells[..., 0] = True
        return {self.name: cells}


class BasisPoints(OfKinds):
    """The signed distance from each of some fixed points to the nearest object (Prokudin et al., 2019).

    Args:
        basis: (N, 3) metres from the floor under slot 0's hips, along the window's axes. By default it is
            `hik.geometry.ball_basis()`.
        limit: the greatest distance in metres, which is also that in a scene without objects.
        floor: count the plane z = 0.
        kinds: the kinds of object that count; by default all furniture.
        exclude: kinds to leave out.
        name: the key of the (B, N) entry.
    """

    _follows = frozenset({"place", "room"})

    @checked(basis="finite (N+, 3)", limit="> 0")
    def __init__(
        self,
        basis: Floats | None = None,
        limit: float = 10.0,
        *,
        floor: bool = False,
        kinds: Kinds | None = None,
        exclude: Kinds = (),
        name: str = "basis_points",
    ) -> None:
        basis = np.array(ball_basis() if basis is None else basis, np.float32, order="C")
        if len(basis) > _MOST_VALUES:
            raise ArgumentError(f"A basis has at most {_MOST_VALUES:,} points; got {len(basis):,}.")
        keys = own_keys(name, set(), of_room=True)
        super().__init__(name, keys, kinds, exclude, basis=basis, limit=float(limit), floor=floor)
        self._bytes = 4 * len(basis)

    def _compute(self, past: Frames, future: Frames) -> Entries:
        rooms, shifts, basis = self._rooms(past), _centres(past) * (1, 1, 0), self._settings["basis"]
        out = past._resources.empty((len(shifts), len(basis)), np.float32)
        out[:] = np.minimum(basis[:, 2] if self._settings["floor"] else np.inf, self._settings["limit"])
        past._resources.in_parts(
            lambda own: encodings.lower_to_nearest(rooms.part(own), basis, shifts[own], out[own]),
            len(out),
            64 * out.nbytes,
        )
        return {self.name: out}


def _centres(past: Frames) -> Floats:
    """(B, 3): the middle of slot 0's hips when last seen. Noise does not move it from a normalised window's origin."""
    last = past.present.shape[1] - 1 - past.present[:, ::-1, 0].argmax(1)
    centres = past.joints[np.arange(len(last))[:, None], last[:, None], 0, _HIPS].mean(1, dtype=np.float64)
    return centres * (0, 0, 1) if past._plan and past._plan.normalized else centres
