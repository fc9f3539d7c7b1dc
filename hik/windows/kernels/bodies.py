"""The arithmetic of the field `body`, operation for operation as `hik.motion` has it in float32.

Sines and arc tangents are left to NumPy, between these kernels: its own are vectorised, and round as in `hik.motion`.
Rotations are (3 or 4, B, T, P), with each component in a block of its own.
"""

import math

import numpy as np

from hik.arrays import Bools, Floats, Ints
from hik.compiling import LEAN, helper, kernel
from hik.windows.kernels import lanes, streaming

WIDTH, _POSE = 69, 63
_AHEAD = 16
_PI, _TINY = np.float32(np.pi), np.finfo(np.float32).eps
_ZERO, _ONE, _TWO = np.float32(0), np.float32(1), np.float32(2)


@helper(**LEAN)
def _sinc_argument(ratio: np.float32) -> np.float32:
    """The y for which `np.sinc(ratio)` is sin(y) / y."""
    return _PI * ratio if ratio != 0 else _TINY


@kernel(**LEAN)
def gather_rotvecs(source: Floats, rows: Ints, chosen: Bools, out: Floats) -> None:
    """Fill `out` (3, B, N) from `rows` (B, N)."""
    for b in range(len(rows)):
        if b + 1 < len(rows):
            for n in range(0, rows.shape[1], 5):
                lanes.prefetch(source, 3 * rows[b + 1, n])
        for n in range(rows.shape[1] if chosen[b] else 0):
            for k in range(3):
                out[k, b, n] = source[3 * rows[b, n] + k] if rows[b, n] >= 0 else 0


@kernel(**LEAN)
def angles(rotvecs: Floats, out: Floats) -> None:
    """Fill `out` (3, N) with each angle, and with the arguments of sinc for it and for its half."""
    for n in range(rotvecs.shape[1]):
        x, y, z = rotvecs[0, n], rotvecs[1, n], rotvecs[2, n]
        angle = math.sqrt(x * x + y * y + z * z)
        out[0, n], out[1, n], out[2, n] = angle, _sinc_argument(angle / _PI), _sinc_argument(angle / (_TWO * _PI))


@kernel(**LEAN)
def turn(rotvecs: Floats, arguments: Floats, values: Floats, cos: Floats, sin: Floats) -> None:
    """Follow `rotvecs` (3, B, N) by a turn about z, as `matrix_to_quaternion(turn @ rotvec_to_matrix(rotvecs))`.

    `values` are the cosine and the sines of the `arguments` from `angles`. The quaternions' vector parts replace the
    rotation vectors, and those parts' lengths and the scalar parts replace the first two `values`.
    """
    for b in range(rotvecs.shape[1]):
        for n in range(rotvecs.shape[2]):
            x, y, z = rotvecs[0, b, n], rotvecs[1, b, n], rotvecs[2, b, n]
            c, s, half = values[0, b, n], values[1, b, n] / arguments[1, b, n], values[2, b, n] / arguments[2, b, n]
            v = half * half / _TWO
            xx, yx = _turned_column(c + v * x * x, v * x * y + s * z, cos[b], sin[b])
            xy, yy = _turned_column(v * x * y - s * z, c + v * y * y, cos[b], sin[b])
            xz, yz = _turned_column(v * x * z + s * y, v * y * z - s * x, cos[b], sin[b])
            zx, zy, zz = v * x * z - s * y + _ZERO, v * y * z + s * x + _ZERO, c + v * z * z
            a, d, e, f = _ONE + xx - yy - zz, _ONE - xx + yy - zz, _ONE - xx - yy + zz, _ONE + xx + yy + zz
            if a >= d and a >= e and a >= f:
                x, y, z, w = a, xy + yx, xz + zx, zy - yz
            elif d >= e and d >= f:
                x, y, z, w = xy + yx, d, yz + zy, xz - zx
            elif e >= f:
                x, y, z, w = xz + zx, yz + zy, e, yx - xy
            else:
                x, y, z, w = zy - yz, xz - zx, yx - xy, f
            rotvecs[0, b, n], rotvecs[1, b, n], rotvecs[2, b, n], values[1, b, n] = x, y, z, w
        for n in range(rotvecs.shape[2]):  # a loop of its own, which has no branches and so vectorises
            x, y, z, w = _unit(*_unit(rotvecs[0, b, n], rotvecs[1, b, n], rotvecs[2, b, n], values[1, b, n]))
            rotvecs[0, b, n], rotvecs[1, b, n], rotvecs[2, b, n] = x, y, z
            values[0, b, n], values[1, b, n] = math.sqrt(x * x + y * y + z * z), w


