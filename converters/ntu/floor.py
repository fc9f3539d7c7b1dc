"""Levelling a camera: Kinect's y axis is up to 30 degrees off the vertical, and no floor is given."""

from collections.abc import Sequence

import numpy as np

from hik.arrays import Floats
from hik.ingest.placement import Convention, infer_placement
from hik.motion import unit
from hik.motion.axes import source_transform, transformed
from hik.motion.levelling import floor_normal, levelling

from .bodies import KINECT, SKELETON, Body

_POSES_PER_PERSON = 12  # so that a long clip counts no more than a short one
_FOOT_HEIGHT = 0.02
_FEET = SKELETON.indices("FootLeft", "FootRight", "AnkleLeft", "AnkleRight")
_CHAIN = [
    SKELETON.indices(*(f"{joint}{side}" for side in ("Left", "Right")))
    for joint in ("Ankle", "Knee", "Hip", "Shoulder")
]
_STRAIGHT = 0.975  # ankles to shoulders, as a share of the way through knees and hips
_MOST_TILT = np.radians(50)  # of a standing person, against the camera's up
_SITTERS_DOUBT = np.radians(12)  # by which their trunks and shins are commonly off the vertical


def camera_transform(people: Sequence[Body], camera: str = "The camera") -> tuple[Floats, bool]:
    """(4, 4) from one camera's frame to ours, and whether anybody stood, without which it is only roughly level."""
    whole = [person.points[person.trusted.all(1)] for person in people]
    picked = [poses[np.linspace(0, len(poses) - 1, _POSES_PER_PERSON).astype(int)] for poses in whole if len(poses)]
    if not picked:
        return source_transform("y", 1), False
    # The sensor fixes the axis: somebody who only ever lies before it must not be stood up.
    to_z_up = infer_placement(camera, KINECT.named(np.concatenate(picked)), Convention(), up="y", level=False).transform
    poses = transformed(to_z_up, np.concatenate(picked))
    chain = poses[:, _CHAIN].mean(2)
    axes, lengths = chain[:, -1] - chain[:, 0], np.linalg.norm(np.diff(chain, axis=1), axis=-1).sum(1)
    standing = (np.linalg.norm(axes, axis=-1) > _STRAIGHT * lengths) & (unit(axes)[:, 2] > np.cos(_MOST_TILT))
    if standing.any():
        poses, guess = poses[standing], unit(np.median(unit(axes[standing]), axis=0))
        # Bodies give the vertical to a few degrees. Where the feet spread over the room, they refine it.
        up = floor_normal(poses[:, _FEET[:2]].reshape(-1, 3), guess, doubt=3.0, noise=0.03)
    else:
        up = _up_of_sitters(chain)
    return levelling(up, poses[:, _FEET], _FOOT_HEIGHT) @ to_z_up, bool(standing.any())


def _up_of_sitters(chain: Floats) -> Floats:
    """(3,) from (N, 4, 3) ankles, knees, hips and shoulders. It is z unless trunks and shins clearly say otherwise."""
    shins, _, trunks = unit(np.diff(chain, axis=1)).swapaxes(0, 1)
    sitting = np.minimum(shins[:, 2], trunks[:, 2]) > np.cos(_MOST_TILT)
    up = unit(np.median((shins + trunks)[sitting], axis=0)) if sitting.any() else np.array([0.0, 0, 1])
    return up if up[2] < np.cos(_SITTERS_DOUBT) else np.array([0.0, 0, 1])
