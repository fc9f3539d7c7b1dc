"""People under the floor, or above it for longer than a leap lasts."""

from collections.abc import Iterator

import numpy as np

from hik.faults.features import TrackFeatures, upper_median
from hik.faults.findings import Finding, joined_runs
from hik.skeleton import COMMON

_ANKLES = COMMON.indices("left_ankle", "right_ankle")
_DEEP = 0.08  # metres; in real captures, feet and hands dip some centimetres
_HIGH, _HIGH_SEATED = 0.2, 0.55  # metres; somebody who sits or lies may rest on furniture
_LONGEST_FLIGHT = 1.0  # seconds


def under_floor(track: TrackFeatures) -> Iterator[Finding]:
    if track.lowest.min() < -_DEEP:
        for start, stop in joined_runs(track.lowest < -_DEEP / 2, track.fps / 2).tolist():
            if (depth := -float(track.lowest[start:stop].min())) > _DEEP:
                yield Finding(start, stop, "under_floor", depth)


def floating(track: TrackFeatures) -> Iterator[Finding]:
    if track.lowest.max() <= _HIGH:
        return
    for start, stop in joined_runs(track.lowest > _HIGH, 0).tolist():
        if stop - start >= min(_LONGEST_FLIGHT * track.fps, len(track.lowest)):
            heights = track.joints[start : stop : (stop - start) // 256 + 1, :, 2]
            stands = np.mean(heights[:, 0] - heights[:, _ANKLES].min(1) > 0.85 * track.leg) > 0.25
            if (height := float(upper_median(track.lowest[start:stop]))) > _HIGH_SEATED or stands:
                yield Finding(start, stop, "floating", height)
