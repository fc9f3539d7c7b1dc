"""The keypoint layouts of 2D detectors, and an average adult in each."""

from functools import cache

import numpy as np

from hik.arrays import Floats, Ints
from hik.motion import REQUIRED_JOINTS
from hik.skeleton import Skeleton


def _layout(names: str, parents: str) -> Skeleton:
    return Skeleton(tuple(names.split()), tuple(map(int, parents.split())))


_ARMS = "right_shoulder right_elbow right_wrist left_shoulder left_elbow left_wrist"
_LEGS = "right_hip right_knee right_ankle left_hip left_knee left_ankle"
_FACE = "right_eye left_eye right_ear left_ear"
_FEET = "left_big_toe left_small_toe left_heel right_big_toe right_small_toe right_heel"

BODY_25 = _layout(
    f"nose neck {_ARMS} mid_hip {_LEGS} {_FACE} {_FEET}",
    "1 8 1 2 3 1 5 6 -1 8 9 10 8 12 13 0 0 15 16 14 19 14 11 22 11",
)
COCO_18 = _layout(f"nose neck {_ARMS} {_LEGS} {_FACE}", "1 -1 1 2 3 1 5 6 1 8 9 1 11 12 0 0 14 15")
COCO_17 = _layout(
    "nose left_eye right_eye left_ear right_ear left_shoulder right_shoulder left_elbow right_elbow "
    "left_wrist right_wrist left_hip right_hip left_knee right_knee left_ankle right_ankle",
    "5 0 0 1 2 -1 5 5 6 7 8 5 6 11 12 13 14",
)
LAYOUTS = {"BODY_25": BODY_25, "COCO-18": COCO_18, "COCO-17": COCO_17}

# The shoulders, elbows, wrists, hips, knees and ankles, which every layout and every dataset has.
CORE = REQUIRED_JOINTS
TRUNK = ("left_hip", "right_hip", "left_shoulder", "right_shoulder")

# Standing with hanging arms, in metres: x to the right, y forward. The left side mirrors the right.
_REST = {
    "mid_hip": (0, 0, 0.92),
    "neck": (0, 0, 1.42),
    "nose": (0, 0.13, 1.58),
    "eye": (0.032, 0.1, 1.62),
    "ear": (0.075, 0.01, 1.6),
    "shoulder": (0.17, 0, 1.42),
    "elbow": (0.21, 0, 1.14),
    "wrist": (0.22, 0.05, 0.9),
    "hip": (0.095, 0, 0.92),
    "knee": (0.1, 0.02, 0.5),
    "ankle": (0.1, 0, 0.09),
    "big_toe": (0.09, 0.16, 0.02),
    "small_toe": (0.14, 0.13, 0.02),
    "heel": (0.1, -0.05, 0.03),
}
_BRACES = (
    ("left_hip", "right_hip"),
    ("left_shoulder", "right_shoulder"),
    ("left_shoulder", "left_hip"),
    ("right_shoulder", "right_hip"),
    ("left_shoulder", "left_ear"),
    ("right_shoulder", "right_ear"),
)


def layout_name(layout: Skeleton) -> str:
    return next(name for name, known in LAYOUTS.items() if known == layout)


@cache
def rest_pose(layout: Skeleton) -> Floats:
    """(J, 3) an average adult who faces +y."""
    pose = np.array([_REST[name.removeprefix("left_").removeprefix("right_")] for name in layout.names], float)
    pose[[name.startswith("left_") for name in layout.names], 0] *= -1
    return pose


@cache
def bones(layout: Skeleton) -> Ints:
    """(J - 1, 2) parents and children, from the root outwards."""
    ordered = [bone for bone in layout.bones if layout.parents[bone[0]] < 0]
    for _, joint in ordered:
        ordered += [bone for bone in layout.bones if bone[0] == joint]
    return np.array(ordered)


@cache
def limbs(layout: Skeleton) -> Ints:
    """(L, 2) the bones, then braces that hold the trunk together and tie on a head seen from behind."""
    tree = bones(layout).tolist()
    braces = [layout.indices(*pair) for pair in _BRACES]
    return np.array(tree + [pair for pair in braces if pair not in tree])


def lengths(poses: Floats, pairs: Ints) -> Floats:
    """(..., L) distances between (L, 2) pairs of the joints of (..., J, n) poses."""
    return np.linalg.norm(poses[..., pairs[:, 1], :] - poses[..., pairs[:, 0], :], axis=-1)


def relative_size(poses: Floats, layout: Skeleton) -> Floats:
    """(...) the length of the limbs that (..., J, n) poses have, over an average adult's in metres; NaN if none."""
    own, usual = lengths(poses, limbs(layout)), lengths(rest_pose(layout), limbs(layout))
    total = np.isfinite(own) @ usual
    return np.nansum(own, -1) / np.where(total > 0, total, np.nan)


def with_resting_limbs(poses: Floats, layout: Skeleton) -> Floats:
    """(..., J, 3) poses whose NaN joints are placed from their neighbours, as on an adult who stands at rest."""
    poses, rest = poses.copy(), rest_pose(layout)
    across = np.nansum(poses - poses[..., list(layout.mirror), :], -2, where=(rest[:, :1] > 0))
    heading = np.arctan2(across[..., 1], across[..., 0])
    cos, sin = np.cos(heading), np.sin(heading)
    outwards = bones(layout).tolist()
    for known, joint in outwards + [bone[::-1] for bone in outwards[::-1]] + outwards:
        if (lacking := np.isnan(poses[..., joint, :])).any():
            x, y, z = rest[joint] - rest[known]
            offset = np.stack([cos * x - sin * y, sin * x + cos * y, np.full_like(cos, z)], -1)
            poses[..., joint, :] = np.where(lacking, poses[..., known, :] + offset, poses[..., joint, :])
    return poses
