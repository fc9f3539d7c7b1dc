"""Levelling a sequence. Cameras are tilted by up to 30 degrees, and people also sit, lie and do press-ups."""

import numpy as np

from hik.arrays import Floats
from hik.errors import SourceError
from hik.ingest.placement import Convention
from hik.motion import unit
from hik.motion.axes import transformed
from hik.motion.levelling import floor_normal, levelling
from hik.skeleton import COMMON

from ..reading.limbs import checked_placement
from .annotations import LANDMARKS, SKELETON, Annotations

_CHAIN = [SKELETON.indices(f"left_{joint}", f"right_{joint}") for joint in ("ankle", "knee", "hip", "shoulder")]
_STRAIGHT = 0.97  # ankles to shoulders, as a share of the way through knees and hips
_MOST_TILT = np.radians(45)  # against the camera's up; a body in a press-up is straight too
_ANKLE_HEIGHT, _TOE_HEIGHT = 0.08, 0.02


def camera_transform(file: object, people: Annotations) -> Floats:
    """(4, 4) from the camera's frame to ours."""
    rough = checked_placement(
        file, people.points[people.present], LANDMARKS, Convention("-y", 0.001), level=False
    ).transform
    poses = transformed(rough, people.points[people.valid if people.valid.any() else people.present])
    chain = poses[:, _CHAIN].mean(2)
    axes, lengths = chain[:, -1] - chain[:, 0], np.linalg.norm(np.diff(chain, axis=1), axis=-1).sum(1)
    standing = (np.linalg.norm(axes, axis=-1) > _STRAIGHT * lengths) & (unit(axes)[:, 2] > np.cos(_MOST_TILT))
    if not standing.any():
        raise SourceError(f"Nobody stands in {file}, so the camera's tilt cannot be found. Give the whole sequence.")
    ankles, guess = poses[:, _CHAIN[0]][standing], unit(unit(axes[standing]).mean(0))
    lower = ankles[np.arange(len(ankles)), (ankles @ guess).argmin(1)]
    # Bodies give the vertical to a few degrees. Where the feet spread over the floor, they refine it.
    return levelling(floor_normal(lower, guess, doubt=4.0, noise=0.02), ankles, _ANKLE_HEIGHT) @ rough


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
