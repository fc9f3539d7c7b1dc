"""Smoothing, gap filling and derivatives."""

from collections.abc import Callable
from functools import partial

import numpy as np

from hik.arguments.tensors import differentiable
from hik.arrays import (
    AnyArray,
    Array,
    Bools,
    Floats,
    beside,
    copied,
    is_tensor,
    namespace,
)
from hik.errors import ArgumentError
from hik.motion.time_axis import time_axis, time_back, time_first


@differentiable(values="(T, ...)", sigma=">= 0", valid="mask (...)")
def smooth_gaussian(
    values: AnyArray, sigma: float, valid: AnyArray | None = None, *, axis: int | None = None
) -> AnyArray:
    """Smooth over time with a Gaussian.

    Args:
        values: (T, ...) values, time first.
        sigma: its standard deviation in frames.
        valid: a mask with the leading axes of `values`. Only true entries count; an entry with none near it is kept.
        axis: which axis is time, if not the first. A tensor that could be a batch needs it.

    Returns:
        (T, ...) smoothed values.
    """
    from scipy.ndimage import gaussian_filter1d

    xp, axis = namespace(values), time_axis(values, axis)
    if sigma < 0.1 or 0 in values.shape:  # so narrow a Gaussian has one frame
        return copied(values)
    reach = int(4 * sigma + 0.5)
    smooth = partial(_filtered, partial(gaussian_filter1d, sigma=sigma, mode="nearest", radius=reach), reach, axis)
    if valid is None:
        return smooth(values)
    mask = leading_mask(valid, values)
    total, weight = smooth(xp.where(mask, values, 0)), smooth(xp.astype(mask, values.dtype))
    return xp.where(weight > 0, total / xp.where(weight > 0, weight, 1), values)


@differentiable(values="finite (T, ...)")
def smooth_savgol(values: AnyArray, window: int = 9, order: int = 3, *, axis: int | None = None) -> AnyArray:
    """Smooth over time with a Savitzky-Golay filter, which keeps peaks.

    Args:
        values: (T, ...) values, time first.
        window: the odd number of frames to which each polynomial is fitted.
        order: the polynomials' degree, below `window`.
        axis: which axis is time, if not the first. A tensor that could be a batch needs it.

    Returns:
        (T, ...) smoothed values.
    """
    from scipy.signal import savgol_filter

    if window % 2 == 0 or not 0 <= order < window:
        raise ArgumentError(f"window must be odd and above order; got window={window} and order={order}.")
    axis = time_axis(values, axis)
    window = min(window, values.shape[axis] - 1 + values.shape[axis] % 2)
    if window <= order or 0 in values.shape:
        return copied(values)
    return _filtered(partial(savgol_filter, window_length=window, polyorder=order), window // 2, axis, values)


def _filtered(linear: Callable[..., Array], reach: int, axis: int, values: AnyArray) -> AnyArray:
    """Run one of SciPy's linear filters, which looks `reach` frames each way. For a tensor it gives the weights."""
    if not is_tensor(values):
        return linear(values, axis=axis)
    values, width = time_first(values, axis), min(2 * reach + 1, values.shape[axis])
    weights, columns = linear(np.eye(width), axis=0), values.reshape(len(values), -1)
    matrix, inner = beside(weights, values), len(values) - 2 * reach
    if width == len(values):
        return time_back((matrix @ columns).reshape(values.shape), axis)
    middle = sum(weight * columns[shift : shift + inner] for shift, weight in enumerate(weights[reach].tolist()))
    parts = [matrix[:reach] @ columns[:width], middle, matrix[reach + 1 :] @ columns[-width:]]
    return time_back(namespace(values).concat(parts).reshape(values.shape), axis)


@differentiable(values="(T, ...)", valid="mask (...)")
def fill_gaps(values: AnyArray, valid: AnyArray | None = None, *, axis: int | None = None) -> AnyArray:
    """Interpolate linearly over entries that are not valid or not finite.

    Args:
        values: (T, ...) values, time first.
        valid: a mask with the leading axes of `values`, such as (T,) or (T, J).
        axis: which axis is time, if not the first. A tensor that could be a batch needs it.

    Returns:
        (T, ...) values. The first and last known values are held to the ends, and what is never known becomes 0.
    """
    xp, axis = namespace(values), time_axis(values, axis)
    if 0 in values.shape:
        return copied(values)
    known = xp.isfinite(values) if valid is None else xp.isfinite(values) & leading_mask(valid, values)
    values, known = time_first(values, axis), time_first(known, axis)
    bridge = _bridged_at_once if is_tensor(values) else _bridged_by_column
    return time_back(
        bridge(values.reshape(len(values), -1), known.reshape(len(values), -1)).reshape(values.shape), axis
    )


def _bridged_by_column(values: Floats, known: Bools) -> Floats:
    """Touches only the gaps, which is several times faster where the values are at hand."""
    filled = values.copy()
    for column in np.flatnonzero(~known.all(0)):
        have, lack = np.flatnonzero(known[:, column]), np.flatnonzero(~known[:, column])
        filled[lack, column] = np.interp(lack, have, filled[have, column]) if len(have) else 0
    return filled


def _bridged_at_once(values: AnyArray, known: AnyArray) -> AnyArray:
    """Never asks a tensor's device where the gaps are."""
    xp, count = namespace(values), len(values)
    frames, values = xp.arange(count, device=values.device)[:, None], values.where(known, 0)
    before = frames.where(known, -1).cummax(0).values
    after = frames.where(known, count).flip(0).cummin(0).values.flip(0)
    before, after = before.where(before >= 0, after).clip(0, count - 1), after.where(after < count, before).clip(0)
    first, last = values.gather(0, before), values.gather(0, after)
    return first + (frames - before).to(values.dtype) / (after - before).clip(1) * (last - first)


@differentiable(values="(T, ...)", fps="> 0")
def velocities(values: AnyArray, fps: float, *, axis: int | None = None) -> AnyArray:
    """Differentiate over time by central differences, one-sided at the ends.

    Args:
        values: (T, ...) values, time first.
        fps: the frame rate in Hz.
        axis: which axis is time, if not the first. A tensor that could be a batch needs it.

    Returns:
        (T, ...) changes per second.
    """
    xp, axis = namespace(values), time_axis(values, axis)
    x, step = time_first(values, axis), 1 / fps
    if len(x) < 2:
        return xp.where(xp.zeros_like(values, dtype=xp.bool), values, 0)  # zeros, which a gradient can pass
    changes = xp.concat([(x[1:2] - x[:1]) / step, (x[2:] - x[:-2]) / (2 * step), (x[-1:] - x[-2:-1]) / step])
    return time_back(changes, axis)


def leading_mask(mask: AnyArray, values: AnyArray) -> AnyArray:
    """A mask over the leading axes of `values`, with axes added so that it broadcasts."""
    if mask.ndim > values.ndim or any(size not in (1, full) for size, full in zip(mask.shape, values.shape)):
        raise ArgumentError(f"A mask of shape {mask.shape} does not match the leading axes of {values.shape}.")
    return mask.reshape(*mask.shape, *(1,) * (values.ndim - mask.ndim))
