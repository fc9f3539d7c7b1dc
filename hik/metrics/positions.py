"""Distances between predicted and true joints, in the unit of the joints and without any alignment.

Masks may be anything that broadcasts. Each sequence gets its own value, which is NaN only if nothing of it counts.
"""

import numpy as np

from hik.arguments.tensors import differentiable
from hik.arrays import AnyArray, namespace
from hik.errors import ArgumentError
from hik.metrics.masking import check_pair, masked, masked_mean, safe_lengths

Mask = AnyArray | None
_errors = differentiable(predicted="(...)", truth="(...)", present="mask (...)", valid="mask (...)")


@_errors
def mpjpe_per_frame(predicted: AnyArray, truth: AnyArray, *, present: Mask = None, valid: Mask = None) -> AnyArray:
    """Compute the mean per-joint position error (MPJPE) of each frame.

    Args:
        predicted: (..., T, J, 3) positions.
        truth: (..., T, J, 3) positions in the same unit.
        present: (..., T) marks the frames that count; the others are NaN.
        valid: (..., T, J) marks the joints that count.

    Returns:
        (..., T) errors in the joints' unit.
    """
    check_pair(predicted, truth, "T, J, 3")
    return masked(masked_mean(_distances(predicted - truth), valid), present)


@_errors
def mpjpe_at(predicted: AnyArray, truth: AnyArray, frame: int, *, present: Mask = None, valid: Mask = None) -> AnyArray:
    """Compute MPJPE at one frame, as most single-person papers report it.

    Args:
        predicted: (..., T, J, 3) positions.
        truth: (..., T, J, 3) positions in the same unit.
        frame: the horizon, counted from 1.
        present: (..., T) marks the frames that count.
        valid: (..., T, J) marks the joints that count.

    Returns:
        (...) errors in the joints' unit; NaN where that frame does not count.
    """
    return _first(mpjpe_per_frame(predicted, truth, present=present, valid=valid), frame)[..., -1]


@_errors
def mpjpe_up_to(
    predicted: AnyArray, truth: AnyArray, frame: int, *, present: Mask = None, valid: Mask = None
) -> AnyArray:
    """Compute the mean MPJPE of frames 1 to `frame`, as MRT reports it. It is far below `mpjpe_at`.

    Args:
        predicted: (..., T, J, 3) positions.
        truth: (..., T, J, 3) positions in the same unit.
        frame: the last frame, counted from 1.
        present: (..., T) marks the frames that count.
        valid: (..., T, J) marks the joints that count.

    Returns:
        (...) errors in the joints' unit; NaN where no frame counts.
    """
    return masked_mean(_first(mpjpe_per_frame(predicted, truth, present=present, valid=valid), frame))


@_errors
def path_error(predicted: AnyArray, truth: AnyArray, *, present: Mask = None, valid: Mask = None) -> AnyArray:
    """Measure the distance between the predicted and the true root, joint 0.

    Args:
        predicted: (..., T, J, 3) positions.
        truth: (..., T, J, 3) positions in the same unit.
        present: (..., T) marks the frames that count; the others are NaN.
        valid: (..., T, J) marks the joints that count.

    Returns:
        (..., T) errors in the joints' unit.
    """
    check_pair(predicted, truth, "T, J, 3")
    return masked(masked_mean(masked(_distances(predicted - truth), valid)[..., :1]), present)


@_errors
def pose_error(predicted: AnyArray, truth: AnyArray, *, present: Mask = None, valid: Mask = None) -> AnyArray:
    """Compute the root-relative MPJPE of the joints other than joint 0. Nothing is rotated.

    Args:
        predicted: (..., T, J, 3) positions.
        truth: (..., T, J, 3) positions in the same unit.
        present: (..., T) marks the frames that count; the others are NaN.
        valid: (..., T, J) marks the joints that count. A frame whose joint 0 is not valid does not count.

    Returns:
        (..., T) errors in the joints' unit.
    """
    check_pair(predicted, truth, "T, J, 3")
    difference = predicted - truth
    distances = masked(_distances(difference - difference[..., :1, :]), valid)
    return masked(masked_mean(distances[..., 1:], ~namespace(distances).isnan(distances[..., :1])), present)


def _distances(difference: AnyArray) -> AnyArray:
    # NaN means "does not count" from here on, and a joint that a model lost must not drop out of its error.
    distances = safe_lengths(difference)
    return namespace(distances).where(namespace(distances).isnan(distances), np.inf, distances)


def _first(errors: AnyArray, frames: int) -> AnyArray:
    if not 1 <= frames <= errors.shape[-1]:
        raise ArgumentError(f"frame counts from 1 to {errors.shape[-1]} here, so it cannot be {frames}.")
    return errors[..., :frames]
