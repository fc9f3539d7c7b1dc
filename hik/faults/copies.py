"""Takes that repeat another's motion, also when moved, turned, trimmed or given another rate."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hik.arrays import Floats, Ints
from hik.faults.features import TrackFeatures
from hik.faults.findings import Finding, joined_runs

_GRID = 0.002  # metres
_PEAK = 4  # frames on either side
_FEWEST_FRAMES = 10
_LONG = 30  # seconds; a shorter copy must be half of one of the tracks
_MOST_TRIED = 3  # originals for one track


class Copy(NamedTuple):
    """A track that repeats part of an `original`. Tracks are numbered in the order in which they were added."""

    track: int
    finding: Finding
    original: int
    original_start: int


class DuplicateFinder:
    """Finds duplicate tracks by key poses: those at which one joint distance peaks, which a copy shares."""

    def __init__(self) -> None:
        self._keys: list[Ints] = []
        self._rows: list[Ints] = []

    def add(self, track: TrackFeatures) -> None:
        span, rows = track.spans[0], np.empty(0, np.int64)
        if len(span) >= _FEWEST_FRAMES:
            inner = span[_PEAK:-_PEAK]
            peaks = (inner > span[_PEAK - 1 : -_PEAK - 1]) & (inner >= span[_PEAK + 1 : 1 - _PEAK])
            peaks &= inner > np.maximum(span[: -2 * _PEAK], span[2 * _PEAK :]) + 1e-4
            rows = np.append(np.flatnonzero(peaks) + _PEAK, [0, len(span) - 1])
        cells = (np.minimum(track.spans[:, rows], 8) / _GRID).astype(np.int64)
        self._keys.append(4096 ** np.arange(len(cells)) @ cells)
        self._rows.append(rows)

    def found(self, measure: Callable[[int, slice], TrackFeatures], halt: Callable[[], bool] = bool) -> Iterator[Copy]:
        """The tracks that repeat an earlier one. `measure` gives some rows of the track of a number.

        The search stops as soon as `halt()` is true.
        """
        for copy, votes in self._candidates().items():
            if halt():
                return
            for (original, shift), _ in votes.most_common(_MOST_TRIED):
                ours = measure(copy, slice(max(shift, 0), None))
                theirs = measure(original, slice(max(-shift, 0), max(-shift, 0) + len(ours.joints)))
                shorter = min(self._rows[copy][-1], self._rows[original][-1]) + 1
                start, stop = _shared(ours.spans[:, : len(theirs.joints)], theirs.spans)
                if stop - start >= max(min(shorter / 2, _LONG * ours.fps), _FEWEST_FRAMES):
                    first = max(shift, 0)
                    finding = Finding(first + start, first + stop, "duplicate", (stop - start) / ours.fps)
                    yield Copy(copy, finding, original, finding.start - shift)
                    break

    def _candidates(self) -> dict[int, Counter[tuple[int, int]]]:
        """For each track, the earlier ones that share a pose with it, with the shift in rows."""
        if len(self._keys) < 2:
            return {}
        tracks = np.repeat(np.arange(len(self._keys)), [len(keys) for keys in self._keys])
        rows = np.concatenate(self._rows)
        _, firsts, alike = np.unique(np.concatenate(self._keys), return_index=True, return_inverse=True)
        later = np.flatnonzero(tracks != tracks[first := firsts[alike]])
        votes: dict[int, Counter[tuple[int, int]]] = {}
        shifts = rows[later] - rows[first[later]]
        for copy, original, shift in zip(tracks[later].tolist(), tracks[first[later]].tolist(), shifts.tolist()):
            votes.setdefault(copy, Counter())[original, shift] += 1
        return votes


def _shared(ours: Floats, theirs: Floats) -> tuple[int, int]:
    """The longest stretch in which the distances agree, unless nothing moves in it."""
    found = joined_runs(np.abs(ours - theirs).max(0) < _GRID, 0).tolist()
    start, stop = max(found, key=lambda run: run[1] - run[0], default=(0, 0))
    return (start, stop) if stop and np.ptp(ours[:, start:stop], axis=1).max() > 3 * _GRID else (0, 0)
