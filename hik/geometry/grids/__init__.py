"""Quick distances to meshes and point clouds, from a grid that is built once for each shape.

The grid is an octree whose nodes know their closest triangle and their signed distance. A point's distance is the exact
one to the nearest triangle of its cell's eight corners, and its sign is interpolated between those corners.
"""

import numpy as np

from hik.arrays import Floats, Ints
from hik.geometry.grids import lookup
from hik.geometry.grids.building import grid_of
from hik.geometry.shapes import Shape

__all__ = ["box_of", "grid_of", "lower"]


def box_of(shape: Shape) -> Floats:
    """(2, 3): the centre and the sides of the box around a shape, by whose corners a batch places it."""
    low, high = shape.corners[[0, 6]]
    return np.array([(low + high) / 2, high - low])


def lower(
    shape: Shape,
    corners: Floats,
    entries: Ints,
    slots: Ints,
    points: Floats,
    distances: Floats,
    gradients: Floats | None = None,
    limit: float = np.inf,
) -> None:
    """Lower `distances` (B, O, N) to those from `points` (B, N, 3) to a shape, and note their `gradients` (B, O, N, 3).

    The shape stands at `corners` (K, 8, 3) in the K `entries` and `slots`. Distances beyond `limit` may be left out.
    """
    if len(corners) and points.size:
        gradients = np.empty((0, 0, 0, 3), distances.dtype) if gradients is None else gradients
        places = np.array(corners, np.float64, order="C"), np.array(entries), np.array(slots)
        points = np.require(points, distances.dtype, ["C", "W", "A"])
        lookup.lower(grid_of(shape), box_of(shape), *places, points, float(limit), distances, gradients)
