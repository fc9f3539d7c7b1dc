"""Approximate search among the words of one recording, in many people's bodies, without a database for each.

The recording is sketched once, in a common body. A motion's words are carried over to that body by a linear map, and
the nearest sketches, sought first by segment and then by word, make a shortlist. Only those words are put into the
person's own body and compared in full. So a match is always a word of their database, and nearly always the nearest.
"""

from collections.abc import Callable, Iterable

import numpy as np

from hik.arrays import ArrayLike, Bools, Floats, Ints
from hik.metrics.kernels import highest, words_at
from hik.metrics.ndms import Matches, WordStyle, cut_words, framed_points, word_similarity, word_starts

_SEGMENT, _MARGIN = 32, 3  # consecutive words that are shortlisted together, and extra words on either side
_SPARSE, _QUERY_STEP = 8, 4  # the search for segments uses every 8th real word and every 4th query word
_SEGMENTS, _WORDS = 48, 32  # kept for each query word
_COMPONENTS, _SAMPLE, _BLOCK = 63, 2048, 2048
_RIDGE = 1e-2  # square metres; keeps the map near the identity in directions that real motion does not take
_SAME = 1e-7  # the squared distance of a word from itself, after rounding


class Sketches:
    """The principal components of every word of real (T, J, 3) sequences, which are in one common body."""

    def __init__(self, sequences: Iterable[ArrayLike], style: WordStyle) -> None:
        parts = [framed_points(sequence, style) for sequence in sequences]
        self.style, self.starts = style, word_starts([len(points) for points, _ in parts], style)
        poses = [np.concatenate(arrays) for arrays in zip(*parts)]
        self.frames, count = len(poses[0]), len(self.starts)
        self.sampled = np.linspace(0, count - 1, min(count, _SAMPLE)).astype(np.int64)
        self.sample = words_at(*poses, self.starts[self.sampled], style.length)
        self._mean = self.sample.mean(0)
        centred = (self.sample - self._mean).astype(np.float64)
        self._axes = np.linalg.eigh(centred.T @ centred)[1][:, -_COMPONENTS:].astype(np.float32)
        self._sketches = np.empty((count, _COMPONENTS + 1), np.float32)
        for at in range(0, count, _BLOCK):
            own = self._sketch(words_at(*poses, self.starts[at : at + _BLOCK], style.length))
            own[:, -1] = -np.einsum("ij,ij->i", own[:, :-1], own[:, :-1]) / 2  # so that a dot product ranks by distance
            self._sketches[at : at + _BLOCK] = own
        # (place within a segment, segment, component), so that a segment's best is a maximum over whole arrays
        numbers = np.arange(_SPARSE // 2, _SEGMENT, _SPARSE)[:, None] + np.arange(0, count, _SEGMENT)
        self._sparse = self._sketches[numbers.clip(max=count - 1)]

    def shortlist(self, words: Floats) -> Ints:
        """The numbers of the words whose sketches are nearest to any of these, which are in the common body."""
        sketches = self._sketch(words)
        queries, segments = sketches[::-_QUERY_STEP].copy(), self._sparse.shape[1]
        nearness = np.empty((len(queries), segments), np.float32)
        for at in range(0, segments, _BLOCK):
            first, *others = self._sparse[:, at : at + _BLOCK]
            best = queries @ first.T
            for other in others:
                np.maximum(best, queries @ other.T, out=best)
            nearness[:, at : at + _BLOCK] = best
        chosen = np.flatnonzero(highest(nearness, _SEGMENTS))
        within = np.zeros(len(self.starts), bool)
        within[(_SEGMENT * chosen[:, None] + np.arange(-_MARGIN, _SEGMENT + _MARGIN)).clip(0, len(within) - 1)] = True
        numbers = np.flatnonzero(within)
        return numbers[highest(sketches @ self._sketches[numbers].T, _WORDS)]

    def _sketch(self, words: Floats) -> Floats:
        """The leading components, and a 1."""
        return np.column_stack([(words - self._mean) @ self._axes, np.ones(len(words))]).astype(np.float32)


class ShortlistedWords:
    """The words of some `Sketches` in one person's body. `posed` gives those (N, J, 3) poses for sorted rows."""

    def __init__(self, sketches: Sketches, posed: Callable[[Ints], Floats]) -> None:
        self._sketches, self._posed, self._style = sketches, posed, sketches.style
        self._points = np.empty((sketches.frames, 3 * len(self._style.joints)), np.float32)  # filled on demand
        self._frames, self._filled = np.empty((sketches.frames, 5)), np.zeros(sketches.frames, bool)
        own = self._words(sketches.sampled).astype(np.float64)
        self._mean, shifts = own.mean(0), sketches.sample - own
        self._shift, own = shifts.mean(0), own - self._mean
        covariance = own.T @ own / len(own) + _RIDGE * np.eye(own.shape[1])
        self._map = np.linalg.solve(covariance, own.T @ (shifts - self._shift) / len(own)).astype(np.float32)
        self._mean, self._shift = self._mean.astype(np.float32), self._shift.astype(np.float32)

    def match(self, poses: Floats, likely: Ints, needed: Bools) -> Matches:
        """As `MotionWords.match` for (..., T, J, 3) poses. Words that are not `needed` get an arbitrary match.

        The words numbered `likely`, which are those of the true future, are always compared, in double precision.
        """
        words = cut_words(poses, self._style)
        flat = words.reshape(-1, words.shape[-4], np.prod(words.shape[-3:]))
        wanted = np.broadcast_to(needed, words.shape[:-3]).reshape(flat.shape[:2])
        numbers = np.stack([self._nearest(own, likely, mask) for own, mask in zip(flat, wanted)])
        found = self._words(numbers.ravel()).reshape(words.shape)
        return Matches(numbers.reshape(words.shape[:-3]), word_similarity(words, found))

    def _nearest(self, words: Floats, likely: Ints, needed: Bools) -> Ints:
        found, least = self._best(words, likely, np.float64)
        if not (open_ := needed & (least > _SAME)).any():
            return found
        changed = np.r_[True, (words[open_][1:] != words[open_][:-1]).any(1)]  # a frozen forecast repeats one word
        distinct = words[open_][changed]
        candidates = self._sketches.shortlist(distinct + self._shift + (distinct - self._mean) @ self._map)
        others, squares = (values[changed.cumsum() - 1] for values in self._best(distinct, candidates, np.float32))
        found[open_] = np.where(squares < least[open_], others, found[open_])
        return found

    def _best(self, words: Floats, numbers: Ints, precision: type) -> tuple[Ints, Floats]:
        """For each of `words`, the nearest database word among `numbers`, and its squared distance."""
        centre = words.mean(0)
        queries = (words - centre).astype(precision)
        found, least = np.zeros(len(words), int), np.full(len(words), np.inf)
        for at in range(0, len(numbers), _BLOCK):
            others: Floats = self._words(numbers[at : at + _BLOCK]).astype(precision, copy=False)
            others -= centre
            nearness = queries @ others.T
            nearness -= np.einsum("ij,ij->i", others, others) / 2
            nearest = nearness.argmax(1)
            squares = np.square(queries - others[nearest]).sum(1, np.float64)
            found, least = np.where(squares < least, numbers[at + nearest], found), np.minimum(squares, least)
        return found, least

    def _words(self, numbers: Ints) -> Floats:
        starts = self._sketches.starts[numbers]
        rows = (starts[:, None] + np.arange(self._style.length)).ravel()
        if len(rows := np.unique(rows[~self._filled[rows]])):
            self._points[rows], self._frames[rows] = framed_points(self._posed(rows), self._style)
            self._filled[rows] = True
        return words_at(self._points, self._frames, starts, self._style.length)
