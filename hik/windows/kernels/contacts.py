"""Which joints touch the floor, boxes and cylinders. Most objects, and then most joints, are ruled out by bounds."""

import math
from typing import Any

import numpy as np

from hik.arrays import Bools, Floats, Ints
from hik.compiling import LEAN, helper, kernel
from hik.geometry.kernels import BOX, CYLINDER, MOST_FACES, Vector, box_around, hull_of, row_of, to_hull
from hik.motion.contacts import ANKLE_HEIGHT, ANKLES, FEET
from hik.windows.kernels.lanes import WIDTH as POSE

_F = np.float32
WIDTH = 4 + POSE // 3
_BLOCK = 32  # rows of a moving object that share their bounds
_ANKLES, _FEET = (tuple(3 * joint + 2 for joint in pair) for pair in (ANKLES, FEET))

People = tuple[Floats, Floats, Bools, int, Bools]  # flat past and future, (B, T, P) present, observe, (B,) chosen
# Shapes, bounds and table as in `_Places`; (B, O) forms; (B, T) frames; and the windows' origins, headings and mirrors.
Objects = tuple[Floats, Floats, Ints, Ints, Ints, Floats, Floats, Bools]
# Of one person: each coordinate's least and greatest value and whether its path was copied; those paths; their flags.
Room = tuple[Floats, Floats, Bools]
# Their past or future: flat joints and flags, the first pose there, its frames' start and stop, and the poses' stride.
Part = tuple[Floats, Bools, int, int, int, int]


