"""The kitchens' official normalisation: a person's hips to the origin, the right hip towards +x."""

import numpy as np

from hik.arguments import checked
from hik.arrays import Floats
from hik.errors import ArgumentError
from hik.motion.rotations import unit
from hik.skeleton import COMMON

LEFT_HIP, RIGHT_HIP = COMMON.indices("left_hip", "right_hip")
_LEFT, _RIGHT = (COMMON.indices(f"{side}_hip", f"{side}_shoulder") for side in ("left", "right"))
_NECK = COMMON.index("neck")
_SMPL_JOINTS = 22  # SMPL and SMPL-X begin with the same ones as we do


@checked(pose="(..., J, 3)")
def hip_frame(pose: Floats) -> tuple[Floats, Floats]:
    """Find the coordinate frame that the official normalisation gives a pose.

    Args:
        pose: (..., 29, 3) positions.

    Returns:
        The origin (..., 3), on the floor between the hips, and the heading (...): the angle in radians from +x to the
        line from the left hip to the right.
    """
    _check_joints(pose, RIGHT_HIP)
    left, right = pose[..., LEFT_HIP, :], pose[..., RIGHT_HIP, :]
    origin = (left + right) / 2
    origin[..., 2] = 0
    return origin, np.arctan2(right[..., 1] - left[..., 1], right[..., 0] - left[..., 0])


@checked(points="(..., 3)", origin="(..., 3)", heading="(...)")
def normalize(points: Floats, origin: Floats, heading: Floats | float) -> Floats:
    """Express world points in local frames.

    Args:
        points: (*B, ..., 3) world positions.
        origin: (*B, 3) the frames' origins in the world, as from `hip_frame` or a batch.
        heading: (*B) the frames' rotations about z, in radians.

    Returns:
        (*B, ..., 3) local positions.
    """
    points, origin, heading = _aligned(points, origin, heading)
    return _turned(points - origin, -heading)


@checked(points="(..., 3)", origin="(..., 3)", heading="(...)")
def denormalize(points: Floats, origin: Floats, heading: Floats | float) -> Floats:
    """Undo `normalize`.

    Args:
        points: (*B, ..., 3) local positions.
        origin: (*B, 3) the frames' origins in the world, as from `hip_frame` or a batch.
        heading: (*B) the frames' rotations about z, in radians.

    Returns:
        (*B, ..., 3) world positions, as a NumPy array even for tensors.
    """
    points, origin, heading = _aligned(points, origin, heading)
    return _turned(points, heading) + origin


@checked(joints="(..., J, 3)")
def split_root(joints: Floats) -> tuple[Floats, Floats, Floats]:
    """Separate poses from the path along which they move.

    Args:
        joints: (..., 29, 3) positions.

    Returns:
        Each pose in its own `hip_frame` (..., 29, 3), that frame's origin (..., 3), and its heading (...) in radians.
    """
    origin, heading = hip_frame(joints)
    return normalize(joints, origin, heading), origin, heading


@checked(local="(..., 3)", origin="(..., 3)", heading="(...)")
def join_root(local: Floats, origin: Floats, heading: Floats | float) -> Floats:
    """Undo `split_root`: place local poses along a path.

    Args:
        local: (..., 29, 3) poses in their hip frames.
        origin: (..., 3) each frame's origin in the world.
        heading: (...) each frame's rotation about z, in radians.

    Returns:
        (..., 29, 3) world positions.
    """
    return denormalize(local, origin, heading)


@checked(joints="(..., J, 3)")
def align_poses(joints: Floats, *, upright: bool = False) -> Floats:
    """Put each pose's pelvis at the origin, and its hips and shoulders along x, with the right side at +x.

    Args:
        joints: (..., 29, 3) positions.
        upright: also put the neck straight above the pelvis. Otherwise poses turn about z only.

    Returns:
        (..., 29, 3) positions.
    """
    _check_joints(joints, _SMPL_JOINTS - 1)
    joints = joints - joints[..., :1, :]
    right = joints[..., _RIGHT, :].sum(-2) - joints[..., _LEFT, :].sum(-2)
    if not upright:
        return _turned(joints, -np.arctan2(right[..., 1:2], right[..., :1]))
    up = unit(joints[..., _NECK, :])
    forward = unit(np.cross(up, right))
    return joints @ np.stack([np.cross(forward, up), forward, up], -1)


def _aligned(points: Floats, origin: Floats, heading: Floats | float) -> tuple[Floats, Floats, Floats]:
    angle = np.asarray(heading)
    shape = (*angle.shape, *(1,) * (points.ndim - 1 - angle.ndim))
    fits = angle.ndim < points.ndim and all(own in (1, full) for own, full in zip(shape, points.shape))
    if not fits or origin.size != 3 * angle.size or np.squeeze(origin[..., 0]).shape != np.squeeze(angle).shape:
        raise ArgumentError(
            f"points {points.shape}, origin {origin.shape} and heading {angle.shape} must be (*B, ..., 3), (*B, 3) "
            "and (*B), with the same first axes."
        )
    return points, origin.astype(points.dtype).reshape(*shape, 3), angle.astype(points.dtype).reshape(shape)


def _check_joints(joints: Floats, last: int) -> None:
    if joints.shape[-2] <= last:
        raise ArgumentError(f"Poses must be (..., 29, 3), or begin with the same joints; got {joints.shape}.")


def _turned(points: Floats, angle: Floats) -> Floats:
    cos, sin = np.cos(angle), np.sin(angle)
    x, y, z = np.moveaxis(points, -1, 0)
    return np.stack([cos * x - sin * y, sin * x + cos * y, z], -1)
