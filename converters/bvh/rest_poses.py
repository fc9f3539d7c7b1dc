"""The T-pose that programs put before or after a recording, for retargeting. Nobody performed it."""

import numpy as np

from hik.arrays import Floats
from hik.skeleton import COMMON

_LIMBS = [
    COMMON.indices(*(f"{side}_{part}" for part in parts))
    for side in ("left", "right")
    for parts in (("hip", "knee", "ankle"), ("shoulder", "elbow", "wrist"))
]
_STRAIGHT = 0.96  # a limb's span over its length
_LEAP, _LEAP_FROM_BLANK = 7.0, 2.5  # m/s at which a limb leaves the pose; a hand that is dropped reaches about 4
_LEAST_WAY = 0.1  # metres
_LONGEST_BLEND = 0.35  # seconds


def without_rest_poses(joints: Floats, angles: Floats, fps: float) -> slice:
    """The frames without an added pose at either end, from (T, 29, 3) joints and (T, n) rotation channels."""
    start = _rest_frames(joints, angles, fps)
    return slice(start, len(joints) - _rest_frames(joints[start:][::-1], angles[start:][::-1], fps))


def _rest_frames(joints: Floats, angles: Floats, fps: float) -> int:
    """How many frames at the start hold a rest pose, or blend out of it faster than the person moves afterwards."""
    limbs, blend = joints[: int(10 * fps) + 3, _LIMBS], max(int(_LONGEST_BLEND * fps), 1)
    speeds = np.linalg.norm(np.diff(limbs, axis=0), axis=-1).max((1, 2)) * fps
    held = int((speeds > 1e-3).argmax()) if len(speeds) else 0
    if len(speeds := speeds[held:]) < 2:
        return 0
    turning = (np.abs(angles[[0, min(held + blend, len(angles) - 1)]]) > 0.01).sum(1)
    blank = turning[0] < 0.2 * turning[1]  # no captured pose has most of its angles at 0
    bones = np.linalg.norm(np.diff(limbs[0], axis=1), axis=-1).sum(1)
    if not blank and (np.linalg.norm(limbs[0, :, 2] - limbs[0, :, 0], axis=-1) < _STRAIGHT * bones).any():
        return 0
    usual = np.median(speeds[min(blend, len(speeds) // 2) :][: int(fps) + 3])
    peak = speeds[:blend].max()
    fast = speeds[: blend + 1] > max(2 * usual, 0.15 * peak)
    count = int(fast.argmin())  # 0 if the start is slow, or if it never calms down
    sudden = peak > max(_LEAP_FROM_BLANK if blank else _LEAP, 3 * usual) and speeds[:count].sum() / fps > _LEAST_WAY
    # Somebody who leaves a T-pose of their own starts slowly.
    return held + count if sudden and speeds[0] > 0.3 * peak else 0
