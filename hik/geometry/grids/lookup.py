"""The compiled loops that read a distance grid."""

import math
from typing import NamedTuple

import numpy as np

from hik.arrays import Floats, Ints
from hik.compiling import LEAN, helper, kernel
from hik.geometry.kernels import Vector, dot, minus, norm, row_of, stepped, unit

# Of a brick's 27 nodes, the corners of its first cell. Another cell's are further on by its own number's.
CORNERS = tuple(9 * x + 3 * y + z for x in (0, 1) for y in (0, 1) for z in (0, 1))
# The middle of a shape's box in the scene, that box's axes there, and the scale.
Placement = tuple[Vector, Vector, Vector, Vector, float]


class DistanceGrid(NamedTuple):
    """An octree of bricks, each of eight cells and their 27 nodes. Brick 0 is the whole cube."""

    cube: Floats  # (4,) its least corner and its side, in the shape's coordinates
    children: Ints  # (bricks, 8) the brick that divides each cell, or 0
    faces: Ints  # (bricks, 27) each node's closest triangle
    values: Floats  # (bricks, 27) its signed distance
    triangles: Floats  # (F, 3, 3)
    depth: int  # the most bricks on the way to a cell
    has_inside: bool


@kernel(**LEAN)
def lower(
    grid: DistanceGrid,
    box: Floats,
    corners: Floats,
    entries: Ints,
    slots: Ints,
    points: Floats,
    limit: float,
    distances: Floats,
    gradients: Floats,
) -> None:
    """As `grids.lower`."""
    for k in range(len(corners)):
        b, slot, placement = entries[k], slots[k], placement_of(corners[k], box)
        _, u, v, w, scale = placement
        for n in range(points.shape[1]):
            point, known = to_own(_wide(points[b], n), placement, box), distances[b, slot, n]
            off = minus(point, row_of(box, 0))
            off = abs(off[0]) - box[1, 0] / 2, abs(off[1]) - box[1, 1] / 2, abs(off[2]) - box[1, 2] / 2
            if not math.isfinite(off[0] + off[1] + off[2]):
                distances[b, slot, n] = math.nan
                continue
            to_box = scale * norm((max(off[0], 0.0), max(off[1], 0.0), max(off[2], 0.0)))
            if to_box > 0 and (to_box > limit or to_box >= known):
                continue
            brick, node, share = cell_of(grid, point)
            is_inside = to_box == 0 and interpolated(grid, brick, node, share) < 0
            if not is_inside and min(limit, known) <= 0:
                continue
            away, sign = _from_closest(grid, brick, node, point), -1.0 if is_inside else 1.0
            distance = sign * scale * norm(away)
            if distance < known:
                distances[b, slot, n], (x, y, z) = distance, unit(away)
                if gradients.size:
                    gradient = stepped(stepped(stepped((0.0, 0.0, 0.0), u, sign * x), v, sign * y), w, sign * z)
                    gradients[b, slot, n, 0], gradients[b, slot, n, 1], gradients[b, slot, n, 2] = gradient


