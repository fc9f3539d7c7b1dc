"""The fit's priors: the weight of each measured joint, and the range, spread and speed of each joint angle."""

import numpy as np

from hik.arrays import Floats
from hik.skeleton import COMMON
from hik.skeleton.smpl import MIRRORED_ROTVEC

# Skeletons agree on where a knee is, roughly on a hip, and hardly on the spine.
_WEIGHTS = {
    "knee": 1.0, "ankle": 1.0, "elbow": 1.0, "wrist": 1.0, "shoulder": 0.6, "hip": 0.4, "foot": 0.3,
    "nose": 0.4, "eye": 0.4, "ear": 0.4,
}  # fmt: skip

# For each axis of a left or central joint's rotation vector (x left, y up, z forward, in SMPL-X's T pose):
# the least and the greatest angle, and the usual spread about zero, in radians.
_RANGES = {
    "hip": [(-2.6, 0.8, 1.0), (-1.2, 1.2, 0.3), (-0.8, 1.6, 0.5)],
    "knee": [(-0.1, 2.8, 1.0), (-0.4, 0.4, 0.1), (-0.3, 0.3, 0.08)],
    "ankle": [(-0.8, 1.0, 0.4), (-0.7, 0.7, 0.3), (-0.5, 0.5, 0.1)],
    "spine1": [(-0.5, 0.9, 0.25), (-0.5, 0.5, 0.15), (-0.5, 0.5, 0.15)],
    "spine2": [(-0.5, 0.7, 0.2), (-0.5, 0.5, 0.15), (-0.5, 0.5, 0.15)],
    "spine3": [(-0.4, 0.5, 0.12), (-0.4, 0.4, 0.1), (-0.4, 0.4, 0.1)],
    "neck": [(-0.7, 0.8, 0.25), (-0.8, 0.8, 0.3), (-0.6, 0.6, 0.2)],
    "head": [(-0.8, 0.8, 0.3), (-0.9, 0.9, 0.3), (-0.6, 0.6, 0.2)],
    "collar": [(-0.5, 0.5, 0.1), (-0.7, 0.5, 0.2), (-0.6, 0.8, 0.25)],
    "shoulder": [(-2.0, 2.0, 0.7), (-2.4, 1.4, 1.0), (-2.0, 2.0, 1.5)],
    "elbow": [(-0.6, 0.6, 0.15), (-2.8, 0.1, 1.5), (-0.6, 0.6, 0.15)],
}
# The joints that the fit turns. Feet and wrists move none of the 29 points, so they stay at zero.
TURNED = [joint for joint, name in enumerate(COMMON.names[:22]) if name.split("_")[-1] in _RANGES]


def _range(name: str) -> Floats:
    low, high, spread = np.array(_RANGES[name.split("_")[-1]], np.float32).T
    if name.startswith("right"):
        low, high = np.sort([low * MIRRORED_ROTVEC, high * MIRRORED_ROTVEC], axis=0)
    return np.array([low, high, spread])


LOW, HIGH, SPREAD = np.concatenate([_range(COMMON.names[joint]) for joint in TURNED], 1)  # each (3 * len(TURNED),)
LIMIT_SOFTNESS = 0.05  # radians beyond a limit that cost as much as one spread
SHAPE_SPREAD = 3.0  # of the betas

# The angular speeds, in rad/s, that cost as much as one spread, for the root and `TURNED`. A straight limb's twist
# shows in no joint, so it is smoothed the most.
_SPEEDS = {"hip": (5, 1.5, 5), "shoulder": (1.5, 3, 3)}
SPEED = np.concatenate([_SPEEDS.get(COMMON.names[joint].split("_")[-1], (5, 5, 5)) for joint in (0, *TURNED)])


# Without these a pose has angles to spare, and a tight fit proves nothing about the skeleton.
TRUNK = COMMON.indices("pelvis", "neck")


def joint_weights(is_own: bool) -> Floats:
    """(29,) weights. The model's own skeleton has the same spine, so that counts for more."""
    return np.array([_WEIGHTS.get(name.split("_")[-1], 0.3 if is_own else 0.1) for name in COMMON.names])
