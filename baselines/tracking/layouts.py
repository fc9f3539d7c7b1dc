"""The keypoint layouts of 2D detectors, and an average adult in each."""

import re
from functools import cache

import numpy as np

from hik.arrays import Floats, Ints
from hik.errors import unknown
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
_COCO = (
    "nose left_eye right_eye left_ear right_ear left_shoulder right_shoulder left_elbow right_elbow "
    "left_wrist right_wrist left_hip right_hip left_knee right_knee left_ankle right_ankle"
)
_COCO_PARENTS = "5 0 0 1 2 -1 5 5 6 7 8 5 6 11 12 13 14"
COCO_17 = _layout(_COCO, _COCO_PARENTS)
BODY_25B = _layout(f"{_COCO} upper_neck head_top {_FEET}", f"{_COCO_PARENTS} 5 17 15 19 15 16 22 16")
HALPE_26 = _layout(
    f"{_COCO} head_top upper_neck mid_hip "
    "left_big_toe right_big_toe left_small_toe right_small_toe left_heel right_heel",
    f"{_COCO_PARENTS} 18 5 11 15 16 20 21 15 16",
)
WHOLEBODY_23 = _layout(f"{_COCO} {_FEET}", f"{_COCO_PARENTS} 15 17 15 16 20 16")
# Of two with the same number of keypoints, the first is the default.
LAYOUTS = {"BODY_25": BODY_25, "BODY_25B": BODY_25B, "COCO-18": COCO_18, "COCO-17": COCO_17}
LAYOUTS |= {"Halpe-26": HALPE_26, "WholeBody-23": WHOLEBODY_23}
WITH_HANDS_AND_FACE = {133: 23, 135: 25, 136: 26}  # the number of keypoints, and how many at their start are the body's

# The shoulders, elbows, wrists, hips, knees and ankles, which every layout and every dataset has.
CORE = REQUIRED_JOINTS
TRUNK = ("left_hip", "right_hip", "left_shoulder", "right_shoulder")

# Standing with hanging arms, in metres: x to the right, y forward. The left side mirrors the right.
_REST = {
    "mid_hip": (0, 0, 0.92),
    "neck": (0, 0, 1.42),
    "upper_neck": (0, 0.01, 1.5),
    "head_top": (0, 0.02, 1.73),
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


def known_layout(name: str) -> str:
    """The spelling in `LAYOUTS` of a name such as "halpe26"."""
    for known in LAYOUTS:
        if re.sub("[-_ ]", "", known.lower()) == re.sub("[-_ ]", "", str(name).lower()):
            return known
    raise unknown("layout", name, LAYOUTS)


def layouts_of(count: int) -> list[str]:
    return [name for name, layout in LAYOUTS.items() if len(layout) == count]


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


def disproportion(poses: Floats, layout: Skeleton) -> float:
    """By what share the limbs of (N, J, n) poses usually differ from an adult's of the same size; NaN if none is seen.

    In an image, foreshortening makes this about 0.2. Keypoints in another order join what is far apart.
    """
    own, usual = lengths(poses, limbs(layout)), lengths(rest_pose(layout), limbs(layout))
    sizes = relative_size(poses, layout)
    if not (whole := (sizes > 0) & (np.isfinite(own).mean(-1) > 0.5)).any():
        return np.nan
    misses = np.abs(own[whole] / sizes[whole, None] - usual)
    return float(np.median(np.nansum(misses, -1) / (np.isfinite(misses) @ usual)))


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