@helper(**LEAN)
def _turned_column(x: np.float32, y: np.float32, cos: np.float32, sin: np.float32) -> tuple[np.float32, np.float32]:
    """A matrix product begins at 0, and adds its terms without rounding them first."""
    return np.float32((cos * x + _ZERO) - np.float64(sin) * y), np.float32((sin * x + _ZERO) + np.float64(cos) * y)


@helper(**LEAN)
def _unit(x: np.float32, y: np.float32, z: np.float32, w: np.float32) -> tuple[np.float32, ...]:
    length = math.sqrt(x * x + y * y + z * z + w * w) * (-_ONE if w < 0 else _ONE)
    return x / length, y / length, z / length, w / length


@kernel(**LEAN)
def make_continuous(rotvecs: Floats, arguments: Floats, values: Floats, start: Floats) -> None:
    """Turn `rotvecs` into quaternions that lie nearer than their negatives to the one before, and the first to `start`.

    `values` are the cosines of the half angles, and the sines of the `arguments`. The results are stored as by `turn`.
    """
    _, count, length, slots = rotvecs.shape
    for b in range(count):
        for p in range(slots):
            x0, y0, z0, w0, sign = start[0], start[1], start[2], start[3], _ONE
            for t in range(length):
                sinc, w = values[1, b, t, p] / arguments[b, t, p], values[0, b, t, p]
                x, y = rotvecs[0, b, t, p] * sinc / _TWO, rotvecs[1, b, t, p] * sinc / _TWO
                z = rotvecs[2, b, t, p] * sinc / _TWO
                sign = -sign if x * x0 + y * y0 + z * z0 + w * w0 < 0 else sign
                rotvecs[0, b, t, p], rotvecs[1, b, t, p], rotvecs[2, b, t, p] = sign * x, sign * y, sign * z
                values[0, b, t, p], values[1, b, t, p] = math.sqrt(x * x + y * y + z * z), sign * w
                x0, y0, z0, w0 = x, y, z, w


@kernel(**LEAN)
def assemble(
    poses: Floats,
    shifts: Floats,
    rows: Ints,
    chosen: Bools,
    first: int,
    orient: Floats,
    pivot: Floats,
    origin: Floats,
    cos: Floats,
    sin: Floats,
    mirrored: Bools,
    partners: Ints,
    stage: Floats,
    out: Floats,
) -> None:
    """Put together the frames from `first` on that `orient` has: it, `body_pose`, and `transl` in the batch's frame."""
    _, count, length, slots = orient.shape
    for b in range(count):
        if not chosen[b]:
            continue
        cursor = streaming.begin(out, b * length * slots * WIDTH, length * slots * WIDTH)
        for t in range(length):
            later, then = (b, t + _AHEAD) if t + _AHEAD < length else (b + 1, t + _AHEAD - length)
            for p in range(slots):
                if later < count and then < length:
                    lanes.prefetch(shifts, 3 * rows[later, first + then, p])
                    for line in range(0, _POSE, lanes.LINE):
                        lanes.prefetch(poses, _POSE * rows[later, first + then, p] + line)
                row, at = rows[b, first + t, p], cursor[0]
                if row < 0:
                    for k in range(WIDTH):
                        stage[at + k] = 0
                else:
                    for k in range(3):
                        stage[at + k] = orient[k, b, t, p]
                    if mirrored[b]:  # an axis of rotation reflects opposite to a point
                        for joint in range(1, len(partners)):
                            i, j = at + 3 * joint, row * _POSE + 3 * partners[joint] - 3
                            stage[i], stage[i + 1], stage[i + 2] = poses[j], -poses[j + 1], -poses[j + 2]
                    else:
                        lanes.copy(poses, row * _POSE, stage, at + 3, _POSE)
                    x = shifts[3 * row] + pivot[b, p, 0] - origin[b, 0]
                    y = shifts[3 * row + 1] + pivot[b, p, 1] - origin[b, 1]
                    right = cos[b] * x - sin[b] * y
                    stage[at + 66] = (-right if mirrored[b] else right) - pivot[b, p, 0]
                    stage[at + 67] = sin[b] * x + cos[b] * y - pivot[b, p, 1]
                    stage[at + 68] = shifts[3 * row + 2] + pivot[b, p, 2] - pivot[b, p, 2]
                cursor = streaming.advance(stage, out, cursor, WIDTH)
        streaming.finish(stage, out, cursor)
    lanes.fence()
