"""Plausibility metrics, which need no ground truth. Joints are (..., T, 29, 3) in metres, with the floor at z = 0.

Each function gives a value per frame, NaN where it does not apply or `present` (..., T) is false, for
`masked_mean` to reduce.
"""

from itertools import combinations
from typing import Any, Protocol

import numpy as np

from hik.arguments import checked
from hik.arguments.tensors import differentiable, not_differentiable
from hik.arrays import AnyArray, ArrayLike, Floats, lengths, namespace
from hik.errors import ArgumentError
from hik.metrics.masking import counting, finite, masked, masked_mean
from hik.motion.contacts import CONTACT_HEIGHT, FEET, on_floor
from hik.skeleton import COMMON, Skeleton

_SHORTEST_BONE = 1e-3  # metres; below it, two joints are one


class _Solids(Protocol):
    def nearest(self, points: Any, /) -> Any: ...


@differentiable(joints="finite (..., T, 29, 3)", present="mask (...)", fps="> 0")
def foot_skating(
    joints: AnyArray, fps: float, *, present: AnyArray | None = None, contact_height: float = CONTACT_HEIGHT
) -> AnyArray:
    """Measure the horizontal speed of the slower foot, among those on the floor in two consecutive frames.

    In real walking one foot is always planted, so this is near 0.

    Args:
        joints: (..., T, 29, 3) metres, with the floor at z = 0.
        fps: the frame rate in Hz.
        present: (..., T) marks the frames that count; the others are NaN.
        contact_height: a foot below this is on the floor, in metres.

    Returns:
        (..., T - 1) m/s; NaN where no foot is on the floor.
    """
    xp, feet = namespace(joints), joints[..., FEET, :2]
    down = on_floor(joints, contact_height) & counting(feet[..., 0, 0], present)[..., None]
    speeds = lengths(feet[..., 1:, :, :] - feet[..., :-1, :, :]) * fps
    speeds = masked(speeds, down[..., 1:, :] & down[..., :-1, :])
    return xp.fmin(speeds[..., 0], speeds[..., 1])


@differentiable(joints="finite (..., T, 29, 3)", present="mask (...)")
def foot_contact(
    joints: AnyArray, *, present: AnyArray | None = None, contact_height: float = CONTACT_HEIGHT
) -> AnyArray:
    """Test whether any of `hik.motion.foot_contacts` holds. This shows floating, which `foot_skating` skips.

    Args:
        joints: (..., T, 29, 3) metres, with the floor at z = 0.
        present: (..., T) marks the frames that count; the others are NaN.
        contact_height: a foot below this is on the floor, in metres.

    Returns:
        (..., T) 1 where one is, or else 0.
    """
    xp, down = namespace(joints), on_floor(joints, contact_height).any(-1)
    return masked(xp.astype(down, xp.float32), present)


@differentiable(joints="finite (..., T, 29, 3)", present="mask (...)", fps="> 0")
def speed(joints: AnyArray, fps: float, *, present: AnyArray | None = None) -> AnyArray:
    """Measure the horizontal speed of the pelvis. This shows a forecast that freezes.

    Args:
        joints: (..., T, 29, 3) metres, with the floor at z = 0.
        fps: the frame rate in Hz.
        present: (..., T) marks the frames that count; the others are NaN.

    Returns:
        (..., T - 1) m/s.
    """
    pelvis = joints[..., 0, :2]
    here = counting(pelvis[..., 0], present)
    return masked(lengths(pelvis[..., 1:, :] - pelvis[..., :-1, :]) * fps, here[..., 1:] & here[..., :-1])


@differentiable(
    joints="finite (*B, T, J, 3)",
    reference="finite (*B, J, 3)",
    present="mask (...)",
    joints_used="mask (J,)",
    constant=("joints_used",),
)
def bone_stretch(
    joints: AnyArray,
    reference: AnyArray,
    *,
    present: AnyArray | None = None,
    skeleton: Skeleton = COMMON,
    relative: bool = False,
    joints_used: AnyArray | None = None,
) -> AnyArray:
    """Measure the mean absolute change of the bones' lengths from a reference pose.

    Args:
        joints: (..., T, J, 3) metres.
        reference: (..., J, 3) metres, such as the last observed pose.
        present: (..., T) marks the frames that count; the others are NaN.
        skeleton: the tree of the J joints.
        relative: divide each change by the bone's length in the reference.
        joints_used: (J,) a mask that keeps only the bones between its joints.

    Returns:
        (..., T) metres, or fractions if `relative`.
    """
    bones = np.array(skeleton.bones)
    if joints.shape[-2] != len(skeleton):
        raise ArgumentError(f"Expected (..., T, {len(skeleton)}, 3) joints, not {tuple(joints.shape)}.")
    poses = joints, reference[..., None, :, :]
    parents, children = (bones if joints_used is None else bones[joints_used[bones].all(1)]).T
    now, before = (lengths(pose[..., children, :] - pose[..., parents, :]) for pose in poses)
    change, is_bone = abs(now - before), before > _SHORTEST_BONE
    if relative:
        change = masked(change / namespace(before).where(is_bone, before, 1), is_bone)
    return masked(masked_mean(change), present)


@not_differentiable
@checked(joints="(..., J, 3)")
def penetration(joints: ArrayLike, geometry: _Solids, *, present: ArrayLike | None = None) -> Floats:
    """Measure how deep the deepest joint lies inside the furniture.

    Args:
        joints: (..., T, J, 3) metres, in the scene's coordinates.
        geometry: a `hik.Geometry`.
        present: (..., T) marks the frames that count; the others are NaN.

    Returns:
        (..., T) metres; 0 where no joint is inside.
    """
    distances = geometry.nearest(finite(joints, "Joints")).distance
    return masked(np.abs(distances.min(-1, initial=0)), present)


@not_differentiable
@checked(joints="(..., T, P, J+, 3)")
def collisions(joints: ArrayLike, *, present: ArrayLike | None = None, distance: float = 0.1) -> Floats:
    """Test whether people run into each other.

    Args:
        joints: (..., T, P, J, 3) metres.
        present: (..., T, P) marks who is there; the others are NaN.
        distance: joints of two people collide when they are nearer than this, in metres.

    Returns:
        (..., T, P) 1 for a person who collides with anybody, or else 0.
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
