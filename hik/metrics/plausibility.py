"""Faults that show without any ground truth. Joints are (..., T, 29, 3) in metres, with the floor at z = 0.

Each function gives a value per frame, NaN where it does not apply or `present` (..., T) is false, for
`masked_mean` to reduce.
"""

from itertools import combinations
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from hik.arguments import checked
from hik.arrays import Floats
from hik.errors import ArgumentError
from hik.metrics.masking import counting, finite, lengths, masked, masked_mean
from hik.skeleton import COMMON, Skeleton

_FEET = COMMON.indices("left_foot", "right_foot")
_SHORTEST_BONE = 1e-3  # metres; below it, two joints are one


class _Solids(Protocol):
    def nearest(self, points: Any, /) -> Any: ...


@checked(fps="> 0")
def foot_skating(
    joints: ArrayLike, fps: float, *, present: ArrayLike | None = None, contact_height: float = 0.05
) -> Floats:
    """(..., T - 1) m/s: the horizontal speed of the slower foot among those below `contact_height` in both frames.

    `joints` are (..., T, 29, 3), and like the height in metres.

    In real walking one foot is always planted, so this is near 0.
    """
    feet = _checked(joints, COMMON)[..., _FEET, :]
    down = (feet[..., 2] < contact_height) & counting(feet[..., 0, 0], present)[..., None]
    speeds = lengths(np.diff(feet[..., :2], axis=-3)) * fps
    return np.fmin.reduce(masked(speeds, down[..., 1:, :] & down[..., :-1, :]), axis=-1)


@checked
def foot_contact(joints: ArrayLike, *, present: ArrayLike | None = None, contact_height: float = 0.05) -> Floats:
    """(..., T): 1 where a foot is below `contact_height`, or 0. It shows the floating that `foot_skating` skips.

    `joints` are (..., T, 29, 3), and like the height in metres.
    """
    down = (_checked(joints, COMMON)[..., _FEET, 2] < contact_height).any(-1)
    return masked(np.asarray(down, np.float32), present)


@checked(fps="> 0")
def speed(joints: ArrayLike, fps: float, *, present: ArrayLike | None = None) -> Floats:
    """(..., T - 1) m/s: the pelvis's horizontal speed in (..., T, J, 3) metres. It shows standing still."""
    pelvis = _checked(joints, COMMON)[..., 0, :2]
    here = counting(pelvis[..., 0], present)
    return masked(lengths(np.diff(pelvis, axis=-2)) * fps, here[..., 1:] & here[..., :-1])


@checked(joints="(*B, T, J, 3)", reference="(*B, J, 3)", joints_used="mask (J,)")
def bone_stretch(
    joints: ArrayLike,
    reference: ArrayLike,
    *,
    present: ArrayLike | None = None,
    skeleton: Skeleton = COMMON,
    relative: bool = False,
    joints_used: ArrayLike | None = None,
) -> Floats:
    """(..., T) metres: the mean absolute change of the bones' lengths from those of a (..., J, 3) reference pose.

    If `relative`, each change is a share of the bone's length. The mask `joints_used` (J,) keeps only the bones
    between its joints.
    """
    bones = np.array(skeleton.bones)
    poses = _checked(joints, skeleton), _checked(finite(reference, "Joints")[..., None, :, :], skeleton)
    parents, children = (bones if joints_used is None else bones[np.asarray(joints_used, bool)[bones].all(1)]).T
    now, before = (lengths(pose[..., children, :] - pose[..., parents, :]) for pose in poses)
    change = np.abs(now - before)
    return masked(masked_mean(change / masked(before, before > _SHORTEST_BONE) if relative else change), present)


@checked(joints="(..., J, 3)")
def penetration(joints: ArrayLike, geometry: _Solids, *, present: ArrayLike | None = None) -> Floats:
    """(..., T) metres: how far the deepest of (..., T, J, 3) joints is in a `hik.Geometry`'s furniture, or 0."""
    distances = geometry.nearest(finite(joints, "Joints")).distance
    return masked(np.abs(distances.min(-1, initial=0)), present)


@checked(joints="(..., T, P, J+, 3)")
def collisions(joints: ArrayLike, *, present: ArrayLike | None = None, distance: float = 0.1) -> Floats:
    """(..., T, P) from (..., T, P, J, 3): 1 where a joint is nearer than `distance` to one of somebody else, or 0.

    `present` is (..., T, P) here.
    """
    people = finite(joints, "Joints")
    here, low, high = counting(people[..., 0, 0], present), people.min(-2), people.max(-2)
    touching = np.zeros(here.shape)
    for a, b in combinations(range(here.shape[-1]), 2):
        gap = np.maximum(low[..., a, :] - high[..., b, :], low[..., b, :] - high[..., a, :]).max(-1)
        near = here[..., a] & here[..., b] & (gap < distance)  # only these frames need every pair of joints
        apart = lengths(people[..., a, :, :][near][:, :, None] - people[..., b, :, :][near][:, None])
        near[near.copy()] = apart.min((1, 2)) < distance
        touching[..., a][near] = touching[..., b][near] = 1
    return masked(touching, here)


def _checked(joints: ArrayLike, skeleton: Skeleton) -> Floats:
    array = finite(joints, "Joints")
    if array.ndim < 3 or array.shape[-2:] != (len(skeleton), 3):
        raise ArgumentError(f"Expected (..., T, {len(skeleton)}, 3) joints, not {array.shape}.")
    return array
