"""Levelling a camera: Kinect's y axis is up to 30 degrees off the vertical, and no floor is given."""

from collections.abc import Sequence

import numpy as np

from hik.arrays import Floats
from hik.motion import unit
from hik.motion.axes import source_transform, transformed

from ..reading.levelling import floor_normal, levelling
from .bodies import SKELETON, Body

_POSES_PER_PERSON = 12  # so that a long clip counts no more than a short one
_FOOT_HEIGHT = 0.02
_FEET = SKELETON.indices("FootLeft", "FootRight", "AnkleLeft", "AnkleRight")
_CHAIN = [
    SKELETON.indices(*(f"{joint}{side}" for side in ("Left", "Right")))
    for joint in ("Ankle", "Knee", "Hip", "Shoulder")
]
_STRAIGHT = 0.975  # ankles to shoulders, as a share of the way through knees and hips
_MOST_TILT = np.radians(50)  # of a standing person, against the camera's up


def camera_transform(people: Sequence[Body]) -> tuple[Floats, bool]:
    """(4, 4) from one camera's frame to ours, and whether anybody stood, without which it is not levelled."""
    to_z_up = source_transform("y", 1)
    whole = [person.points[person.trusted.all(1)] for person in people]
    picked = [poses[np.linspace(0, len(poses) - 1, _POSES_PER_PERSON).astype(int)] for poses in whole if len(poses)]
    if not picked:
        return to_z_up, False
    poses = transformed(to_z_up, np.concatenate(picked))
    chain = poses[:, _CHAIN].mean(2)
    axes, lengths = chain[:, -1] - chain[:, 0], np.linalg.norm(np.diff(chain, axis=1), axis=-1).sum(1)
    standing = (np.linalg.norm(axes, axis=-1) > _STRAIGHT * lengths) & (unit(axes)[:, 2] > np.cos(_MOST_TILT))
    up = np.array([0.0, 0, 1])
    if standing.any():
        poses, guess = poses[standing], unit(np.median(unit(axes[standing]), axis=0))
        # Bodies give the vertical to a few degrees. Where the feet spread over the room, they refine it.
        up = floor_normal(poses[:, _FEET[:2]].reshape(-1, 3), guess, doubt=3.0, noise=0.03)
    return levelling(up, poses[:, _FEET], _FOOT_HEIGHT) @ to_z_up, bool(standing.any())
