"""Mirror images of poses that are still proper people: sides are exchanged along with the sign."""

from hik.arguments.tensors import differentiable
from hik.arrays import AnyArray, beside, dot, namespace
from hik.errors import ArgumentError
from hik.motion.rotations import unit
from hik.skeleton import COMMON, Skeleton

_EYEBALL, _LEFT_EYE, _RIGHT_EYE = COMMON.indices("left_eyeball", "left_eye", "right_eye")


@differentiable(joints="(..., J, 3)")
def mirror(joints: AnyArray, skeleton: Skeleton = COMMON) -> AnyArray:
    """Reflect poses in the plane x = 0 and exchange left and right.

    Args:
        joints: (..., J, 3) positions.
        skeleton: the J joints, whose names must tell left from right.

    Returns:
        (..., J, 3) positions.
    """
    if joints.shape[-2] != len(skeleton):
        raise ArgumentError(f"joints must be (..., {len(skeleton)}, 3); got {joints.shape}. Pass their own skeleton.")
    if not skeleton.pairs:
        raise ArgumentError(
            "No names of this skeleton tell left from right, so its sides cannot be exchanged. Pass a Skeleton with "
            "names such as left_hip and right_hip, or negate x yourself if it has no sides."
        )
    mirrored = namespace(joints).take(joints, beside(skeleton.mirror, joints), axis=-2)
    mirrored[..., 0] *= -1
    if skeleton == COMMON:
        # There is no right eyeball to take the left one's place, so it is reflected across the face.
        left, right, ball = (mirrored[..., joint, :] for joint in (_LEFT_EYE, _RIGHT_EYE, _EYEBALL))
        across = unit(left - right)
        mirrored[..., _EYEBALL, :] = ball - 2 * dot(ball - (left + right) / 2, across)[..., None] * across
    return mirrored
