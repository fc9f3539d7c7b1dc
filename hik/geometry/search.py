"""Distances, rays and samples on one shape, in its own coordinates: libigl's tree for a mesh, SciPy's for points.

libigl has distances, rays and winding numbers in float64, and wheels for Python 3.11 to 3.14 on Linux, macOS and
Windows.
"""

import atexit
import gc
import threading
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from cachetools import LRUCache, cached

from hik.arrays import Bools, Floats, Ints
from hik.geometry.interior import Interior, area_vectors
from hik.geometry.shapes import Shape

_MOST_CACHED = 3_000_000  # faces and vertices, of some 300 bytes each; one larger shape is kept alone
_NEIGHBOURS, _WIDEST_GAP = 6, 0.1


class MeshSearch:
    def __init__(self, shape: Shape) -> None:
        self.vertices, self.faces = np.array(shape.vertices, np.float64), np.array(shape.faces, np.int64)
        self.size = len(self.vertices) + len(self.faces)
        self._low, self._high = self.vertices.min(0), self.vertices.max(0)

    def closest(self, points: Floats) -> tuple[Floats, Floats]:
        """The signed distance (N,) from finite (N, 3) points, and its gradient (N, 3)."""
        cells = ((points - self._low) / (self._high - self._low).max(initial=1e-9) * 32).clip(-16, 47).round()
        order = (cells @ (4096, 64, 1)).argsort(kind="stable")  # neighbours take the same way through the tree
        points, back = points[order], order.argsort()
        closest, faces = self.nearest(points)
        distances, gradients = _lengths_and_directions(points - closest)
        inside = self.contains(points, closest, faces)
        distances[inside] *= -1
        gradients[inside] *= -1
        return distances[back], gradients[back]

    def nearest(self, points: Floats) -> tuple[Floats, Ints]:
        """The closest point (N, 3) of the surface to each of (N, 3) points, and its face (N,)."""
        _, faces, closest = self._tree.squared_distance(self.vertices, self.faces, points)
        return closest, faces

    def contains(self, points: Floats, closest: Floats, faces: Ints) -> Bools:
        """(N,) for (N, 3) points, with what `nearest` found."""
        inside = ((self._low < points) & (points < self._high)).all(1)
        if len(near := np.flatnonzero(inside)):
            inside[near] = self._interior.contains(points[near], closest[near], faces[near])
        return inside

    def backed(self, points: Floats, normals: Floats, depths: Sequence[float]) -> Ints:
        """(N,) on how many sides of the surface at (N, 3) points a solid lies at all these depths."""
        sides = np.zeros(len(points), int)
        for side in (1, -1):
            rows = np.arange(len(points))
            for depth in depths:
                rows = rows[self._interior.in_solids(points[rows] + side * depth * normals[rows])]
            sides[rows] += 1
        return sides

    def triangles(self, faces: Ints) -> Floats:
        return self.vertices.astype(np.float32)[self.faces[faces]]

    def spread(self, count: int) -> tuple[Floats, Floats]:
        """(N, 3) points, of which each face has its share by area, and the normals there. They are always the same."""
        random = np.random.default_rng(0)
        faces = self._areas_so_far.searchsorted((np.arange(count) + random.random(count)) / count * self.area)
        a, b, c = self.vertices[self.faces[faces.clip(max=len(self.faces) - 1)].T]
        root, share = np.sqrt(random.random((count, 1))), random.random((count, 1))
        return a + root * (b - a + share * (c - b)), _lengths_and_directions(np.cross(b - a, c - a))[1]

    def cast(self, origins: Floats, directions: Floats, reach: float) -> tuple[Floats, Ints]:
        """How far (N, 3) unit rays get and the face that they hit; infinity and -1 if there is none within reach."""
        if not len(origins):
            return np.empty(0), np.empty(0, np.int64)
        rays = np.ascontiguousarray(origins), np.ascontiguousarray(directions)
        faces, distances, _ = self._tree.intersect_ray_first(self.vertices, self.faces, *rays, reach)
        return np.where(faces >= 0, distances, np.inf), faces

    @property
    def area(self) -> float:
        return float(self._areas_so_far[-1])

    def sample(self, count: int, random: np.random.Generator) -> Floats:
        faces = self.faces[self._areas_so_far.searchsorted(random.random(count) * self.area)]
        return np.einsum("nk,nki->ni", random.dirichlet(np.ones(3), count), self.vertices[faces])

    @cached_property
    def _areas_so_far(self) -> Floats:
        return np.linalg.norm(area_vectors(self.vertices, self.faces), axis=1).cumsum()

    @cached_property
    def _tree(self) -> Any:
        import igl

        tree = igl.AABB()
        tree.init(self.vertices, self.faces)
        return tree

    @cached_property
    def _interior(self) -> Interior:
        return Interior(self.vertices, self.faces, self.cast)


