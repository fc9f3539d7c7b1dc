"""All objects of a scene at one frame."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from hik.arguments import checked
from hik.arrays import Bools, Floats, Ints, PathLike
from hik.errors import ArgumentError, OutOfRangeError, unknown
from hik.files import MARK, writing
from hik.geometry import floor, known, surfaces
from hik.geometry.floor import Bounds, Grid
from hik.geometry.objects import OTHER_KIND, Kinds, ObjectKind, SceneObject, known_kinds
from hik.geometry.outlines import UNEVEN
from hik.geometry.rigid import RigidObject
from hik.geometry.solids import Solids

if TYPE_CHECKING:
    import shapely
    import trimesh

_BODY_HEIGHTS = (0.0, 1.8)


class Hit(NamedTuple):
    """Where points or rays of leading shape (...) meet a surface.

    Args:
        object: (...) indices into `Geometry.objects`; -1 where there is no surface.
        distance: (...) metres; infinite where there is none.
        point: (..., 3) metres; NaN where there is none.
    """

    object: Ints
    distance: Floats
    point: Floats


class Geometry:
    """The objects of a scene at one frame; empty for a dataset without furniture.

    Indices in results count all of `objects`, whatever a query's `kinds` and `exclude` leave out. Out-of-bound areas
    are not furniture: they count only where `kinds` names them, in the query or in `select`, and in results with an
    entry for each object. An absent object keeps its index and is infinitely far away. A room is hollow, and a point
    cloud has no inside.

    Args:
        objects: the boxes, cylinders, meshes and point clouds. A `RigidObject` stands at its first pose.

    >>> geometry = hik.load("demo_D").geometry(1000)
    >>> seat = geometry.nearest([1.0, 2.0, 0.5], "sittable")
    >>> geometry[seat.object].kind
    <ObjectKind.SITTABLE: 'sittable'>
    """

    @checked
    def __init__(self, objects: Iterable[SceneObject | RigidObject] = ()) -> None:
        self.objects = tuple(obj.at() if isinstance(obj, RigidObject) else obj for obj in objects)
        self._with_bounds = False  # whether out-of-bound areas count in a query that names no kinds
        self._other_kinds: frozenset[str] = frozenset()  # that a query may name, though no object here has them

    @staticmethod
    @checked
    def from_batch(batch: Mapping[str, Any], index: int) -> "Geometry":
        """Take the objects of one window from a batch.

        Args:
            batch: a batch of `Windows(fields=["objects"])`.
            index: the window's position in the batch.

        Returns:
            The objects in that window's coordinates, named by number.
        """
        objects, solids = [], Solids.of_batch(batch)
        if not -len(solids.codes) <= index < len(solids.codes):
            raise OutOfRangeError(f"The batch has {len(solids.codes)} windows, so there is no window {index}.")
        shapes = {one.slot: one for one in solids.placed if one.entry == index % len(solids.codes)}
        for slot in np.flatnonzero(solids.codes[index]).tolist():
            corners, code = solids.corners[index, slot], solids.codes[index, slot]
            if code == OTHER_KIND and solids.kind_keys is not None:
                kind = known.KINDS.get(solids.kind_keys[index, slot], "other")
            else:
                kind = ObjectKind.from_code(code)
            if one := shapes.get(slot):
                transform = np.vstack([np.column_stack([one.scale * one.turn, one.shift]), (0, 0, 0, 1)])
                objects.append(RigidObject(str(slot), one.shape, kind=kind).transformed(transform).at())
            else:
                top = np.append((corners[4] + corners[6]) / 2, np.linalg.norm(corners[1] - corners[0]) / 2)
                objects.append(SceneObject(str(slot), kind, corners if solids.is_box[index, slot] else top))
        geometry = Geometry(objects)
        geometry._other_kinds = frozenset(known.KINDS.values())
        return geometry

    def __len__(self) -> int:
        return len(self.objects)

    def __iter__(self) -> Iterator[SceneObject]:
        return iter(self.objects)

    @checked
    def __getitem__(self, key: str | int) -> SceneObject:
        """An object by name or index. The -1 of a `Hit` that found nothing is an error."""
        for index, obj in enumerate(self.objects):
            if key in (obj.name, index):
                return obj
        raise unknown("object", key, [obj.name for obj in self.objects])

    def __repr__(self) -> str:
        return f"<Geometry of {len(self)} objects>"

    @property
    def bounds(self) -> Bounds:
        """The least x and y of the furniture, then the greatest, in metres; zeros if there is none."""
        xy = np.concatenate([obj.vertices[:, :2] for obj in self._furniture] or [np.zeros((1, 2))])
        return (*xy.min(0).tolist(), *xy.max(0).tolist())

    @checked
    def select(self, kinds: Kinds | None = None, exclude: Kinds = ()) -> "Geometry":
        """A geometry of only some kinds of object.

        Args:
            kinds: those to keep, by default all. Out-of-bound areas count in its queries if they are named here.
            exclude: those to leave out.

        Returns:
            A geometry whose indices count only these objects.
        """
        wanted = None if kinds is None else known_kinds(kinds, self._known_kinds)
        unwanted = known_kinds(exclude, self._known_kinds)
        selected = Geometry(obj for obj in self if (wanted is None or obj.kind in wanted) and obj.kind not in unwanted)
        selected._with_bounds, selected._other_kinds = self._with_bounds or kinds is not None, self._known_kinds
        return selected

    @checked(points="(..., 3)")
    def signed_distance(self, points: Floats) -> Floats:
        """Measure the distance from each point to each object's surface.

        Args:
            points: (..., 3) metres.

        Returns:
            (..., objects) metres, negative inside.
        """
        distances = self._solids.measure(points.reshape(1, -1, 3)).distances[0]
        return distances.T.astype(points.dtype, order="C").reshape(*points.shape[:-1], len(self))

    @checked(points="(..., 3)")
    def contains(self, points: Floats) -> Bools:
        """Test which objects contain each point.

        Args:
            points: (..., 3) metres.

        Returns:
            (..., objects) true where a point lies in or on an object.
        """
        return self._within(points, 0, self._solids)

    @checked(points="(..., 3)")
    def nearest(self, points: Floats, kinds: Kinds | None = None, exclude: Kinds = ()) -> Hit:
        """Find the object with the least signed distance to each point.

        Args:
            points: (..., 3) metres.
            kinds: the kinds of object that count; by default all furniture.
            exclude: kinds to leave out.

        Returns:
            The object (...), the signed distance (...), and the closest point (..., 3) of its surface.
        """
        found = self._only(kinds, exclude).measure(points.reshape(1, -1, 3), gradients=True, nearest=True)
        return _hit(points, -found.gradients, found.distances, found.nearest)

    @checked(origins="(*B, 3)", directions="finite (*B, 3)")
    def raycast(
        self,
        origins: Floats,
        directions: Floats,
        kinds: Kinds | None = None,
        exclude: Kinds = (),
        max_distance: float = np.inf,
    ) -> Hit:
        """Find the first surface along each ray. From inside an object, that is the object's own.

        Args:
            origins: (..., 3) metres.
            directions: (..., 3) of any length above 0; they broadcast with `origins`.
            kinds: the kinds of object that count; by default all furniture.
            exclude: kinds to leave out.
            max_distance: how far the rays reach, in metres.

        Returns:
            The object (...), the distance (...) and the point (..., 3) that each ray hits.
        """
        origins, directions = np.broadcast_arrays(origins, directions)
        lengths = np.linalg.norm(directions.astype(np.float64), axis=-1, keepdims=True)
        if not (lengths > 0).all():
            raise ArgumentError("A ray's direction is zero. Give each a length above 0.")
        directions, reach = (directions / lengths).reshape(-1, 3), np.full(lengths.size, max_distance)
        found = self._only(kinds, exclude).cast(origins.reshape(-1, 3), directions, reach)
        return _hit(origins, directions, *found)

    @checked(start="finite (*B, 3)", end="finite (*B, 3)")
    def line_of_sight(self, start: Floats, end: Floats, kinds: Kinds | None = None, exclude: Kinds = ()) -> Bools:
        """Test whether no surface lies between two points. Either point may itself lie on one.

        Args:
            start: (..., 3) metres.
            end: (..., 3) metres; it broadcasts with `start`.
            kinds: the kinds of object that count; by default all furniture.
            exclude: kinds to leave out.

        Returns:
            (...) true where the view is free.
        """
        start, end = np.broadcast_arrays(start, end)
        step, margin = (end.astype(np.float64) - start).reshape(-1, 3), 1e-4
        length = np.linalg.norm(step, axis=-1)
        direction = step / np.maximum(length, 1e-12)[:, None]
        origins = start.reshape(-1, 3) + margin * direction
        _, hit = self._only(kinds, exclude).cast(origins, direction, length - 2 * margin)
        return hit.reshape(start.shape[:-1]) < 0

    def footprints(self) -> list["shapely.Geometry"]:
        """Each object's outline from above, in the order of `objects`."""
        return [obj.footprint for obj in self.objects]

    @checked(clearance="finite", bounds="finite")
    def walkable(
        self, clearance: float = 0.0, *, bounds: Bounds | None = None, heights: tuple[float, float] = _BODY_HEIGHTS
    ) -> "shapely.Geometry":
        """Find the free floor.

        Args:
            clearance: the distance to keep from obstacles, in metres.
            bounds: (min x, min y, max x, max y) in metres; by default those of the furniture.
            heights: only what stands between these two heights over the floor, in metres, is an obstacle.

        Returns:
            A polygon or several, in metres; empty if there is neither furniture nor `bounds`.
        """
        import shapely

        if bounds is None and not self._furniture:
            return shapely.Polygon()
        blocked = shapely.union_all(shapely.buffer(floor.obstacles(self._furniture, heights), max(clearance, 1e-6)))
        return shapely.box(*(self.bounds if bounds is None else bounds)).difference(blocked)

    @checked(cell="> 0", bounds="finite")
    def occupancy(
        self, cell: float = 0.05, *, bounds: Bounds | None = None, heights: tuple[float, float] = _BODY_HEIGHTS
    ) -> Grid:
        """Make an occupancy grid. Walls thinner than a cell leave no gaps in it.

        Args:
            cell: the width of a cell in metres.
            bounds: (min x, min y, max x, max y) in metres; by default those of the furniture.
            heights: only what stands between these two heights over the floor, in metres, is an obstacle.

        Returns:
            A grid that is true at obstacles.
        """
        grid = Grid.over(self.bounds if bounds is None else bounds, cell)
        return floor.mark(grid, floor.obstacles(self._furniture, heights))

    @checked(cell="> 0", bounds="finite")
    def height_map(self, cell: float = 0.05, *, bounds: Bounds | None = None) -> Grid:
        """Make a grid of the highest surface over each cell's centre, below any ceiling.

        Of a point cloud, the highest point in the cell counts.

        Args:
            cell: the width of a cell in metres.
            bounds: (min x, min y, max x, max y) in metres; by default those of the furniture.

        Returns:
            A grid of heights in metres. Where there is nothing it has the floor's: 0, or that of a room's own.
        """
        grid = Grid.over(self.bounds if bounds is None else bounds, cell)
        rooms = floor.room_levels(self._furniture).values()
        highest = max((obj.corners[:, 2].max() for obj in self._furniture), default=0.0)
        above = min([highest + 1, *(levels.ceiling - UNEVEN for levels in rooms)])
        clouds = [obj for obj in self._furniture if obj.shape is not None and not len(obj.shape.faces)]
        solids = Solids.of_objects([obj for obj in self._furniture if obj not in clouds])
        origins = np.stack(np.broadcast_arrays(grid.x, grid.y[:, None], above), -1).reshape(-1, 3)
        drop, _ = solids.cast(origins, np.tile([0.0, 0, -1], (len(origins), 1)), np.full(len(origins), np.inf))
        ground = min((levels.floor for levels in rooms), default=0.0)
        heights = np.maximum(above - drop, ground).reshape(grid.values.shape)
        for points in (obj.vertices for obj in clouds):
            column, row = np.floor((points[:, :2] - grid.extent[::2]) / cell).astype(int).T
            kept = (points[:, 2] <= above) & (column >= 0) & (column < len(grid.x)) & (row >= 0) & (row < len(grid.y))
            np.maximum.at(heights, (row[kept], column[kept]), points[kept, 2])
        return replace(grid, values=heights.astype(np.float32))

    @checked(count=">= 0", seed=">= 0")
    def sample_surface(
        self, count: int, seed: int | np.random.Generator | None = 0, kinds: Kinds | None = None, exclude: Kinds = ()
    ) -> tuple[Floats, Ints]:
        """Draw points on the objects' surfaces, uniformly by area.

        Args:
            count: the number of points.
            seed: an integer or a NumPy generator; None draws differently each time.
            kinds: the kinds of object that count; by default all furniture.
            exclude: kinds to leave out.

        Returns:
            (count, 3) points in metres, and the (count,) index of each one's object. Without objects, both are empty.
        """
        points, owners = surfaces.sample(self._only(kinds, exclude), count, np.random.default_rng(seed))
        return points[owners >= 0].astype(np.float32), owners[owners >= 0]

    @checked(basis="(..., 3)")
    def basis_points(self, basis: Floats, kinds: Kinds | None = None, exclude: Kinds = ()) -> Floats:
        """Encode the scene by its distances from a basis point set (Prokudin et al., 2019).

        `nearest(basis).point - basis` gives the encoding as vectors.

        Args:
            basis: (..., 3) fixed points in metres, as from `ball_basis`.
            kinds: the kinds of object that count; by default all furniture.
            exclude: kinds to leave out.

        Returns:
            (...) signed distances to the nearest object, in metres.
        """
        return self.nearest(basis, kinds, exclude).distance

    def to_trimesh(self) -> "trimesh.Trimesh":
        """The furniture as one mesh, in which points are loose vertices. Each of `objects` has a `to_trimesh` too."""
        import trimesh

        meshes = [obj.to_trimesh() for obj in self._furniture]
        return cast("trimesh.Trimesh", trimesh.util.concatenate(meshes)) if meshes else trimesh.Trimesh()

    @checked
    def export(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a .glb file with a named mesh or point cloud per object. It is turned to have y up, as glTF demands.

        Args:
            path: the file to write, ending in .glb.
            overwrite: whether to replace an earlier output at `path`.
        """
        import trimesh

        if Path(path).suffix.lower() != ".glb":
            raise ArgumentError(f"{path} must end in .glb. For other formats, use to_trimesh().export(path).")
        if not self._furniture:
            raise ArgumentError(f"This geometry has no objects to show, so {path} was not written.")
        scene, y_up = trimesh.Scene(), np.array([[1, 0, 0, 0], [0, 0, 1, 0], [0, -1, 0, 0], [0, 0, 0, 1.0]])
        for obj in self._furniture:
            mesh = obj.to_trimesh()
            scene.add_geometry(
                mesh if len(mesh.faces) else trimesh.PointCloud(mesh.vertices), geom_name=obj.name, transform=y_up
            )
        scene.metadata["origin"] = MARK
        with writing(path, overwrite=overwrite) as draft:
            draft.write_bytes(trimesh.exchange.gltf.export_glb(scene))

    def _within(self, points: Floats, reach: float, solids: Solids) -> Bools:
        """(..., objects): where the signed distance is at most `reach`."""
        distances = solids.measure(points.reshape(1, -1, 3), limit=reach).distances[0].astype(points.dtype)
        return ((reach >= distances.T) & (solids.codes[0] > 0)).reshape(*points.shape[:-1], len(self))

    def _only(self, kinds: Kinds | None = None, exclude: Kinds = ()) -> Solids:
        return self._solids.only(kinds, exclude, self._known_kinds, bounds=self._with_bounds)

    @cached_property
    def _known_kinds(self) -> frozenset[str]:
        return self._other_kinds | {obj.kind for obj in self.objects if not isinstance(obj.kind, ObjectKind)}

    @cached_property
    def _furniture(self) -> list[SceneObject]:
        return list(compress(self.objects, self._only().codes[0]))

    @cached_property
    def _solids(self) -> Solids:
        return Solids.of_objects(self.objects)


@checked(count=">= 0", radius=">= 0", seed=">= 0")
def ball_basis(count: int = 1024, radius: float = 2.0, seed: int | np.random.Generator | None = 0) -> Floats:
    """Draw points for `basis_points`, uniformly in the half ball above the origin.

    Args:
        count: the number of points.
        radius: the ball's radius in metres.
        seed: an integer or a NumPy generator; None draws differently each time.

    Returns:
        (count, 3) points in metres.
    """
    random = np.random.default_rng(seed)
    directions = random.normal(size=(count, 3))
    directions[:, 2] = np.abs(directions[:, 2])
    lengths = radius * np.cbrt(random.random((count, 1)))
    return (lengths * directions / np.linalg.norm(directions, axis=1, keepdims=True)).astype(np.float32)


def _hit(starts: Floats, directions: Floats, distances: Floats, objects: Ints) -> Hit:
    objects, distances = objects.reshape(starts.shape[:-1]), distances.reshape(starts.shape[:-1])
    points = starts + np.where(objects >= 0, distances, np.nan)[..., None] * directions.reshape(starts.shape)
    distances = np.where(objects >= 0, distances, np.inf)
    return Hit(objects[()], distances.astype(starts.dtype)[()], points.astype(starts.dtype))
