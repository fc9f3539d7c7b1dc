"""The arithmetic of the fields `velocities` and `rot6d`. Arrays are flat, and each loop is written to vectorise."""

import math

import numpy as np

from hik.arrays import Bools, Floats, Ints
from hik.compiling import LEAN, helper, kernel
from hik.windows.kernels import lanes, streaming
from hik.windows.kernels.lanes import WIDTH

_F = np.float32
_TURNS, _POSE, _AT_ONCE = 22, 63, 32
ROT6D_ROOM = streaming.STAGE  # floats, which also hold the results of so many poses
# Series in the square of half an angle, highest power first, which hold to float32's rounding up to a whole turn.
_COS = tuple(_F((-1) ** n / math.factorial(2 * n)) for n in range(9, -1, -1))
_SINC = tuple(_F((-1) ** n / math.factorial(2 * n + 1)) for n in range(8, -1, -1))
_MOST_SQUARED = _F(6.3**2)


@kernel(**LEAN)
def velocities(
    past: Floats, future: Floats, past_out: Floats, future_out: Floats, present: Bools, observe: int, fps: Floats
) -> None:
    """Backward differences of poses, of which `present` is (B, T, P)."""
    count, length, slots = present.shape
    frame, predict = slots * WIDTH, length - observe
    for b in range(count):
        early, late = b * observe * frame, b * predict * frame
        _differences(past, early + frame, past, early, past_out, (observe - 1) * frame, fps[b])
        if predict:
            _differences(future, late, past, early + (observe - 1) * frame, future_out, frame, fps[b])
            _differences(future, late + frame, future, late, future_out, (predict - 1) * frame, fps[b])
        for t in range(length):
            for p in range(slots):
                if not t or present[b, t, p] != present[b, t - 1, p]:
                    out, at = (
                        (past_out, early + t * frame) if t < observe else (future_out, late + (t - observe) * frame)
                    )
                    for k in range(WIDTH):
                        out[np.uint64(at + p * WIDTH + k)] = 0


@helper(**LEAN)
def _differences(now: Floats, at: int, before: Floats, start: int, out: Floats, count: int, fps: np.float32) -> None:
    for k in range(count):
        out[np.uint64(at + k)] = (now[np.uint64(at + k)] - before[np.uint64(start + k)]) * fps


@kernel(**LEAN)
def rot6d(
    orient: Floats,
    poses: Floats,
    rows: Ints,
    chosen: Bools,
    heading: Floats,
    mirrored: Bools,
    partners: Ints,
    room: Floats,
    out: Floats,
) -> None:
    """The rotations of `rows` (B, N) in their windows' frames, with zeros for -1. `room` is (3, `ROT6D_ROOM`)."""
    (count, length), (rotvecs, matrices, stage) = rows.shape, (room[0], room[1], room[2])
    for b in range(count):
        if not chosen[b]:
            continue
        # The mirror image of a turned body is the mirrored body, turned the other way.
        cos, sin = _F(math.cos(heading[b])), _F(math.sin(-heading[b] if mirrored[b] else heading[b]))
        cursor = streaming.begin(out, b * length * 6 * _TURNS, length * 6 * _TURNS)
        for first in range(0, length, _AT_ONCE):
            some = min(_AT_ONCE, length - first)
            for n in range(some):
                row, at, soon = max(rows[b, first + n], 0), 3 * _TURNS * n, b * length + first + n + _AT_ONCE
                if soon < rows.size:
                    lanes.prefetch(orient, 3 * rows.flat[soon])
                    for line in range(0, _POSE, lanes.LINE):
                        lanes.prefetch(poses, _POSE * rows.flat[soon] + line)
                if rows[b, first + n] < 0:
                    continue
                if mirrored[b]:  # an axis of rotation reflects opposite to a point
                    for joint in range(_TURNS):
                        own, k = (poses, _POSE * row + 3 * partners[joint] - 3) if joint else (orient, 3 * row)
                        i = at + 3 * joint
                        rotvecs[i], rotvecs[i + 1], rotvecs[i + 2] = own[k], -own[k + 1], -own[k + 2]
                else:
                    lanes.copy(orient, 3 * row, rotvecs, at, 3)
                    lanes.copy(poses, _POSE * row, rotvecs, at + 3, _POSE)
            to_rot6d(rotvecs, some * _TURNS, matrices)
            for n in range(some):
                at, start, there = cursor[0], 6 * _TURNS * n, rows[b, first + n] >= 0
                for k in range(6 * _TURNS):
                    stage[np.uint64(at + k)] = matrices[np.uint64(start + k)] if there else _F(0)
                for k in range(0, 6 * there, 3):
                    x, y = matrices[start + k], matrices[start + k + 1]
                    stage[at + k], stage[at + k + 1] = cos * x + sin * y, cos * y - sin * x
                cursor = streaming.advance(stage, out, cursor, 6 * _TURNS)
        streaming.finish(stage, out, cursor)
    lanes.fence()


@helper(**LEAN, fastmath={"contract"})
def to_rot6d(rotvecs: Floats, count: int, out: Floats) -> None:
    longest = 0
    for n in range(count):
        x, y, z = rotvecs[3 * n], rotvecs[3 * n + 1], rotvecs[3 * n + 2]
        square = x * x + y * y + z * z
        longest += square > _MOST_SQUARED
        _columns(x, y, z, _series(_SINC, square / _F(4)) / _F(2), _series(_COS, square / _F(4)), out, 6 * n)
    for n in range(count if longest else 0):
        x, y, z = rotvecs[3 * n], rotvecs[3 * n + 1], rotvecs[3 * n + 2]
        angle = _F(math.sqrt(x * x + y * y + z * z))
        if angle * angle > _MOST_SQUARED / 2:
            _columns(x, y, z, _F(math.sin(angle / 2) / angle), _F(math.cos(angle / 2)), out, 6 * n)


@helper(**LEAN, forceinline=True, fastmath={"contract"})
def _series(terms: tuple[np.float32, ...], value: np.float32) -> np.float32:
    total = _F(0)
    for term in terms:
        total = total * value + term
    return total


@helper(**LEAN, forceinline=True, fastmath={"contract"})
def _columns(
    x: np.float32, y: np.float32, z: np.float32, scale: np.float32, w: np.float32, out: Floats, at: int
) -> None:
    """Of the quaternion (`scale` x, `scale` y, `scale` z, w)."""
    x, y, z, one, two = x * scale, y * scale, z * scale, _F(1), _F(2)
    out[at], out[at + 1], out[at + 2] = one - two * (y * y + z * z), two * (x * y + z * w), two * (x * z - y * w)
    out[at + 3], out[at + 4], out[at + 5] = two * (x * y - z * w), one - two * (x * x + z * z), two * (y * z + x * w)
