"""Normalised directional motion similarity: how much each motion word moves like its nearest real one.

A motion word is a clip of a few frames, normalised to the hips of its first frame.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hik.arguments import checked
from hik.arguments.tensors import not_differentiable
from hik.arrays import ArrayLike, Floats, Ints, lengths
from hik.errors import ArgumentError
from hik.metrics.masking import counting, finite, paired
from hik.skeleton import COMMON

_EPSILON = 1e-7
_BLOCK = 4096  # words matched in one go


def _both_sides(*names: str) -> list[int]:
    return COMMON.indices(*(f"{side}_{name}" for name in names for side in ("left", "right")))


@checked(length=">= 2")
@dataclass(frozen=True)
class WordStyle:
    """How motion words are cut from poses. The defaults are those of Humans in Kitchens.

    Args:
        length: the frames in a word.
        joints: the indices of the joints that are compared.
        hips: the indices of the left and right hip. A word's first frame puts them on the x axis.
        keep_height: keep the hips' height, instead of moving them to z = 0.
    """

    length: int = 8
    joints: tuple[int, ...] = (0, 1, 2, 4, 5, 7, 8, 16, 17, 18, 19, 20, 21, 26, 27)
    hips: tuple[int, int] = (1, 2)
    keep_height: bool = False

    def __post_init__(self) -> None:
        if not self.joints or min(*self.joints, *self.hips) < 0:
            raise ArgumentError(f"A word needs joints, counted from 0; got {self.joints} and the hips {self.hips}.")


KITCHENS_WORDS = WordStyle()
HAGGLING_WORDS = WordStyle(
    10, (COMMON.index("nose"), *_both_sides("shoulder", "elbow", "wrist", "knee", "ankle")), keep_height=True
)


class Matches(NamedTuple):
    """The nearest real word to each word of a motion. Entry k belongs to the word that begins at frame k.

    Args:
        numbers: (..., words) indices of the nearest words, counted by sequence and then by first frame.
        scores: (..., words) NDMS from 0 to 1.
    """

    numbers: Ints
    scores: Floats


class MotionWords:
    """Every motion word of some real sequences, indexed for exact search. Words never span two sequences.

    Args:
        sequences: (T, J, 3) positions with z up; T may differ between them.
        style: the words' length and joints.

    >>> real = MotionWords(track.joints for track in hik.load("demo_D").tracks)
    >>> real.score(hik.load("demo_A").tracks[0].joints[:57]).shape
    (50,)
    """

    @checked
    def __init__(self, sequences: Iterable[ArrayLike], style: WordStyle = KITCHENS_WORDS) -> None:
        from hik.metrics.neighbours import WordTree

        self.style = style
        parts = [framed_points(sequence, style) for sequence in sequences]
        starts = word_starts([len(points) for points, _ in parts], style)
        points, frames = (np.concatenate(arrays) for arrays in zip(*parts))
        del parts  # free this memory before the tree is built
        self._count, self._tree = len(starts), WordTree(points, frames, starts, style.length)

    def __len__(self) -> int:
        return self._count

    def __repr__(self) -> str:
        return f"<MotionWords: {len(self):,} of {self.style.length} frames and {len(self.style.joints)} joints>"

    @not_differentiable
    @checked(poses="(...)", without="mask (...)")
    def match(self, poses: ArrayLike, *, without: ArrayLike | None = None) -> Matches:
        """Find the real word that is nearest in position to each word of a motion.

        Put the last `length - 1` observed frames before a forecast, and entry k is the word that ends at frame k.

        Args:
            poses: (..., T, J, 3) positions with z up.
            without: (len(self),) marks the words that may not be matched, such as those of the forecast's own take.

        Returns:
            The nearest words' indices and their NDMS, each (..., T - length + 1).
        """
        from hik.metrics.kernels import words_at

        barred = np.zeros(len(self), bool) if without is None else np.ascontiguousarray(without, bool)
        if barred.shape != (len(self),) or barred.all():
            raise ArgumentError(f"without must be a mask of the {len(self):,} words that leaves at least one.")
        points, frames, starts = _all_words(poses, self.style)
        numbers, scores = np.empty(starts.size, np.int64), np.empty(starts.size)
        for at in range(0, starts.size, _BLOCK):
            block = slice(at, at + _BLOCK)
            words = words_at(points, frames, starts.ravel()[block], self.style.length)
            numbers[block], shape = self._tree.nearest(words, barred), (len(words), self.style.length, -1, 3)
            scores[block] = word_similarity(words.reshape(shape), self._tree.words(numbers[block]).reshape(shape))
        return Matches(numbers.reshape(starts.shape), scores.reshape(starts.shape))

    @not_differentiable
    @checked(poses="(...)")
    def score(self, poses: ArrayLike) -> Floats:
        """Compute NDMS for each word of a motion: the `scores` of `match`.

        Args:
            poses: (..., T, J, 3) positions with z up.

        Returns:
            (..., T - length + 1) scores from 0 to 1. Their `running_mean` is NDMS up to each frame.
        """
        return self.match(poses).scores


@not_differentiable
@checked(poses="(...)")
def cut_words(poses: ArrayLike, style: WordStyle = KITCHENS_WORDS) -> Floats:
    """Cut a motion into overlapping, normalised words.

    Args:
        poses: (..., T, J, 3) positions with z up.
        style: the words' length and joints.

    Returns:
        (..., T - length + 1, length, joints, 3) positions, each word in the hip frame of its first pose.
    """
    from hik.metrics.kernels import words_at

    points, frames, starts = _all_words(poses, style)
    return words_at(points, frames, starts.ravel(), style.length).reshape(
        *starts.shape, style.length, len(style.joints), 3
    )


@not_differentiable
def word_similarity(a: ArrayLike, b: ArrayLike) -> Floats:
    """Compute the NDMS of two words, without normalising them.

    Args:
        a: (..., length, J, 3) positions.
        b: (..., length, J, 3) positions.

    Returns:
        (...) scores from 0 to 1. As in its authors' code, two still words get 0.5.
    """
    u, v = (np.diff(word.astype(np.float64), axis=-3) for word in paired(a, b, "length, J, 3"))
    p, q = np.maximum(lengths(u), _EPSILON), np.maximum(lengths(v), _EPSILON)
    direction = (1 + np.einsum("...i,...i->...", u, v) / (p * q)) / 2
    return (direction * np.minimum(p, q) / np.maximum(p, q)).mean((-2, -1))


@not_differentiable
@checked(numbers="whole (..., T)")
def umwr(numbers: ArrayLike, *, present: ArrayLike | None = None) -> Floats:
    """Compute the unique motion word ratio (UMWR): the fraction of matched words that are distinct.

    Args:
        numbers: (..., T) the `numbers` of `MotionWords.match`.
        present: (..., T) marks the words that count.

    Returns:
        (...) ratios up to 1; NaN where no word counts.
    """
    counts = counting(np.zeros(np.shape(numbers)), present)
    distinct = np.count_nonzero(np.diff(np.sort(np.where(counts, numbers, -1)), prepend=-1), axis=-1)
    with np.errstate(invalid="ignore"):
        return distinct / counts.sum(-1)


def word_starts(counts: list[int], style: WordStyle) -> Ints:
    """The first row of each word, where sequences of these lengths stand one after the other."""
    if max(counts, default=0) < style.length:
        raise ArgumentError(f"NDMS needs a real sequence of {style.length} frames or more.")
    return np.concatenate([np.arange(end - n, end - style.length + 1) for n, end in zip(counts, np.cumsum(counts))])


def framed_points(poses: ArrayLike, style: WordStyle) -> tuple[Floats, Floats]:
    """The style's joints of all frames as (N, 3 J), and each frame's origin, cosine and sine as (N, 5)."""
    array = finite(poses, "Poses for NDMS")
    if array.ndim < 3 or array.shape[-1] != 3 or array.shape[-2] <= max(*style.joints, *style.hips):
        raise ArgumentError(f"NDMS needs (..., T, J, 3) poses with the joints {style.joints}, not {array.shape}.")
    array = array.reshape(-1, *array.shape[-2:])
    left, right = (array[:, hip].astype(np.float64) for hip in style.hips)
    heading = np.arctan2(right[:, 1] - left[:, 1], right[:, 0] - left[:, 0])
    frames = np.column_stack(
        [(left + right) * [0.5, 0.5, 0 if style.keep_height else 0.5], np.cos(heading), np.sin(heading)]
    )
    points = array.take(style.joints, axis=1).reshape(len(array), 3 * len(style.joints))
    return points.astype(np.float32, copy=False), frames


def _all_words(poses: ArrayLike, style: WordStyle) -> tuple[Floats, Floats, Ints]:
    points, frames = framed_points(poses, style)
    shape = np.shape(poses)[:-2]
    if shape[-1] < style.length:
        raise ArgumentError(f"A word has {style.length} frames, and these poses have only {shape[-1]}.")
    return points, frames, np.arange(len(points)).reshape(shape)[..., : shape[-1] - style.length + 1].copy()
