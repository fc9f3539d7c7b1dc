"""The arithmetic of the fields `velocities` and `rot6d`. Arrays are flat, and each loop is written to vectorise."""

import math

import numpy as np

from hik.arrays import Bools, Floats
from hik.compiling import LEAN, helper, kernel
from hik.windows.kernels import lanes, streaming
from hik.windows.kernels.bodies import WIDTH as BODY_WIDTH
from hik.windows.kernels.lanes import WIDTH

_F = np.float32
_TURNS = BODY_WIDTH // 3 - 1
ROT6D_ROOM = 64 * 6 * (_TURNS + 1)  # floats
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


@kernel(**LEAN, fastmath={"contract"})
def rot6d(bodies: Floats, present: Bools, room: Floats, stage: Floats, out: Floats) -> None:
    """The first two columns of each rotation of N bodies, and zeros for those not `present` (N,).

    `transl` is converted along with the rotations, into `room`, since that makes one long loop.
    """
    step, cursor = len(room) // (2 * BODY_WIDTH), streaming.begin(out, 0, len(out))
    for first in range(0, len(present), step):
        count = min(step, len(present) - first)
        source, longest = bodies[first * BODY_WIDTH :], 0
        for n in range(count * (_TURNS + 1)):
            x, y, z = source[3 * n], source[3 * n + 1], source[3 * n + 2]
            square = x * x + y * y + z * z
            longest += square > _MOST_SQUARED
            _columns(x, y, z, _series(_SINC, square / _F(4)) / _F(2), _series(_COS, square / _F(4)), room, 6 * n)
        for n in range(count * (_TURNS + 1) if longest else 0):
            x, y, z = source[3 * n], source[3 * n + 1], source[3 * n + 2]
            square = x * x + y * y + z * z
            if square > _MOST_SQUARED and n % (_TURNS + 1) < _TURNS:
                angle = _F(math.sqrt(square))
                _columns(x, y, z, _F(math.sin(angle / 2) / angle), _F(math.cos(angle / 2)), room, 6 * n)
        for n in range(count):
            at, start, there = cursor[0], 2 * BODY_WIDTH * n, present[first + n]
            for k in range(6 * _TURNS):
                stage[np.uint64(at + k)] = room[np.uint64(start + k)] if there else _F(0)
            cursor = streaming.advance(stage, out, cursor, 6 * _TURNS)
    streaming.finish(stage, out, cursor)
    lanes.fence()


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
