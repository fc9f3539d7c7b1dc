"""Distances between predicted and true joints, in the unit of the joints and without any alignment.

Masks may be anything that broadcasts. Each sequence gets its own value, which is NaN only if nothing of it counts.
"""

import numpy as np
from numpy.typing import ArrayLike

from hik.arguments import checked
from hik.arrays import Floats
from hik.errors import ArgumentError
from hik.metrics.masking import lengths, masked, masked_mean, paired

Mask = ArrayLike | None


def mpjpe_per_frame(predicted: ArrayLike, truth: ArrayLike, *, present: Mask = None, valid: Mask = None) -> Floats:
    """(..., T): the mean distance between the joints of two (..., T, J, 3) motions, in their unit.

    The masks `present` (..., T) and `valid` (..., T, J) say which frames and joints count. The others are NaN.
    """
    predicted, truth = paired(predicted, truth, "T, J, 3")
    return masked(masked_mean(_distances(predicted - truth), valid), present)


@checked
def mpjpe_at(predicted: ArrayLike, truth: ArrayLike, frame: int, *, present: Mask = None, valid: Mask = None) -> Floats:
    """(...): `mpjpe_per_frame` at one frame, counted from 1. Most single-person papers report this."""
    return _first(mpjpe_per_frame(predicted, truth, present=present, valid=valid), frame)[..., -1]


@checked
def mpjpe_up_to(
    predicted: ArrayLike, truth: ArrayLike, frame: int, *, present: Mask = None, valid: Mask = None
) -> Floats:
    """(...): the mean `mpjpe_per_frame` of frames 1 to `frame`, as MRT reports it. It is far below `mpjpe_at`."""
    return masked_mean(_first(mpjpe_per_frame(predicted, truth, present=present, valid=valid), frame))


def path_error(predicted: ArrayLike, truth: ArrayLike, *, present: Mask = None, valid: Mask = None) -> Floats:
    """(..., T): the distance of joint 0 between two (..., T, J, 3) motions, in their unit."""
    predicted, truth = paired(predicted, truth, "T, J, 3")
    return masked(masked_mean(masked(_distances(predicted - truth), valid)[..., :1]), present)


def pose_error(predicted: ArrayLike, truth: ArrayLike, *, present: Mask = None, valid: Mask = None) -> Floats:
    """(..., T): the mean distance of the other joints, once each side's joint 0 is subtracted. Nothing is turned.

    Both motions are (..., T, J, 3), and the result is in their unit.

    A frame whose joint 0 is not `valid` does not count.
    """
    predicted, truth = paired(predicted, truth, "T, J, 3")
    difference = predicted - truth
    distances = masked(_distances(difference - difference[..., :1, :]), valid)
    return masked(masked_mean(distances[..., 1:], ~np.isnan(distances[..., :1])), present)


def _distances(difference: Floats) -> Floats:
    # NaN means "does not count" from here on, and a joint that a model lost must not drop out of its error.
    distances = lengths(difference)
    return np.where(np.isnan(distances), np.inf, distances)


def _first(errors: Floats, frames: int) -> Floats:
    if not 1 <= frames <= errors.shape[-1]:
        raise ArgumentError(f"frame counts from 1 to {errors.shape[-1]} here, so it cannot be {frames}.")
    return errors[..., :frames]
