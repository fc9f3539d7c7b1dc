"""Motion that breaks off: jumps, frozen stretches, and bones that change their length."""

from collections.abc import Iterator

import numpy as np

from hik.arrays import Bools, runs
from hik.faults.features import LIMBS, TrackFeatures, lengths_of, upper_median
from hik.faults.findings import Finding, joined_runs
from hik.skeleton import COMMON

_ONE_EVENT = 0.25  # seconds; findings of a kind that are closer are one
_LEAST_JUMP = 0.1  # metres
# In m/s². Real hands and feet change their speed this fast, which at a low rate looks like a jump.
_ACCELERATION = np.where(np.arange(len(COMMON)) < 4, 25.0, 120.0)
_LEAST_FROZEN = 0.25  # seconds
_LEAST_STRETCH, _LEAST_TRUNK_STRETCH, _SURE_STRETCH = 0.03, 0.06, 0.15  # metres


def jumps(track: TrackFeatures, explained: Bools) -> Iterator[Finding]:
    """Find steps that are long, and unlike both the step before and the one after. `explained` (T - 1,) are skipped."""
    limits = _LEAST_JUMP + _ACCELERATION / track.fps**2
    if not len(at := track.abrupt[~explained[track.abrupt]]):
        return
    joints, last, sizes = track.joints, len(explained) - 1, np.zeros(len(explained))
    for part in (at[first : first + 256] for first in range(0, len(at), 256)):
        step = joints[part + 1] - joints[part]
        if not (long := ((surprise := lengths_of(step)) > limits).any(1)).any():
            continue
        part, step, surprise = part[long], step[long], surprise[long]
        for beside in (part - 1, part + 1):
            there = np.clip(beside, 0, last)
            change = lengths_of(step - (joints[there + 1] - joints[there]))
            surprise = np.where((there == beside)[:, None], np.minimum(surprise, change), surprise)
        sizes[part] = (surprise * (surprise > limits)).max(1)
    for start, stop in joined_runs(sizes > 0, _ONE_EVENT * track.fps).tolist():
        yield Finding(start, stop + 1, "jump", float(sizes[start:stop].max()))


def frozen(track: TrackFeatures) -> Iterator[Finding]:
    """Find runs in which every joint is still to a micrometre, which never happens in a real capture."""
    least, still = max(_LEAST_FROZEN * track.fps, 4), np.abs(track.spans[0, 1:] - track.spans[0, :-1]) < 4e-6
    if np.count_nonzero(still) + 1 < least:
        return
    for first, last in (found := runs(still))[found[:, 1] - found[:, 0] + 1 >= least].tolist():
        steps = np.abs(np.diff(track.joints[first : last + 1], axis=0)).max((1, 2))
        for start, stop in (first + runs(steps < 1e-6)).tolist():
            if stop + 1 - start >= least:
                yield Finding(start, stop + 1, "frozen", (stop + 1 - start) / track.fps)


def stretches(track: TrackFeatures, explained: Bools) -> Iterator[Finding]:
    """Find bones whose length changes far more than their usual jitter, which a pose estimator's bones have.

    Findings that lie wholly in `explained` (T,) rows are left out, and those rows do not count towards the usual
    jitter.
    """
    if (track.lengths.max(1) - track.lengths.min(1)).max() < _LEAST_STRETCH or explained.all():
        return
    some = (sound := np.flatnonzero(~explained))[:: len(sound) // 256 + 1]
    changes = np.abs(track.lengths - upper_median(track.lengths[:, some])[:, None])
    least = np.where(np.arange(len(changes)) < len(LIMBS), _LEAST_STRETCH, _LEAST_TRUNK_STRETCH)
    limits = np.clip(10 * upper_median(changes[:, some]), least, _SURE_STRETCH)
    sizes = (changes * (changes > limits[:, None])).max(0)
    for start, stop in joined_runs(sizes > 0, _ONE_EVENT * track.fps).tolist():
        if not explained[start:stop].all():
            yield Finding(start, stop, "bone_stretch", float(sizes[start:stop].max()))
