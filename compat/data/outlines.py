"""Edges and point clouds of an object's location, with the official densities and numbering of faces."""

import math

import numpy as np

from hik.arrays import Floats
from hik.geometry.objects import AROUND_CYLINDER

_FACES = np.array([(0, 1, 2, 3), (1, 5, 6, 2), (5, 4, 7, 6), (1, 0, 4, 5), (2, 6, 7, 3), (3, 7, 4, 0)])
_LEAST_PER_AREA = 5
_RIM_SEGMENTS = 24


def boxes_around(cylinders: Floats) -> Floats:
    """(n, 8, 3) corners from (n, 4) top centres and radii."""
    return AROUND_CYLINDER * cylinders[:, None, [3, 3, 2]] + cylinders[:, None, :3] * np.array([1, 1, 0], np.float32)


def edges(location: Floats) -> Floats:
    """(n, 2, 3) lines: the edges of a box, or a cylinder's two rims and four uprights."""
    if location.ndim == 2:
        pairs = np.stack([_FACES, np.roll(_FACES, 1, axis=1)], -1).reshape(-1, 2)
        return location[np.unique(np.sort(pairs), axis=0)]
    top = _disc(location, 1, np.linspace(0, 1, _RIM_SEGMENTS + 1))
    rim, uprights = np.stack([top[:-1], top[1:]], 1), np.stack([top, top * [1, 1, 0]], 1)[: -1 : _RIM_SEGMENTS // 4]
    return np.concatenate([rim, rim * [1, 1, 0], uprights])


def point_cloud(location: Floats, faces: list[int] | None, per_square_metre: float) -> Floats:
    """(n, 3) new points on a box's faces and on each face's edges, or on a cylinder's top and its rim.

    They come from NumPy's global generator, which `np.random.seed` sets and a DataLoader seeds in each worker.
    """
    if location.ndim == 1:
        radius = abs(float(location[3]))
        inner = max(math.ceil(math.pi * radius**2 * per_square_metre), _LEAST_PER_AREA)
        outer = math.ceil(2 * math.pi * radius * math.sqrt(per_square_metre))
        radii, turns = np.random.random((2, inner + outer))
        radii[inner:] = 1
        return _disc(location, np.sqrt(radii), turns).astype(np.float32)
    from . import scattering  # importing numba would slow every program that reads only poses

    quads = location[_FACES if faces is None else _FACES[faces]].astype(np.float64)
    counts = scattering.count(quads, float(per_square_metre), _LEAST_PER_AREA)
    return scattering.scatter(quads, counts, np.random.random((counts[:, :2].sum(), 2)))


def _disc(cylinder: Floats, radii: Floats | float, turns: Floats) -> Floats:
    """Points of a cylinder's top, by shares of its radius and of a full turn."""
    offsets = cylinder[3] * radii * np.exp(2j * np.pi * turns)
    return cylinder[:3] + np.column_stack([offsets.real, offsets.imag, np.zeros(len(offsets))])
