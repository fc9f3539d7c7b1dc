"""The objects of a batch that a query counts, sorted by what measures them. Importing this imports numba."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hik.arguments import as_array
from hik.arrays import Floats, Ints
from hik.geometry import grids, kernels, known
from hik.geometry.kernels import BOX, CYLINDER, SKIP
from hik.geometry.objects import Kinds, of_kinds
from hik.geometry.shapes import Shape
from hik.geometry.solids import checked_room


class Rooms(NamedTuple):
    corners: Floats  # (B, O, 8, 3)
    forms: Ints  # (B, O) as the kernels take them, which skip meshes and point clouds
    shapes: list[tuple[Shape, Ints, Ints]]  # each of those once, with the windows and the slots that have it

    @staticmethod
    def of_batch(batch: Mapping[str, Any], kinds: Kinds | None, exclude: Kinds, *, bounds: bool = False) -> "Rooms":
        corners, codes, is_box, *keys = checked_room(batch)
        chosen = of_kinds(codes, keys[0] if keys else None, kinds, exclude, known.KINDS.values(), bounds)
        shapes: list[tuple[Shape, Ints, Ints]] = []
        if not np.abs(corners).max(initial=0) < 1e6:  # padding may be anything
            as_array(corners[chosen], "The objects' corners", "finite (...)")
        if len(keys) > 1:
            own = keys[1] * chosen
            for key in filter(None, np.unique(own).tolist()):
                window, slot = np.nonzero(own == key)
                shapes.append((known.shape_of(key), window, slot))
            chosen &= own == 0
        return Rooms(corners, np.ascontiguousarray(np.where(chosen, np.where(is_box, BOX, CYLINDER), SKIP)), shapes)

    def measure(self, points: Floats, *, gradients: bool, nearest: bool, limit: float) -> tuple[Floats, Floats]:
        """The distances and gradients of `Solids.measure`, with meshes and point clouds through their grids."""
        points, corners = np.require(points, np.float64, ["C", "W", "A"]), self.part().corners
        size = (len(points), 1 if nearest else self.forms.shape[1], points.shape[1])
        found = np.full(size, np.inf), np.zeros((*size, 3 * gradients))
        if self.forms.any():
            kernels.measure(points, corners, self.forms, *found, np.full((size[0], size[2] * nearest), -1))
        for shape, window, slot in self.shapes:
            grids.lower(shape, corners[window, slot], window, slot * (not nearest), points, *found, limit)
        return found

    def part(self, windows: slice = slice(None)) -> "Rooms":
        """Some of the windows, with corners in float64, as the kernels take them."""
        start, stop, _ = windows.indices(len(self.forms))
        masks = [(start <= window) & (window < stop) for _, window, _ in self.shapes]
        shapes = [(one[0], one[1][own] - start, one[2][own]) for one, own in zip(self.shapes, masks) if own.any()]
        return Rooms(np.array(self.corners[windows], np.float64, order="C"), self.forms[windows], shapes)
