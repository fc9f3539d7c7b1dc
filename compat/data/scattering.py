"""Kernels that put points on a box's faces."""

import math

import numpy as np

from hik.arrays import Floats, Ints
from hik.compiling import kernel


@kernel
def count(quads: Floats, per_square_metre: float, least: int) -> Ints:
    """(faces, 6): the points on the two triangles and the four edges of each of (faces, 4, 3)."""
    counts = np.empty((len(quads), 6), np.int64)
    for face in range(len(quads)):
        quad = quads[face]
        for half in range(2):
            ab, ac, bc = _squared(quad, 0, half + 1), _squared(quad, 0, half + 2), _squared(quad, half + 1, half + 2)
            area = math.sqrt(max(4 * ab * ac - (ab + ac - bc) ** 2, 0.0)) / 4
            counts[face, half] = max(math.ceil(area * per_square_metre), least)
        for side in range(4):
            counts[face, 2 + side] = math.ceil(math.sqrt(_squared(quad, side, (side + 1) % 4) * per_square_metre))
    return counts


@kernel
def _squared(quad: Floats, a: int, b: int) -> float:
    return (quad[a, 0] - quad[b, 0]) ** 2 + (quad[a, 1] - quad[b, 1]) ** 2 + (quad[a, 2] - quad[b, 2]) ** 2


@kernel
def scatter(quads: Floats, counts: Ints, random: Floats) -> Floats:
    points, done, drawn = np.empty((counts.sum(), 3), np.float32), 0, 0
    for face in range(len(quads)):
        for part in range(6):
            # A point of an edge is one of a triangle with no step towards its third corner.
            a, b, c = (0, part + 1, part + 2) if part < 2 else (part - 2, (part - 1) % 4, 0)
            for i in range(counts[face, part]):
                u, v = i / counts[face, part], 0.0
                if part < 2:
                    u, v, drawn = random[drawn, 0], random[drawn, 1], drawn + 1
                    u, v = (1 - u, 1 - v) if u + v > 1 else (u, v)
                for k in range(3):
                    points[done, k] = (1 - u - v) * quads[face, a, k] + u * quads[face, b, k] + v * quads[face, c, k]
                done += 1
    return points
