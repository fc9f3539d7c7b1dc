"""When a foot is on the floor. The metrics `foot_contact` and `foot_skating` use the same definition."""

from hik.arguments.tensors import differentiable
from hik.arrays import AnyArray, namespace, norms
from hik.errors import ArgumentError
from hik.motion.filtering import velocities
from hik.motion.time_axis import time_axis
from hik.skeleton import COMMON

CONTACT_HEIGHT = 0.05  # metres
FEET = COMMON.indices("left_foot", "right_foot")
ANKLES = COMMON.indices("left_ankle", "right_ankle")
ANKLE_HEIGHT = 0.06  # metres above the joint of a flat foot


@differentiable(joints="(..., 29, 3)", fps="> 0")
def foot_contacts(
    joints: AnyArray,
    fps: float | None = None,
    *,
    speed: float | None = None,
    height: float = CONTACT_HEIGHT,
    axis: int | None = None,
) -> AnyArray:
    """Detect when the feet are on the floor. Without `speed`, each pose is judged by itself.

    Args:
        joints: (T, ..., 29, 3) metres, with the floor at z = 0.
        fps: the frame rate in Hz, which only `speed` needs.
        speed: if given, a joint must also be slower than this, in m/s.
        height: a foot below this is on the floor, in metres. Its heel is too if the ankle is less than 6 cm higher.
        axis: which axis is time, if not the first. With `speed`, a tensor that could be a batch needs it.

    Returns:
        (T, ..., 4) contacts of the left ankle, right ankle, left foot and right foot.
    """
    points = joints[..., ANKLES + FEET, :]
    feet = on_floor(joints, height)
    down = namespace(joints).concat([feet & (points[..., :2, 2] < height + ANKLE_HEIGHT), feet], axis=-1)
    if speed is None:
        return down
    if fps is None or joints.ndim < 3:
        raise ArgumentError("A limit on the speed needs a motion, (T, ..., 29, 3), and its frame rate as fps.")
    return down & (norms(velocities(points, fps, axis=time_axis(joints, axis, own=2)))[..., 0] < speed)


def on_floor(joints: AnyArray, height: float) -> AnyArray:
    """(..., 2) whether the left and the right foot of (..., 29, 3) poses are on the floor."""
    return joints[..., FEET, 2] < height
