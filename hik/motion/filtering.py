"""Smoothing, gap filling and derivatives. Time is the first axis."""

import numpy as np

from hik.arguments import checked
from hik.arrays import Bools, Floats
from hik.errors import ArgumentError
from hik.motion.time_axis import time_first
from hik.skeleton import COMMON

FEET = ("left_ankle", "right_ankle", "left_foot", "right_foot")


@time_first
@checked(values="(T, ...)", sigma=">= 0", valid="mask (...)")
def smooth_gaussian(values: Floats, sigma: float, valid: Bools | None = None) -> Floats:
    """Smooth over time with a Gaussian.

    Args:
        values: (T, ...) values, time first.
        sigma: its standard deviation in frames.
        valid: a mask with the leading axes of `values`. Only true entries count; an entry with none near it is kept.

    Returns:
        (T, ...) smoothed values.
    """
    from scipy.ndimage import gaussian_filter1d

    if sigma < 0.1 or not values.size:  # so narrow a Gaussian has one frame
        return values.copy()
    if valid is None:
        return gaussian_filter1d(values, sigma, axis=0, mode="nearest")
    mask = leading_mask(valid, values)
    total = gaussian_filter1d(np.where(mask, values, 0), sigma, axis=0, mode="nearest")
    weight = gaussian_filter1d(mask.astype(values.dtype), sigma, axis=0, mode="nearest")
    return np.divide(total, weight, out=values.copy(), where=weight > 0)


@time_first
@checked(values="finite (T, ...)")
def smooth_savgol(values: Floats, window: int = 9, order: int = 3) -> Floats:
    """Smooth over time with a Savitzky-Golay filter, which keeps peaks.

    Args:
        values: (T, ...) values, time first.
        window: the odd number of frames to which each polynomial is fitted.
        order: the polynomials' degree, below `window`.

    Returns:
        (T, ...) smoothed values.
    """
    from scipy.signal import savgol_filter

    if window % 2 == 0 or not 0 <= order < window:
        raise ArgumentError(f"window must be odd and above order; got window={window} and order={order}.")
    window = min(window, len(values) - 1 + len(values) % 2)
    return savgol_filter(values, window, order, axis=0) if window > order and values.size else values.copy()


@time_first
@checked(values="(T, ...)", valid="mask (...)")
def fill_gaps(values: Floats, valid: Bools | None = None) -> Floats:
    """Interpolate linearly over entries that are not valid or not finite.

    Args:
        values: (T, ...) values, time first.
        valid: a mask with the leading axes of `values`, such as (T,) or (T, J).

    Returns:
        (T, ...) values. The first and last known values are held to the ends, and what is never known becomes 0.
    """
    filled = np.array(values, order="C")
    if not filled.size:
        return filled
    known = np.isfinite(filled) if valid is None else np.isfinite(filled) & leading_mask(valid, filled)
    columns, known = filled.reshape(len(filled), -1), known.reshape(len(filled), -1)
    for column in np.flatnonzero(~known.all(0)):
        have, lack = np.flatnonzero(known[:, column]), np.flatnonzero(~known[:, column])
        columns[lack, column] = np.interp(lack, have, columns[have, column]) if len(have) else 0
    return filled


@time_first
@checked(values="(T, ...)", fps="> 0")
def velocities(values: Floats, fps: float) -> Floats:
    """Differentiate over time by central differences, one-sided at the ends.

    Args:
        values: (T, ...) values, time first.
        fps: the frame rate in Hz.

    Returns:
        (T, ...) changes per second.
    """
    return np.gradient(values, 1 / fps, axis=0) if len(values) > 1 else np.zeros_like(values)


@time_first
@checked(joints="(T, ..., 29, 3)", fps="> 0")
def foot_contacts(joints: Floats, fps: float, *, speed: float = 0.4, height: float = 0.08) -> Bools:
    """Detect when the feet rest on the floor.

    Args:
        joints: (T, ..., 29, 3) metres.
        fps: the frame rate in Hz.
        speed: a resting joint is slower than this, in m/s.
        height: a resting foot is lower than this, in metres. An ankle may be 6 cm higher.

    Returns:
        (T, ..., 4) contacts of the left ankle, right ankle, left foot and right foot.
    """
    feet = joints[..., COMMON.indices(*FEET), :]
    slow = np.linalg.norm(velocities(feet, fps), axis=-1) < speed
    return slow & (feet[..., 2] < height + np.array([0.06, 0.06, 0, 0]))


def leading_mask(mask: Bools, values: Floats) -> Bools:
    """A mask over the leading axes of `values`, with axes added so that it broadcasts."""
    if mask.ndim > values.ndim or any(size not in (1, full) for size, full in zip(mask.shape, values.shape)):
        raise ArgumentError(f"A mask of shape {mask.shape} does not match the leading axes of {values.shape}.")
    return mask.reshape(*mask.shape, *(1,) * (values.ndim - mask.ndim))
