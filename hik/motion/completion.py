"""The 29 common joints from those that a source measured."""

from collections.abc import Iterable, Mapping
from itertools import pairwise

import numpy as np

from hik.arguments import as_array, checked
from hik.arguments.tensors import differentiable, tensors_in
from hik.arrays import (
    AnyArray,
    Bools,
    beside,
    cross,
    namespace,
)
from hik.errors import ArgumentError, listing, unknown
from hik.motion.rotations import unit
from hik.skeleton import COMMON

_LIMBS = ("hip", "knee", "ankle", "shoulder", "elbow", "wrist")
REQUIRED_JOINTS = tuple(f"{side}_{joint}" for joint in _LIMBS for side in ("left", "right"))

# An average adult, in metres along the head's (left, up, forward) axes from the head joint.
_FACE = {
    "jaw": (0.0, -0.01, 0.01),
    "left_eyeball": (0.031, 0.045, 0.065),
    "nose": (0.0, 0.005, 0.11),
    "right_eye": (-0.032, 0.045, 0.08),
    "left_eye": (0.032, 0.045, 0.08),
    "right_ear": (-0.075, 0.02, -0.01),
    "left_ear": (0.075, 0.02, -0.01),
}
_SPINE = {"spine1": 0.24, "spine2": 0.52, "spine3": 0.64}  # of the way from pelvis to neck


@checked
def measured_mask(names: Iterable[str]) -> Bools:
    """Mark joints by name.

    Args:
        names: names of common joints; others are ignored.

    Returns:
        (29,) true for the named joints.
    """
    return np.isin(COMMON.names, list(names))


@checked
def complete_joints(known: Mapping[str, AnyArray], head_axes: AnyArray | None = None) -> AnyArray:
    """Derive the common joints that a source did not measure.

    Args:
        known: (..., 3) positions in metres by joint name. Hips, knees, ankles, shoulders, elbows and wrists are needed.
        head_axes: (..., 3, 3) with the head's left, up and forward directions as columns. By default they come from the
            face, or else from the trunk.

    Returns:
        (..., 29, 3) positions in metres: float32, or a tensor of the given precision.
    """
    if stray := set(known) - set(COMMON.names):
        raise unknown("joint", min(map(str, stray)), COMMON.names)
    if lacking := [name for name in REQUIRED_JOINTS if name not in known]:
        raise ArgumentError(f"These joints cannot be derived and must be given: {listing(lacking)}.")
    if tensors_in([*known.values(), head_axes]):
        return _from_tensors(list(known), list(known.values()), head_axes)
    axes = None if head_axes is None else as_array(head_axes, "head_axes", "(..., 3, 3)")
    joints = {name: as_array(points, name, "(..., 3)") for name, points in known.items()}
    return np.stack(_completed(joints, axes), -2, dtype=np.float32)


@differentiable(known="(K, ..., 3)", head_axes="(..., 3, 3)")
def _from_tensors(names: list[str], known: AnyArray, head_axes: AnyArray | None) -> AnyArray:
    return namespace(known).stack(_completed(dict(zip(names, known)), head_axes), axis=-2)


def _completed(joints: dict[str, AnyArray], head_axes: AnyArray | None) -> list[AnyArray]:
    shapes = {points.shape for points in joints.values()}
    if len(shapes) > 1 or (head_axes is not None and head_axes.shape[:-2] not in ((), min(shapes)[:-1])):
        raise ArgumentError(f"All joints need one shape, and head_axes the same first axes; got {listing(shapes)}.")
    _trunk(joints)
    _head(joints, head_axes)
    for side in ("left", "right"):
        if f"{side}_foot" not in joints:
            shin = joints[f"{side}_knee"] - joints[f"{side}_ankle"]
            foot = _axes(joints["left_hip"] - joints["right_hip"], shin)
            joints[f"{side}_foot"] = joints[f"{side}_ankle"] + foot @ beside((0, -0.055, 0.12), foot)
    return [joints[name] for name in COMMON.names]


def _axes(left: AnyArray, up: AnyArray) -> AnyArray:
    up = unit(up)
    forward = unit(cross(left, up))
    return namespace(up).stack([cross(up, forward), up, forward], axis=-1)


def _trunk(joints: dict[str, AnyArray]) -> None:
    hips = (joints["left_hip"] + joints["right_hip"]) / 2
    shoulders = (joints["left_shoulder"] + joints["right_shoulder"]) / 2
    joints.setdefault("pelvis", hips + 0.17 * (shoulders - hips))
    joints.setdefault("neck", hips + 1.08 * (shoulders - hips))
    pelvis, neck = joints["pelvis"], joints["neck"]
    # Between its measured neighbours: a spine that is measured in the back lies off the line from pelvis to neck.
    measured = [(share, joints[name]) for name, share in _SPINE.items() if name in joints]
    stations = [(0.0, pelvis), *measured, (1.0, neck)]
    for name, share in _SPINE.items():
        for (low, below), (high, above) in pairwise(stations):
            if low < share < high:
                joints[name] = below + (share - low) / (high - low) * (above - below)
    chest = (joints["spine3"] + neck) / 2
    for side in ("left", "right"):
        joints.setdefault(f"{side}_collar", chest + 0.3 * (joints[f"{side}_shoulder"] - chest))


def _head(joints: dict[str, AnyArray], axes: AnyArray) -> None:
    if axes is None and {"left_ear", "right_ear", "nose"} <= joints.keys():
        left = joints["left_ear"] - joints["right_ear"]
        forward = joints["nose"] - (joints["left_ear"] + joints["right_ear"]) / 2
        axes = _axes(left, cross(forward, left))
    elif axes is None:
        up = joints["head"] - joints["neck"] if "head" in joints else joints["neck"] - joints["spine3"]
        axes = _axes(joints["left_shoulder"] - joints["right_shoulder"], up)
    if "head" not in joints:
        from_face = [joints[name] - axes @ beside(offset, axes) for name, offset in _FACE.items() if name in joints]
        above_neck = joints["neck"] + axes @ beside((0, 0.15, 0.02), axes)
        joints["head"] = sum(from_face) / len(from_face) if from_face else above_neck
    xp = namespace(axes)
    for name, offset in _FACE.items():
        if name not in joints:
            own = xp.astype(beside(offset, axes), axes.dtype)
            joints[name] = joints["head"] + xp.einsum("...ij,j->...i", axes, own)
