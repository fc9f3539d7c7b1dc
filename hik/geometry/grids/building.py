"""Building a distance grid. A cell is divided while it is too coarse, or over 5 mm off at a test point."""

import math
from typing import NamedTuple

import numpy as np

from hik.arrays import Bools, Floats, Ints
from hik.files.notices import notify_if_slow
from hik.geometry.caching import cached_by_shape
from hik.geometry.grids.lookup import CORNERS, DistanceGrid, probe
from hik.geometry.search import CloudSearch, MeshSearch, search_of
from hik.geometry.shapes import Shape

_FINEST, _MARGIN = 0.005, 2.5  # metres: the least cell, and the cube's reach beyond the shape
_TOLERANCE, _SHARE = 0.005, 0.02  # an error may have so many metres, or this share of the distance
_SPACING, _TESTS = 0.0125, (20_000, 2_000_000)  # of the test points on the surface, and their least and most
_OFF_SURFACE, _OFFSETS = 16, (0.004, 0.15)  # one in so many of them has a partner, so far away
_MOST = 0.007  # metres, of the error that a cell's size alone allows
_SMALL = 0.0201  # metres: only a test point divides a cell with a smaller side
_MOST_BRICKS, _MOST_LEVELS = 2_000_000, 20
_NODES = np.indices((3, 3, 3)).reshape(3, -1).T
_CELLS = np.add.outer(CORNERS, CORNERS)  # (8, 8) each cell's corners among a brick's nodes
_GIVEN = 2 * np.array(CORNERS)  # the nodes that a brick has from the cell that it divides
_NEW = np.setdiff1d(range(27), _GIVEN)

Search = MeshSearch | CloudSearch


class _Tests(NamedTuple):
    points: Floats  # (N, 3)
    values: Floats  # (N,) their exact signed distances
    bounding: Bools  # (N,) whether a solid ends there


@cached_by_shape(DistanceGrid, 2**30)
def grid_of(shape: Shape) -> DistanceGrid:
    """The grid of a shape, which all scenes and batches of a process share."""
    with notify_if_slow(f"Building the distance grid of a shape of {len(shape.vertices):,} vertices.", 5):
        return _built(search_of(shape), *shape.corners[[0, 6]])


def _built(search: Search, low: Floats, high: Floats) -> DistanceGrid:
    least_side = (high - low).max() + 2 * _MARGIN
    depth = min(math.ceil(math.log2(least_side / _FINEST)), _MOST_LEVELS)
    unit = max(_FINEST, least_side / 2**depth)
    origin = (low + high - unit * 2**depth) / 2 + unit * np.array([0.213, 0.347, 0.419])  # off any regular faces
    triangles, tests = search.triangles(np.arange(len(getattr(search, "faces", search.vertices)))), _tests(search)
    children, faces, values = np.zeros((0, 8), np.int32), np.zeros((0, 27), np.int32), np.zeros((0, 27), np.float32)

    starts = np.zeros((1, 3), np.int64)  # of the cells to divide, in units
    corner_faces, corner_values = _exact(search, origin + unit * 2 ** (depth - 1) * _NODES[_GIVEN])
    given = corner_faces[None], corner_values[None]
    for step in 2 ** np.arange(depth - 1, -1, -1):
        first, side, nodes = len(children), unit * step, starts[:, None] + step * _NODES
        own_faces, own_values = _bricks(search, nodes, origin, unit, *given)
        children = np.vstack([children, np.zeros((len(starts), 8), np.int32)])
        faces, values = np.vstack([faces, own_faces]), np.vstack([values, own_values])
        grid = DistanceGrid(np.append(origin, unit * 2**depth), children, faces, values, triangles, depth, False)
        if step == 1:
            break
        starts = nodes[:, list(CORNERS)].reshape(-1, 3)
        corners = own_faces[:, _CELLS].reshape(-1, 8), own_values[:, _CELLS].reshape(-1, 8)
        cells, failed = _wrong(grid, tests, side)
        cells -= 8 * first
        # A point of a cloud has no neighbours in a surface to stand in for it, so cells next to it get finer still.
        wrong = _too_coarse(*corners, side) & (side > _SMALL / (1 + isinstance(search, CloudSearch)))
        wrong[cells[failed]] = True
        if not wrong.any() or len(children) + wrong.sum() > _MOST_BRICKS:
            break
        children.reshape(-1)[8 * first + np.flatnonzero(wrong)] = len(children) + np.arange(wrong.sum())
        starts, given = starts[wrong], (corners[0][wrong], corners[1][wrong])
        tests = _Tests._make(own[wrong[cells]] for own in tests)

    used = np.bincount(faces.ravel(), minlength=len(triangles)) > 0
    numbers = (used.cumsum() - 1).astype(np.int32)
    return grid._replace(faces=numbers[faces], triangles=triangles[used], has_inside=bool((values < 0).any()))


