"""Occupied cells. Kernels work in units of a cell, in which cell (i, j, k) has its centre at (i, j, k)."""

import math
from typing import NamedTuple

import numpy as np

from hik.arrays import Array, Bools, Floats, Ints
from hik.compiling import LEAN, helper, kernel
from hik.geometry import grids
from hik.geometry.caching import cached_by_shape
from hik.geometry.grids.lookup import CORNERS, DistanceGrid, cell_of, interpolated, placement_of, to_own, to_scene
from hik.geometry.kernels import (
    CYLINDER,
    SKIP,
    Vector,
    box_around,
    cross,
    dot,
    minus,
    norm,
    row_of,
    span,
    stepped,
    unit,
)
from hik.geometry.room import Rooms
from hik.geometry.search import search_of
from hik.geometry.shapes import Shape

_NUDGE = 1e-4  # cells: a surface between two of them belongs to the upper one, and one through a centre covers that
_THIN = 0.999
_MOST_SLABS = 56 + 3 * 28
_SAMPLES, _MOST_SAMPLES, _MARKS = 100, 4_000_000, 5  # drawn for each cell's area, at most, and kept along its side
_GROUP = 128
_OUTSIDE, _INSIDE = 1, 2
_BLOCK, _MOST_BLOCKS = 0.039, 2**24  # metres at least, and their number


class Marks(NamedTuple):
    """Points on a shape's open and thin surfaces, in groups of neighbours."""

    points: Floats  # (groups, 3, _GROUP)
    balls: Floats  # (groups, 4) centres and radii


class Inside(NamedTuple):
    """Blocks over a shape's box, which settle most points without its grid."""

    states: Array  # (X, Y, Z) `_OUTSIDE`, `_INSIDE` or both
    least: Floats  # (1, 3) their corner
    side: float


def voxelize(rooms: Rooms, least: Floats, cell: float, cells: Bools) -> None:
    """Fill `cells` (B, S, S, S), whose cubes have their `least` corners at (B, 3)."""
    corners = (rooms.corners - least[:, None, None]) / cell - 0.5
    cells[:] = False
    _primitives(corners, rooms.forms, np.empty((_MOST_SLABS, 5)), np.empty((2, cells.shape[1])), cells)
    for shape, window, slot in rooms.shapes:
        placed = grids.box_of(shape), corners[window, slot], np.array(window)
        _mark(*marks_of(shape, cell), *placed, np.empty(_GROUP, np.int32), cells)
        if len(shape.faces) and (grid := grids.grid_of(shape)).has_inside:
            _fill(grid, inside_of(shape), *placed, np.empty(cells.shape[1], np.int32), cells)


