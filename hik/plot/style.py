"""Colours and shapes that plots, videos and the viewer share."""

import numpy as np

from hik.arguments import checked
from hik.arrays import Array, Floats
from hik.geometry import Geometry, ObjectKind, SceneObject
from hik.skeleton import COMMON, Skeleton

# From Okabe and Ito's palette, which stays distinct under the common colour blindnesses.
LEFT, RIGHT, MIDDLE, FORECAST = "#0072b2", "#e69f00", "#404040", "#cc79a7"
PEOPLE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#404040")
SKIN = "#d9b99b"
KIND_COLOURS = {
    ObjectKind.WHITEBOARD: "#b9d7ee",
    ObjectKind.MICROWAVE: "#a99bd0",
    ObjectKind.KETTLE: "#e58fa0",
    ObjectKind.COFFEE_MACHINE: "#8a5a44",
    ObjectKind.TABLE: "#e3cf9f",
    ObjectKind.SITTABLE: "#8cc7a1",
    ObjectKind.CUPBOARD: "#c9ad8e",
    ObjectKind.OCCLUDER: "#c4c4c4",
    ObjectKind.DISHWASHER: "#93a5bd",
    ObjectKind.DRAWER: "#b5b56b",
    ObjectKind.SINK: "#79cfdc",
    ObjectKind.TRASH: "#6e6e6e",
    ObjectKind.OUT_OF_BOUND: "#eeeeee",
}
WALL_HEIGHT = 0.35  # walls are drawn cut off, so that one can see into the room
_CYLINDER_SIDES = 16


def rgb(colour: str) -> Array:
    return np.frombuffer(bytes.fromhex(colour[1:]), np.uint8)


@checked
def coloured_bones(skeleton: Skeleton = COMMON) -> tuple[Array, list[str]]:
    """List the lines that draw a skeleton.

    Args:
        skeleton: by default the common one.

    Returns:
        (n, 2) joint numbers to join, and the colour of each line.
    """
    # The jaw and the eyeball lie inside the head and would only clutter it.
    bones = [bone for bone in skeleton.bones if skeleton.names[bone[1]] not in ("jaw", "left_eyeball")]
    sides = {joint: colour for pair in skeleton.pairs for joint, colour in zip(pair, (LEFT, RIGHT))}
    return np.array(bones, int).reshape(-1, 2), [sides.get(child, MIDDLE) for _, child in bones]


def furniture(geometry: Geometry | None) -> list[SceneObject]:
    """What is drawn of a geometry: out-of-bound areas are many times the size of the room."""
    return [thing for thing in geometry.objects if thing.kind != ObjectKind.OUT_OF_BOUND] if geometry else []


def faces(thing: SceneObject) -> list[Floats]:
    """An object as it is drawn: polygons (n, 3)."""
    if thing.is_box:
        ends = np.array(thing.location, float).reshape(2, 4, 3)
    else:
        x, y, top, radius = thing.location
        ring = complex(x, y) + radius * np.exp(2j * np.pi * np.arange(_CYLINDER_SIDES) / _CYLINDER_SIDES)
        ends = np.array([np.column_stack([ring.real, ring.imag, np.full(len(ring), z)]) for z in (0, top)])
    if thing.kind == ObjectKind.OCCLUDER:
        ends[..., 2] = np.minimum(ends[..., 2], WALL_HEIGHT)
    return [*ends, *np.stack([ends[0], np.roll(ends[0], 1, 0), np.roll(ends[1], 1, 0), ends[1]], 1)]


def triangles(thing: SceneObject) -> Floats:
    """(n, 3, 3): `faces` cut into fans."""
    return np.array([face[[0, i, i + 1]] for face in faces(thing) for i in range(1, len(face) - 1)])
