"""A room as the renderer draws it: a tiled floor, pale furniture, and the walls that are not in the camera's way."""

from collections.abc import Collection
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from hik.arrays import Floats, Ints
from hik.geometry import Geometry, ObjectKind, SceneObject, Shape
from hik.geometry.shapes import UNIT_CUBE, moved
from hik.motion import unit
from hik.plot.objects import WALL_HEIGHT, Surface, floor_height, furniture, own_surface, room_angle, surface
from hik.plot.rendering.camera import View
from hik.plot.rendering.meshes import Mesh, joined, mesh_of, tube_faces
from hik.plot.style import kind_colour, rgb

_TILES, _WALL, _PALE = np.array([rgb("#eae8e4"), rgb("#e3e1dc")]), rgb("#f2f1ee"), rgb("#f1eee8")
_KIND_SHARE = 0.48  # of an object's colour; the rest is pale, so that people stand out
_SUN_ASIDE = 50  # degrees from the camera: shadows then fall beside people, and not behind them
_BEVEL = 0.012  # metres; it sets boxes off from their neighbours
_MARGIN = 1.3  # metres of floor round the people
_LONG_WALL = 3.0  # metres; where there is one, the floor ends at the walls


class Cutaway(NamedTuple):
    """By name: the walls that keep their height, and what hung on the others and would float before the camera."""

    standing: Collection[str]
    left_out: Collection[str]
    sun: float  # an azimuth in degrees, on the side from which the walls in view are lit


