"""Meshes and point clouds from above: a room's floor and ceiling, and the outline of what stands between them.

Outlines of dense meshes are drawn in cells of up to 2.5 cm, and those of points in cells of up to 5 cm.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hik.arrays import Floats
from hik.geometry.interior import spans_a_room
from hik.geometry.search import CloudSearch, search_of
from hik.geometry.shapes import Shape, moved

if TYPE_CHECKING:
    import shapely

UNEVEN = 0.1  # metres by which a scanned floor or ceiling may be off its level
_LAYER, _TILE = 0.05, 0.2  # metres: the height and the width of the cells in which level surfaces are counted
_THICKEST_FLOOR, _LOWEST_CEILING, _LOWEST_ROOM = 0.35, 1.9, 0.4
_MOST_EXACT = 3000  # triangles; of more, the small ones are drawn into cells
_CELL, _LEAST_CELLS, _SMALL = 0.025, 100, 6  # metres; the cells across a small object; those across a small triangle


class Levels(NamedTuple):
    floor: float
    ceiling: float  # infinite if there is none


def levels_of(shape: Shape, pose: Floats) -> Levels | None:
    """The heights of a room's floor and ceiling, which are its widest level surfaces. None for other objects."""
    if not spans_a_room(shape.vertices):
        return None
    points = moved(pose, search_of(shape).sample(50_000, np.random.default_rng(0)))
    cells = np.floor(points / (_TILE, _TILE, _LAYER)).astype(int)
    # Each cell counts for its own layer and for the next, so that a surface between two is not missed.
    layers, tiles = np.unique(
        np.unique(np.vstack([cells, cells + np.array([0, 0, 1])]), axis=0)[:, 2], return_counts=True
    )
    wide = _LAYER * layers[tiles >= max(0.5 * tiles.max(), 1.5 * np.median(tiles) * (len(tiles) > 8))]
    if not len(wide):
        return None

    def level(height: float) -> float:
        return float(np.median(points[np.abs(points[:, 2] - height) <= _LAYER * 1.001, 2]))

    low = wide[wide <= wide[0] + _THICKEST_FLOOR]
    low_tiles = tiles[np.searchsorted(_LAYER * layers, low)]
    floor = level(low[low_tiles >= 0.9 * low_tiles.max()][-1])  # the upper side of a slab
    if abs(floor) > UNEVEN and points[:, 2].max() < floor + _LOWEST_ROOM:  # a large table
        return None
    above = wide[wide > floor + _LOWEST_CEILING]
    return Levels(floor, level(above[0]) if len(above) else np.inf)


def outline(shape: Shape, pose: Floats, low: float, high: float, *, filled: bool = True) -> "shapely.Geometry":
    """What a shape covers between two heights. Unless `filled`, tall solids stay hollow, which is much quicker."""
    import shapely

    vertices, faces = moved(pose.astype(float), shape.vertices), shape.faces
    cell = float(np.clip(np.ptp(vertices, axis=0).max() / _LEAST_CELLS, 1e-4, _CELL))
    if isinstance(search := search_of(shape), CloudSearch):
        cell = max(cell, min(1.5 * search.spacing, 2 * _CELL))
        return _cells(vertices[(low <= vertices[:, 2]) & (vertices[:, 2] <= high)], cell)
    z = vertices[:, 2][faces]
    triangles, parts = vertices.astype(np.float32)[faces[(z.max(1) >= low) & (z.min(1) <= high)]], []
    if len(triangles) > _MOST_EXACT:
        sizes = np.ptp(triangles, axis=1).max(1) / cell
        points = _lattice(triangles[sizes <= _SMALL], sizes[sizes <= _SMALL])
        parts.append(_cells(points[(low <= points[:, 2]) & (points[:, 2] <= high)], cell))
        triangles = triangles[sizes > _SMALL]
    hulls = shapely.convex_hull(shapely.multipoints(_clipped(triangles.astype(float), low, high)))
    covered = shapely.union_all([*parts, *shapely.buffer(hulls, 1e-5, quad_segs=1)])
    # A solid that reaches past both heights has left only its rim.
    holes = [shapely.Polygon(ring) for part in shapely.get_parts(covered) for ring in part.interiors]
    if not holes or not filled:
        return covered
    free = shapely.get_parts(shapely.union_all(holes).difference(covered))
    middle = (max(low, vertices[:, 2].min()) + min(high, vertices[:, 2].max())) / 2
    spots = np.insert(shapely.get_coordinates(shapely.point_on_surface(free)), 2, middle, axis=1)
    if not len(spots):
        return covered
    inside = search.closest(moved(np.linalg.inv(pose.astype(float)), spots))[0] < 0
    return shapely.union_all([covered, *free[~shapely.is_empty(free)][inside]])


def _clipped(triangles: Floats, low: float, high: float) -> Floats:
    """(n, 9, 2) points, with repeats, whose hull is each triangle's part between two heights."""
    following, z = np.roll(triangles, 1, axis=1), triangles[..., 2]
    points, kept = [triangles], [(low <= z) & (z <= high)]
    for level in (low, high):
        kept.append(crosses := (z < level) != (following[..., 2] < level))
        share = np.divide(level - z, following[..., 2] - z, out=np.zeros_like(z), where=crosses)
        points.append(triangles + share[..., None] * (following - triangles))
    xy, valid = np.concatenate(points, 1)[..., :2], np.concatenate(kept, 1)
    return np.where(valid[..., None], xy, xy[np.arange(len(xy)), valid.argmax(1), None])


def _lattice(triangles: Floats, sizes: Floats) -> Floats:
    """Points all over triangles that are `sizes` cells wide, no further apart than a cell."""
    steps, points = np.ceil(sizes).astype(int).clip(1), [np.empty((0, 3), np.float32)]
    for count in np.unique(steps).tolist():
        weights = np.array([(i, j, count - i - j) for i in range(count + 1) for j in range(count + 1 - i)], np.float32)
        points.append((weights / count @ triangles[steps == count]).reshape(-1, 3))
    return np.concatenate(points)


def _cells(points: Floats, cell: float) -> "shapely.Geometry":
    """The union of the square cells that hold any of the points."""
    import shapely

    if not len(points):
        return shapely.Polygon()
    cells = np.unique(np.floor(points[:, 1] / cell).astype(float) + 1j * np.floor(points[:, 0] / cell))
    starts = np.flatnonzero(np.diff(cells, prepend=np.nan) != 1j)  # of runs along x
    first, last = cells[starts], cells[np.append(starts[1:], len(cells)) - 1] + (1 + 1j)
    runs = shapely.union_all(shapely.box(first.imag, first.real, last.imag, last.real)).simplify(0)
    return shapely.transform(runs, lambda corners: corners * cell)