@cached_by_shape(Inside, 2**28)
def inside_of(shape: Shape) -> Inside:
    grid, (low, high) = grids.grid_of(shape), shape.corners[[0, 6]]
    wanted = max(_BLOCK, (np.prod(high - low + _BLOCK) / _MOST_BLOCKS) ** (1 / 3))
    levels = int(np.clip(math.floor(math.log2(grid.cube[3] / wanted)), 1, grid.depth))
    side = grid.cube[3] / 2**levels
    first, last = (((ends - grid.cube[:3]) // side).astype(np.int64) for ends in (low, high))
    states = np.empty(last + 1 - first, np.uint8)
    _classify(grid, first, levels, np.zeros(grid.children.shape, np.uint8), states)
    return Inside(states, (grid.cube[:3] + side * first)[None], float(side))


@cached_by_shape(Marks, 2**28)
def marks_of(shape: Shape, cell: float) -> Marks:
    """A few along a cell's side, so a cell that a surface only just enters may get none."""
    search, is_mesh = search_of(shape), len(shape.faces) > 0
    count = np.clip(_SAMPLES * search.area / cell**2, 2000, _MOST_SAMPLES) if is_mesh else _MOST_SAMPLES
    points, normals = search.spread(int(count))
    if is_mesh or len(points) > _MOST_SAMPLES // 20:
        order = np.random.default_rng(0).permutation(len(points))
        kept = order[np.unique(_numbered(points[order], cell / _MARKS), return_index=True)[1]]
        points = points[kept][search.backed(points[kept], normals[kept], cell * np.array([0.02, 0.5, 0.98])) == 0]
    points = points[_numbered(points, 3 * cell).argsort(kind="stable")]
    groups = np.resize(points, (-(-len(points) // _GROUP), _GROUP, 3))
    centres = groups.mean(1)
    radii = np.linalg.norm(groups - centres[:, None], axis=-1).max(1)
    return Marks(np.ascontiguousarray(groups.mT, np.float32), np.column_stack([centres, radii]))


def _numbered(points: Floats, side: float) -> Ints:
    """A number for the cube of this side that each point is in."""
    return np.floor((points - points[:1]) / side).astype(np.int64) @ (1 << 42, 1 << 21, 1)


@kernel(**LEAN)
def _primitives(corners: Floats, forms: Ints, slabs: Floats, heights: Floats, cells: Bools) -> None:
    """A convex solid meets each column of cells in one run, between the `heights` that its slabs leave."""
    size = cells.shape[1]
    for b in range(len(forms)):
        for o in range(forms.shape[1]):
            own = corners[b, o]
            if forms[b, o] == SKIP:
                continue
            xs, ys, zs = span(own, (1.0, 0.0, 0.0)), span(own, (0.0, 1.0, 0.0)), span(own, (0.0, 0.0, 1.0))
            if forms[b, o] == CYLINDER:
                radius, x, y = norm(minus(row_of(own, 1), row_of(own, 0))) / 2, sum(xs) / 2, sum(ys) / 2
                count, thin = 0, min(2 * radius, zs[1] - zs[0]) < _THIN
            elif min(xs[1], ys[1]) < -1 or max(xs[0], ys[0]) > size:
                continue
            else:
                radius, x, y = math.inf, 0.0, 0.0
                count, thin = _slabs_of(own, slabs)
            (i0, i1), (j0, j1), (k0, k1) = _cells(xs, thin, size), _cells(ys, thin, size), _cells(zs, thin, size)
            for i in range(i0, i1):
                for j in range(j0, j1):
                    heights[0, j], heights[1, j] = k0, k1 - 1
                for slab in range(count):
                    along_x, along_y, low, high = slabs[slab, 0], slabs[slab, 1], slabs[slab, 2], slabs[slab, 3]
                    for j in range(j0, j1):
                        drop = along_x * i + along_y * j
                        heights[0, j], heights[1, j] = max(heights[0, j], low - drop), min(heights[1, j], high - drop)
                for j in range(j0, j1):
                    off = max(abs(i - x) - 0.5 * thin, 0.0) ** 2 + max(abs(j - y) - 0.5 * thin, 0.0) ** 2
                    if heights[0, j] <= heights[1, j] and off <= radius**2:
                        for k in range(math.ceil(heights[0, j]), math.floor(heights[1, j]) + 1):
                            cells[b, i, j, np.uint64(k)] = True


@helper(**LEAN)
def _cells(reach: tuple[float, float], thin: bool, size: int) -> tuple[int, int]:
    """Along one axis, the first cell and the one after the last."""
    low, high = (reach[0] - 0.5 + _NUDGE, reach[1] + 0.5 + _NUDGE) if thin else (reach[0] - _NUDGE, reach[1] + _NUDGE)
    return math.ceil(min(max(low, 0.0), size)), math.floor(max(min(high, size - 1.0), -1.0)) + 1


@helper(**LEAN)
def _slabs_of(corners: Floats, slabs: Floats) -> tuple[int, bool]:
    """Describe a box by pairs of parallel planes. Returns their number, and whether it is thinner than a cell.

    A thin one is widened by half a cell. With the further planes along its edges, a centre then lies between all of
    them exactly if its cell meets the box: these are the axes that could separate the two.
    """
    square, _, u, v, w, _ = box_around(corners)
    count = _added(slabs, _added(slabs, _added(slabs, 0, u, corners), v, corners), w, corners)
    for i in range(0 if square else 6):
        for j in range(i + 1, 7):
            for k in range(j + 1, 8):
                first = row_of(corners, i)
                normal = unit(cross(minus(row_of(corners, j), first), minus(row_of(corners, k), first)))
                low, high = span(corners, normal)
                if min(high - dot(first, normal), dot(first, normal) - low) < 1e-9 and count < _MOST_SLABS - 3 * 28:
                    count = _added(slabs, count, normal, corners)
    thin = False
    for slab in range(count):
        thin |= slabs[slab, 4] - slabs[slab, 3] < _THIN
    for i in range((1 if square else 7) * thin):
        for j in range(i + 1, 8):
            x, y, z = unit(minus(row_of(corners, j), row_of(corners, i)))
            for normal in ((0.0, z, -y), (-z, 0.0, x), (y, -x, 0.0)):
                if not square or j in (1, 3, 4):
                    count = _added(slabs, count, normal, corners)
    for slab in range(count):  # from a normal and two offsets, to the slopes and the heights of the two planes
        x, y, z, low, high = slabs[slab, 0], slabs[slab, 1], slabs[slab, 2], slabs[slab, 3], slabs[slab, 4]
        margin, z = (abs(x) + abs(y) + abs(z)) / 2 * thin + 2 * _NUDGE, math.copysign(max(abs(z), 1e-9), z)
        low, high = (low - margin) / z, (high + margin) / z
        slabs[slab, 0], slabs[slab, 1], slabs[slab, 2], slabs[slab, 3] = x / z, y / z, min(low, high), max(low, high)
    return count, thin


@helper(**LEAN)
def _added(slabs: Floats, count: int, normal: Vector, corners: Floats) -> int:
    if norm(normal) < 1e-6:
        return count
    slabs[count, 0], slabs[count, 1], slabs[count, 2] = unit(normal)
    slabs[count, 3], slabs[count, 4] = span(corners, unit(normal))
    return count + 1


@kernel(**LEAN)
def _mark(points: Floats, balls: Floats, box: Floats, corners: Floats, windows: Ints, at: Ints, cells: Bools) -> None:
    size, f = cells.shape[1], np.float32
    for k in range(len(windows)):
        placement, flat = placement_of(corners[k], box), cells[windows[k]].flat
        (x0, y0, z0), (_, u, v, w, scale) = to_scene((0.0, 0.0, 0.0), placement, box), placement
        x0, y0, z0, side = f(x0 + 0.5 + _NUDGE), f(y0 + 0.5 + _NUDGE), f(z0 + 0.5 + _NUDGE), f(size)
        xs = f(scale * u[0]), f(scale * v[0]), f(scale * w[0])
        ys = f(scale * u[1]), f(scale * v[1]), f(scale * w[1])
        zs = f(scale * u[2]), f(scale * v[2]), f(scale * w[2])
        for group in range(len(balls)):
            centre, reach = to_scene(row_of(balls, group), placement, box), scale * balls[group, 3] + 1
            if min(centre) < -reach or max(centre) > size + reach:
                continue
            for n in range(_GROUP):
                point = points[group, 0, n], points[group, 1, n], points[group, 2, n]
                x, y, z = x0 + dot(point, xs), y0 + dot(point, ys), z0 + dot(point, zs)
                within = (x >= 0) & (y >= 0) & (z >= 0) & (x < side) & (y < side) & (z < side)
                at[n] = (np.int32(x) * size + np.int32(y)) * size + np.int32(z) if within else -1
            for n in range(_GROUP):
                if at[n] >= 0:
                    flat[np.uint32(at[n])] = True


@kernel(**LEAN)
def _fill(
    grid: DistanceGrid, inside: Inside, box: Floats, corners: Floats, windows: Ints, at: Ints, cells: Bools
) -> None:
    """Set the cells whose centres are inside. Only those near a solid's surface need the grid."""
    size, (across, deep, high), states = cells.shape[1], inside.states.shape, inside.states.flat
    for number in range(len(windows)):
        own, out, placement = corners[number], cells[windows[number]], placement_of(corners[number], box)
        i0, i1 = _cells(span(own, (1.0, 0.0, 0.0)), False, size)
        j0, j1 = _cells(span(own, (0.0, 1.0, 0.0)), False, size)
        k0, k1 = _cells(span(own, (0.0, 0.0, 1.0)), False, size)
        up = minus(to_own((0.0, 0.0, 1.0), placement, box), to_own((0.0, 0.0, 0.0), placement, box))
        step = stepped((0.0, 0.0, 0.0), up, 1 / inside.side)
        for i in range(i0, i1):
            for j in range(j0, j1):
                foot = to_own((float(i), float(j), float(k0)), placement, box)
                start = stepped((0.0, 0.0, 0.0), minus(foot, row_of(inside.least, 0)), 1 / inside.side)
                for k in range(k1 - k0):
                    x, y, z = stepped(start, step, k)
                    within = (x >= 0) & (y >= 0) & (z >= 0) & (x < across) & (y < deep) & (z < high)
                    at[k] = (np.int32(x) * deep + np.int32(y)) * high + np.int32(z) if within else -1
                for k in range(k1 - k0):
                    state = states[np.uint32(at[k])] if at[k] >= 0 else _OUTSIDE
                    if state == _OUTSIDE | _INSIDE:
                        brick, node, share = cell_of(grid, stepped(foot, up, k))
                        out[i, j, k0 + k] |= interpolated(grid, brick, node, share) < 0
                    elif state == _INSIDE:
                        out[i, j, k0 + k] = True


@kernel(**LEAN)
def _classify(grid: DistanceGrid, first: Ints, levels: int, signs: Array, states: Array) -> None:
    """Fill `states` with the signs that occur in the grid's cells from `first` on, so many `levels` down."""
    for brick in range(len(signs) - 1, -1, -1):  # a brick comes after the one that it divides
        for cell in range(8):
            child = grid.children[brick, cell]
            for corner in range(8):
                value = grid.values[brick, CORNERS[cell] + CORNERS[corner]]
                signs[brick, cell] |= signs[child, corner] if child else (_INSIDE if value < 0 else _OUTSIDE)
    for i in range(states.shape[0]):
        for j in range(states.shape[1]):
            for k in range(states.shape[2]):
                brick, x, y, z = 0, first[0] + i, first[1] + j, first[2] + k
                for shift in range(levels - 1, -1, -1):
                    cell = 4 * (x >> shift & 1) + 2 * (y >> shift & 1) + (z >> shift & 1)
                    states[i, j, k], brick = signs[brick, cell], int(np.int64(grid.children[brick, cell]))
                    if not brick:
                        break
