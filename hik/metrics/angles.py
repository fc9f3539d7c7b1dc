"""The two metrics of the exponential-map benchmarks: mean angle error and NPSS."""

import numpy as np

from hik.arguments import checked
from hik.arguments.tensors import not_differentiable
from hik.arrays import ArrayLike, Floats, lengths
from hik.errors import ArgumentError
from hik.metrics.masking import finite, floats, masked, masked_mean, paired
from hik.motion import rotvec_to_matrix

_ROOT_CHANNELS = 6


def matrix_to_benchmark_euler(matrix: ArrayLike) -> Floats:
    """(..., 3, 3) to the benchmark's (..., 3) angles: the extrinsic x-y-z angles of the transpose."""
    r = floats(matrix)
    sine, locked = np.clip(r[..., 0, 2], -1, 1), np.abs(r[..., 0, 2]) >= 1
    first = np.where(locked, np.arctan2(r[..., 0, 1], r[..., 0, 2]), np.arctan2(r[..., 1, 2], r[..., 2, 2]))
    return np.stack([first, -np.arcsin(sine), np.where(locked, 0, np.arctan2(r[..., 0, 1], r[..., 0, 0]))], -1)


@not_differentiable
@checked(expmap="(..., channels+)")
def benchmark_euler(expmap: ArrayLike) -> Floats:
    """Convert exponential maps to the Euler angles that the benchmarks score.

    Args:
        expmap: (..., 3 + 3 J) a translation, and then rotation vectors in radians.

    Returns:
        (..., 3 + 3 J) radians, with the root's channels 0 to 5 set to zero.
    """
    channels = finite(expmap, "Angles").astype(np.float64)
    if channels.shape[-1] % 3:
        raise ArgumentError(f"Exponential maps come in threes, and there are {channels.shape[-1]} channels.")
    triples = channels.reshape(*channels.shape[:-1], channels.shape[-1] // 3, 3)
    euler = matrix_to_benchmark_euler(rotvec_to_matrix(triples)).reshape(channels.shape)
    euler[..., :_ROOT_CHANNELS] = 0
    return euler


@not_differentiable
@checked(present="mask (...)")
def mean_angle_error(
    predicted: ArrayLike, truth: ArrayLike, *, present: ArrayLike | None = None, least_deviation: float | None = 1e-4
) -> Floats:
    """Measure the norm of the difference between the `benchmark_euler` angles of two motions.

    As in Martinez et al.'s code, angles are not wrapped.

    Args:
        predicted: (..., T, 3 + 3 J) exponential maps.
        truth: (..., T, 3 + 3 J) exponential maps.
        present: (..., T) marks the frames that count; the others are NaN.
        least_deviation: only channels whose true standard deviation over the sequence exceeds this count, as in that
            code. None keeps them all.

    Returns:
        (..., T) radians.
    """
    predicted, truth = map(benchmark_euler, paired(predicted, truth, "T, channels"))
    difference = predicted - truth
    if least_deviation is not None:
        frames = None if present is None else np.asarray(present)[..., None]
        variance = masked_mean((truth - masked_mean(truth, frames, -2)[..., None, :]) ** 2, frames, -2)
        difference *= variance[..., None, :] > least_deviation**2
    return masked(lengths(difference), present)


def npss_terms(predicted: ArrayLike, truth: ArrayLike, *, real_part: bool = False) -> tuple[Floats, Floats]:
    """Each sequence's NPSS (...) and its weight, the true power, from (..., T, channels) signals."""
    signals = paired(finite(predicted, "A prediction"), truth, "T, channels")
    spectra = [np.fft.fft(signal.astype(np.float64), axis=-2) for signal in signals]
    powers = [spectrum.real**2 + (0 if real_part else spectrum.imag**2) for spectrum in spectra]
    curves = [(power / np.maximum(power.sum(-2, keepdims=True), np.finfo(float).tiny)).cumsum(-2) for power in powers]
    distance, weight = np.abs(curves[0] - curves[1]).sum(-2), powers[1].sum(-2)
    with np.errstate(invalid="ignore"):
        values = (distance * weight).sum(-1) / weight.sum(-1)
    return values, np.broadcast_to(weight.sum(-1), values.shape)


@not_differentiable
@checked(predicted="(..., T+, channels)")
def npss(predicted: ArrayLike, truth: ArrayLike, *, real_part: bool = False, mask: ArrayLike | None = None) -> float:
    """Compute the normalised power spectrum similarity (NPSS). Lower is better.

    Args:
        predicted: (..., T, channels) signals, usually from `benchmark_euler`.
        truth: (..., T, channels) the true signals.
        real_part: drop the spectrum's imaginary part, as the original code does by accident.
        mask: (...) picks whole sequences, since a spectrum cannot skip frames.

    Returns:
        The mean over sequences and channels, weighted by the true power. NaN if the truth has no power.
    """
    values, weights = npss_terms(predicted, truth, real_part=real_part)
    keep = ~np.isnan(masked(values, mask))
    return float(np.average(values[keep], weights=weights[keep])) if keep.any() else np.nan
