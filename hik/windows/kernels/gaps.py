"""Filling the lost joints of a past from that past alone."""

import math

import numpy as np

from hik.arrays import Bools, Floats, Ints
from hik.compiling import LEAN, helper, kernel
from hik.windows.kernels import lanes
from hik.windows.kernels.lanes import WIDTH

DERIVED = -2  # in place of a parent, for a joint that is not measured


@kernel(**LEAN)
def read_poses(joints: Floats, valid: Bools, rows: Ints, weights: Floats, poses: Floats, found: Bools) -> None:
    """Interpolate `rows` (N,) into flat `poses` and `found`. A joint is found if it is `valid` at both ends."""
    size = WIDTH // 3
    for n in range(len(rows)):
        if weights[n] == 0:
            lanes.copy(joints, rows[n] * WIDTH, poses, n * WIDTH, WIDTH)
        else:
            lanes.blend(joints, rows[n] * WIDTH, poses, n * WIDTH, weights[n])
        first, second = rows[n] * size, (rows[n] + (weights[n] != 0)) * size
        for j in range(size):
            found[np.uint64(n * size + j)] = valid[np.uint64(first + j)] & valid[np.uint64(second + j)]


@kernel
def fill_lost(poses: Floats, found: Bools, times: Floats, parents: Ints, rest: Floats, across: Ints) -> None:
    """Give each joint of `poses` (N, T, J, 3) that is not `found` a place, reading only those that are.

    Its offset from its parent is interpolated over `times` (N, T), and held at the ends. The parent -1 is the path of
    the found joints. A joint that is never found has its offset in `rest` (J, 3), a pose with its right side at +x,
    turned as the first found pair of left and right joints in `across` is. Parents come before their children.
    """
    count, length, size = found.shape
    path, turn = np.zeros((length, 3), np.float32), np.zeros((length, 2), np.float32)
    for n in range(count):
        pose, seen = poses[n], found[n]
        _headings(pose, seen, across, turn)
        _path(pose, seen, rest, turn, path)
        for j in range(size):
            if parents[j] == DERIVED or seen[:, j].all():
                continue
            anchor, before = (path if parents[j] < 0 else pose[:, parents[j]]), -1
            for after in range(length + 1):
                if after < length and not seen[after, j]:
                    continue
                for t in range(before + 1, after):
                    if before < 0 and after == length:
                        _place(rest, j, max(parents[j], 0), turn[t], anchor[t], pose[t, j])
                        continue
                    first, last = (before if before >= 0 else after), (after if after < length else before)
                    share = (times[n, t] - times[n, first]) / max(times[n, last] - times[n, first], 1e-9)
                    for k in range(3):
                        start, end = pose[first, j, k] - anchor[first, k], pose[last, j, k] - anchor[last, k]
                        pose[t, j, k] = anchor[t, k] + start + (share * (end - start) if last > first else 0)
                before = after


@helper
def _place(rest: Floats, joint: int, base: int, turn: Floats, at: Floats, out: Floats) -> None:
    """Where `joint` of the turned `rest` pose is, if its joint `base` is `at`."""
    x, y, z = rest[joint, 0] - rest[base, 0], rest[joint, 1] - rest[base, 1], rest[joint, 2] - rest[base, 2]
    out[0], out[1], out[2] = at[0] + turn[0] * x - turn[1] * y, at[1] + turn[1] * x + turn[0] * y, at[2] + z


@helper
def _headings(pose: Floats, seen: Bools, across: Ints, turn: Floats) -> None:
    """The cosine and sine of each frame's heading; where it cannot be seen, the one before it, or else the first."""
    known = False
    for t in range(len(pose)):
        turn[t, 0], turn[t, 1] = (turn[t - 1, 0], turn[t - 1, 1]) if t else (np.float32(1), np.float32(0))
        for pair in range(len(across)):
            left, right = across[pair, 0], across[pair, 1]
            if seen[t, left] and seen[t, right]:
                x, y = pose[t, right, 0] - pose[t, left, 0], pose[t, right, 1] - pose[t, left, 1]
                width = max(math.sqrt(x * x + y * y), 1e-9)
                for earlier in range(t if known else 0, t + 1):
                    turn[earlier, 0], turn[earlier, 1] = x / width, y / width
                known = True
                break


@helper
def _path(pose: Floats, seen: Bools, rest: Floats, turn: Floats, path: Floats) -> None:
    """Where the root would be. It moves as the innermost joint that is found in both frames, and stays if none is."""
    before = -1  # the last frame in which anything was found
    for t in range(len(pose)):
        any_found, shared = -1, -1
        for j in range(len(rest) - 1, -1, -1):
            if seen[t, j]:
                any_found, shared = j, (j if before >= 0 and seen[before, j] else shared)
        for k in range(3):
            path[t, k] = path[t - 1, k] if t else rest[0, k]
            if shared >= 0:
                path[t, k] += pose[t, shared, k] - pose[before, shared, k]
        if any_found >= 0:
            if shared < 0:
                _place(rest, 0, any_found, turn[t], pose[t, any_found], path[t])
            for earlier in range(t if before >= 0 else 0, t):
                path[earlier, 0], path[earlier, 1], path[earlier, 2] = path[t, 0], path[t, 1], path[t, 2]
            before = t
