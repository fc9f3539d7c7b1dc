"""The compiled loops that write and read maps. A look-up costs the same however many people a map shows."""

import math
from typing import NamedTuple

import numpy as np

from hik.arrays import Floats, Ints
from hik.compiling import kernel

from ..cameras import distort

_ALONG_LIMB = 4  # points at which the affinity field is read
_UNSEEN = 0.2  # added to each view's confidence, so that a view in which a joint is hidden has no veto
_STEP_COST = 0.5 / 0.1**2  # per square metre that refinement moves a joint
_LEAP_COST = 2.0  # the most that a move costs: more than one view can give, and less than two

_compiled = kernel(fastmath=True, error_model="numpy")
_inlined = kernel(fastmath=True, error_model="numpy", forceinline=True)
_distort = _inlined(distort)


class Grids(NamedTuple):
    """One frame's maps of all cameras, padded to one size, and how a world point gets into them."""

    confidence: Floats  # (C, J, h, w)
    affinity: Floats  # (C, L, 2, h', w')
    cells: Floats  # (C, 2, 2) cells per pixel of those two, in x and y
    extrinsics: Floats  # (C, 3, 4)
    intrinsics: Floats  # (C, 3, 3)
    lenses: Floats  # (C, 9) the distortion, then the square of the camera's reach


@_inlined
def _pixel(
    extrinsics: Floats, intrinsics: Floats, lenses: Floats, c: int, x: float, y: float, z: float
) -> tuple[float, float]:
    """As `Camera.project`, but from the image's corner; far outside it for what the camera cannot see."""
    e, k = extrinsics, intrinsics
    depth = max(e[c, 2, 0] * x + e[c, 2, 1] * y + e[c, 2, 2] * z + e[c, 2, 3], 1e-6)
    u = (e[c, 0, 0] * x + e[c, 0, 1] * y + e[c, 0, 2] * z + e[c, 0, 3]) / depth
    v = (e[c, 1, 0] * x + e[c, 1, 1] * y + e[c, 1, 2] * z + e[c, 1, 3]) / depth
    if depth <= 1e-6 or u * u + v * v > lenses[c, 8]:
        return -1e6, -1e6
    n = lenses
    u, v = _distort(u, v, (n[c, 0], n[c, 1], n[c, 2], n[c, 3], n[c, 4], n[c, 5], n[c, 6], n[c, 7]))
    return k[c, 0, 0] * u + k[c, 0, 1] * v + k[c, 0, 2] + 0.5, k[c, 1, 1] * v + k[c, 1, 2] + 0.5


@_inlined
def _confidence(maps: Floats, cells: Floats, c: int, joint: int, u: float, v: float) -> float:
    x, y = u * cells[c, 0, 0] - 0.5, v * cells[c, 0, 1] - 0.5
    if not (0 <= x < maps.shape[3] - 1 and 0 <= y < maps.shape[2] - 1):
        return 0.0
    i, j = int(y), int(x)
    upper = maps[c, joint, i, j] + (x - j) * (maps[c, joint, i, j + 1] - maps[c, joint, i, j])
    lower = maps[c, joint, i + 1, j] + (x - j) * (maps[c, joint, i + 1, j + 1] - maps[c, joint, i + 1, j])
    return upper + (y - i) * (lower - upper)


@_compiled
def limb_scores(grids: Grids, points: Floats, joint: Ints, ends: Ints, limb: Ints) -> Floats:
    """(K, C) φ of equation 5.8, for limbs of the kinds `limb` between the (K, 2) `ends` among (M, 3) `points`."""
    maps, fields, cells, extrinsics, intrinsics, lenses = grids
    scores, seen = np.zeros((len(ends), len(maps))), np.empty((len(points), 3))
    for c in range(len(maps)):
        for m in range(len(points)):
            u, v = _pixel(extrinsics, intrinsics, lenses, c, points[m, 0], points[m, 1], points[m, 2])
            seen[m, 0], seen[m, 1], seen[m, 2] = u, v, _confidence(maps, cells, c, joint[m], u, v)
        for k in range(len(ends)):
            a, b = ends[k, 0], ends[k, 1]
            if seen[a, 2] * seen[b, 2] <= 0:
                continue
            du, dv = seen[b, 0] - seen[a, 0], seen[b, 1] - seen[a, 1]
            length, total = math.sqrt(du * du + dv * dv) + 1e-9, 0.0
            for step in range(_ALONG_LIMB):
                share = (step + 0.5) / _ALONG_LIMB
                j = min(int((seen[a, 0] + share * du) * cells[c, 1, 0]), fields.shape[4] - 1)
                i = min(int((seen[a, 1] + share * dv) * cells[c, 1, 1]), fields.shape[3] - 1)
                along = (fields[c, limb[k], 0, i, j] * du + fields[c, limb[k], 1, i, j] * dv) / length
                total += min(max(along, 0.0), 1.0)
            scores[k, c] = total / _ALONG_LIMB * seen[a, 2] * seen[b, 2]
    return scores


