"""Left and right exchanged: in the whole body or in the legs or arms, for some frames or for all."""

from collections.abc import Iterator

import numpy as np

from hik.arrays import Floats, Ints, runs
from hik.faults.features import TrackFeatures, lengths_of
from hik.faults.findings import Finding
from hik.skeleton import COMMON

_PAIRS = ("hip", "knee", "ankle", "shoulder", "elbow", "wrist", "foot")
_LEFT, _RIGHT = (COMMON.indices(*(f"{side}_{name}" for name in _PAIRS)) for side in ("left", "right"))
_HIP, _KNEE, _ANKLE, _SHOULDER, _ELBOW, _WRIST, _FOOT = range(len(_PAIRS))
_GROUPS = np.array([[1, 0, 0, 0, 0, 0, 0], [0, 1, 1, 0, 0, 0, 0], [0, 0, 0, 1, 0, 0, 0], [0, 0, 0, 0, 1, 1, 0]]).T
_ACROSS = np.float32(np.eye(len(COMMON))[_LEFT] - np.eye(len(COMMON))[_RIGHT])
_NECK, _NOSE = COMMON.indices("neck", "nose")
_PIECE, _SAMPLES = 2.0, 4  # seconds that are judged together, and poses looked at in each
_BACKWARD = -0.04  # metres


def exchanges(track: TrackFeatures) -> Ints:
    """The rows at which some joints jump to where their partners on the other side were."""
    if not len(at := track.abrupt):
        return at
    # A pair that is exchanged turns the vector from right to left around at once.
    before, after = (_ACROSS @ track.joints[rows] for rows in (at, at + 1))
    kept, turned = lengths_of(after - before) @ _GROUPS, lengths_of(after + before) @ _GROUPS
    return at[((turned < 0.4 * kept) & (kept > 0.15 * _GROUPS.sum(0))).any(1)] + 1


def swaps(track: TrackFeatures, cuts: Ints) -> Iterator[Finding]:
    """Cut a track into pieces at its `exchanges`, and find those whose anatomy shows swapped sides."""
    count, every = len(track.joints), max(round(_PIECE * track.fps / _SAMPLES), 1)
    every = min(every, max(count // (2 * _SAMPLES), 1))
    bounds = [0, *cuts.tolist(), count]
    piece = max(round(_PIECE * track.fps), 1)
    starts = np.concatenate([np.arange(a, max(b - piece // 2, a + 1), piece) for a, b in zip(bounds, bounds[1:])])
    rows = np.union1d(starts, np.arange(0, count, every))
    firsts = rows.searchsorted(starts)
    cues = np.add.reduceat(_cues(track, rows), firsts, axis=1) / np.diff(firsts, append=len(rows))
    forward, twist, knees, elbows = cues
    wrong = (forward < _BACKWARD) | (twist < -0.5)
    stops = np.append(starts[1:], count)
    # People do cross their legs and arms, so that counts only where it begins or ends at an exchange.
    crossed = (np.minimum(knees, elbows) < -0.04) & ~wrong
    for first, last in runs(crossed).tolist() if len(cuts) else ():
        wrong[first:last] = starts[first] in cuts or stops[last - 1] in cuts
    for first, last in runs(wrong).tolist() if wrong.any() else ():
        start, stop = int(starts[first]), int(stops[last - 1])
        yield Finding(start, stop, "left_right_swap", (stop - start) / track.fps)


def _cues(track: TrackFeatures, rows: Ints) -> Floats:
    """(4, N), each positive in a correctly labelled pose.

    They are how far knees, toes and nose point forward; the cosine between hips and shoulders; and how far the left
    knee and elbow are left of the right ones.
    """
    poses = np.ascontiguousarray(track.joints[rows].transpose(1, 2, 0))
    left, right = poses[_LEFT], poses[_RIGHT]
    across, mid = left - right, (left + right) / 2
    hips, shoulders = _unit(across[_HIP]), _unit(across[_SHOULDER])
    forward = _ahead(mid[_KNEE] - mid[_ANKLE], hips, mid[_HIP] - mid[_ANKLE])
    # Derived joints are computed from the labelled sides, so they are no evidence.
    if track.measured[_LEFT[_FOOT]]:
        forward += _ahead(mid[_FOOT] - mid[_ANKLE], hips, mid[_KNEE] - mid[_ANKLE])
    if track.measured[_NOSE]:
        forward += _ahead(poses[_NOSE] - poses[_NECK], shoulders, poses[_NECK] - mid[_HIP])
    pairs = (hips, shoulders), (across[_KNEE], hips), (across[_ELBOW], shoulders)
    return np.array([forward, *((a * b).sum(0) for a, b in pairs)])


def _unit(vectors: Floats) -> Floats:
    return vectors / np.sqrt((vectors * vectors).sum(0) + 1e-12)


def _ahead(vector: Floats, left: Floats, up: Floats) -> Floats:
    """(N,) the part of (3, N) vectors along left x up."""
    up = _unit(up)
    return (vector * (left[[1, 2, 0]] * up[[2, 0, 1]] - left[[2, 0, 1]] * up[[1, 2, 0]])).sum(0)