def _tests(search: Search) -> _Tests:
    points, normals = search.spread(int(np.clip(search.area / _SPACING**2, *_TESTS)))
    random = np.random.default_rng(0)
    some = np.flatnonzero(random.random(len(points)) * _OFF_SURFACE < 1)
    ways = 2 * normals[some] * random.choice([-1, 1], (len(some), 1)) + random.normal(size=(len(some), 3))
    lengths = np.exp(random.uniform(math.log(_OFFSETS[0]), math.log(_OFFSETS[1]), (len(some), 1)))
    beside = points[some] + ways * lengths / np.linalg.norm(ways, axis=1, keepdims=True)
    return _Tests(
        np.vstack([points, beside]),
        np.append(np.zeros(len(points)), _exact(search, beside)[1]),
        np.append(search.backed(points, normals, _OFFSETS[:1]) == 1, np.zeros(len(some), bool)),
    )


def _too_coarse(faces: Ints, values: Floats, side: float) -> Bools:
    """Whether the closest points of cells' (n, 8) corners may lie too far apart, or the sign may jump between them.

    On a plane of tiny triangles, the closest point to anywhere in a cell is at most 0.71 sides from a corner's.
    """
    least = np.abs(values).min(1)
    least = np.where(least < side / 2, 0, least)
    apart = (faces != faces[:, :1]).any(1) & (
        np.hypot(least, side / 2**0.5) - least > np.maximum(_MOST, 2 * _SHARE * least)
    )
    return apart | ((values.min(1) < 0) & (values.max(1) > 0) & (side > 2 * _SMALL))


def _wrong(grid: DistanceGrid, tests: _Tests, side: float) -> tuple[Ints, Bools]:
    """Each test point's cell, and whether the grid is wrong there."""
    cells, (distances, between) = np.empty(len(tests.points), np.int64), np.empty((2, len(tests.points)))
    probe(grid, np.ascontiguousarray(tests.points), cells, distances, between)
    exact = np.abs(tests.values)
    allowed = np.maximum(_TOLERANCE, _SHARE * exact)
    # In an open scan the sign also jumps in mid-air, which no cell is small enough for.
    wrong_side = ((between < 0) != (tests.values < 0)) & (2 * exact > allowed) & (side > exact / 2)
    # Within a solid's edge the interpolation is flat, so a small error on the surface there reaches far inside.
    misplaced = (exact == 0) & ((between < -_TOLERANCE / 2) | (tests.bounding & (between > _TOLERANCE / 4)))
    return cells, (distances - exact > allowed) | wrong_side | misplaced


def _bricks(
    search: Search, nodes: Ints, origin: Floats, unit: float, faces: Ints, values: Floats
) -> tuple[Ints, Floats]:
    """The closest faces and signed distances (n, 27) at (n, 27, 3) nodes, from the (n, 8) that are given."""
    new = nodes[:, _NEW].reshape(-1, 3)
    _, first, number = np.unique(new @ (1 << 42, 1 << 21, 1), return_index=True, return_inverse=True)
    found = _exact(search, origin + unit * new[first])
    order = np.argsort([*_GIVEN, *_NEW])
    all_faces, all_values = (
        np.hstack([given, own[number].reshape(len(nodes), -1)])[:, order] for given, own in zip((faces, values), found)
    )
    return all_faces, all_values


def _exact(search: Search, points: Floats) -> tuple[Ints, Floats]:
    """The closest faces and signed distances (N,) of (N, 3) points."""
    closest, faces = search.nearest(points)
    distances = np.linalg.norm(points - closest, axis=1)
    inside = search.contains(points, closest, faces)
    return faces.astype(np.int32), np.where(inside, -distances, distances).astype(np.float32)
