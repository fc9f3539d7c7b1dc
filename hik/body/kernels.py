"""`posing.pose` for long arrays. Poses go through in blocks, in which every loop over them is vectorised.

A block's values are flat rows of `LANES` poses, at constant offsets, so the compiler can see that they do not overlap.
"""

import math

import numpy as np

from hik.arrays import Floats, Ints
from hik.compiling import LEAN, helper, kernel

LANES = 64
_FAST = {"fastmath": {"contract", "nsz"}, **LEAN}
_ONE, _HALF, _ROOT_2, _PI, _TINY = map(np.float32, (1, 0.5, 2**0.5, math.pi, 1e-16))
# Taylor's series from its highest term down, exact in float32 up to a quarter turn.
_SINE = tuple(np.float32((-1) ** k / math.factorial(2 * k + 1)) for k in range(6, -1, -1))
_COSINE = tuple(np.float32((-1) ** k / math.factorial(2 * k)) for k in range(6, -1, -1))


@helper(inline="always", **_FAST)
def _series(c: tuple[np.float32, ...], x: np.float32) -> np.float32:
    return (((((c[0] * x + c[1]) * x + c[2]) * x + c[3]) * x + c[4]) * x + c[5]) * x + c[6]


@helper(**_FAST)
def _to_matrices(rows: Floats) -> None:
    """Replace three rows of rotation vectors by nine of matrices."""
    for n in range(LANES):
        x, y, z = rows[n], rows[LANES + n], rows[2 * LANES + n]
        angle = np.sqrt(x * x + y * y + z * z + _TINY)
        half = _HALF * angle - _PI * np.floor(_HALF * angle / _PI + _HALF)  # at most the quaternion's sign changes
        scale, w = _ROOT_2 * half * _series(_SINE, half * half) / angle, _ROOT_2 * _series(_COSINE, half * half)
        x, y, z = x * scale, y * scale, z * scale
        rows[n], rows[LANES + n], rows[2 * LANES + n] = _ONE - y * y - z * z, x * y - w * z, x * z + w * y
        rows[3 * LANES + n], rows[4 * LANES + n] = x * y + w * z, _ONE - x * x - z * z
        rows[5 * LANES + n], rows[6 * LANES + n] = y * z - w * x, x * z - w * y
        rows[7 * LANES + n], rows[8 * LANES + n] = y * z + w * x, _ONE - x * x - y * y


@helper(**_FAST)
def _add_product(out: Floats, factors: Floats, rows: Floats) -> None:
    """Add to one row the sum of `rows` times `factors`."""
    whole = len(factors) // 3 * 3
    for k in range(0, whole, 3):
        a, b, c, own = factors[k], factors[k + 1], factors[k + 2], rows[k * LANES :]
        for n in range(LANES):
            out[n] += a * own[n] + b * own[LANES + n] + c * own[2 * LANES + n]
    for k in range(whole, len(factors)):
        a, own = factors[k], rows[k * LANES :]
        for n in range(LANES):
            out[n] += a * own[n]


@helper(**_FAST)
def _add_moved(out: Floats, weight: np.float32, frame: Floats, point: Floats, origin: Floats) -> None:
    """Add where a `frame`, a matrix and a place, takes a `point` that is given beside the frame's `origin` at rest."""
    for axis in range(3):
        row, place, own = frame[3 * axis * LANES :], frame[(9 + axis) * LANES :], out[axis * LANES :]
        for n in range(LANES):
            x, y = point[n] - origin[n], point[LANES + n] - origin[LANES + n]
            z = point[2 * LANES + n] - origin[2 * LANES + n]
            own[n] += weight * (place[n] + row[n] * x + row[LANES + n] * y + row[2 * LANES + n] * z)


@helper(**_FAST)
def _turn(above: Floats, local: Floats, out: Floats) -> None:
    for axis in range(3):
        row, own = above[3 * axis * LANES :], out[3 * axis * LANES :]
        for n in range(LANES):
            x, y, z = row[n], row[LANES + n], row[2 * LANES + n]
            own[n] = x * local[n] + y * local[3 * LANES + n] + z * local[6 * LANES + n]
            own[LANES + n] = x * local[LANES + n] + y * local[4 * LANES + n] + z * local[7 * LANES + n]
            own[2 * LANES + n] = x * local[2 * LANES + n] + y * local[5 * LANES + n] + z * local[8 * LANES + n]


@helper(**_FAST)
def _fill(rows: Floats, values: Floats) -> None:
    for k in range(len(values)):
        value, own = values[k], rows[k * LANES :]
        for n in range(LANES):
            own[n] = value


@helper(**_FAST)
def _gather(rows: Floats, source: Floats, start: int, first: int, count: int) -> None:
    """Rows from `count` columns of `source`, whose last pose is repeated as needed."""
    for n in range(LANES):
        own = source[min(start + n, len(source) - 1), first:]
        for k in range(count):
            rows[k * LANES + n] = own[k]


@kernel(**_FAST)
def pose_points(
    parents: Ints,
    rest: Floats,
    shapes: Floats,
    correctives: Floats,
    weights: Floats,
    fixed: Floats,
    betas: Floats,
    rotvecs: Floats,
    transl: Floats,
    room: Floats,
    out: Floats,
) -> None:
    """Fill `out` (N, 29, 3) for `betas` (N or 1, n), `rotvecs` (N, 3 K) and `transl` (N, 3).

    The first six are a rig's, with `rest` (3 (J + 5),), `shapes` (3 (J + 5), n) and `fixed` (J, 9). `room` has at least
    15 J + n + 42 rows.
    """
    joints, posed, zeros = len(parents), rotvecs.shape[1] // 3, room[-3 * LANES :]
    frames, points = room[: 12 * joints * LANES], room[12 * joints * LANES :]
    local, face = points[len(rest) * LANES :], points[3 * joints * LANES :]
    skinned, shape = local[9 * LANES :], local[24 * LANES :]
    for start in range(0, len(out), LANES):
        _gather(shape, betas, start, 0, betas.shape[1])
        _fill(points, rest)
        for k in range(len(rest)):
            _add_product(points[k * LANES :], shapes[k], shape)
        for joint in range(joints):
            own, parent = frames[12 * joint * LANES :], max(parents[joint], 0)
            turn = local if joint else own
            if joint < posed:
                _gather(turn, rotvecs, start, 3 * joint, 3)
                _to_matrices(turn)
            else:
                _fill(turn, fixed[joint])
            for n in range(3 * LANES):
                own[9 * LANES + n] = zeros[n] if joint else points[n]
            if joint:
                above, origin = frames[12 * parent * LANES :], points[3 * parent * LANES :]
                _turn(above, local, own)
                _add_moved(own[9 * LANES :], _ONE, above, points[3 * joint * LANES :], origin)
                for k in range(15 if joint < posed else 0):
                    _add_product(face[k * LANES :], correctives[k, 9 * (joint - 1) : 9 * joint], local)
        for n in range(15 * LANES):
            skinned[n] = 0
        for joint in range(joints):
            own, origin = frames[12 * joint * LANES :], points[3 * joint * LANES :]
            for k in range(5):
                if weights[joint, k] != 0:
                    _add_moved(skinned[3 * k * LANES :], weights[joint, k], own, face[3 * k * LANES :], origin)
        for k in range(29):
            place = frames[(12 * k + 9) * LANES :] if k < 24 else skinned[3 * (k - 24) * LANES :]
            block, shifts = out[start : start + LANES], transl[start : start + LANES]
            for n in range(len(block)):
                for axis in range(3):
                    block[n, k, axis] = place[axis * LANES + n] + shifts[n, axis]
