"""Points on the surfaces within a ball, even by area.

A box or a cylinder is cut into patches. Points are drawn in rectangles around what each may have within the ball, and
those that miss are drawn again. A mesh or a point cloud has a pool of points to draw from.
"""

import math
from typing import NamedTuple

import numpy as np

from hik.arrays import Array, Bools, Floats, Ints
from hik.compiling import LEAN, helper, kernel
from hik.compiling.draws import splitmix64
from hik.geometry import grids
from hik.geometry.caching import cached_by_shape
from hik.geometry.grids.lookup import placement_of, to_own, to_scene
from hik.geometry.kernels import CYLINDER, SKIP, Vector, box_around, cross, dot, minus, norm, row_of, stepped, unit
from hik.geometry.room import Rooms
from hik.geometry.search import search_of
from hik.geometry.shapes import Shape
from hik.geometry.triangles import SPLITS

_SPACING, _POOL = 0.015, (2**15, 2**21)  # metres between a pool's points, and their least and most
_MOST_TRIES = 100  # for each point
_GUIDES = 512
# A patch is a row: an origin and two axes, where the rectangle starts and how far it reaches, a form with its three
# sizes, and the area of all rectangles up to this one.
_START, _REACH, _FORM, _SIZES, _AREA, _COLUMNS = 9, 11, 13, 14, 17, 18
_RECTANGLE, _TRIANGLE, _DISC, _WALL = range(4)
_X, _Y, _ZERO = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 0.0)

Ball = tuple[Vector, float]


class Pool(NamedTuple):
    points: Floats  # (N, 3), in random order
    area: float


@cached_by_shape(Pool, 2**28)
def pool_of(shape: Shape) -> Pool:
    search = search_of(shape)
    points = search.spread(int(np.clip(search.area / _SPACING**2, *_POOL)) if len(shape.faces) else _POOL[1])[0]
    return Pool(points.astype(np.float32)[np.random.default_rng(0).permutation(len(points))], search.area)


def sample(
    rooms: Rooms, centres: Floats, radius: float, floor: bool, seeds: Array, points: Floats, valid: Bools
) -> None:
    """Fill `points` (B, N, 3) and `valid` (B, N) for balls around `centres` (B, 3), by (B,) 64-bit `seeds`."""
    areas, patches = np.zeros(len(points)), np.empty((12 * rooms.forms.shape[1] + 1, _COLUMNS))
    room = patches, np.empty(_GUIDES, np.int64)
    _on_primitives(rooms.corners, rooms.forms, centres, radius, floor, seeds, *room, points, areas)
    for shape, window, slot in rooms.shapes:
        placed = grids.box_of(shape), rooms.corners[window, slot], np.array(window), np.array(slot)
        _on_shape(*pool_of(shape), *placed, centres, radius, seeds, np.empty(points.shape[1], np.int64), points, areas)
    valid[:] = areas[:, None] > 0
    points[areas == 0] = 0


@kernel(**LEAN)
def _on_primitives(
    corners: Floats,
    forms: Ints,
    centres: Floats,
    radius: float,
    floor: bool,
    seeds: Array,
    patches: Floats,
    guides: Ints,
    points: Floats,
    areas: Floats,
) -> None:
    """Fill each window's points, and estimate the area that they were drawn on."""
    for b in range(len(forms)):
        ball, count = (row_of(centres, b), radius), 0
        if floor:
            count = _added(patches, count, ball, _ZERO, _X, _Y, _RECTANGLE, (math.inf, math.inf, 0.0))
        for o in range(forms.shape[1]):
            if forms[b, o] != SKIP:
                count = _patches_of(corners[b, o], forms[b, o] == CYLINDER, ball, patches, count)
        if not count:
            continue
        total, patch, found, tries = patches[count - 1, _AREA], 0, 0, 0
        for guide in range(_GUIDES):
            while patches[patch, _AREA] <= total * guide / _GUIDES:
                patch += 1
            guides[guide] = patch
        while found < points.shape[1] and tries < _MOST_TRIES * max(points.shape[1], 100):
            word, tries = np.int64(splitmix64(seeds[b], np.uint64(tries)) >> np.uint64(1)), tries + 1
            patch = guides[(word >> 42) * _GUIDES >> 21]
            while patches[patch, _AREA] <= total * (word >> 42) / 2**21:
                patch += 1
            hits, point = _drawn(patches[patch], (word & 2**21 - 1) / 2**21, (word >> 21 & 2**21 - 1) / 2**21)
            points[b, found, 0], points[b, found, 1], points[b, found, 2] = point
            found += hits & (dot(minus(point, ball[0]), minus(point, ball[0])) <= radius * radius)
        areas[b] = total * found / tries
        for n in range(found if found else points.shape[1], points.shape[1]):  # the ball only just touches something
            points[b, n, 0], points[b, n, 1], points[b, n, 2] = row_of(points[b], n % found)


