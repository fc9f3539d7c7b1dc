"""The few numbers per frame that the checks work on, from one pass over a track."""

from functools import cache

import numpy as np

from hik.arrays import Bools, Floats, Ints
from hik.skeleton import COMMON

_ABRUPT = 0.055  # metres; a change of 0.1 m has more than this along some axis
_BODY = COMMON.index("jaw")  # the face comes after
_BLOCK = 512  # frames that stay in the processor's cache
LIMBS = COMMON.indices(*(f"{side}_{end}" for end in ("knee", "ankle", "elbow", "wrist") for side in ("left", "right")))
# Distances that change with the pose, but not when a take is moved or turned.
_SPANS = [
    COMMON.indices(*pair.split())
    for pair in (
        *("left_wrist right_ankle", "right_wrist left_ankle", "left_wrist right_wrist"),
        *("left_elbow left_knee", "left_ankle right_ankle"),
    )
]
_HIPS = COMMON.indices("left_hip", "right_hip")


class TrackFeatures:
    """Per-frame features of (T, 29, 3) joints. Only bones between two `measured` joints count, not derived ones."""

    def __init__(self, joints: Floats, fps: float, measured: Bools) -> None:
        self.joints, self.fps, self.measured = joints, fps, measured
        self.bones, starts, ends = _pairs(measured.tobytes())  # each bone by the joint that it ends in
        count = len(joints)
        self.abrupt = _abrupt(joints.reshape(count, -1))  # the rows whose step to the next is unlike a step beside it
        self.lowest = np.empty(count, np.float32)
        self.stride = np.empty(count, np.float32)  # how far the left ankle is ahead of the right, times the hips' width
        lengths, size = np.empty((len(starts), count), np.float32), min(count, _BLOCK)
        # With time last, every operation is contiguous. Allocating arrays per block would take three times as long.
        block, (near, far) = np.empty((_BODY, 3, size), np.float32), np.empty((2, len(starts), 3, size), np.float32)
        for first in range(0, count, size):
            rows = slice(min(first, count - size), first + size)
            block[:] = joints[rows, :_BODY].transpose(1, 2, 0)
            block[:, 2].min(0, out=self.lowest[rows])
            np.subtract(block.take(ends, 0, far, "clip"), block.take(starts, 0, near, "clip"), out=far)
            np.square(far, out=near).sum(1, out=lengths[:, rows])
            hips, ankles = far[-1], far[-2]
            self.stride[rows] = ankles[0] * hips[1] - ankles[1] * hips[0]
        np.sqrt(lengths, out=lengths)
        self.lengths, self.spans = lengths[: len(self.bones)], lengths[len(self.bones) : -1]
        self.usual = upper_median(self.lengths[:, :: count // 256 + 1])
        self.leg = float(self.usual[:4].sum()) / 2  # from hip to ankle


def _abrupt(rows: Floats) -> Ints:
    if len(rows) < 3:
        return np.arange(len(rows) - 1)
    size, is_abrupt = min(len(rows) - 2, _BLOCK), np.zeros(len(rows) - 1, bool)
    steps, changes = np.empty((2, size + 1, rows.shape[1]), np.float32)
    for first in range(0, len(rows) - 2, size):
        first = min(first, len(rows) - 2 - size)
        np.subtract(rows[first + 1 : first + size + 2], rows[first : first + size + 1], out=steps)
        change = np.subtract(steps[1:], steps[:-1], out=changes[1:])
        if np.abs(change, out=change).max() > _ABRUPT:
            at = first + np.flatnonzero(change > _ABRUPT) // rows.shape[1]
            is_abrupt[at] = is_abrupt[at + 1] = True
    return np.flatnonzero(is_abrupt)


def upper_median(values: Floats) -> Floats:
    """The upper median along the last axis, at a tenth of `np.median`'s overhead."""
    return np.sort(values)[..., values.shape[-1] // 2]


def lengths_of(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


@cache
def _pairs(flags: bytes) -> tuple[list[int], Ints, Ints]:
    """The bones, with the limbs first, and the two ends of each of those, of each span and of the hips."""
    body = range(1, _BODY)
    bones = LIMBS + [joint for joint in body if joint not in LIMBS and flags[joint] and flags[COMMON.parents[joint]]]
    starts, ends = np.transpose([*((COMMON.parents[joint], joint) for joint in bones), *_SPANS, _HIPS])
    return bones, starts, ends
