"""Colours that plots, videos and the viewer share."""

import colorsys
import zlib

import numpy as np

from hik.arguments import checked
from hik.arrays import Array, Floats
from hik.geometry import ObjectKind
from hik.skeleton import COMMON, Skeleton

# From Okabe and Ito's palette, which stays distinct under the common colour blindnesses.
LEFT, RIGHT, MIDDLE, FORECAST = "#0072b2", "#e69f00", "#404040", "#cc79a7"
PEOPLE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#404040")
SKIN = "#d9b99b"
# Bodies are paler than lines, since their shading darkens them.
TRUE_BODY, FORECAST_BODY, OBSERVED_BODY, OTHER_BODY = "#4f9bd9", "#e878b0", "#8d939c", "#d8cfc3"
BODIES = (TRUE_BODY, "#f2a93b", "#45b596", "#e77a55", "#9c8ad6", "#7fcbea", "#c3c955")
KIND_COLOURS: dict[str, str] = {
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
_ROOM_COLOUR = "#c9cdd4"


def kind_colour(kind: str) -> str:
    """The colour of any kind of object. Beyond the 13, it is a pale one that follows from the text."""
    if kind in KIND_COLOURS or kind.lower() in ("room", "scan", "scene"):
        return KIND_COLOURS.get(kind, _ROOM_COLOUR)
    hue, shade = divmod(zlib.crc32(kind.encode(errors="replace")) % 1080, 3)
    return "#" + bytes(round(255 * part) for part in colorsys.hls_to_rgb(hue / 360, 0.55 + 0.1 * shade, 0.45)).hex()


def distinct_colours(count: int) -> list[str]:
    """So many colours, no two alike. The first seven are `PEOPLE`."""
    more = [colorsys.hls_to_rgb(0.618 * i % 1, (0.32, 0.68, 0.48)[i % 3], 0.6) for i in range(count - len(PEOPLE))]
    return [*PEOPLE[:count], *("#" + bytes(round(255 * part) for part in one).hex() for one in more)]


def rgb(colour: str) -> Array:
    return np.frombuffer(bytes.fromhex(colour[1:]), np.uint8)


def shaded_by_height(points: Floats, colour: Array) -> Array:
    """(N, 3) bytes: a colour for each point, darker towards the lowest, since points have no sides to light."""
    share = (points[:, 2:] - points[:, 2].min(initial=np.inf)) / max(np.ptp(points[:, 2]) if len(points) else 0, 1e-6)
    return ((0.5 + 0.5 * share) * colour).astype(np.uint8)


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
