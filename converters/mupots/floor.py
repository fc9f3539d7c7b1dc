"""Levelling a sequence. Cameras are tilted by up to 30 degrees, and people also sit, lie and do press-ups."""

import numpy as np

from hik.arrays import Bools, Floats
from hik.motion import unit
from hik.motion.axes import source_transform, transformed
from hik.skeleton import COMMON

from ..reading.levelling import floor_normal, levelling
from .annotations import SKELETON

_CHAIN = [SKELETON.indices(f"left_{joint}", f"right_{joint}") for joint in ("ankle", "knee", "hip", "shoulder")]
_STRAIGHT = 0.97  # ankles to shoulders, as a share of the way through knees and hips
_MOST_TILT = np.radians(45)  # against the camera's up; a body in a press-up is straight too
_ANKLE_HEIGHT, _TOE_HEIGHT = 0.08, 0.02


def camera_transform(points: Floats, valid: Bools) -> tuple[Floats, bool]:
    """(4, 4) from the camera's frame of (T, P, 17, 3) points to ours, and whether anybody stood to level it by."""
    rough = source_transform("-y", 0.001)
    poses = transformed(rough, points[valid if valid.any() else np.isfinite(points).all((2, 3))])
    chain = poses[:, _CHAIN].mean(2)
    axes, lengths = chain[:, -1] - chain[:, 0], np.linalg.norm(np.diff(chain, axis=1), axis=-1).sum(1)
    standing = (np.linalg.norm(axes, axis=-1) > _STRAIGHT * lengths) & (unit(axes)[:, 2] > np.cos(_MOST_TILT))
    ankles, up = poses[:, _CHAIN[0]], np.array([0.0, 0, 1])
    if standing.any():
        ankles, guess = ankles[standing], unit(unit(axes[standing]).mean(0))
        lower = ankles[np.arange(len(ankles)), (ankles @ guess).argmin(1)]
        # Bodies give the vertical to a few degrees. Where the feet spread over the floor, they refine it.
        up = floor_normal(lower, guess, doubt=4.0, noise=0.02)
    return levelling(up, ankles, _ANKLE_HEIGHT) @ rough, bool(standing.any())


def with_toes_above_floor(joints: Floats) -> Floats:
    """Derived feet stand at right angles to the shin, so a bent knee would push them under. They are turned up."""
    ankles, toes = COMMON.indices("left_ankle", "right_ankle"), COMMON.indices("left_foot", "right_foot")
    feet = joints[:, toes] - joints[:, ankles]
    length = np.linalg.norm(feet, axis=-1, keepdims=True)
    rise = np.maximum(feet[..., 2:], np.minimum(_TOE_HEIGHT - joints[:, ankles, 2:], 0))
    ahead = unit(feet[..., :2]) * np.sqrt(np.maximum(length**2 - rise**2, 0))
    lifted = joints.copy()
    lifted[:, toes] = joints[:, ankles] + np.concatenate([ahead, rise], -1)
    return lifted
