"""The two loops in which a fit spends its time. Rows have a multiple of 8 columns, so that they are whole vectors."""

import math

import numpy as np

from hik.arrays import Floats, Ints
from hik.compiling import LEAN, helper, kernel

WIDTH = 64  # of a frame's equations: its 57 unknowns, the errors, and padding
_ONE, _TINY = np.float32(1), np.float32(1e-6)
_FAST = {"fastmath": {"contract", "reassoc", "nsz"}, **LEAN}


@helper(**_FAST)
def _axis(turn: Floats, rotvec: Floats, unknown: int, first: float, second: float) -> tuple[float, float, float]:
    """The axis in the world about which one entry of a rotation vector turns its joint: by the right Jacobian."""
    x, y, z = rotvec[0], rotvec[1], rotvec[2]
    ex, ey, ez = 1.0 * (unknown == 0), 1.0 * (unknown == 1), 1.0 * (unknown == 2)
    cx, cy, cz = y * ez - z * ey, z * ex - x * ez, x * ey - y * ex
    lx = ex - first * cx + second * (y * cz - z * cy)
    ly = ey - first * cy + second * (z * cx - x * cz)
    lz = ez - first * cz + second * (x * cy - y * cx)
    return (
        turn[0, 0] * lx + turn[0, 1] * ly + turn[0, 2] * lz,
        turn[1, 0] * lx + turn[1, 1] * ly + turn[1, 2] * lz,
        turn[2, 0] * lx + turn[2, 1] * ly + turn[2, 2] * lz,
    )


@kernel(**_FAST)
def gram_matrices(
    points: Floats,
    turns: Floats,
    rotvecs: Floats,
    pivots: Ints,
    joints: Ints,
    influence: Floats,
    weights: Floats,
    more: Floats,
    jacobian: Floats,
    out: Floats,
) -> None:
    """Fill `out` (T, n, width) with the products of the columns of each frame's weighted Jacobian.

    The columns are the translation, a turn of the root in the world, the other pivots' rotation vectors, and then
    `more` (T, K, 3, m). `points` are (T, 29, 3), `turns` (T, pivots, 3, 3) and `rotvecs` (T, 22, 3). The K `joints`
    are measured, with `influence` (pivots, K) and `weights` (T, K). `jacobian` (K, 3, width) is room, full of zeros.
    """
    unknowns = 3 + 3 * len(pivots)
    for t in range(len(points)):
        for p in range(len(pivots)):
            pivot = pivots[p]
            rotvec = rotvecs[t, pivot]
            angle = max(math.sqrt(rotvec[0] ** 2 + rotvec[1] ** 2 + rotvec[2] ** 2), 0.02)
            first, second = (1 - math.cos(angle)) / angle**2, (angle - math.sin(angle)) / angle**3
            for u in range(3):
                ax, ay, az = _axis(turns[t, p], rotvec, u, first, second)
                if p == 0:
                    ax, ay, az = 1.0 * (u == 0), 1.0 * (u == 1), 1.0 * (u == 2)
                for k in range(len(joints)):
                    if influence[p, k] != 0:
                        joint, share = joints[k], influence[p, k] * weights[t, k]
                        x = points[t, joint, 0] - points[t, pivot, 0]
                        y = points[t, joint, 1] - points[t, pivot, 1]
                        z = points[t, joint, 2] - points[t, pivot, 2]
                        jacobian[k, 0, 3 + 3 * p + u] = share * (ay * z - az * y)
                        jacobian[k, 1, 3 + 3 * p + u] = share * (az * x - ax * z)
                        jacobian[k, 2, 3 + 3 * p + u] = share * (ax * y - ay * x)
        for k in range(len(joints)):
            for c in range(3):
                jacobian[k, c, c] = weights[t, k]
                for m in range(more.shape[3]):
                    jacobian[k, c, unknowns + m] = weights[t, k] * more[t, k, c, m]
        for i in range(out.shape[1]):
            row = out[t, i]
            for j in range(len(row)):
                row[j] = 0
            for k in range(len(joints)):
                by_x, by_y, by_z = jacobian[k, 0, i], jacobian[k, 1, i], jacobian[k, 2, i]
                if by_x != 0 or by_y != 0 or by_z != 0:  # most joints do not move with most pivots
                    xs, ys, zs = jacobian[k, 0], jacobian[k, 1], jacobian[k, 2]
                    for j in range(len(row)):
                        row[j] += by_x * xs[j] + by_y * ys[j] + by_z * zs[j]


@helper(**_FAST)
def _invert(block: Floats, n: int, room: Floats) -> None:
    """Invert the first n columns of an (n, WIDTH) block in place, by Gauss-Jordan elimination.

    They are positive definite, so no pivot needs choosing. The other columns are solved for on the way. Three rows,
    kept in `room` (3, WIDTH), are eliminated at a time, so that the block is read and written a third as often.
    """
    for k in range(0, n, 3):
        for r in range(3):
            for j in range(WIDTH):
                room[r, j] = block[k + r, j]
        for r in range(3):
            scale, room[r, k + r] = _ONE / max(room[r, k + r], _TINY), _ONE
            for j in range(WIDTH):
                room[r, j] *= scale
            for other in ((r + 1) % 3, (r + 2) % 3):
                factor, room[other, k + r] = room[other, k + r], 0
                for j in range(WIDTH):
                    room[other, j] -= factor * room[r, j]
        for r in range(3):  # this clears the pivots' columns in the loop below, where single stores would stall it
            room[r, k + r] += _ONE
        for i in range(n):
            first, second, third = block[i, k], block[i, k + 1], block[i, k + 2]
            for j in range(WIDTH):
                block[i, j] -= first * room[0, j] + second * room[1, j] + third * room[2, j]
        for r in range(3):
            for j in range(WIDTH):
                block[k + r, j] = room[r, j]
            block[k + r, k + r] -= _ONE


@kernel(**_FAST)
def solve_chain(blocks: Floats, link: Floats, room: Floats) -> None:
    """Solve a block-tridiagonal system, whose frames are tied by the diagonal matrix -`link` (WIDTH,).

    `blocks` (T, n, WIDTH) has each frame's own matrix, and in column n its right side, which becomes the solution.
    """
    n = blocks.shape[1]
    for t in range(len(blocks)):
        for i in range(n if t else 0):
            for j in range(WIDTH):
                blocks[t, i, j] -= link[i] * blocks[t - 1, i, j] * link[j]
            blocks[t, i, n] += link[i] * blocks[t - 1, i, n]
        _invert(blocks[t], n, room)
    for t in range(len(blocks) - 2, -1, -1):
        for j in range(WIDTH):
            room[0, j] = link[j] * blocks[t + 1, j, n] if j < n else 0
        for i in range(n):
            total = np.float32(0)
            for j in range(WIDTH):
                total += blocks[t, i, j] * room[0, j]
            blocks[t, i, n] += total