@_compiled
def refine(
    grids: Grids, poses: Floats, joint: int, starts: Floats, steps: Floats, neighbours: Ints, springs: Floats
) -> None:
    """Move one joint of each of (N, J, 3) poses to the best of (N, S, 3) `starts`, then try (N, K, 3) `steps` in turn.

    The best place has the highest confidence over all views, less a cost for the move, and one for the distances
    to its `neighbours`, whose usual values and tolerances are the columns of `springs`.
    """
    maps, _, cells, extrinsics, intrinsics, lenses = grids
    for n in range(len(poses)):
        best, place = -1e30, (0.0, 0.0, 0.0)
        for k in range(-starts.shape[1], steps.shape[1]):
            if k < 0:
                x, y, z = starts[n, k, 0], starts[n, k, 1], starts[n, k, 2]
            else:
                x, y, z = place[0] + steps[n, k, 0], place[1] + steps[n, k, 1], place[2] + steps[n, k, 2]
            moved = (x - poses[n, joint, 0]) ** 2 + (y - poses[n, joint, 1]) ** 2 + (z - poses[n, joint, 2]) ** 2
            cost, support = min(_STEP_COST * moved, _LEAP_COST), 1.0
            for s in range(len(neighbours)):
                o = neighbours[s]
                length = math.sqrt((x - poses[n, o, 0]) ** 2 + (y - poses[n, o, 1]) ** 2 + (z - poses[n, o, 2]) ** 2)
                cost += math.sqrt(1 + ((length - springs[s, 0]) / springs[s, 1]) ** 2)
            for c in range(len(maps)):
                u, v = _pixel(extrinsics, intrinsics, lenses, c, x, y, z)
                support *= 1 + _confidence(maps, cells, c, joint, u, v) / _UNSEEN
            score = math.log(support) - cost
            if score > best:
                best, place = score, (x, y, z)
        poses[n, joint, 0], poses[n, joint, 1], poses[n, joint, 2] = place


@_compiled
def paint_joints(maps: Floats, centers: Floats, heights: Floats, sigma: float) -> None:
    """Raise (J, h, w) maps to Gaussians at (J, 2) cells."""
    for joint in range(len(maps)):
        x, y = centers[joint, 0], centers[joint, 1]
        if heights[joint] > 0:
            for i in range(max(int(y - 3 * sigma), 0), min(int(y + 3 * sigma) + 2, maps.shape[1])):
                for j in range(max(int(x - 3 * sigma), 0), min(int(x + 3 * sigma) + 2, maps.shape[2])):
                    value = heights[joint] * math.exp(-((i - y) ** 2 + (j - x) ** 2) / (2 * sigma**2))
                    maps[joint, i, j] = max(maps[joint, i, j], value)


@_compiled
def paint_limbs(fields: Floats, centers: Floats, heights: Floats, limbs: Ints, width: float) -> None:
    """Add each limb's direction to the cells of (L, 2, h, w) fields that lie within `width` of it."""
    for limb in range(len(limbs)):
        a, b = limbs[limb, 0], limbs[limb, 1]
        if heights[a] > 0 and heights[b] > 0:
            x, y, dx, dy = centers[a, 0], centers[a, 1], centers[b, 0] - centers[a, 0], centers[b, 1] - centers[a, 1]
            length = math.sqrt(dx * dx + dy * dy) + 1e-9
            dx, dy = dx / length, dy / length
            top, bottom = min(y, centers[b, 1]) - width, max(y, centers[b, 1]) + width
            left, right = min(x, centers[b, 0]) - width, max(x, centers[b, 0]) + width
            for i in range(max(int(top), 0), min(int(bottom) + 2, fields.shape[2])):
                for j in range(max(int(left), 0), min(int(right) + 2, fields.shape[3])):
                    along, across = (j - x) * dx + (i - y) * dy, (j - x) * dy - (i - y) * dx
                    if -width <= along <= length + width and abs(across) <= width:
                        fields[limb, 0, i, j] += dx
                        fields[limb, 1, i, j] += dy


@_compiled
def local_maxima(maps: Floats, above: Ints) -> Floats:
    """(n, 2) x and y of the local maximum at each of the flat indices `above`, between cells; -1 where it is none."""
    flat, (height, width) = maps.ravel(), maps.shape[2:]
    found = np.full((len(above), 2), -1.0)
    for n in range(len(above)):
        at = above[n]
        i, j, value = at // width % height, at % width, flat[at]
        highest = 0 < i < height - 1 and 0 < j < width - 1
        for step in (1, width - 1, width, width + 1):
            highest = highest and value >= flat[at + step] and value > flat[at - step]
        if highest:  # the vertex of a parabola through its neighbours
            found[n, 0] = j + 0.5 * (flat[at + 1] - flat[at - 1]) / (2 * value - flat[at + 1] - flat[at - 1])
            found[n, 1] = i + 0.5 * (flat[at + width] - flat[at - width]) / (
                2 * value - flat[at + width] - flat[at - width]
            )
    return found
