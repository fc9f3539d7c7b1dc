"""Objects at one frame, and their kinds."""

import math
import re
import zlib
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from hik.arguments import as_array, checked
from hik.arrays import Floats
from hik.errors import ArgumentError, unknown
from hik.geometry.outlines import outline
from hik.geometry.shapes import Shape, moved
from hik.geometry.triangles import mesh_of

if TYPE_CHECKING:
    import shapely
    import trimesh

__all__ = ["AROUND_CYLINDER", "OTHER_KIND", "is_seat", "is_table"]

# The corners of a cylinder's bounding box: x and y in radii from its axis, z in heights.
AROUND_CYLINDER = np.array([(x, y, z) for z in (0, 1) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))], np.float32)


class ObjectKind(StrEnum):
    """The kitchens' kinds. Members equal their lower-case names, as in `obj.kind == "table"`. Other kinds are text."""

    WHITEBOARD = "whiteboard"
    MICROWAVE = "microwave"
    KETTLE = "kettle"
    COFFEE_MACHINE = "coffee_machine"
    TABLE = "table"
    SITTABLE = "sittable"
    CUPBOARD = "cupboard"
    OCCLUDER = "occluder"
    DISHWASHER = "dishwasher"
    DRAWER = "drawer"
    SINK = "sink"
    TRASH = "trash"
    OUT_OF_BOUND = "out_of_bound"

    @property
    def code(self) -> int:
        """The kitchens' number for this kind, 1 to 13, as stores and batches hold it."""
        return _KINDS.index(self) + 1

    @staticmethod
    @checked
    def from_code(code: int) -> "ObjectKind":
        """Look a kind up by its number.

        Args:
            code: 1 to 13, as stores and batches hold it.

        Returns:
            The kind with this `code`.
        """
        if not 1 <= code <= len(_KINDS):
            raise ArgumentError(f"The code of a kind is 1 to {len(_KINDS)}, not {code}.")
        return _KINDS[code - 1]


_KINDS = tuple(ObjectKind)
_CODES = {str(kind): kind.code for kind in _KINDS}
_OUT_OF_BOUND = ObjectKind.OUT_OF_BOUND.code
OTHER_KIND = len(_KINDS) + 1  # the code of every kind but the 13
Kinds: TypeAlias = str | Iterable[str]
_SEATS = {"sittable", "seat", "chair", "armchair", "stool", "barstool", "bench", "sofa", "couch", "ottoman", "bed"}
_RIGID = 1e-3  # how far a pose's matrix may be from a rigid one; text files keep four decimals


def as_kind(text: str) -> str:
    """The `ObjectKind` of this name in any case, or else the text itself."""
    if not isinstance(text, str) or not text.strip():
        raise ArgumentError(f'The kind of an object must be text, such as "table" or "mug"; got {text!r}.')
    return ObjectKind(text.lower()) if text.lower() in _KINDS else str(text)


def is_seat(kind: str) -> bool:
    """Whether people sit or lie in an object of this kind, by its last word: "dining_chair", but not "bed table"."""
    return _noun(kind) in _SEATS


def is_table(kind: str) -> bool:
    return _noun(kind) in ("table", "desk")


def _noun(kind: str) -> str:
    return "".join(re.findall("[a-z]+", kind.lower())[-1:]).removesuffix("s")


def kind_code(kind: str) -> int:
    return _CODES.get(kind.lower(), OTHER_KIND)


def kind_key(kind: str) -> int:
    """A number for a kind that is the same in every dataset, as `hik.windows.label_key` gives it."""
    return zlib.crc32(kind.encode("utf-8", "replace"))


def known_kinds(kinds: Kinds, others: Collection[str]) -> list[str]:
    """The kinds that a query names. One that is neither among the 13 nor among `others` is a mistake."""
    names = [kinds] if isinstance(kinds, str) else list(kinds)
    if stray := [name for name in names if str(name).lower() not in _KINDS and name not in others]:
        raise unknown("kind of object", stray[0], [*sorted(others), *_KINDS])
    return [as_kind(name) for name in names]


def checked_poses(name: str, given: Any) -> Floats:
    """(T, 4, 4) or (4, 4) rigid transforms, free of rounding errors. One that has any NaN is NaN throughout."""
    given = as_array(given, f"The poses of {name}")
    if given.shape[-2:] != (4, 4) or given.ndim > 3 or not given.size:
        raise ArgumentError(f"{name}: poses must be (T, 4, 4) or (4, 4); got {given.shape}.")
    poses = given.astype(float).reshape(-1, 4, 4)
    poses[absent := np.isnan(poses).any((1, 2))] = np.eye(4)
    with np.errstate(all="ignore"):
        turns = poses[:, :3, :3]
        faults = {
            "holds infinity": np.isinf(poses).any((1, 2)),
            "does not end in the row 0, 0, 0, 1": np.abs(poses[:, 3] - (0, 0, 0, 1)).max(1) > _RIGID,
            "scales or shears": np.abs(turns.mT @ turns - np.eye(3)).max((1, 2)) > _RIGID,
            "mirrors": np.linalg.det(turns) < 0,
        }
    for fault, where in faults.items():
        if where.any():
            raise ArgumentError(
                f"{name}: pose {where.argmax():,} is not rigid, since it {fault}. A pose has a rotation, and a "
                "translation in its last column; apply anything else to the shape, and mark absence with NaN."
            )
    left, _, right = np.linalg.svd(turns)
    poses[:, :3, :3], poses[:, 3], poses[absent] = left @ right, (0, 0, 0, 1), np.nan
    return poses.reshape(given.shape)


