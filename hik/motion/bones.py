"""Bone lengths: measuring them, making them constant, and moving a motion to another body."""

import numpy as np

from hik.arguments.tensors import differentiable
from hik.arrays import (
    AnyArray,
    broadcasts_to,
    copied,
    is_tensor,
    namespace,
    norms,
)
from hik.errors import ArgumentError
from hik.motion.rotations import unit
from hik.motion.time_axis import time_axis, time_back, time_first
from hik.skeleton import COMMON, Skeleton

_LEGS = COMMON.indices("left_knee", "right_knee", "left_ankle", "right_ankle")
_FEET = COMMON.indices("left_ankle", "right_ankle", "left_foot", "right_foot")


@differentiable(joints="(..., J, 3)")
def bone_lengths(joints: AnyArray, skeleton: Skeleton = COMMON) -> AnyArray:
    """Measure the bones of poses.

    Args:
        joints: (..., J, 3) positions.
        skeleton: the tree of the J joints.

    Returns:
        (..., bones) lengths in the unit of `joints`, in the order of `skeleton.bones`.
    """
    return norms(_bones(joints, skeleton))[..., 0]


@differentiable(joints="(..., J, 3)", lengths="(..., bones)")
def normalize_bone_lengths(
    joints: AnyArray, lengths: AnyArray | None = None, skeleton: Skeleton = COMMON, *, axis: int | None = None
) -> AnyArray:
    """Give poses new bone lengths, keeping the root and each bone's direction.

    Args:
        joints: (..., J, 3) positions.
        lengths: (..., bones) in the unit of `joints`; by default each bone's median over time.
        skeleton: the tree of the J joints.
        axis: which axis is time, if not the first. A tensor that could be a batch needs it.

    Returns:
        (..., J, 3) positions.
    """
    bones = _bones(joints, skeleton)
    if lengths is None:
        seen = norms(bones if bones.ndim > 2 else bones[None])[..., 0]
        axis = time_axis(joints, axis, own=2) if joints.ndim > 2 else 0
        # A lost joint or an absent person says nothing of a bone's length.
        lengths = _median(seen, seen > 0, axis)
        lengths = lengths if joints.ndim > 2 else lengths[0]
    wanted = tuple(bones.shape[:-1])
    if lengths.shape[-1] != wanted[-1] or not broadcasts_to(lengths.shape, wanted):
        raise ArgumentError(f"lengths must be one per bone, and broadcast to {wanted}; got {tuple(lengths.shape)}.")
    bones = unit(bones) * lengths[..., None]
    resized = copied(joints)
    pairs = skeleton.bones
    for bone in sorted(range(len(pairs)), key=lambda bone: _depth(pairs[bone][1], skeleton)):
        parent, child = pairs[bone]
        resized[..., child, :] = resized[..., parent, :] + bones[..., bone, :]
    return resized


@differentiable(joints="finite (T+, ..., 29, 3)", target="finite (..., 29, 3)")
def retarget(joints: AnyArray, target: AnyArray, *, axis: int | None = None) -> AnyArray:
    """Move a motion to another body.

    Travel from the first frame scales with the legs, so that the feet do not slide, and so does the height
    of the lower foot above the floor.

    Args:
        joints: (T, ..., 29, 3) one or more motions, in metres.
        target: (..., 29, 3) one or more poses of the one other body, in metres; their median bone lengths are used.
        axis: which axis is time, if not the first. A tensor that could be a batch needs it.

    Returns:
        (T, ..., 29, 3) metres.
    """
    xp, axis = namespace(joints), time_axis(joints, axis, own=2)
    joints, legs = time_first(joints, axis), [bone for bone, (_, child) in enumerate(COMMON.bones) if child in _LEGS]
    lengths = _median_lengths(target.reshape(-1, len(COMMON), 3), "target")[0]
    own = _median_lengths(joints, "joints")[..., legs].sum(-1)[..., None]
    scale = lengths[legs].sum() / xp.where(own > 0, own, 1)
    moved = normalize_bone_lengths(joints, lengths)
    lowest, now = (xp.min(poses[..., _FEET, 2], axis=-1, keepdims=True) for poses in (joints, moved))
    moved[..., :2] += (scale[..., None] - 1) * (joints[..., :1, :2] - joints[:1, ..., :1, :2])
    moved[..., 2] += scale * lowest - now
    return time_back(moved, axis)


def _median_lengths(joints: AnyArray, name: str) -> AnyArray:
    lengths = bone_lengths(joints)
    there = lengths.any(-1)[..., None]
    if not is_tensor(joints) and not there.any(0).all():
        raise ArgumentError(f"Nobody is in {name}: it is empty, or all joints of each pose are in one place.")
    return _median(lengths, there, 0)


def _median(values: AnyArray, counts: AnyArray, axis: int) -> AnyArray:
    """The median of the values that count, or else 0. The axis stays, with one entry."""
    xp = namespace(values)
    if not values.shape[axis]:
        return xp.sum(values, axis=axis, keepdims=True)
    count = xp.sum(xp.broadcast_to(counts, values.shape), axis=axis, keepdims=True)
    ordered = xp.sort(xp.where(counts, values, np.inf), axis=axis, stable=False)
    low, high = (xp.take_along_axis(ordered, middle, axis=axis) for middle in (abs(count - 1) // 2, count // 2))
    return xp.where(count > 0, (low + high) / 2, 0)


def _bones(joints: AnyArray, skeleton: Skeleton) -> AnyArray:
    if joints.shape[-2:] != (len(skeleton), 3):
        raise ArgumentError(f"joints must be (..., {len(skeleton)}, 3) for this skeleton; got {joints.shape}.")
    parents, children = np.array(skeleton.bones, int).reshape(-1, 2).T
    return joints[..., children, :] - joints[..., parents, :]


def _depth(joint: int, skeleton: Skeleton) -> int:
    return 0 if joint < 0 else 1 + _depth(skeleton.parents[joint], skeleton)
