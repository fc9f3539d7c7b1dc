"""Whether the frame rate fits the pace of somebody's steps."""

from collections.abc import Iterator

import numpy as np

from hik.arrays import Floats
from hik.faults.features import TrackFeatures, lengths_of, upper_median
from hik.faults.findings import Finding
from hik.skeleton import COMMON

_HIPS = COMMON.indices("left_hip", "right_hip")
_USUAL_LEG = 0.82  # metres; a leg swings as a pendulum does, so times go with the root of its length
_WALK, _QUICKENING = 0.42, 0.85  # seconds for a step as long as the leg; shorter steps are slower by this power
_RUN = 0.32  # seconds a step
_FEWEST_STEPS = 3
_SLOWEST, _FASTEST = 0.6, 1.6


def wrong_rate(track: TrackFeatures) -> Iterator[Finding]:
    found, frames = paces(track)
    # A few steps amid other motion may be a stumble or a dance move, so more of them are needed there.
    enough = len(found) >= (_FEWEST_STEPS if frames > len(track.joints) / 5 else 2 * _FEWEST_STEPS)
    if enough and not _SLOWEST < (pace := float(upper_median(found))) < _FASTEST:
        yield Finding(0, len(track.joints), "frame_rate", pace)


def paces(track: TrackFeatures) -> tuple[Floats, float]:
    """For each step of steady walking or running, how many times faster it is than usual; and their frames in all.

    A step lasts from one passing of the ankles to the next.
    """
    ahead = track.stride > 0
    passing = np.flatnonzero(ahead[1:] != ahead[:-1])
    if len(passing) <= _FEWEST_STEPS or track.leg < 0.1:
        return np.empty(0), 0
    before, after = track.stride[passing], track.stride[passing + 1]
    frames = np.diff(passing + before / (before - after))
    hips = track.joints[passing[:, None], _HIPS]
    across = hips[:-1, 0] - hips[:-1, 1] + hips[1:, 0] - hips[1:, 1]
    width, travel = np.maximum(lengths_of(across), 1e-6), np.diff(hips.mean(1), axis=0)
    length = (travel[:, 0] * across[:, 1] - travel[:, 1] * across[:, 0]) / width / track.leg
    reach = 2 * np.maximum.reduceat(np.abs(track.stride), passing + 1)[:-1] / width / track.leg
    real = (reach > 0.3) & (length > 0.4) & (np.abs(travel[:, 2]) < 0.08)
    beside = np.concatenate([[False], real, [False]])
    if len(at := np.flatnonzero(real & (beside[2:] | beside[:-2]))) < _FEWEST_STEPS:
        return np.empty(0), 0

    quarters = passing[at, None] + np.rint(np.diff(passing)[at, None] * np.linspace(0, 1, 5)).astype(np.int64)
    path = track.joints[quarters[..., None], _HIPS].mean(2)
    speeds = lengths_of(np.diff(path, axis=1)) / np.maximum(np.diff(quarters), 1)
    steady = speeds.min(1) > 0.5 * speeds.max(1)
    # Between two passings, a walker's hips sink and a runner's rise.
    rise = (path[:, 2, 2] - (path[:, 0, 2] + path[:, 4, 2]) / 2) / track.leg
    per_second = (track.leg / _USUAL_LEG) ** 0.5 * track.fps / np.maximum(frames[at], 1)
    walking, running = per_second * _WALK / length[at] ** _QUICKENING, per_second * _RUN
    # Where that is unclear, assume the gait whose pace is nearer to the usual one.
    runs = np.where(np.abs(rise - 0.01) < 0.012, np.abs(np.log(running)) < np.abs(np.log(walking)), rise > 0)
    return np.where(runs, running, walking)[steady], float(frames[at][steady].sum())
