"""The Symbolic Social Cues Protocol of the Haggling game: who speaks, and at whom the buyer looks.

A game is (T, 3, 29, 3) joints in the world's frame, at about 30 Hz.
"""

from collections.abc import Callable, Iterable
from typing import Literal, TypeAlias

import numpy as np

from hik.arguments import as_array, checked
from hik.arguments.tensors import not_differentiable
from hik.arrays import Array, ArrayLike, Bools, Floats, Ints
from hik.errors import ArgumentError
from hik.metrics.masking import finite, floats
from hik.motion.rotations import unit
from hik.skeleton import COMMON

BuyerClassifier: TypeAlias = Callable[[Floats], int]  # a game to the buyer's index
SpeakerClassifier: TypeAlias = Callable[[Floats], ArrayLike]  # a game to (T, 3) booleans or probabilities

_STATES = 16
_SMOOTHING = 5  # frames
_NOSE, _LEFT_EYE, _RIGHT_EYE = COMMON.indices("nose", "left_eye", "right_eye")


@not_differentiable
@checked
def attention(game: ArrayLike, buyer: int, left: int, right: int) -> Bools:
    """Find which seller the buyer looks at.

    Args:
        game: (T, 3, 29, 3) metres: a buyer and two sellers, in the world's frame, at about 30 Hz.
        buyer: the buyer's index along the person axis.
        left: the left seller's index.
        right: the right seller's index.

    Returns:
        (T,) true where the buyer's smoothed gaze is at least as near the right seller's nose as the left one's.
    """
    from scipy.ndimage import gaussian_filter1d

    if sorted(person % 3 for person in (buyer, left, right) if -3 <= person < 3) != [0, 1, 2]:
        raise ArgumentError(f"buyer, left and right must be 0, 1 and 2 in some order; got {buyer}, {left}, {right}.")
    floor = _checked(game)[..., :2].astype(np.float64)
    across = unit(floor[:, buyer, _RIGHT_EYE] - floor[:, buyer, _LEFT_EYE])
    gaze = gaussian_filter1d(across[:, ::-1] * [-1, 1], _SMOOTHING, axis=0)
    towards = np.einsum("ti,tpi->pt", gaze, unit(floor[:, :, _NOSE] - floor[:, buyer, None, _NOSE]))
    return towards[right] >= towards[left]


@not_differentiable
@checked
def social_states(
    game: ArrayLike, buyer: BuyerClassifier, speaker: SpeakerClassifier, sides: Literal["index", "geometry"] = "index"
) -> Ints:
    """Encode who speaks and where the buyer looks, for each frame.

    Args:
        game: (T, 3, 29, 3) metres: a buyer and two sellers, in the world's frame, at about 30 Hz.
        buyer: a function from the game to the buyer's index.
        speaker: a function from the game to (T, 3) booleans or probabilities of speaking.
        sides: with "index", the left seller is the one with the lower index, as in its authors' code. With "geometry",
            it is the one who mostly stands to the buyer's left.

    Returns:
        (T,) states from 0 to 15: 8 if the buyer speaks, plus 4 if the right seller does, 2 if the left one does, and 1
        for `attention`.
    """
    joints = _checked(game)
    who, speech = buyer(joints), floats(speaker(joints))
    if np.ndim(who) or who not in (0, 1, 2):
        raise ArgumentError(f"The buyer classifier must return 0, 1 or 2, not {who!r}.")
    if speech.shape != joints.shape[:2] or not ((speech >= 0) & (speech <= 1)).all():
        raise ArgumentError(
            f"The speaker classifier must return {joints.shape[:2]} booleans or probabilities. It gave shape "
            f"{speech.shape}, from {speech.min():g} to {speech.max():g}."
        )
    who = int(who)
    left, right = (person for person in range(3) if person != who)
    a, b = (joints[:, seller, 0] - joints[:, who, 0] for seller in (left, right))
    if sides == "geometry" and np.median(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) > 0:
        left, right = right, left
    return (speech[:, [who, right, left]] > 0.5) @ np.array([8, 4, 2]) + attention(joints, who, left, right)


@not_differentiable
@checked
def state_transitions(sequences: Iterable[ArrayLike]) -> Ints:
    """Count the transitions between the social states of consecutive frames.

    Args:
        sequences: (T,) `social_states` of each game. A state of -1 does not count.

    Returns:
        (16, 16) counts, with the earlier state as the row.
    """
    counts = np.zeros(_STATES**2, np.int64)
    for sequence in sequences:
        states = as_array(sequence, "Social states", "whole (T,)")
        if ((states < -1) | (states >= _STATES)).any():
            raise ArgumentError("Social states must be sequences of numbers from 0 to 15, or -1 for none.")
        pairs = states[:-1] * _STATES + states[1:]
        counts += np.bincount(pairs[(states[:-1] >= 0) & (states[1:] >= 0)], minlength=_STATES**2)
    return counts.reshape(_STATES, _STATES)


@not_differentiable
@checked
def sscp(forecast_states: Iterable[ArrayLike], real_states: Iterable[ArrayLike]) -> float:
    """Compute SSCP: the Jensen-Shannon distance between two sets' `state_transitions`. Lower is better.

    Args:
        forecast_states: (T,) `social_states` of each forecast game.
        real_states: (T,) `social_states` of each real game.

    Returns:
        A distance from 0 to 0.8326.
    """
    a, b = state_transitions(forecast_states), state_transitions(real_states)
    if not (a.any() and b.any()):
        raise ArgumentError("SSCP needs two consecutive frames on each side.")
    return float(transition_distance(a.ravel(), b.ravel()))


def transition_distance(a: Array, b: Array) -> Floats:
    """(...): the root of the Jensen-Shannon divergence, with natural logarithms, between (..., n) counts."""
    from scipy.special import rel_entr

    p, q = a / a.sum(-1, keepdims=True), b / b.sum(-1, keepdims=True)
    return np.sqrt(np.maximum((rel_entr(p, (p + q) / 2) + rel_entr(q, (p + q) / 2)).sum(-1) / 2, 0))


def _checked(game: ArrayLike) -> Floats:
    joints = finite(game, "A game's joints")
    if joints.shape[1:] != (3, len(COMMON), 3) or not len(joints):
        raise ArgumentError(f"A game must be (T, 3, 29, 3) joints of a buyer and two sellers, not {joints.shape}.")
    return joints