@kernel(**LEAN)
def probe(grid: DistanceGrid, points: Floats, cells: Ints, distances: Floats, between: Floats) -> None:
    """For (N, 3) points: the number of each one's cell, its unsigned distance, and the interpolated signed one."""
    for n in range(len(points)):
        point = row_of(points, n)
        brick, node, share = cell_of(grid, point)
        cells[n] = 8 * brick + 4 * (node // 9) + 2 * (node // 3 % 3) + node % 3
        distances[n], between[n] = norm(_from_closest(grid, brick, node, point)), interpolated(grid, brick, node, share)


@helper(**LEAN)
def placement_of(corners: Floats, box: Floats) -> Placement:
    """What takes a shape's `box` to these corners, whether they were turned, shifted, mirrored or scaled."""
    centre, a, b, c = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    for i in range(8):
        corner = row_of(corners, i)
        centre, a = stepped(centre, corner, 0.125), stepped(a, corner, 0.25 if i % 4 in (1, 2) else -0.25)
        b, c = stepped(b, corner, 0.25 if i % 4 > 1 else -0.25), stepped(c, corner, 0.25 if i > 3 else -0.25)
    scale = (norm(a) + norm(b) + norm(c)) / (box[1, 0] + box[1, 1] + box[1, 2])
    return centre, unit(a), unit(b), unit(c), max(scale, 1e-12)


@helper(**LEAN, forceinline=True)
def to_own(point: Vector, placement: Placement, box: Floats) -> Vector:
    centre, u, v, w, scale = placement
    point = minus(point, centre)
    return stepped(row_of(box, 0), (dot(point, u), dot(point, v), dot(point, w)), 1 / scale)


@helper(**LEAN, forceinline=True)
def to_scene(point: Vector, placement: Placement, box: Floats) -> Vector:
    (centre, u, v, w, scale), (x, y, z) = placement, minus(point, row_of(box, 0))
    return stepped(stepped(stepped(centre, u, scale * x), v, scale * y), w, scale * z)


@helper(**LEAN, forceinline=True)
def cell_of(grid: DistanceGrid, point: Vector) -> tuple[int, int, Vector]:
    """The brick and the first node of a finite point's cell, and how far through it the point is.

    A point beyond the cube gets the nearest cell.
    """
    cube, steps = grid.cube, float(1 << grid.depth)
    x = min(max((point[0] - cube[0]) / cube[3], 0.0), 1 - 1e-12) * steps
    y = min(max((point[1] - cube[1]) / cube[3], 0.0), 1 - 1e-12) * steps
    z = min(max((point[2] - cube[2]) / cube[3], 0.0), 1 - 1e-12) * steps
    brick, child, shift, i, j, k = 0, 0, grid.depth, 0, 0, 0
    while child or shift == grid.depth:
        brick, shift = child, shift - 1
        i, j, k = int(x) >> shift, int(y) >> shift, int(z) >> shift
        child = int(np.int64(grid.children[brick, 4 * (i & 1) + 2 * (j & 1) + (k & 1)]))
    side = float(1 << shift)
    share = x / side - i, y / side - j, z / side - k
    return brick, 9 * (i & 1) + 3 * (j & 1) + (k & 1), share


@helper(**LEAN, forceinline=True)
def interpolated(grid: DistanceGrid, brick: int, node: int, share: Vector) -> float:
    total = 0.0
    for corner in range(8):
        weight = (share[0] if corner & 4 else 1 - share[0]) * (share[1] if corner & 2 else 1 - share[1])
        total += weight * (share[2] if corner & 1 else 1 - share[2]) * grid.values[brick, node + CORNERS[corner]]
    return total


@helper(**LEAN)
def _from_closest(grid: DistanceGrid, brick: int, node: int, point: Vector) -> Vector:
    """The way to a point from the nearest triangle of a cell's corners."""
    least, away = math.inf, point
    for corner in range(8):
        face, is_new = grid.faces[brick, node + CORNERS[corner]], True
        for earlier in range(corner):
            is_new &= grid.faces[brick, node + CORNERS[earlier]] != face
        if is_new:
            own = _from_triangle(point, grid.triangles[face])
            if dot(own, own) < least:
                least, away = dot(own, own), own
    return away


@helper(**LEAN, forceinline=True)
def _from_triangle(point: Vector, triangle: Floats) -> Vector:
    a = _wide(triangle, 0)
    way, ab, ac = minus(point, a), minus(_wide(triangle, 1), a), minus(_wide(triangle, 2), a)
    bb, bc, cc, along_b, along_c = dot(ab, ab), dot(ab, ac), dot(ac, ac), dot(way, ab), dot(way, ac)
    if bb + cc == 0:
        return way
    s, t, whole = cc * along_b - bc * along_c, bb * along_c - bc * along_b, bb * cc - bc * bc
    if (s > 0) & (t > 0) & (s + t < whole) & (whole > 1e-12 * bb * cc):
        return stepped(stepped(way, ab, -s / whole), ac, -t / whole)
    first, second, third = _from_edge(way, ab), _from_edge(way, ac), _from_edge(minus(way, ab), minus(ac, ab))
    first = first if dot(first, first) < dot(second, second) else second
    return first if dot(first, first) < dot(third, third) else third


@helper(**LEAN, forceinline=True)
def _from_edge(way: Vector, edge: Vector) -> Vector:
    return stepped(way, edge, -min(max(dot(way, edge) / max(dot(edge, edge), 1e-30), 0.0), 1.0))


@helper(**LEAN, forceinline=True)
def _wide(array: Floats, row: int) -> Vector:
    return np.float64(array[row, 0]), np.float64(array[row, 1]), np.float64(array[row, 2])
