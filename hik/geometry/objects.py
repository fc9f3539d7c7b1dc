"""Boxes and cylinders, and what they stand for."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from hik.arguments import as_array, checked
from hik.arrays import Bools, Floats, Ints
from hik.errors import ArgumentError, unknown
from hik.geometry.triangles import mesh_of

if TYPE_CHECKING:
    import shapely
    import trimesh

# The corners of a cylinder's bounding box: x and y in radii from its axis, z in heights.
AROUND_CYLINDER = np.array([(x, y, z) for z in (0, 1) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))], np.float32)


class ObjectKind(StrEnum):
    """What an object is. Members equal their lower-case names: `obj.kind == "table"`."""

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
FURNITURE = tuple(kind for kind in _KINDS if kind != ObjectKind.OUT_OF_BOUND)  # what a query counts by default
Kinds: TypeAlias = str | Iterable[str]


def kind_codes(kinds: Kinds) -> list[int]:
    names = [kinds] if isinstance(kinds, str) else list(kinds)
    if stray := [name for name in names if str(name).lower() not in _KINDS]:
        raise unknown("kind of object", stray[0], _KINDS)
    return [ObjectKind(name.lower()).code for name in names]


def of_kinds(codes: Ints, kinds: Kinds | None, exclude: Kinds = ()) -> Bools:
    """Which `codes` are among `kinds` (None for the furniture) and not among `exclude`. Padding (0) never is."""
    wanted = np.zeros(len(_KINDS) + 1, bool)
    wanted[kind_codes(FURNITURE if kinds is None else kinds)] = True
    wanted[kind_codes(exclude)] = False
    return wanted[codes]


@dataclass(frozen=True, eq=False, repr=False)
class SceneObject:
    """An object at one frame: a box, or a cylinder that stands on the floor.

    A box is the convex hull of its corners, so their winding is free, and it may be skew or flat.

    Args:
        name: identifies the object within its scene.
        kind: an `ObjectKind` or its name.
        location: in metres. For a box it is (8, 3): corners 0 to 3 are one face in order, and corner i is joined to i +
            4. For a cylinder it is (4,): the centre of its top, and its radius.
        moves: whether the object's location changes during the scene.
    """

    name: str
    kind: ObjectKind
    location: Floats
    moves: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.kind, ObjectKind):
            object.__setattr__(self, "kind", ObjectKind.from_code(kind_codes([self.kind])[0]))
        # A scene makes dozens of these for a frame, so float32 arrays skip the conversion.
        if type(self.location) is not np.ndarray or self.location.dtype != np.float32:
            object.__setattr__(self, "location", as_array(self.location, f"The location of {self.name}"))
        if self.location.shape not in ((8, 3), (4,)):
            raise ArgumentError(
                f"{self.name}: location must be (8, 3) for a box or (4,) for a cylinder; got {self.location.shape}."
            )
        if not math.isfinite(sum(self.location.ravel().tolist())):
            raise ArgumentError(f"{self.name}: location holds NaN or infinity. Leave the object out of such frames.")

    @property
    def is_box(self) -> bool:
        """False for a cylinder."""
        return self.location.ndim == 2

    @property
    def corners(self) -> Floats:
        """(8, 3) metres: a box's corners, or those of the box around a cylinder."""
        if self.is_box:
            return self.location
        x, y, height, radius = self.location
        return AROUND_CYLINDER * np.array([radius, radius, height]) + np.array([x, y, 0 * height])

    @property
    def footprint(self) -> "shapely.Geometry":
        """Its outline from above: a polygon, or a line for an upright flat box."""
        import shapely

        if self.is_box:
            return shapely.MultiPoint(self.location[:, :2]).convex_hull
        return shapely.Point(self.location[:2]).buffer(abs(float(self.location[3])), quad_segs=32)

    @checked(sections=">= 3")
    def to_trimesh(self, sections: int = 64) -> "trimesh.Trimesh":
        """Build the object's surface.

        Args:
            sections: the number of sides that a cylinder gets.

        Returns:
            A mesh in metres whose faces point outwards.
        """
        import trimesh

        return trimesh.Trimesh(*mesh_of(self.location, sections), metadata={"name": self.name, "kind": str(self.kind)})

    def __repr__(self) -> str:
        return f"<SceneObject {self.name}: {self.kind} {'box' if self.is_box else 'cylinder'}>"
