"""The kitchens' official normalisation: a person's hips to the origin, the right hip towards +x."""

from hik.arguments.tensors import differentiable
from hik.arrays import AnyArray, atan2, cross, namespace
from hik.errors import ArgumentError
from hik.motion.rotations import unit
from hik.skeleton import COMMON

LEFT_HIP, RIGHT_HIP = COMMON.indices("left_hip", "right_hip")
_LEFT, _RIGHT = (COMMON.indices(f"{side}_hip", f"{side}_shoulder") for side in ("left", "right"))
_NECK = COMMON.index("neck")
_FRAME = ("origin", "heading")  # a batch has them as tensors, and they serve for arrays of points too
_SMPL_JOINTS = 22  # SMPL and SMPL-X begin with the same ones as we do


@differentiable(pose="(..., J, 3)")
def hip_frame(pose: AnyArray) -> tuple[AnyArray, AnyArray]:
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
    return origin, atan2(right[..., 1] - left[..., 1], right[..., 0] - left[..., 0])


@differentiable(points="(..., 3)", origin="(..., 3)", heading="(...)", following=_FRAME)
def normalize(points: AnyArray, origin: AnyArray, heading: AnyArray) -> AnyArray:
    """Express world points in local frames.

    Args:
        points: (*B, ..., 3) world positions. An axis of size 1 serves for all frames.
        origin: (*B, 3) the frames' origins in the world, as from `hip_frame` or a batch.
        heading: (*B) the frames' rotations about z, in radians.

    Returns:
        (*B, ..., 3) local positions.
    """
    points, origin, heading = _aligned(points, origin, heading)
    return _turned(points - origin, -heading)


@differentiable(points="(..., 3)", origin="(..., 3)", heading="(...)", following=_FRAME)
def denormalize(points: AnyArray, origin: AnyArray, heading: AnyArray) -> AnyArray:
    """Undo `normalize`.

    Args:
        points: (*B, ..., 3) local positions. An axis of size 1 serves for all frames.
        origin: (*B, 3) the frames' origins in the world, as from `hip_frame` or a batch.
        heading: (*B) the frames' rotations about z, in radians.

    Returns:
        (*B, ..., 3) world positions.
    """
    points, origin, heading = _aligned(points, origin, heading)
    return _turned(points, heading) + origin


@differentiable(joints="(..., J, 3)")
def split_root(joints: AnyArray) -> tuple[AnyArray, AnyArray, AnyArray]:
    """Separate poses from the path along which they move.

    Args:
        joints: (..., 29, 3) positions.

    Returns:
        Each pose in its own `hip_frame` (..., 29, 3), that frame's origin (..., 3), and its heading (...) in radians.
    """
    origin, heading = hip_frame(joints)
    return normalize(joints, origin, heading), origin, heading


@differentiable(local="(..., 3)", origin="(..., 3)", heading="(...)", following=_FRAME)
def join_root(local: AnyArray, origin: AnyArray, heading: AnyArray) -> AnyArray:
    """Undo `split_root`: place local poses along a path.

    Args:
        local: (..., 29, 3) poses in their hip frames.
        origin: (..., 3) each frame's origin in the world.
        heading: (...) each frame's rotation about z, in radians.

    Returns:
        (..., 29, 3) world positions.
    """
    return denormalize(local, origin, heading)


@differentiable(joints="(..., J, 3)")
def align_poses(joints: AnyArray, *, upright: bool = False) -> AnyArray:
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
        return _turned(joints, -atan2(right[..., 1:2], right[..., :1]))
    up = unit(joints[..., _NECK, :])
    forward = unit(cross(up, right))
    return joints @ namespace(up).stack([cross(forward, up), forward, up], axis=-1)


def _aligned(points: AnyArray, origin: AnyArray, heading: AnyArray) -> tuple[AnyArray, AnyArray, AnyArray]:
    xp, shape = namespace(points), (*heading.shape, *(1,) * (points.ndim - 1 - heading.ndim))
    fits = heading.ndim < points.ndim and all(own == full or 1 in (own, full) for own, full in zip(shape, points.shape))
    if not fits or [size for size in origin.shape[:-1] if size != 1] != [size for size in shape if size != 1]:
        raise ArgumentError(
            f"points {tuple(points.shape)}, origin {tuple(origin.shape)} and heading {tuple(heading.shape)} must be "
            "(*B, ..., 3), (*B, 3) and (*B), with the same first axes."
        )
    origin, heading = xp.astype(origin, points.dtype, copy=False), xp.astype(heading, points.dtype, copy=False)
    return points, origin.reshape(*shape, 3), heading.reshape(shape)


def _check_joints(joints: AnyArray, last: int) -> None:
    if joints.shape[-2] <= last:
        raise ArgumentError(f"Poses must be (..., 29, 3), or begin with the same joints; got {joints.shape}.")


def _turned(points: AnyArray, angle: AnyArray) -> AnyArray:
    xp, x, y = namespace(points), points[..., 0], points[..., 1]
    cos, sin = xp.cos(angle), xp.sin(angle)
    x, y, z = cos * x - sin * y, sin * x + cos * y, points[..., 2]
    return xp.stack([x, y, z if z.shape == x.shape else xp.broadcast_to(z, x.shape)], axis=-1)
