"""Which way a rig's body points. `columns` has the index of each common joint among the (..., J, 3) points."""

import numpy as np

from hik.arrays import Floats
from hik.motion import unit

from .naming import SIDES


def trunk_axes(points: Floats, columns: dict[str, int]) -> Floats:
    """(..., 3, 3) the chest's left, up and forward as columns."""
    hips, shoulders = (points[..., [columns[f"{side}_{part}"] for side in SIDES], :] for part in ("hip", "shoulder"))
    up = unit(shoulders.mean(-2) - hips.mean(-2))
    forward = unit(np.cross(shoulders[..., 0, :] - shoulders[..., 1, :], up))
    return np.stack([np.cross(up, forward), up, forward], -1)


def standing_axes(rest: Floats, columns: dict[str, int]) -> Floats | None:
    """As `trunk_axes`, if the (J, 3) pose without any rotation is that of somebody standing.

    Some rigs lay every bone along its own x axis instead.
    """
    axes = trunk_axes(rest, columns)
    legs = [rest[columns[f"{side}_hip"]] - rest[columns[f"{side}_ankle"]] for side in SIDES]
    hips = rest[columns["left_hip"]] - rest[columns["right_hip"]]
    return axes if (unit(np.array(legs)) @ axes[:, 1]).min() > 0.8 and unit(hips) @ axes[:, 0] > 0.8 else None


def handedness(points: Floats, columns: dict[str, int]) -> float:
    """How far knees and toes point to the body's front, in leg lengths. It is negative for a mirrored body."""
    left = sum(points[:, columns[f"left_{part}"]] - points[:, columns[f"right_{part}"]] for part in ("hip", "shoulder"))
    total = 0.0
    for side in SIDES:
        hip, knee, ankle = (points[:, columns[f"{side}_{part}"]] for part in ("hip", "knee", "ankle"))
        toes = points[:, columns.get(f"{side}_foot", columns[f"{side}_ankle"])] - ankle
        ahead = (knee - hip) * unit(np.cross(left, hip - ankle)) + toes * unit(np.cross(left, knee - ankle))
        leg = np.linalg.norm(hip - knee, axis=-1) + np.linalg.norm(knee - ankle, axis=-1)
        total += float(np.mean(ahead.sum(-1) / np.maximum(leg, 1e-12))) / 2
    return total
