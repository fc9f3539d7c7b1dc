"""Signed distances from the same points in every window, in float32 and with the points in a loop that vectorises."""

import math

import numpy as np

from hik.arrays import Floats, Ints
from hik.compiling import LEAN, helper, kernel
from hik.geometry import grids
from hik.geometry.kernels import CYLINDER, MOST_FACES, SKIP, Vector, box_around, dot, hull_of, to_hull
from hik.geometry.room import Rooms

_F = np.float32
_FAST = LEAN | {"fastmath": {"contract", "nnan", "nsz"}}


def lower_to_nearest(rooms: Rooms, basis: Floats, shifts: Floats, distances: Floats) -> None:
    """Lower `distances` (B, N) to those between the objects and `basis` (N, 3), which is moved by `shifts` (B, 3)."""
    corners, columns = rooms.corners - shifts[:, None, None], basis.T.copy()
    skew = np.zeros(rooms.forms.shape, bool)
    _to_regular(corners, rooms.forms, columns, distances, skew)
    if skew.any():
        hull = np.empty((MOST_FACES, 4, 4)), np.empty((28, 7))
        _to_skew(corners, skew, columns, distances, np.empty_like(distances[0]), *hull)
    points = np.broadcast_to(basis, (len(corners), *basis.shape)).copy() if rooms.shapes else basis
    for shape, window, slot in rooms.shapes:
        grids.lower(shape, corners[window, slot], window, 0 * slot, points, distances[:, None])


@kernel(**LEAN)
def _to_regular(corners: Floats, forms: Ints, points: Floats, distances: Floats, skew: Ints) -> None:
    """To cylinders and true boxes, from (3, N) points. The other boxes are marked in `skew`."""
    for b in range(len(forms)):
        for o in range(forms.shape[1]):
            if forms[b, o] != SKIP:
                square, centre, u, v, w, half = box_around(corners[b, o])
                if forms[b, o] == CYLINDER:
                    _to_cylinder(points, _narrow(centre), _F(half[0]), _F(half[2]), distances[b])
                elif square:
                    _to_box(points, centre, u, v, w, half, distances[b])
                else:
                    skew[b, o] = True


@kernel(**LEAN)
def _to_skew(
    corners: Floats, skew: Ints, points: Floats, distances: Floats, bounds: Floats, planes: Floats, edges: Floats
) -> None:
    """A hull is slow to measure, so that is left to the points for which the box around it is nearer than all else."""
    for b in range(len(skew)):
        for o in range(skew.shape[1]):
            if skew[b, o]:
                _, centre, u, v, w, half = box_around(corners[b, o])
                for n in range(len(bounds)):
                    bounds[n] = distances[b, n]
                _to_box(points, centre, u, v, w, half, bounds)
                faces, lines, solid = hull_of(corners[b, o], planes, edges)
                for n in range(len(bounds)):
                    if bounds[n] < distances[b, n]:
                        point = np.float64(points[0, n]), np.float64(points[1, n]), np.float64(points[2, n])
                        distances[b, n] = min(distances[b, n], to_hull(point, planes, faces, edges, lines, solid)[0])


@helper(**_FAST)
def _to_box(points: Floats, centre: Vector, u: Vector, v: Vector, w: Vector, half: Vector, out: Floats) -> None:
    (x, y, z), offsets = (points[0], points[1], points[2]), _narrow((dot(centre, u), dot(centre, v), dot(centre, w)))
    i, j, k, reach = _narrow(u), _narrow(v), _narrow(w), _narrow(half)
    for n in range(len(out)):
        a = abs(x[n] * i[0] + y[n] * i[1] + z[n] * i[2] - offsets[0]) - reach[0]
        b = abs(x[n] * j[0] + y[n] * j[1] + z[n] * j[2] - offsets[1]) - reach[1]
        c = abs(x[n] * k[0] + y[n] * k[1] + z[n] * k[2] - offsets[2]) - reach[2]
        out[n] = min(out[n], _beyond(a, b, c))


@helper(**_FAST)
def _to_cylinder(points: Floats, centre: Vector, radius: np.float32, half_height: np.float32, out: Floats) -> None:
    for n in range(len(out)):
        x, y, z = points[0, n] - centre[0], points[1, n] - centre[1], points[2, n] - centre[2]
        out[n] = min(out[n], _beyond(math.sqrt(x * x + y * y) - radius, abs(z) - half_height, _F(-1e9)))


@helper(**_FAST, forceinline=True)
def _beyond(a: np.float32, b: np.float32, c: np.float32) -> np.float32:
    x, y, z = max(a, _F(0)), max(b, _F(0)), max(c, _F(0))
    return math.sqrt(x * x + y * y + z * z) + min(max(a, b, c), _F(0))


@helper(**LEAN, forceinline=True)
def _narrow(vector: Vector) -> tuple[np.float32, np.float32, np.float32]:
    return _F(vector[0]), _F(vector[1]), _F(vector[2])
