"""Objects as plots, videos and the viewer draw them. Large shapes are simplified, and rooms are cut open.

A shape keeps 120,000 faces or 30,000 points, and a third of that in a video. A scanned room loses its floor. A wall
that is cut off loses what hangs on it, unless somebody is near that. Out-of-bound areas are not drawn.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hik.arrays import Floats, Ints
from hik.geometry import Geometry, ObjectKind, SceneObject, Shape
from hik.geometry.outlines import UNEVEN, levels_of
from hik.geometry.shapes import moved

WALL_HEIGHT = 0.35  # walls are drawn cut off, so that one can see into the room
ROOM_HEIGHT = 1.1  # a scan's walls cannot be told from its furniture, so all is cut off above the tables
DETAIL = 40_000  # faces or points of one object in a video; a still has more
_CYLINDER_SIDES = 16


class Surface(NamedTuple):
    vertices: Floats  # (V, 3)
    faces: Ints  # (F, 3); none for a point cloud


def furniture(geometry: Geometry | None) -> list[SceneObject]:
    """What is drawn of a geometry: out-of-bound areas are many times the size of the room."""
    return [thing for thing in geometry or () if thing.present and thing.kind != ObjectKind.OUT_OF_BOUND]


def faces(thing: SceneObject) -> list[Floats]:
    """A box or a cylinder as polygons (n, 3)."""
    if thing.is_box:
        ends = np.array(thing.location, float).reshape(2, 4, 3)
    else:
        x, y, top, radius = thing.location
        ring = complex(x, y) + radius * np.exp(2j * np.pi * np.arange(_CYLINDER_SIDES) / _CYLINDER_SIDES)
        ends = np.array([np.column_stack([ring.real, ring.imag, np.full(len(ring), z)]) for z in (0, top)])
    if thing.kind == ObjectKind.OCCLUDER:
        ends[..., 2] = np.minimum(ends[..., 2], WALL_HEIGHT)
    return [*ends, *np.stack([ends[0], np.roll(ends[0], 1, 0), np.roll(ends[1], 1, 0), ends[1]], 1)]


def surface(thing: SceneObject, detail: int) -> Surface:
    """Any object in the scene's coordinates, with at most about `detail` faces or points."""
    if thing.pose is None:
        fans = np.array([face[[0, i, i + 1]] for face in faces(thing) for i in range(1, len(face) - 1)])
        return Surface(fans.reshape(-1, 3), np.arange(3 * len(fans)).reshape(-1, 3))
    own = own_surface(thing, detail)
    return Surface(moved(thing.pose, own.vertices), own.faces)


def own_surface(thing: SceneObject, detail: int) -> Surface:
    """A mesh or a point cloud in its own coordinates. The same value comes back for as long as it holds."""
    assert thing.shape is not None and thing.pose is not None
    floor = room_floor(thing)
    return _drawn(thing.shape, None if floor is None else (*thing.pose[2, :3], floor - thing.pose[2, 3]), detail)


def room_floor(thing: SceneObject) -> float | None:
    """The height of the floor of an object that is a whole room, such as a scan."""
    if thing.shape is None or thing.pose is None or thing.moves:
        return None
    return _floor_of(thing.shape, tuple(thing.pose.ravel().tolist()))


def floor_height(things: list[SceneObject]) -> float:
    return min((floor for floor in map(room_floor, things) if floor is not None), default=0.0)


