"""A triangle mesh or a point cloud in its own coordinates."""

import hashlib
import io
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hik.arguments import as_array
from hik.arrays import Floats, Ints
from hik.errors import ArgumentError, SourceError

# The corners of the unit cube, in the order of a box's.
UNIT_CUBE = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))], float)
GLTF_TO_Z_UP = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])
_THINNEST = 0.01  # of a box's longest side: its corners then tell how even a flat shape is turned
_TEXT_SUFFIXES = (".obj", ".off", ".xyz")
_SUFFIXES = (".ply", ".stl", ".glb", ".gltf", *_TEXT_SUFFIXES)


class Shape:
    """A triangle mesh or a point cloud in its own coordinates, as `SceneObject.shape` has it.

    A stored shape is read on first use. Shapes with the same content are equal.
    """

    def __init__(self, key: int, read: Callable[[], tuple[Floats, Ints]]) -> None:
        self.key, self._read = key, read

    @staticmethod
    def _of(vertices: Floats, faces: Ints) -> "Shape":
        arrays = np.array(vertices, np.float32, order="C"), np.array(faces, np.int32, order="C")
        digest = hashlib.sha256(b"%d" % len(vertices))
        for array in arrays:
            array.flags.writeable = False
            digest.update(array.reshape(-1).data)
        return Shape(int(digest.hexdigest()[:13], 16) or 1, lambda: arrays)  # 52 bits, which a float64 holds too

    @property
    def vertices(self) -> Floats:
        """(V, 3) metres."""
        return self._read()[0]

    @property
    def faces(self) -> Ints:
        """(F, 3) indices of vertices. A point cloud has none."""
        return self._read()[1]

    @cached_property
    def corners(self) -> Floats:
        """(8, 3) metres: the box around it, along its own axes. That of a flat shape is a little thicker."""
        low, high = self.vertices.min(0).astype(float), self.vertices.max(0).astype(float)
        size = np.maximum(high - low, max(_THINNEST * (high - low).max(), 1e-3))
        return (low + high) / 2 + (UNIT_CUBE - 0.5) * size

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Shape) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __reduce__(self) -> tuple[Any, ...]:
        return Shape._of, self._read()

    def __repr__(self) -> str:
        return f"<Shape of {len(self.vertices):,} vertices and {len(self.faces):,} faces>"


def moved(poses: Floats, points: Floats) -> Floats:
    """(..., N, 3): (N, 3) points under (..., 4, 4) poses."""
    return points @ poses[..., :3, :3].mT + poses[..., None, :3, 3]


def checked_shape(name: str, vertices: Any, faces: Any = None) -> Shape:
    """The mesh of the object `name`, or its point cloud if `faces` is None."""
    vertices = as_array(vertices, f"The vertices of {name}")
    if vertices.ndim != 2 or vertices.shape[1] != 3:
        raise ArgumentError(f"{name}: the vertices or points must be (N, 3); got {vertices.shape}.")
    if faces is not None and not len(faces):
        raise ArgumentError(f"{name}: the mesh has no faces. For a point cloud, pass its (N, 3) points alone.")
    if not len(vertices):
        raise ArgumentError(f"{name}: the shape has no points. Leave the object out.")
    if len(bad := np.flatnonzero(~(np.abs(vertices) <= np.finfo(np.float32).max).all(1))):
        raise ArgumentError(f"{name}: vertex {bad[0]:,} holds NaN or infinity. Remove such vertices.")
    if faces is None:
        return Shape._of(vertices, np.empty((0, 3), int))
    faces = as_array(faces, f"The faces of {name}", "whole (F, 3)")
    if not 0 <= faces.min() <= faces.max() < len(vertices):
        raise ArgumentError(
            f"{name}: the faces have indices from {faces.min():,} to {faces.max():,}, but there are "
            f"{len(vertices):,} vertices. Count them from 0."
        )
    return Shape._of(vertices, faces)


def is_gltf(path: Path) -> bool:
    return path.suffix.lower() in (".glb", ".gltf")


def read_shape(name: str, path: Path) -> Shape:
    """All meshes of a file as one, or else its points. A glTF file is turned from y up to z up."""
    import trimesh

    from hik.files.sources import SourceFile
    from hik.files.text import read_text

    if path.suffix.lower() not in _SUFFIXES:
        raise ArgumentError(f"{name}: {path} is none of {', '.join(_SUFFIXES)}. Export it as one, or pass arrays.")
    if not path.is_file():
        raise SourceError(f"{name}: there is no file {path}. Check the path.")
    # trimesh would take a byte order mark for a part of the first line, and pass that over.
    file = (
        io.StringIO(read_text(SourceFile.on_disk(path))) if (suffix := path.suffix.lower()) in _TEXT_SUFFIXES else path
    )
    try:
        loaded = trimesh.load(file, suffix[1:], process=False, skip_materials=True)
    except MemoryError:
        raise
    except Exception as error:  # each of trimesh's readers has errors of its own
        raise SourceError(f"{name}: {path} cannot be read ({error!r:.120}). Export it again.") from error
    try:
        return shape_of_trimesh(name, loaded, GLTF_TO_Z_UP if is_gltf(path) else None)
    except ArgumentError as error:
        raise SourceError(f"{path}, {error}") from None


def shape_of_trimesh(name: str, loaded: Any, turn: Floats | None = None) -> Shape:
    """The shape of a trimesh mesh, point cloud or scene."""
    parts = [(np.eye(4), loaded)]
    if hasattr(loaded, "graph"):
        parts = [(at, loaded.geometry[key]) for at, key in map(loaded.graph.get, loaded.graph.nodes_geometry)]
    meshes = [(at, part) for at, part in parts if hasattr(part, "faces")]
    vertices, faces, count = [np.empty((0, 3))], [np.empty((0, 3), int)], 0
    for at, part in meshes or parts:
        own = np.asarray(part.vertices).reshape(-1, 3)
        if meshes and len(part.faces):
            if len(meshes) > 1:  # joined, a bad index would point into another part
                checked_shape(name, own, part.faces)
            faces.append(np.asarray(part.faces) + count)
        vertices.append(own @ at[:3, :3].T + at[:3, 3])
        count += len(own)
    joined = np.concatenate(vertices)
    return checked_shape(name, joined if turn is None else joined @ turn.T, np.concatenate(faces) if meshes else None)