def of_kinds(
    codes: Any, keys: Any, kinds: Kinds | None, exclude: Kinds, others: Collection[str], bounds: bool = False
) -> Any:
    """Which objects are among `kinds` and not among `exclude`, as an array or a tensor like `codes`.

    `keys` has the `kind_key` of each, or is None if all are of the 13. Without `kinds` all count, but out-of-bound
    areas only with `bounds`. Padding (0) never does.
    """

    def among(names: Kinds) -> Any:
        found = codes < 0
        for kind in known_kinds(names, others):
            if isinstance(kind, ObjectKind):
                found |= codes == kind.code
            elif keys is not None:
                found |= (codes == OTHER_KIND) & (keys == kind_key(kind))
        return found

    chosen = (codes > 0) & (codes != (0 if bounds else _OUT_OF_BOUND)) if kinds is None else among(kinds)
    return chosen if isinstance(exclude, tuple) and not exclude else chosen & ~among(exclude)


@dataclass(frozen=True, eq=False, repr=False)
class SceneObject:
    """An object at one frame: a box, a cylinder that stands on the floor, a triangle mesh or a point cloud.

    A box is the convex hull of its corners, so their winding is free, and it may be skew or flat.

    Args:
        name: identifies the object within its scene.
        kind: any text. The name of an `ObjectKind` becomes that member.
        location: in metres. For a box it is (8, 3): corners 0 to 3 are one face in order, and corner i is joined to i +
            4. For a cylinder it is (4,): the centre of its top, and its radius. For a mesh or points it is the box
            around them.
        moves: whether the object's location changes during the scene.
        shape: the mesh or the points, in their own coordinates. `RigidObject.at` makes such objects.
        pose: (4, 4) from the coordinates of `shape` to the scene's.
        present: false while the object is absent. Its location is then NaN, and it is infinitely far from everything.
    """

    name: str
    kind: str
    location: Floats
    moves: bool = False
    shape: Shape | None = None
    pose: Floats | None = None
    present: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.kind, ObjectKind):
            object.__setattr__(self, "kind", as_kind(self.kind))
        if (self.shape is None) != (self.pose is None):
            raise ArgumentError(f"{self.name}: give a shape and a pose together, or use hik.RigidObject(...).at().")
        # A scene makes dozens of these for a frame, so float32 arrays skip the conversion.
        if type(self.location) is not np.ndarray or self.location.dtype != np.float32:
            object.__setattr__(self, "location", as_array(self.location, f"The location of {self.name}"))
        if self.location.shape not in ((8, 3), (4,)):
            raise ArgumentError(
                f"{self.name}: location must be (8, 3) for a box or (4,) for a cylinder; got {self.location.shape}. "
                "For a mesh or points, use hik.RigidObject."
            )
        if self.present and not math.isfinite(sum(self.location.ravel().tolist())):
            raise ArgumentError(f"{self.name}: location holds NaN or infinity. Leave the object out of such frames.")

    @property
    def is_box(self) -> bool:
        """False for a cylinder, a mesh and a point cloud."""
        return self.location.ndim == 2 and self.shape is None

    @property
    def vertices(self) -> Floats:
        """(V, 3) metres in the scene: a mesh's vertices, the points of a cloud, or else `corners`. None if absent."""
        if not self.present:
            return np.empty((0, 3))
        if self.shape is None or self.pose is None:
            return self.corners
        return moved(np.asarray(self.pose, float), self.shape.vertices)

    @property
    def corners(self) -> Floats:
        """(8, 3) metres: a box's corners, or those of the box around any other object."""
        if self.location.ndim == 2:
            return self.location
        x, y, height, radius = self.location
        return AROUND_CYLINDER * np.array([radius, radius, height]) + np.array([x, y, 0 * height])

    @property
    def footprint(self) -> "shapely.Geometry":
        """Its outline from above: polygons, a line for an upright flat box, or nothing while it is absent."""
        import shapely

        if not self.present:
            return shapely.Polygon()
        if self.shape is not None and self.pose is not None:
            return outline(self.shape, self.pose, -np.inf, np.inf)
        if self.is_box:
            return shapely.MultiPoint(self.location[:, :2]).convex_hull
        return shapely.Point(self.location[:2]).buffer(abs(float(self.location[3])), quad_segs=32)

    @checked(sections=">= 3")
    def to_trimesh(self, sections: int = 64) -> "trimesh.Trimesh":
        """Build the object's surface.

        Args:
            sections: the number of sides that a cylinder gets.

        Returns:
            A mesh in metres. That of a point cloud has no faces, and that of an absent object is empty.
        """
        import trimesh

        metadata = {"name": self.name, "kind": str(self.kind)}
        if not self.present:
            return trimesh.Trimesh(metadata=metadata)
        if self.shape is not None:
            return trimesh.Trimesh(self.vertices, self.shape.faces, metadata=metadata, process=False)
        return trimesh.Trimesh(*mesh_of(self.location, sections), metadata=metadata)

    def __repr__(self) -> str:
        form = "box" if self.is_box else "cylinder"
        if self.shape is not None:
            form = "mesh" if len(self.shape.faces) else "point cloud"
        return f"<SceneObject {self.name}: {self.kind} {form}{'' if self.present else ', absent'}>"
