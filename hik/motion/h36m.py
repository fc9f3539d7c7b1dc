"""Human3.6M's joints from its 99 exponential-map columns, and with the fixed root of its benchmark."""

import numpy as np

from hik.arguments import checked
from hik.arrays import Floats
from hik.errors import ArgumentError
from hik.motion.axes import TO_Z_UP
from hik.motion.kinematics import forward_kinematics
from hik.motion.rotations import rotvec_to_matrix, unit
from hik.skeleton.h36m import SKELETON, offsets

__all__ = ["positions", "root_axes", "root_fixed_joints", "root_fixed_positions"]

_RIGHT_HIP, _LEFT_HIP, _SPINE = SKELETON.indices("RightUpLeg", "LeftUpLeg", "Spine")


@checked(angles="(..., 99)")
def positions(angles: Floats, subject: int = 1, *, moving: bool = False) -> Floats:
    """(..., 32, 3) joints from (..., 99) columns, in millimetres with y up. The root is at the origin and unturned.

    Columns 0 to 5 are the root's step since the previous row. With `moving` they are added up along the axis
    before the columns, which must then hold every row of a take: dropping rows drops their steps.
    """
    if moving and angles.ndim < 2:
        raise ArgumentError(f"With moving=True, angles must be a take, (..., T, 99); got {angles.shape}.")
    angles = np.asarray(angles, np.float64)
    # Each stored vector is the inverse of its joint's rotation.
    local = rotvec_to_matrix(-angles[..., 3:].reshape(*angles.shape[:-1], len(SKELETON), 3))
    local[..., 0, :, :] = turns = running_product(local[..., 0, :, :]) if moving else np.eye(3)
    places = forward_kinematics(local, offsets(subject), SKELETON.parents)[0]
    if moving:
        steps = angles[..., :3].copy()
        steps[..., 1:, :] = np.einsum("...ij,...j->...i", turns[..., :-1, :, :], steps[..., 1:, :])
        places += steps.cumsum(-2)[..., None, :]
    return places


def running_product(turns: Floats) -> Floats:
    """The cumulative product of (..., T, 3, 3) matrices, as a parallel scan with no loop over frames."""
    product, reach = turns.copy(), 1
    while reach < turns.shape[-3]:
        product[..., reach:, :, :] = product[..., :-reach, :, :] @ product[..., reach:, :, :]
        reach *= 2
    return product


@checked(angles="(..., 99)")
def root_fixed_joints(angles: Floats) -> Floats:
    """(..., 32, 3) metres with z up and S1's bones, from Human3.6M's (..., 99) columns."""
    from hik.motion.h36m_kernel import pose_rows

    rotvecs = np.array(angles[..., 3:], np.float32, order="C").reshape(-1, len(SKELETON), 3)
    joints = pose_rows(rotvecs, offsets() / 1000, np.array(SKELETON.parents), np.array(TO_Z_UP["y"], float))
    return joints.reshape(*angles.shape[:-1], len(SKELETON), 3)


@checked(points="(..., 32, 3)")
def root_axes(points: Floats) -> Floats:
    """(..., 3, 3) the root's rotation from (..., 32, 3) positions. Its columns point left, up and forward.

    Only `Spine`, 0.1 mm from the root, tells the pelvis's tilt. So give the positions as the source has them: rounded
    to float32 after a change of frame, they tilt the root by some hundredths of a degree.
    """
    right_hip, left_hip, spine, root = (
        np.asarray(points[..., j, :], float) for j in (_RIGHT_HIP, _LEFT_HIP, _SPINE, 0)
    )
    left = unit(left_hip - right_hip)
    forward = unit(np.cross(left, unit(spine - root)))
    return np.stack([left, np.cross(forward, left), forward], -1)


@checked(points="(..., 32, 3)", root="(..., 3, 3)")
def root_fixed_positions(points: Floats, root: Floats | None = None) -> Floats:
    """Compute the same joints as `root_fixed_joints`, from (..., 32, 3) positions in any frame and unit.

    `root` is their `root_axes`, where those were taken at a higher precision.
    """
    from hik.motion.h36m_kernel import fix_rows

    if root is not None and root.shape[:-2] != points.shape[:-2]:
        raise ArgumentError(f"root must be {(*points.shape[:-2], 3, 3)}, a rotation for each pose; got {root.shape}.")
    axes = np.ascontiguousarray(root_axes(points) if root is None else root, np.float32).reshape(-1, 3, 3)
    rows = np.ascontiguousarray(points, np.float32).reshape(-1, len(SKELETON), 3)
    lengths = np.linalg.norm(offsets() / 1000, axis=1).astype(np.float32)
    return fix_rows(rows, axes, lengths, np.array(SKELETON.parents)).reshape(points.shape)
