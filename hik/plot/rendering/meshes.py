"""Coloured triangles, as the renderer takes them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hik.arrays import Array, Floats, Ints

_CREASE = float(np.cos(np.radians(38)))  # a face further than this from a vertex's normal has a sharp edge there


class Mesh(NamedTuple):
    vertices: Floats  # (V, 3)
    faces: Ints  # (F, 3)
    normals: Floats  # (3 F, 3), one for each corner
    colours: Floats  # (F, 3), 0 to 255


def mesh_of(vertices: Floats, faces: Ints, colours: Array, *, smooth: bool = False) -> Mesh:
    """One copy of the `faces` for each set of (..., V, 3) vertices. `colours` broadcasts to (..., F, 3).

    Sharp edges stay sharp, unless the mesh is `smooth`.
    """
    from hik.plot.rendering import raster

    lead, count = vertices.shape[:-2], vertices.shape[-2]
    colours = np.broadcast_to(colours, (*lead, len(faces), 3)).astype(np.float32, order="C").reshape(-1, 3)
    faces = (faces + count * np.arange(np.prod(lead, dtype=int))[:, None, None]).astype(np.uint32).reshape(-1, 3)
    vertices, normals = np.array(vertices, float, order="C").reshape(-1, 3), np.empty((faces.size, 3), np.float32)
    raster.corner_normals(vertices, faces, 0.0 if smooth else _CREASE, np.zeros_like(vertices), normals)
    return Mesh(vertices, faces, normals, colours)


def joined(meshes: Iterable[Mesh]) -> Mesh:
    parts = [Mesh(np.empty((0, 3)), np.empty((0, 3), np.uint32), *np.empty((2, 0, 3), np.float32))]
    count = 0
    for mesh in meshes:
        parts.append(mesh._replace(faces=mesh.faces + np.uint32(count)))
        count += len(mesh.vertices)
    return Mesh(*map(np.concatenate, zip(*parts)))


def coarse(mesh: Mesh, cell: float) -> tuple[Floats, Ints]:
    """The vertices and faces without the detail that is smaller than `cell`, for a depth map that cannot hold it."""
    from hik.plot.rendering import raster

    vertices, faces = np.empty_like(mesh.vertices), np.empty_like(mesh.faces)
    slots = np.full(2 * len(vertices), -1, np.int32)
    counts = raster.cluster(mesh.vertices, mesh.faces, cell, slots, np.empty(len(vertices), np.uint32), vertices, faces)
    return vertices[: counts[0]], faces[: counts[1]]


def tube_faces(rings: int, sides: int) -> Ints:
    """The triangles between rings of vertices, which run anticlockwise round the way from the first to the last."""
    grid = np.arange(rings * sides).reshape(rings, sides)
    a, b = grid[:-1], grid[1:]
    after_a, after_b = np.roll(a, -1, 1), np.roll(b, -1, 1)
    return np.stack([a, after_a, b, b, after_a, after_b], -1).reshape(-1, 3)
