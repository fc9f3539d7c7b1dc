"""Objects as plots, videos and the viewer draw them. Large shapes are simplified, and rooms are cut open."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hik.arrays import Floats, Ints
from hik.geometry import Geometry, ObjectKind, SceneObject, Shape
from hik.geometry.interior import spans_a_room
from hik.geometry.outlines import UNEVEN, levels_of
from hik.geometry.shapes import moved

WALL_HEIGHT = 0.35  # walls are drawn cut off, so that one can see into the room
ROOM_HEIGHT = 1.1  # a scan's walls cannot be told from its furniture, so all is cut off above the tables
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
    is_room = not thing.moves and _spans_a_room(thing.shape)
    return _drawn(thing.shape, tuple(thing.pose.ravel().tolist()) if is_room else None, detail)


@lru_cache(64)
def _spans_a_room(shape: Shape) -> bool:
    return spans_a_room(shape.vertices)


@lru_cache(64)
def _drawn(shape: Shape, room_pose: tuple[float, ...] | None, detail: int) -> Surface:
    whole = Surface(shape.vertices, shape.faces)
    if room_pose is not None:
        pose = np.reshape(room_pose, (4, 4))
        if levels := levels_of(shape, pose):
            floor = levels.floor - pose[2, 3]
            whole = _between(_simplified(whole, 8 * detail), pose[2, :3], floor + UNEVEN / 2, floor + ROOM_HEIGHT)
    return _simplified(whole, detail)


def _between(whole: Surface, up: Floats, low: float, high: float) -> Surface:
    from trimesh.intersections import slice_faces_plane

    vertices, triangles = whole
    if not len(triangles):
        return Surface(vertices[(low <= vertices @ up) & (vertices @ up <= high)], triangles)
    for normal, height in ((up, low), (-up, high)):
        vertices, triangles = slice_faces_plane(vertices.astype(float), triangles, normal, height * up)[:2]
    return Surface(vertices, triangles)


def _simplified(whole: Surface, detail: int) -> Surface:
    """Vertex clustering: those in one cell of a grid become their mean. Unlike edge collapses, it takes any mesh."""
    vertices, triangles = whole
    cell = float(np.ptp(vertices, axis=0).max(initial=1e-6)) / (2 * detail**0.5) if len(vertices) else 0
    while (len(triangles) if len(whole.faces) else len(vertices)) > detail:
        cells = ((vertices - vertices.min(0)) / cell).astype(np.int64)
        cluster = np.unique(np.ravel_multi_index(tuple(cells.T), cells.max(0) + 1), return_inverse=True)[1]
        vertices = np.column_stack([np.bincount(cluster, axis) for axis in vertices.T]) / np.bincount(cluster)[:, None]
        triangles = cluster[triangles]
        triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(1)]
        triangles = np.unique(np.sort(triangles, axis=1), axis=0) if len(triangles) < 8 * detail else triangles
        cell *= 1.25
    return Surface(vertices, triangles)