class Stage:
    """The floor under `geometry` and (N, 3) `places`, and objects with at most about `detail` faces each."""

    def __init__(self, geometry: Geometry | None, places: Floats, detail: int) -> None:
        self._detail, self._things, self._places = detail, furniture(geometry), places
        self._made: dict[tuple[str, str, Shape | None, bytes, bool], Mesh] = {}
        self._whole = joined([])
        self.level = floor_height(self._things)
        self.points = np.concatenate(
            [np.empty((0, 3)), *(surface(thing, self._detail_of(thing)).vertices for thing in self._things)]
        )
        self.angle = room_angle(self._things)
        self.floor = self._floor(places)

    def overview(self) -> View:
        """From above the long side that has the less furniture along it, and a little aside."""
        turned = (self.points[:, 0] + 1j * self.points[:, 1]) / np.exp(1j * self.angle)
        is_deep = np.ptp(turned.imag) > np.ptp(turned.real)
        depths = turned.real if is_deep else turned.imag
        heights = np.maximum(self.points[:, 2] - self.level, 0) ** 2
        far_side = np.sign(heights @ (depths - (depths.min() + depths.max()) / 2)) or 1
        return 36, np.degrees(self.angle) + (0 if is_deep else 90) + 90 * (1 + far_side) + 20

    def cutaway(self, eyes: Floats, targets: Floats) -> Cutaway:
        """A wall stands if it has all (N, 3) targets on one side, and the cameras well on that side too."""
        standing, left_out = {}, set()
        for wall in filter(_is_wall, self._things):
            corners = wall.corners[:, :2] - (middle := wall.corners[:, :2].mean(0))
            thin = np.linalg.eigh(corners.T @ corners)[1][:, 0]
            thin *= np.sign((targets[0, :2] - middle) @ thin)
            is_inside = ((targets[:, :2] - middle) @ thin).min() > 0
            if is_inside and (unit(eyes[:, :2] - middle) @ thin).min() > 0.12 and np.ptp(corners @ thin) < 0.5:
                standing[wall.name] = complex(*thin)
            else:
                left_out |= {thing.name for thing in self._idle if thing.footprint.distance(wall.footprint) < 0.1}
        back, normals = complex(*unit((eyes.mean(0) - targets.mean(0))[:2])), np.array(list(standing.values()))
        suns = np.angle(back, deg=True) + np.array([-_SUN_ASIDE, _SUN_ASIDE])
        lit = np.minimum((np.exp(1j * np.radians(suns))[:, None] / normals).real, 0.2) @ np.maximum(
            (back / normals).real, 0
        )
        return Cutaway(standing, left_out, suns[lit.argmax()])

    @cached_property
    def _idle(self) -> list[SceneObject]:
        """What hangs in the air, with nobody near it."""
        fixed = [thing for thing in self._things if thing.is_box and not thing.moves]
        return [
            thing
            for thing in fixed
            if (bottom := thing.corners[:, 2].min()) > self.level + WALL_HEIGHT
            and not any(
                abs(other.corners[:, 2].max() - bottom) < 0.1 and other.footprint.contains(thing.footprint.centroid)
                for other in fixed
            )
            and np.linalg.norm(self._places[:, :2] - thing.corners[:, :2].mean(0), axis=1).min(initial=np.inf) > 1.3
        ]

    def furniture(self, geometry: Geometry | None, cutaway: Cutaway | None = None) -> Mesh:
        """By default all walls are cut off low."""
        made, (standing, left_out, _) = {}, cutaway or Cutaway((), (), 0)
        for thing in (thing for thing in furniture(geometry) if thing.name not in left_out):
            cut = _is_wall(thing) and thing.name not in standing
            key = thing.name, thing.kind, thing.shape, thing.location.tobytes(), cut
            made[key] = self._made.get(key) or self._mesh(thing, cut)
        if made.keys() != self._made.keys():
            self._made, self._whole = made, joined(made.values())
        return self._whole

    def _detail_of(self, thing: SceneObject) -> int:
        """A point is drawn as two faces, which take longer than a mesh's, since they overlap."""
        return self._detail // 4 if thing.shape is not None and not len(thing.shape.faces) else self._detail

    def _mesh(self, thing: SceneObject, cut: bool) -> Mesh:
        own = rgb(kind_colour(thing.kind))
        colour = _WALL if thing.kind == ObjectKind.OCCLUDER else _KIND_SHARE * own + (1 - _KIND_SHARE) * _PALE
        if thing.shape is not None and thing.pose is not None:
            vertices, faces = own_surface(thing, self._detail_of(thing))
            if not len(faces):
                vertices, faces = _discs(thing.shape, vertices.astype(np.float32).tobytes())
            return mesh_of(moved(thing.pose, vertices), faces, colour)
        corners = thing.corners.astype(float)
        if cut:
            corners[:, 2], colour = np.minimum(corners[:, 2], WALL_HEIGHT), 0.82 * colour
        return mesh_of(*(_box if thing.is_box else _cylinder)(corners), colour)

    def _floor(self, places: Floats) -> Mesh:
        """Tiles of a metre, or ten times that for a very wide scene, square to the room."""
        turn = np.exp(1j * self.angle)
        things, people = ((points[:, 0] + 1j * points[:, 1]) / turn for points in (self.points, places))
        enclosed = any(_is_wall(thing) and np.ptp(thing.corners, axis=0).max() > _LONG_WALL for thing in self._things)
        margins = [(things, 0), (people, 0.3)] if enclosed else [(things, 0.4), (people, _MARGIN)]
        reached = np.concatenate([own + sign * margin * (1 + 1j) for own, margin in margins for sign in (-1, 1)])
        edges = np.array([(axis.min(), axis.max()) for axis in (reached.real, reached.imag)])
        step = 10 ** max(0, np.ceil(np.log10(max(np.ptp(edges, axis=1).max(), 1) / 60)))
        xs, ys = (
            (low + high) / 2 + step * (np.arange((n := np.ceil((high - low) / step)) + 1) - n / 2)
            for low, high in edges
        )
        if enclosed:
            xs, ys = xs.clip(*edges[0]), ys.clip(*edges[1])
        grid = (xs + 1j * ys[:, None]).ravel() * turn
        row, column = np.indices((len(ys) - 1, len(xs) - 1)).reshape(2, -1)
        faces = (row * len(xs) + column)[:, None] + np.array([0, 1, len(xs), len(xs), 1, len(xs) + 1])
        vertices = np.column_stack([grid.real, grid.imag, np.full(len(grid), self.level)])
        return mesh_of(vertices, faces.reshape(-1, 3), _TILES[np.repeat((row + column) % 2, 2)])


