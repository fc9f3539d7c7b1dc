"""Compiled loops of fingerprints. They are imported on use, since numba takes a while to load."""

import math

import numpy as np

from hik.arrays import Array, Floats, Ints
from hik.compiling import helper, kernel


@kernel(fastmath=True)
def limb_angles(joints: Floats, bones: Ints, fps: float, rate: float, sigma: float, out: Array) -> None:
    """Fill (samples, 8) `out` with angles between the limbs, smoothed over `sigma` seconds and sampled at `rate`.

    `bones` (8, 2) are the upper arms, forearms, thighs and shins, each left and then right. An angle is the distance
    between two unit vectors, from 0 to 2, times 127. No value changes when the sides are exchanged.
    """
    step = max(int(fps / 25), 1)  # more frames would not change the smoothed values
    count = (len(joints) - 1) // step + 1
    angles, limbs = np.empty((count, 8), np.float32), np.empty((8, 3), np.float32)
    for row in range(count):
        pose = joints[row * step]
        for bone in range(8):
            start, end = bones[bone, 0], bones[bone, 1]
            x, y, z = pose[end, 0] - pose[start, 0], pose[end, 1] - pose[start, 1], pose[end, 2] - pose[start, 2]
            scale = np.float32(1) / (math.sqrt(x * x + y * y + z * z) + np.float32(1e-9))
            limbs[bone, 0], limbs[bone, 1], limbs[bone, 2] = x * scale, y * scale, z * scale
        for pair in range(4):
            angles[row, pair] = _chord(limbs, 2 * pair, 2 * pair + 1)
        angles[row, 4] = (_chord(limbs, 0, 2) + _chord(limbs, 1, 3)) / 2  # elbows
        angles[row, 5] = (_chord(limbs, 4, 6) + _chord(limbs, 5, 7)) / 2  # knees
        angles[row, 6] = (_chord(limbs, 0, 4) + _chord(limbs, 1, 5)) / 2  # upper arms and thighs
        angles[row, 7] = (_chord(limbs, 2, 6) + _chord(limbs, 3, 7)) / 2  # forearms and shins
    width, sums = max(sigma * fps / step, 0.5), np.empty(8)
    for sample in range(len(out)):
        centre, total = sample * fps / step / rate, 0.0
        sums[:] = 0
        for row in range(max(math.ceil(centre - 3 * width), 0), min(int(centre + 3 * width) + 1, count)):
            weight = max(1 - ((row - centre) / (3 * width)) ** 2, 0.0) ** 3  # triweight kernel, deviation `width`
            total += weight
            for channel in range(8):
                sums[channel] += weight * angles[row, channel]
        for channel in range(8):
            out[sample, channel] = int(127 * sums[channel] / total + 0.5)


@helper(inline="always")
def _chord(limbs: Floats, a: int, b: int) -> float:
    x, y, z = limbs[a, 0] - limbs[b, 0], limbs[a, 1] - limbs[b, 1], limbs[a, 2] - limbs[b, 2]
    return math.sqrt(x * x + y * y + z * z)


@kernel(fastmath=True)
def compare(ours: Array, theirs: Array, pairs: Ints) -> Floats:
    """How well pairs of stretches agree, once their shift is refined to a fraction of a sample.

    Each of `pairs` (N, 7) has a row of `ours` with the start and stop of its track, the same of `theirs`, and the most
    samples to compare around those rows. Returns (N, 2, 8): the variances of each angle's difference and of our angle.
    A constant difference counts a tenth, since another skeleton has one too.
    """
    out, sums = np.zeros((len(pairs), 2, 8), np.float32), np.empty((5, 8))
    for n in range(len(pairs)):
        row, start, stop, other, other_start, other_stop, length = pairs[n]
        low, high = max(start - row, other_start - other), min(stop - row, other_stop - other)
        edge = min(max((high - low - 3) // 2, 0), 2)  # at a cut, smoothing is one-sided
        low = max(low + edge, min(-length // 2, high - edge - length))
        high, shift = min(high - edge, low + length), 0.0
        for _ in range(4):  # Gauss-Newton
            sums[:] = 0
            whole, along, slopes, count = math.floor(shift), 0.0, 0.0, high - low
            t = shift - whole
            for k in range(low, high):
                at = other + k + whole
                r0, r1 = min(max(at - 1, other_start), other_stop - 1), min(max(at, other_start), other_stop - 1)
                r2, r3 = min(max(at + 1, other_start), other_stop - 1), min(max(at + 2, other_start), other_stop - 1)
                for c in range(8):  # a Catmull-Rom spline
                    p0, p1 = np.float64(theirs[r0, c]), np.float64(theirs[r1, c])
                    p2, p3 = np.float64(theirs[r2, c]), np.float64(theirs[r3, c])
                    a, b, d = (p3 - p0) / 2 + 1.5 * (p1 - p2), p0 - 2.5 * p1 + 2 * p2 - p3 / 2, (p2 - p0) / 2
                    own, slope = np.float64(ours[row + k, c]), (3 * a * t + 2 * b) * t + d
                    difference = own - (((a * t + b) * t + d) * t + p1)
                    sums[0, c] += difference
                    sums[1, c] += difference * difference
                    sums[2, c] += own
                    sums[3, c] += own * own
                    sums[4, c] += slope
                    along += difference * slope
                    slopes += slope * slope
            for c in range(8):
                out[n, 0, c] = max(sums[1, c] - 0.9 * sums[0, c] ** 2 / count, 0.0) / count
                out[n, 1, c] = max(sums[3, c] - sums[2, c] ** 2 / count, 0.0) / count
                along -= sums[0, c] * sums[4, c] / count
                slopes -= sums[4, c] ** 2 / count
            slopes = max(slopes, 1e-9)
            if out[n, 0].sum() - along * along / slopes / count > 0.25 * out[n, 1].sum():  # no shift will help
                break
            shift += min(max(along / slopes, -1.0), 1.0)
    return out
