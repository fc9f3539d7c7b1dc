"""All the checks of one track."""

import numpy as np

from hik.faults import continuity, gait, heights, sides
from hik.faults.features import TrackFeatures
from hik.faults.findings import Finding


def faults_of(track: TrackFeatures) -> list[Finding]:
    """A track's faults in order of time, without those that another explains, such as the jump at a swap."""
    cuts = sides.exchanges(track)
    swaps = list(sides.swaps(track, cuts))
    explained = np.zeros(len(track.joints) - 1, bool)
    for swap in swaps:
        explained[cuts[(swap.start <= cuts) & (cuts <= swap.stop)] - 1] = True
    jumps = list(continuity.jumps(track, explained))
    covered = np.zeros(len(track.joints), bool)
    for cause in (*swaps, *jumps):
        covered[cause.start : cause.stop] = True
    stretches = continuity.stretches(track, covered)
    others = (continuity.frozen, heights.under_floor, heights.floating, gait.wrong_rate)
    return sorted([*swaps, *jumps, *stretches, *(found for check in others for found in check(track))])