@helper(**LEAN, forceinline=True)
def _drawn(patch: Floats, first: float, second: float) -> tuple[bool, Vector]:
    """A point of a patch's rectangle, and whether it is on the patch."""
    s, t = patch[_START] + first * patch[_REACH], patch[_START + 1] + second * patch[_REACH + 1]
    origin, hits, (a, b, c) = (
        (patch[0], patch[1], patch[2]),
        True,
        (patch[_SIZES], patch[_SIZES + 1], patch[_SIZES + 2]),
    )
    if patch[_FORM] == _WALL:
        return True, (origin[0] + a * math.cos(s / a), origin[1] + a * math.sin(s / a), origin[2] + t)
    if patch[_FORM] == _TRIANGLE:  # from (-a, -b) and (a, -b) to (c, b)
        hits = ((t + b) * (c + a) <= 2 * b * (s + a)) & ((t + b) * (a - c) <= 2 * b * (a - s))
    elif patch[_FORM] == _DISC:
        hits = s * s + t * t <= a * a
    return hits, stepped(stepped(origin, (patch[3], patch[4], patch[5]), s), (patch[6], patch[7], patch[8]), t)


@helper(**LEAN)
def _patches_of(corners: Floats, is_round: bool, ball: Ball, patches: Floats, count: int) -> int:
    square, centre, u, v, w, half = box_around(corners)
    off = minus(ball[0], centre)
    if max(abs(dot(off, u)) - half[0], abs(dot(off, v)) - half[1], abs(dot(off, w)) - half[2]) > ball[1]:
        return count
    for side in (-1.0, 1.0) if is_round or square else (0.0, 0.0):
        for _ in range((1 if is_round else 3) if side else 0):
            origin, form = stepped(centre, w, side * half[2]), _DISC if is_round else _RECTANGLE
            count = _added(patches, count, ball, origin, u, v, form, half)
            if not is_round:
                u, v, w, half = v, w, u, (half[1], half[2], half[0])
    if is_round:
        gap = abs(math.hypot(off[0], off[1]) - half[0])
        reach, around = math.sqrt(max(ball[1] ** 2 - gap**2, 0.0)), math.pi * half[0]
        heights = max(-half[2], off[2] - reach), min(half[2], off[2] + reach)
        count = _written(patches, count, centre, _X, _Y, (-around, around), heights, _WALL, half)
    for face in range(0 if is_round or square else 6):
        a, b, c = _triangle(corners, face, 0, 0)
        normal = cross(minus(b, a), minus(c, a))
        in_valley = dot(normal, minus(row_of(corners, SPLITS[face, 0, 1, 2]), a)) * dot(normal, minus(centre, a)) < 0
        for number in range(2):
            a, b, c = _triangle(corners, face, int(in_valley), number)
            for _ in range(2):  # the longest side is the base
                if norm(minus(b, a)) < max(norm(minus(c, b)), norm(minus(a, c))):
                    a, b, c = b, c, a
            u, base, along = unit(minus(b, a)), norm(minus(b, a)) / 2, dot(minus(c, a), unit(minus(b, a)))
            up = stepped(minus(c, a), u, -along)
            origin, sizes = stepped(stepped(a, u, base), up, 0.5), (base, norm(up) / 2, along - base)
            count = _added(patches, count, ball, origin, u, unit(up), _TRIANGLE, sizes)
    return count


