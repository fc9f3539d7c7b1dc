"""The kinds of fault, and one occurrence of any."""

import math
from typing import NamedTuple

import numpy as np

from hik.arrays import Bools, Ints, runs


class Fault(NamedTuple):
    title: str
    size: str  # a format for the size, which tells its unit


FAULTS = {
    "jump": Fault("a joint jumps", "{:.2f} m"),
    "bone_stretch": Fault("a bone changes its length", "{:.2f} m"),
    "left_right_swap": Fault("left and right are exchanged", "{:.1f} s"),
    "under_floor": Fault("under the floor", "{:.2f} m"),
    "floating": Fault("floating, or on stairs or furniture", "{:.2f} m"),
    "frozen": Fault("frozen", "{:.1f} s"),
    "duplicate": Fault("a copy of another take", "{:.1f} s"),
    "frame_rate": Fault("the rate does not fit the gait", "{:.2f} times the usual pace"),
}


class Finding(NamedTuple):
    """A fault in rows `start` up to `stop` of one track."""

    start: int
    stop: int
    fault: str
    size: float


def severity(fault: str, size: float) -> float:
    """A sort key for findings of one kind. A frame rate that is half the right one is as bad as twice."""
    return abs(math.log(size)) if fault == "frame_rate" else size


def joined_runs(mask: Bools, gap: float) -> Ints:
    """(n, 2) the runs of true values, merged where at most `gap` rows lie between them."""
    found = runs(mask)
    apart = found[1:, 0] - found[:-1, 1] > gap
    return (
        np.column_stack([found[np.append(True, apart), 0], found[np.append(apart, True), 1]]) if len(found) else found
    )
