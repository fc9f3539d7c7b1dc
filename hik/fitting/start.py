"""A first pose in closed form, from the directions of the bones."""

import numpy as np

from hik.arrays import Bools, Floats
from hik.motion import complete_joints, matrix_to_rotvec, rotation_between, rotvec_to_matrix, smooth_gaussian
from hik.motion.completion import REQUIRED_JOINTS
from hik.motion.rotations import best_rotation, unit
from hik.skeleton import COMMON

# A limb's three joints, what it hangs from, and the axis about which its middle joint flexes.
_LIMBS = [
    (("left_hip", "left_knee", "left_ankle"), "pelvis", (1, 0, 0)),
    (("right_hip", "right_knee", "right_ankle"), "pelvis", (1, 0, 0)),
    (("left_shoulder", "left_elbow", "left_wrist"), "chest", (0, -1, 0)),
    (("right_shoulder", "right_elbow", "right_wrist"), "chest", (0, 1, 0)),
]
_FACE = COMMON.indices("nose", "right_eye", "left_eye", "right_ear", "left_ear")
_SPINE, _NECK = COMMON.indices("spine1", "spine2", "spine3"), COMMON.indices("neck", "head")


def first_pose(joints: Floats, measured: Bools, rest: Floats, fps: float) -> tuple[Floats, Floats]:
    """The root's rotation (T, 3, 3) and rotation vectors (T, 22, 3) that pose `rest` (29, 3) like `joints`."""
    joints, rest = _completed(joints, measured), _completed(rest, measured)
    rotvecs = np.zeros((len(joints), 22, 3), np.float32)
    trunk = {part: _trunk_axes(joints, part) @ _trunk_axes(rest, part).T for part in ("pelvis", "chest")}
    rotvecs[:, _SPINE] = matrix_to_rotvec(trunk["pelvis"].mT @ trunk["chest"])[:, None] / len(_SPINE)
    if measured[_FACE].sum() >= 3:
        face, still = (points[..., _FACE, :][..., measured[_FACE], :] for points in (joints, rest))
        head = best_rotation(still - still.mean(0), face - face.mean(1, keepdims=True))
        rotvecs[:, _NECK] = matrix_to_rotvec(trunk["chest"].mT @ head)[:, None] / len(_NECK)
    for names, part, hinge in _LIMBS:
        limb = COMMON.indices(*names)
        bones = unit(np.diff(joints[:, limb], axis=1)) @ trunk[part]
        still = unit(np.diff(rest[limb], axis=0))
        rotvecs[:, limb[0]], rotvecs[:, limb[1]] = limb_rotations(bones, still, np.array(hinge), fps)
    # Where the joints collapse to a point or a line, the axes above are not a rotation.
    return rotvec_to_matrix(matrix_to_rotvec(trunk["pelvis"])).astype(np.float32), rotvecs


def _completed(joints: Floats, measured: Bools) -> Floats:
    """Derive the unmeasured joints, in the same way for the data and the model."""
    known = [joint for joint, name in enumerate(COMMON.names) if measured[joint] or name in REQUIRED_JOINTS]
    return complete_joints({COMMON.names[joint]: joints[..., joint, :] for joint in known})


def _trunk_axes(joints: Floats, part: str) -> Floats:
    pair = ("left_hip", "right_hip") if part == "pelvis" else ("left_shoulder", "right_shoulder")
    left, right, middle = (joints[..., joint, :] for joint in COMMON.indices(*pair, "spine2"))
    across, towards = unit(left - right), middle - (left + right) / 2
    forward = unit(np.cross(across, towards if part == "pelvis" else -towards))
    return np.stack([across, np.cross(forward, across), forward], -1)


def limb_rotations(bones: Floats, rest: Floats, hinge: Floats, fps: float) -> tuple[Floats, Floats]:
    """Rotation vectors of a ball joint and the hinge below it, for unit bones (T, 2, 3) and their `rest` (2, 3)."""
    upper, lower = bones[:, 0], bones[:, 1]
    swing = rotation_between(rest[0], upper)
    untwisted, seen = swing @ hinge, np.cross(upper, lower)
    twist = np.arctan2(np.sum(np.cross(untwisted, seen) * upper, -1), np.sum(untwisted * seen, -1))
    # A nearly straight limb hides its twist, and one bent a little backwards would seem turned right round.
    # There the twist is taken from the neighbouring frames, or else is zero.
    bend = np.arccos(np.clip(np.sum(upper * lower, -1), -1, 1))
    sure = np.clip((bend - np.interp(np.abs(twist), (1, 2), (0.2, 0.6))) / 0.3, 0, 1)[:, None]
    dial = sure * np.column_stack([np.cos(twist), np.sin(twist)])
    dial += (1 - sure) * (smooth_gaussian(dial, 0.15 * fps) + np.array([0.1, 0]))
    ball = rotvec_to_matrix(upper * np.arctan2(dial[:, 1:], dial[:, :1])) @ swing
    return matrix_to_rotvec(ball), matrix_to_rotvec(rotation_between(rest[1], np.einsum("tij,ti->tj", ball, lower)))