def _is_wall(thing: SceneObject) -> bool:
    return thing.kind == ObjectKind.OCCLUDER and thing.shape is None


def _box(corners: Floats) -> Surface:
    """With bevelled edges."""
    lengths = np.linalg.norm(corners[[1, 3, 4]] - corners[0], axis=1)
    shares = _bevelled(np.minimum(_BEVEL / np.maximum(lengths, 1e-6), 0.3))
    vertices, bottom = np.where(UNIT_CUBE, shares[:, None], 1 - shares[:, None]).prod(-1) @ corners, corners[:, 2].min()
    if np.ptp(corners[:, 2]) > 4 * _BEVEL:  # no gap where it stands
        vertices[vertices[:, 2] < bottom + 1.01 * _BEVEL, 2] = bottom
    return Surface(vertices, _bevel_faces())


def _bevelled(inset: Floats) -> Floats:
    """(24, 3): the corners of the unit cube's faces, each drawn in."""
    return (UNIT_CUBE[:, None] + (1 - 2 * UNIT_CUBE[:, None]) * inset * (1 - np.eye(3))).reshape(-1, 3)


@cache
def _bevel_faces() -> Ints:
    """Faces of the cube, then its edges, then its corners, as fans. None shares a vertex's normal with another."""
    points, faces = _bevelled(np.full(3, 0.1)) - 0.5, []
    for normal in np.delete(np.indices((3, 3, 3)).reshape(3, -1).T - 1, 13, axis=0):
        own = np.flatnonzero(np.isclose(points @ normal, (points @ normal).max()))
        spokes = points[own] - points[own].mean(0)
        own = own[np.argsort(np.arctan2(np.cross(spokes[0], spokes) @ normal, spokes @ spokes[0]))]
        faces += [own[[0, i, i + 1]] for i in range(1, len(own) - 1)]
    return np.array(faces)


def _cylinder(corners: Floats, sides: int = 40) -> Surface:
    (low, high), radius = (corners[0, 2], corners[4, 2]), (corners[1, 0] - corners[0, 0]) / 2
    profile = [(0, low), (radius, low), (radius, low), (radius, high), (radius, high), (0, high)]
    ring = np.exp(2j * np.pi * np.arange(sides) / sides)
    rings = [np.column_stack([own * ring.real, own * ring.imag, np.full(sides, z)]) for own, z in profile]
    return Surface(np.concatenate(rings) + corners.mean(0) * (1, 1, 0), tube_faces(len(profile), sides))


@lru_cache(16)
def _discs(shape: Shape, coordinates: bytes) -> Surface:
    """A small square for each point of a cloud, in the plane of its neighbours, so that it has light and shadow."""
    from scipy.spatial import KDTree

    points = np.frombuffer(coordinates, np.float32).reshape(-1, 3).astype(float)
    if len(points) < 3:
        return Surface(points, np.empty((0, 3), int))
    distances, near = KDTree(points).query(points, min(10, len(points)))
    spread = points[near] - points[near].mean(1, keepdims=True)
    axes = np.linalg.eigh(spread.mT @ spread)[1].mT[:, 1:]
    radius = np.minimum(0.62 * distances[:, -1], min(np.median(distances[:, -1]), 0.06))[:, None, None]
    vertices = points[:, None] + radius * np.concatenate([axes, -axes], 1)
    return Surface(vertices.reshape(-1, 3), (4 * np.arange(len(points))[:, None] + (0, 1, 2, 0, 2, 3)).reshape(-1, 3))
