"""Compiled loops of the metrics. They are imported on use, since numba takes a while to load."""

import math

import numpy as np

from hik.arrays import Bools, Floats, Ints
from hik.compiling import kernel


@kernel(fastmath={"reassoc", "contract"})
def warp(a: Floats, b: Floats, per_step: bool) -> float:
    """Dynamic time warping of (T, coordinates, points) sequences, keeping one row of the table."""
    cost, steps, squares = np.full(len(b) + 1, np.inf), np.zeros(len(b) + 1), np.empty(a.shape[2])
    for i in range(len(a)):
        diagonal, diagonal_steps = (np.inf if i else 0.0), 0.0
        for j in range(len(b)):
            squares[:] = 0
            for c in range(a.shape[1]):
                for p in range(len(squares)):
                    squares[p] += (a[i, c, p] - b[j, c, p]) ** 2
            distance = 0.0
            for p in range(len(squares)):
                distance += math.sqrt(squares[p])
            before = diagonal, diagonal_steps
            for k in (j, j + 1):  # ties go to the shortest path, which makes the result symmetric
                before = (cost[k], steps[k]) if (cost[k], steps[k]) < before else before
            diagonal, diagonal_steps = cost[j + 1], steps[j + 1]
            cost[j + 1], steps[j + 1] = before[0] + distance / len(squares), before[1] + 1
    return cost[-1] / steps[-1] if per_step else cost[-1]


@kernel(fastmath=True)
def best_errors(samples: Floats, futures: Floats, chosen: Ints) -> Floats:
    """(chosen, 2): the ADE and FDE of (S, T, D) samples against some of (N, T, D) futures."""
    count, frames, width = samples.shape
    errors = np.full((len(chosen), 2), 1e300)
    for i in range(len(chosen)):
        future = futures[chosen[i]]
        for s in range(count):
            total = 0.0
            for t in range(
                frames - 1, -1, -1
            ):  # the last frame first, so that the loop can stop early for a bad sample
                square = samples.dtype.type(0)
                for d in range(width):
                    square += (samples[s, t, d] - future[t, d]) ** 2
                total += math.sqrt(square)
                if t == frames - 1:
                    errors[i, 1] = min(errors[i, 1], total)
                if total >= errors[i, 0]:
                    break
            errors[i, 0] = min(errors[i, 0], total)
        errors[i, 0] /= frames
    return errors


@kernel(fastmath={"reassoc", "contract"})
def energies(samples: Floats, truth: Floats) -> Floats:
    """(B, N): the energy score of each of the points (B, S, 3, N) against (B, 3, N)."""
    count = samples.shape[1]
    scores = np.zeros((len(samples), samples.shape[3]))
    for b in range(len(samples)):
        for s in range(count):
            _add_distances(samples[b, s], truth[b], 1 / count, scores[b])
            for other in range(s):
                _add_distances(samples[b, s], samples[b, other], -1 / (count * (count - 1)), scores[b])
    return scores


@kernel(fastmath={"reassoc", "contract"})
def _add_distances(a: Floats, b: Floats, weight: float, sums: Floats) -> None:
    for n in range(len(sums)):
        x, y, z = a[0, n] - b[0, n], a[1, n] - b[1, n], a[2, n] - b[2, n]
        sums[n] += weight * np.sqrt(x * x + y * y + z * z)


@kernel
def highest(values: Floats, count: int) -> Bools:
    """(N,): the columns of (Q, N) that are among any row's `count` highest."""
    marked = np.zeros(values.shape[1], np.bool_)
    kept, columns = np.empty(count, values.dtype), np.zeros(count, np.int64)
    for row in values:
        kept[:], lowest, least = -np.inf, 0, values.dtype.type(-np.inf)
        for column in range(len(row)):
            if row[column] > least:
                kept[lowest], columns[lowest] = row[column], column
                for i in range(count):
                    lowest = i if kept[i] < kept[lowest] else lowest
                least = kept[lowest]
        for chosen in columns:
            marked[chosen] = True
    return marked


@kernel
def fill_word(points: Floats, frames: Floats, start: int, word: Floats) -> None:
    """Write the flat word that begins at row `start` of `points` (N, 3 J), in that row's frame of reference.

    A row of `frames` is an origin, and the cosine and sine of a heading.
    """
    x0, y0, z0, cos, sin = frames[start, 0], frames[start, 1], frames[start, 2], frames[start, 3], frames[start, 4]
    source, first = points.reshape(-1), np.uint64(start * points.shape[1])
    one, two = np.uint64(1), np.uint64(2)  # unsigned indices skip the wraparound check, so the loop vectorises
    for point in range(len(word) // 3):
        k = np.uint64(3 * point)
        x, y, z = source[first + k] - x0, source[first + k + one] - y0, source[first + k + two] - z0
        word[k], word[k + one], word[k + two] = cos * x + sin * y, cos * y - sin * x, z


@kernel
def words_at(points: Floats, frames: Floats, starts: Ints, length: int) -> Floats:
    """(starts, length * 3 J) words in single precision."""
    words = np.empty((len(starts), length * points.shape[1]), np.float32)
    for i in range(len(starts)):
        fill_word(points, frames, starts[i], words[i])
    return words
