"""Bone lengths: measuring them, making them constant, and moving a motion to another body."""

import numpy as np

from hik.arguments import checked
from hik.arrays import Floats
from hik.errors import ArgumentError
from hik.motion.rotations import unit
from hik.skeleton import COMMON, Skeleton

_LEGS = COMMON.indices("left_knee", "right_knee", "left_ankle", "right_ankle")
_FEET = COMMON.indices("left_ankle", "right_ankle", "left_foot", "right_foot")


@checked(joints="(..., J, 3)")
def bone_lengths(joints: Floats, skeleton: Skeleton = COMMON) -> Floats:
    """Measure the bones of poses.

    Args:
        joints: (..., J, 3) positions.
        skeleton: the tree of the J joints.

    Returns:
        (..., bones) lengths in the unit of `joints`, in the order of `skeleton.bones`.
    """
    return np.linalg.norm(_bones(joints, skeleton), axis=-1)


@checked(joints="(..., J, 3)", lengths="(..., bones)")
def normalize_bone_lengths(joints: Floats, lengths: Floats | None = None, skeleton: Skeleton = COMMON) -> Floats:
    """Give poses new bone lengths, keeping the root and each bone's direction.

    Args:
        joints: (..., J, 3) positions.
        lengths: (..., bones) in the unit of `joints`; by default each bone's median over the first axis, time.
        skeleton: the tree of the J joints.

    Returns:
        (..., J, 3) positions.
    """
    bones = _bones(joints, skeleton)
    if lengths is None:
        seen = np.linalg.norm(bones if bones.ndim > 2 else bones[None], axis=-1)
        # A lost joint or an absent person says nothing of a bone's length.
        lengths = np.ma.median(np.ma.array(seen, mask=~(seen > 0)), axis=0).filled(0) if seen.size else seen
    wanted = bones.shape[:-1]
    if lengths.ndim > len(wanted) or lengths.shape[-1] != wanted[-1] or not _broadcasts_to(lengths.shape, wanted):
        raise ArgumentError(f"lengths must be one per bone, and broadcast to {wanted}; got {lengths.shape}.")
    bones = unit(bones) * lengths[..., None]
    resized = joints.copy()
    pairs = skeleton.bones
    for bone in sorted(range(len(pairs)), key=lambda bone: _depth(pairs[bone][1], skeleton)):
        parent, child = pairs[bone]
        resized[..., child, :] = resized[..., parent, :] + bones[..., bone, :]
    return resized


@checked(joints="finite (T+, 29, 3)", target="finite (..., 29, 3)")
def retarget(joints: Floats, target: Floats) -> Floats:
    """Move a motion to another body.

    Travel from the first frame scales with the legs, so that the feet do not slide, and so does the height
    of the lower foot above the floor.

    Args:
        joints: (T, 29, 3) the motion, in metres.
        target: (..., 29, 3) one or more poses of the other body, in metres; their median bone lengths are used.

    Returns:
        (T, 29, 3) metres.
    """
    lengths, legs = _median_lengths(target, "target"), [child in _LEGS for _, child in COMMON.bones]
    scale = lengths[legs].sum() / _median_lengths(joints, "joints")[legs].sum()
    moved = normalize_bone_lengths(joints, lengths)
    moved[..., :2] += (scale - 1) * (joints[:, :1, :2] - joints[:1, :1, :2])
    moved[..., 2] += (scale * joints[:, _FEET, 2].min(1) - moved[:, _FEET, 2].min(1))[:, None]
    return moved


def _median_lengths(joints: Floats, name: str) -> Floats:
    lengths = bone_lengths(joints).reshape(-1, len(COMMON.bones))
    if not lengths.any():
        raise ArgumentError(f"Nobody is in {name}: it is empty, or all joints of each pose are in one place.")
    return np.median(lengths[lengths.any(1)], axis=0)


def _broadcasts_to(shape: tuple[int, ...], over: tuple[int, ...]) -> bool:
    return all(size in (1, full) for size, full in zip(shape[::-1], over[::-1]))


def _bones(joints: Floats, skeleton: Skeleton) -> Floats:
    if joints.shape[-2:] != (len(skeleton), 3):
        raise ArgumentError(f"joints must be (..., {len(skeleton)}, 3) for this skeleton; got {joints.shape}.")
    parents, children = np.array(skeleton.bones, int).reshape(-1, 2).T
    return joints[..., children, :] - joints[..., parents, :]


def _depth(joint: int, skeleton: Skeleton) -> int:
    return 0 if joint < 0 else 1 + _depth(skeleton.parents[joint], skeleton)