def room_angle(things: list[SceneObject]) -> float:
    """By how much the walls and the furniture are askew of the axes, from -pi/4 to pi/4 radians."""
    for thing in things:
        if room_floor(thing) is not None and len(points := surface(thing, DETAIL).vertices):
            # Seen along a wall, its points crowd together.
            angles, some = np.radians(np.arange(-45, 45, 0.5)), points[:: 1 + len(points) // 2000]
            turned = (some[:, 0] + 1j * some[:, 1]) / np.exp(1j * angles[:, None]) / 0.05
            counts = [np.unique(np.floor([row.real, row.imag + 1e6]), return_counts=True)[1] for row in turned]
            return float(angles[np.argmax([own @ own for own in counts])])
    fixed = [thing for thing in things if not thing.moves] or things  # the same angle at every frame
    boxes = np.array([thing.corners for thing in fixed if thing.location.ndim == 2]).reshape(-1, 8, 3)
    edges = ((boxes[:, [1, 3, 4]] - boxes[:, :1]) @ np.array([1, 1j, 0])).ravel()
    weights, turns = np.abs(edges) ** 2, np.exp(4j * np.angle(edges))
    mean = weights @ turns
    if not abs(mean) > 0.4 * weights.sum():
        return 0.0
    weights = weights * np.exp(10 * (turns * abs(mean) / mean).real)  # a table that stands askew does not count
    return float(np.angle(weights @ turns)) / 4


@lru_cache(64)
def _floor_of(shape: Shape, pose: tuple[float, ...]) -> float | None:
    levels = levels_of(shape, np.reshape(pose, (4, 4)))
    return None if levels is None else levels.floor


@lru_cache(64)
def _drawn(shape: Shape, floor: tuple[float, ...] | None, detail: int) -> Surface:
    """`floor` is a room's: the direction up, and its height along that."""
    whole = Surface(shape.vertices, shape.faces)
    if floor is not None:
        whole = _between(whole, np.array(floor[:3]), floor[3] + UNEVEN / 2, floor[3] + ROOM_HEIGHT)
    return _simplified(whole, detail)


def _between(whole: Surface, up: Floats, low: float, high: float) -> Surface:
    """Only the few triangles that cross either height are cut."""
    from trimesh.intersections import slice_faces_plane

    vertices, triangles = whole
    heights = vertices @ up.astype(vertices.dtype)
    sides = (heights < low) + 2 * (heights > high).astype(np.uint8)
    if not len(triangles):
        return Surface(vertices[sides == 0], triangles)
    a, b, c = (sides[corner] for corner in triangles.T)
    inside, rim = _used(vertices, triangles[a | b | c == 0]), _used(vertices, triangles[(a != b) | (b != c)])
    for normal, height in ((up, low), (-up, high)):
        rim = Surface(*slice_faces_plane(rim.vertices.astype(float), rim.faces, normal, height * up)[:2])
    return Surface(np.vstack([inside[0], rim[0]]), np.vstack([inside[1], rim[1] + len(inside[0])]))


def _used(vertices: Floats, triangles: Ints) -> Surface:
    used = np.zeros(len(vertices), bool)
    used[triangles] = True
    return Surface(vertices[used], (used.cumsum() - 1)[triangles])


def _simplified(whole: Surface, detail: int) -> Surface:
    """Vertex clustering: those in one cell of a grid become their mean. Unlike edge collapses, it takes any mesh."""
    vertices, triangles = whole
    cell = float(np.ptp(vertices, axis=0).max(initial=1e-6)) / (2 * detail**0.5) if len(vertices) else 0
    while (count := len(triangles) if len(whole.faces) else len(vertices)) > detail:
        if vertices is not whole.vertices:
            cell *= max((count / detail) ** 0.5, 1.15)
        cells = ((vertices - vertices.min(0)) / cell).astype(np.int64)
        cluster = np.unique(np.ravel_multi_index(tuple(cells.T), cells.max(0) + 1), return_inverse=True)[1]
        vertices = np.column_stack([np.bincount(cluster, axis) for axis in vertices.T]) / np.bincount(cluster)[:, None]
        a, b, c = cluster[triangles.T]
        triangles = np.column_stack([a, b, c])[(a != b) & (b != c) & (c != a)]
        if len(triangles) < 8 * detail:  # of repeats the first stays, with its winding
            triangles = triangles[np.unique(np.sort(triangles) @ (1 << 42, 1 << 21, 1), return_index=True)[1]]
    return Surface(vertices, triangles)
