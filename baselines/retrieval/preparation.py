"""Normalising clips for body size, position and heading."""

from collections.abc import Sequence

import numpy as np

from hik import motion
from hik.arrays import Bools, Floats

from .motions import Motion

Prepared = tuple[Floats, Bools]  # (T, 29, 3) joints, and (T, 29) which of them were recorded

_SMOOTHING = 0.15  # seconds under the Savitzky-Golay filter


def mean_bones(motions: Sequence[Motion]) -> Floats:
    """(28,) the bone lengths of the average performer."""
    middles = [one.joints[len(one.joints) // 2].copy() for one in motions]  # a view would keep its whole batch
    return motion.bone_lengths(np.stack(middles)).mean(0)


def by_time(
    motions: Sequence[Motion], counts: Sequence[int], bones: Floats, viewers: Sequence[Motion] = ()
) -> list[Prepared]:
    """`counts` poses of each motion, evenly spaced in time, on `bones` and seen from the first pose's hips.

    With `viewers`, that is the first pose of each motion's viewer.
    """
    times = [np.linspace(0, len(one.joints) - 1, count) for one, count in zip(motions, counts)]
    # All clips go through each step together: per clip, the calls would cost more than the sums.
    poses = np.concatenate([motion.interpolate(one.joints, own) for one, own in zip(motions, times)])
    starts = np.cumsum([0, *counts[:-1]])
    origin, heading = motion.hip_frame(np.stack([one.joints[0] for one in viewers]) if viewers else poses[starts])
    poses = motion.normalize_bone_lengths(poses, bones)
    poses = motion.normalize(poses, origin.repeat(counts, 0), heading.repeat(counts))
    return list(zip(np.split(poses, starts[1:]), map(_recorded, motions, times)))


def by_distance(one: Motion, count: int, bones: Floats, measured: Bools, upright: bool) -> Prepared:
    """GloGen's preprocessing: on `bones`, every pose aligned, smoothed, then `count` poses equally far apart."""
    poses = motion.align_poses(motion.normalize_bone_lengths(one.joints, bones), upright=upright)
    if (window := int(_SMOOTHING * one.fps) | 1) > 3:
        poses = motion.smooth_savgol(poses, window, order=2)
    poses, times = motion.resample_by_distance(poses, count=count, path=poses[:, measured].reshape(len(poses), -1))
    return poses.astype(np.float32), _recorded(one, times)


def _recorded(one: Motion, times: Floats) -> Bools:
    return one.valid[np.floor(times).astype(int)] & one.valid[np.ceil(times).astype(int)]
