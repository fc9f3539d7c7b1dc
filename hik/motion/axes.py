"""From a source's axes and unit to ours. These are rotations: exchanging two axes would mirror people."""

import math

import numpy as np

from hik.arguments import checked
from hik.arrays import Floats
from hik.errors import ArgumentError, listing

__all__ = ["TO_Z_UP", "UNITS", "checked_axes", "source_transform", "transformed"]

TO_Z_UP = {
    "z": ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
    "-z": ((1, 0, 0), (0, -1, 0), (0, 0, -1)),
    "y": ((1, 0, 0), (0, 0, -1), (0, 1, 0)),
    "-y": ((1, 0, 0), (0, 0, 1), (0, -1, 0)),
    "x": ((0, 1, 0), (0, 0, 1), (1, 0, 0)),
    "-x": ((0, 1, 0), (0, 0, -1), (-1, 0, 0)),
}
UNITS = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "in": 0.0254, "inch": 0.0254}  # in metres


def checked_axes(up: str, unit: str | float) -> tuple[str, float]:
    """A user's up axis and unit as the arguments of `source_transform`."""
    if (axis := str(up).lower().removeprefix("+")) not in TO_Z_UP:
        raise ArgumentError(f"up must be one of {listing(TO_Z_UP)}, not {up!r}.")
    try:
        metres = UNITS.get(str(unit).lower()) or float(unit)
    except (ValueError, TypeError):
        metres = math.nan
    if not 1e-9 < metres < 1e9:
        raise ArgumentError(f"unit must be one of {listing(UNITS)} or a number of metres above 0, not {unit!r}.")
    return axis, metres


@checked(metres_per_unit="finite")
def source_transform(up: str, metres_per_unit: float) -> Floats:
    """(4, 4) for a right-handed source whose up axis is `up`, such as "y" or "-y"."""
    if up not in TO_Z_UP:
        raise ArgumentError(f"up must be one of {listing(TO_Z_UP)}, not {up!r}.")
    transform = np.eye(4)
    transform[:3, :3] = metres_per_unit * np.array(TO_Z_UP[up])
    return transform


@checked(transform="(4, 4)", points="(..., 3)")
def transformed(transform: Floats, points: Floats) -> Floats:
    """Apply a (4, 4) transform to (..., 3) points."""
    return (points.reshape(-1, 3) @ transform[:3, :3].T + transform[:3, 3]).reshape(points.shape)