class CloudSearch:
    """Points stand for a surface that has no inside. For rays, each is a ball that reaches to its neighbours."""

    def __init__(self, shape: Shape) -> None:
        from scipy.spatial import KDTree

        self.vertices, self.size = np.array(shape.vertices, np.float64), len(shape.vertices)
        self._tree = KDTree(self.vertices, compact_nodes=False, balanced_tree=False)  # far queries are much quicker

    def closest(self, points: Floats) -> tuple[Floats, Floats]:
        return _lengths_and_directions(points - self.nearest(points)[0])

    def nearest(self, points: Floats) -> tuple[Floats, Ints]:
        numbers = self._tree.query(points)[1]
        return self.vertices[numbers], numbers

    def contains(self, points: Floats, closest: Floats, faces: Ints) -> Bools:
        return np.zeros(len(points), bool)

    def backed(self, points: Floats, normals: Floats, depths: Sequence[float]) -> Ints:
        return np.zeros(len(points), int)

    def triangles(self, faces: Ints) -> Floats:
        """Each point as a triangle without size."""
        return self.vertices[faces, None].astype(np.float32).repeat(3, 1)

    def spread(self, count: int) -> tuple[Floats, Floats]:
        """All points, or `count` of them. They have no normals."""
        chosen = slice(None) if self.size <= count else np.random.default_rng(0).permutation(self.size)[:count]
        return self.vertices[chosen], np.zeros_like(self.vertices[chosen])

    def cast(self, origins: Floats, directions: Floats, reach: float) -> tuple[Floats, Ints]:
        """As `MeshSearch.cast`, by steps as long as the distance to the nearest ball."""
        centre, radius = self.vertices.mean(0), self.spacing
        bound = np.linalg.norm(np.abs(self.vertices - centre).max(0)) + radius
        middle = np.einsum("ij,ij->i", centre - origins, directions)
        along, last = np.maximum(middle - bound, 0), np.minimum(middle + bound, reach)
        distances, hit, rays = np.full(len(origins), np.inf), np.full(len(origins), -1), np.arange(len(origins))
        while len(rays := rays[along[rays] <= last[rays]]):
            gaps, nearest = self._tree.query(origins[rays] + along[rays, None] * directions[rays])
            beside = np.einsum("ij,ij->i", self.vertices[nearest] - origins[rays], directions[rays])
            found = (gaps <= radius) & (beside > 0) & (beside <= reach)
            distances[rays[found]], hit[rays[found]] = beside[found], nearest[found]
            along[rays] += np.maximum(gaps - radius, radius / 2)
            rays = rays[~found]
        return distances, hit

    @cached_property
    def spacing(self) -> float:
        """The usual distance to a point's sixth neighbour, in metres."""
        gaps = self._tree.query(self.vertices[:: self.size // 2000 + 1], [_NEIGHBOURS + 1])[0]
        return float(np.clip(np.median(gaps), 1e-3, _WIDEST_GAP))

    @property
    def area(self) -> float:
        return self.size * np.pi * self.spacing**2 / _NEIGHBOURS

    def sample(self, count: int, random: np.random.Generator) -> Floats:
        return self.vertices[random.integers(self.size, size=count)]


@cached(
    LRUCache(_MOST_CACHED, lambda search: min(search.size, _MOST_CACHED)),
    key=lambda shape: shape.key,
    lock=threading.Lock(),
)
def search_of(shape: Shape) -> MeshSearch | CloudSearch:
    """The search structure of a shape, which all frames, scenes and batches of a process share."""
    return MeshSearch(shape) if len(shape.faces) else CloudSearch(shape)


@atexit.register
def _free_trees() -> None:
    """libigl's bindings report trees that outlive the interpreter as leaks."""
    if search_of.cache:
        search_of.cache_clear()
        gc.collect()


def _lengths_and_directions(vectors: Floats) -> tuple[Floats, Floats]:
    lengths = np.linalg.norm(vectors, axis=1)
    return lengths, vectors / np.maximum(lengths, 1e-30)[:, None]