@helper(**LEAN)
def _triangle(corners: Floats, face: int, diagonal: int, number: int) -> tuple[Vector, Vector, Vector]:
    own = SPLITS[face, diagonal, number]
    return row_of(corners, own[0]), row_of(corners, own[1]), row_of(corners, own[2])


@helper(**LEAN)
def _added(
    patches: Floats, count: int, ball: Ball, origin: Vector, u: Vector, v: Vector, form: int, sizes: Vector
) -> int:
    """Add a flat patch that reaches its first two `sizes` from its origin each way, as far as the ball does."""
    off = minus(ball[0], origin)
    s, t = dot(off, u), dot(off, v)
    left = ball[1] ** 2 - dot(off, cross(u, v)) ** 2
    reach_s = math.sqrt(max(left - max(abs(t) - sizes[1], 0.0) ** 2, 0.0))
    reach_t = math.sqrt(max(left - max(abs(s) - sizes[0], 0.0) ** 2, 0.0))
    ss, ts = (
        (max(-sizes[0], s - reach_s), min(sizes[0], s + reach_s)),
        (max(-sizes[1], t - reach_t), min(sizes[1], t + reach_t)),
    )
    return _written(patches, count, origin, u, v, ss, ts, form, sizes)


@helper(**LEAN)
def _written(
    patches: Floats,
    count: int,
    origin: Vector,
    u: Vector,
    v: Vector,
    ss: tuple[float, float],
    ts: tuple[float, float],
    form: int,
    sizes: Vector,
) -> int:
    if min(ss[1] - ss[0], ts[1] - ts[0]) < 1e-6:
        return count
    area = (patches[count - 1, _AREA] if count else 0.0) + (ss[1] - ss[0]) * (ts[1] - ts[0])
    values = origin + u + v + (ss[0], ts[0], ss[1] - ss[0], ts[1] - ts[0], float(form)) + sizes + (area,)
    for column in range(_COLUMNS):
        patches[count, column] = values[column]
    return count + 1


@kernel(**LEAN)
def _on_shape(
    pool: Floats,
    area: float,
    box: Floats,
    corners: Floats,
    windows: Ints,
    slots: Ints,
    centres: Floats,
    radius: float,
    seeds: Array,
    near: Ints,
    points: Floats,
    areas: Floats,
) -> None:
    """A shape takes over its share of the points that were drawn so far."""
    for k in range(len(windows)):
        b, placement = windows[k], placement_of(corners[k], box)
        centre, reach, seed = (
            to_own(row_of(centres, b), placement, box),
            radius / placement[4],
            splitmix64(seeds[b], np.uint64(-1 - slots[k])),
        )
        off = minus(centre, row_of(box, 0))
        if max(abs(off[0]) - box[1, 0] / 2, abs(off[1]) - box[1, 1] / 2, abs(off[2]) - box[1, 2] / 2) > reach:
            continue
        at, found, tries = int(np.int64(seed % np.uint64(len(pool)))), 0, 0
        while found < len(near) and tries < len(pool):
            off, near[found] = minus(row_of(pool, at), centre), at
            found, tries, at = found + (dot(off, off) <= reach * reach), tries + 1, at + 1 if at + 1 < len(pool) else 0
        own = area * placement[4] ** 2 * found / tries
        areas[b] += own
        for n in range(len(near) if found else 0):
            if (splitmix64(seed, np.uint64(n)) >> np.uint64(11)) / 2**53 * areas[b] <= own:
                point = to_scene(row_of(pool, near[n % found]), placement, box)
                points[b, n, 0], points[b, n, 1], points[b, n, 2] = point