def no_bounds(rows: int) -> Floats:
    """For each block of rows: the least and greatest x and y, and 1 if nothing moves. NaN until first needed."""
    return np.full((rows // _BLOCK + 1, 5), np.nan, _F)


def touch(people: People, objects: Objects, height: float, reach: float, past: Bools, future: Bools) -> None:
    """Fill the flat (B, T, P, 33) flags of the chosen windows."""
    arguments = *people, *objects, _F(height), _F(height + ANKLE_HEIGHT), reach, past, future
    length = people[2].shape[1]
    room = (
        (np.empty((3, POSE), _F), np.empty((POSE, length), _F), np.empty((POSE // 3, length), bool)),
        np.empty((8, 3)),
    )
    if (stopped := _touch_from(*arguments, *room, 0, None)) < len(people[2]):
        _touch_from(*arguments, *room, stopped, (np.empty((MOST_FACES, 4, 4)), np.empty((28, 7))))


@kernel(**LEAN)
def _touch_from(
    past: Floats,
    future: Floats,
    present: Bools,
    observe: int,
    chosen: Bools,
    shapes: Floats,
    bounds: Floats,
    table: Ints,
    forms: Ints,
    frames: Ints,
    origin: Floats,
    heading: Floats,
    mirrored: Bools,
    foot_height: np.float32,
    ankle_height: np.float32,
    reach: float,
    past_out: Bools,
    future_out: Bools,
    room: Room,
    corners: Floats,
    first: int,
    hull: tuple[Floats, Floats] | None,
) -> int:
    """From window `first` on. Without the scratch arrays `hull` it stops at a skew box, and returns that window."""
    count, length, slots = present.shape
    for b in range(first, count):
        if not chosen[b]:
            continue
        early, late = b * observe * slots, b * (length - observe) * slots
        for k in range(observe * slots * WIDTH):
            past_out[np.uint64(early * WIDTH + k)] = False
        for k in range((length - observe) * slots * WIDTH):
            future_out[np.uint64(late * WIDTH + k)] = False
        view = origin[b, 0], origin[b, 1], math.cos(heading[b]), math.sin(heading[b]), -1.0 if mirrored[b] else 1.0
        for p in range(slots):
            there, extent = present[b, :, p], room[0]
            parts = (
                (past, past_out, early + p, 0, observe, slots),
                (future, future_out, late + p, observe, length, slots),
            )
            for k in range(POSE):
                extent[0, k], extent[1, k], extent[2, k] = np.inf, -np.inf, 0
            for part in parts:
                _feet_and_extent(part, there, foot_height, ankle_height, extent)
            if extent[0, 0] > extent[1, 0]:
                continue
            low, high = _box_of(extent)
            x, y, radius = _circle(low, high, view)
            for o in range(forms.shape[1]):
                own, is_round = table[b, o], forms[b, o] == CYLINDER
                if forms[b, o] != BOX and not is_round:
                    continue
                near, still = _comes_near(shapes, bounds, own, frames[b], is_round, x, y, radius + reach)
                start = 0
                while near and start < length:
                    row, stop = _row(own, frames[b, start]), length if still else start + 1
                    while stop < length and _same(shapes, row, _row(own, frames[b, stop])):
                        stop += 1
                    if not math.isnan(shapes[row, 0]):
                        _place(shapes[row], is_round, view, corners)
                        reaches = _overlaps(corners, low, high, reach)
                        if reaches and not _mark(parts, room, corners, is_round, start, stop, reach, hull):
                            return b
                    start = stop
            for joint in range(POSE // 3):
                if extent[2, joint]:
                    for _, out, at, start, stop, _ in parts:
                        for t in range(start, stop):
                            out[np.uint64((at + (t - start) * slots) * WIDTH + 4 + joint)] = (
                                room[2][joint, t] & there[t]
                            )
    return count


@helper(**LEAN)
def _feet_and_extent(
    part: Part, there: Bools, foot_height: np.float32, ankle_height: np.float32, extent: Floats
) -> None:
    """Flag the feet, and widen the range of each coordinate."""
    (joints, flags, first, start, stop, slots), low, high = part, extent[0], extent[1]
    for t in range(start, stop):
        if there[t]:
            pose, at = (first + (t - start) * slots) * POSE, (first + (t - start) * slots) * WIDTH
            for k in range(POSE):
                value = joints[np.uint64(pose + k)]
                low[k], high[k] = value if value < low[k] else low[k], value if value > high[k] else high[k]
            for side in range(2):
                flags[at + 2 + side] = down = joints[pose + _FEET[side]] < foot_height
                flags[at + side] = down & (joints[pose + _ANKLES[side]] < ankle_height)


@helper(**LEAN)
def _box_of(extent: Floats) -> tuple[Any, Any]:
    """The least and the greatest corner of all of somebody's motion."""
    low, high = row_of(extent, 0), row_of(extent, 1)
    for k in range(3, POSE, 3):
        low = min(low[0], extent[0, k]), min(low[1], extent[0, k + 1]), min(low[2], extent[0, k + 2])
        high = max(high[0], extent[1, k]), max(high[1], extent[1, k + 1]), max(high[2], extent[1, k + 2])
    return low, high


@helper(**LEAN)
def _overlaps(corners: Floats, low: Any, high: Any, reach: float) -> bool:
    for axis in range(3):
        least, most = math.inf, -math.inf
        for i in range(8):
            least, most = min(least, corners[i, axis]), max(most, corners[i, axis])
        if least - high[axis] > reach or low[axis] - most > reach:
            return False
    return True


@helper(**LEAN)
def _circle(low: Any, high: Any, view: Any) -> Vector:
    """The world's x and y, and the radius, of a circle around a box."""
    (x0, y0, _), (x1, y1, _) = low, high
    origin_x, origin_y, cos, sin, side = view
    x, y, radius = side * (x0 + x1) / 2, (y0 + y1) / 2, math.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2) / 2
    return origin_x + cos * x - sin * y, origin_y + sin * x + cos * y, radius + 1e-3


@helper(**LEAN, forceinline=True)
def _row(own: Ints, frame: int) -> int:
    return min(own[0] + np.int64(np.uint64(max(frame - own[2], 0)) // np.uint64(own[3])), own[1] - 1)


@helper(**LEAN, forceinline=True)
def _same(shapes: Floats, row: int, other: int) -> bool:
    same = True
    for k in range(24):
        same &= shapes[row, k] == shapes[other, k]
    return same


@helper(**LEAN, forceinline=True)
def _comes_near(
    shapes: Floats, bounds: Floats, own: Ints, frames: Ints, is_round: bool, x: float, y: float, radius: float
) -> tuple[bool, bool]:
    """Whether an object may reach into a circle in these frames, and whether it surely stands still in them."""
    if own[1] - own[0] == 1:
        return _within(_bounds_of(shapes, own[0], own[1], is_round), x, y, radius), True
    first, last, near, still = _row(own, frames[0]), _row(own, frames[-1]), False, True
    first, last = min(first, last), max(first, last)
    for block in range(first // _BLOCK, last // _BLOCK + 1):
        start, own_bounds = block * _BLOCK, bounds[block]
        known, rests = (own_bounds[0], own_bounds[1], own_bounds[2], own_bounds[3]), own_bounds[4]
        if start < own[0] or start + _BLOCK > own[1]:  # the block has another object's rows too
            known, rests = _bounds_of(shapes, max(start, own[0]), min(start + _BLOCK, own[1]), is_round), _F(0)
        elif math.isnan(known[0] - known[2] + known[1] - known[3] + rests):  # another thread may be writing the same
            known, rests = _bounds_of(shapes, start, start + _BLOCK, is_round), _F(1)
            for row in range(start, min(start + _BLOCK + 1, own[1])):  # and on into the next block
                rests *= _F(_same(shapes, start, row))
            own_bounds[0], own_bounds[1], own_bounds[2], own_bounds[3] = known
            own_bounds[4] = rests
        near, still = near | _within(known, x, y, radius), still & (rests > 0)
    return near, still


@helper(**LEAN)
def _bounds_of(shapes: Floats, start: int, stop: int, is_round: bool) -> tuple[np.float32, ...]:
    x0, y0, x1, y1 = _F(np.inf), _F(np.inf), _F(-np.inf), _F(-np.inf)
    for row in range(start, stop):
        radius = abs(shapes[row, 3]) if is_round else _F(0)
        for k in range(0, 1 if is_round else 24, 3):
            x, y = shapes[row, k], shapes[row, k + 1]  # NaN, for an absent object, passes no test
            x0, x1 = x - radius if x - radius < x0 else x0, x + radius if x + radius > x1 else x1
            y0, y1 = y - radius if y - radius < y0 else y0, y + radius if y + radius > y1 else y1
    return x0, y0, x1, y1


@helper(**LEAN, forceinline=True)
def _within(bounds: Any, x: float, y: float, radius: float) -> bool:
    return max(bounds[0] - x, x - bounds[2], 0.0) ** 2 + max(bounds[1] - y, y - bounds[3], 0.0) ** 2 <= radius**2


@helper(**LEAN)
def _place(shape: Floats, is_round: bool, view: Any, corners: Floats) -> None:
    """A row of a store as corners in the window's frame."""
    origin_x, origin_y, cos, sin, side = view
    for i in range(8):
        x, y, z = np.float64(shape[3 * i]), np.float64(shape[3 * i + 1]), shape[3 * i + 2]
        if is_round:
            x, y = (
                shape[0] + shape[3] * (1.0 if i % 4 in (1, 2) else -1.0),
                shape[1] + shape[3] * (1.0 if i % 4 > 1 else -1.0),
            )
            z = shape[2] * _F(i > 3)
        x, y = x - origin_x, y - origin_y
        corners[i, 0], corners[i, 1], corners[i, 2] = side * (cos * x + sin * y), cos * y - sin * x, z


@helper(**LEAN)
def _mark(
    parts: tuple[Part, Part],
    room: Room,
    corners: Floats,
    is_round: bool,
    start: int,
    stop: int,
    reach: float,
    hull: tuple[Floats, Floats] | None,
) -> bool:
    """Flag the joints that touch one object in some frames. Returns false if that needs a `hull`."""
    (extent, paths, flags), (square, centre, u, v, w, half) = room, box_around(corners)
    faces, lines, solid = 0, 0, True
    if not square and not is_round:
        if hull is None:
            return False
        faces, lines, solid = hull_of(corners, hull[0], hull[1])
    for joint in range(POSE // 3):
        k = 3 * joint
        low, high = (
            (extent[0, k], extent[0, k + 1], extent[0, k + 2]),
            (extent[1, k], extent[1, k + 1], extent[1, k + 2]),
        )
        if _gap(low, high, centre, w, half[2]) > reach or _gap(low, high, centre, u, half[0]) > reach:
            continue
        if _gap(low, high, centre, v, half[1]) > reach:
            continue
        if not extent[2, joint]:
            extent[2, joint] = 1
            for joints, _, first, begin, end, slots in parts:
                for t in range(end - begin):
                    at, to = np.uint64((first + t * slots) * POSE + k), np.uint64(begin + t)
                    paths[k, to], paths[k + 1, to] = joints[at], joints[at + np.uint64(1)]
                    paths[k + 2, to], flags[joint, to] = joints[at + np.uint64(2)], False
        xs, ys, zs, own = (
            paths[k][start:stop],
            paths[k + 1][start:stop],
            paths[k + 2][start:stop],
            flags[joint][start:stop],
        )
        for t in range(len(own) if is_round else 0):
            out = math.sqrt((xs[t] - centre[0]) ** 2 + (ys[t] - centre[1]) ** 2) - half[0]
            own[t] |= max(out, 0.0) ** 2 + max(abs(zs[t] - centre[2]) - half[2], 0.0) ** 2 <= reach * reach
        for t in range(len(own) if square and not is_round else 0):
            x, y, z = xs[t] - centre[0], ys[t] - centre[1], zs[t] - centre[2]
            a, b, c = _beyond(x, y, z, u, half[0]), _beyond(x, y, z, v, half[1]), _beyond(x, y, z, w, half[2])
            own[t] |= a * a + b * b + c * c <= reach * reach
        if hull is not None and not square and not is_round:
            for t in range(len(own)):
                point = np.float64(xs[t]), np.float64(ys[t]), np.float64(zs[t])
                own[t] = own[t] or to_hull(point, hull[0], faces, hull[1], lines, solid)[0] <= reach
    return True


@helper(**LEAN, forceinline=True)
def _beyond(x: float, y: float, z: float, axis: Vector, half: float) -> float:
    return max(abs(x * axis[0] + y * axis[1] + z * axis[2]) - half, 0.0)


@helper(**LEAN, forceinline=True)
def _gap(low: Any, high: Any, centre: Vector, axis: Vector, half: float) -> float:
    """Along one axis of a box, between that and the range of a joint."""
    x, y, z = (low[0] + high[0]) / 2 - centre[0], (low[1] + high[1]) / 2 - centre[1], (low[2] + high[2]) / 2 - centre[2]
    spread = abs(axis[0]) * (high[0] - low[0]) + abs(axis[1]) * (high[1] - low[1]) + abs(axis[2]) * (high[2] - low[2])
    return _beyond(x, y, z, axis, half + spread / 2 + 1e-5)
