"""Means that leave out what does not count, and the shape check that every metric shares."""

import numpy as np

from hik.arguments import as_array, checked
from hik.arrays import ArrayLike, Bools, Floats
from hik.errors import ArgumentError


def paired(predicted: ArrayLike, truth: ArrayLike, tail: str) -> tuple[Floats, Floats]:
    """Both as float arrays, if they agree in their last axes, which `tail` names, and broadcast in the others."""
    a, b, axes = floats(predicted, "The prediction"), floats(truth, "The truth"), tail.count(",") + 1
    leading = zip(a.shape[-axes - 1 :: -1], b.shape[-axes - 1 :: -1])
    if (
        min(a.ndim, b.ndim) < axes
        or a.shape[-axes:] != b.shape[-axes:]
        or (tail.endswith("3") and a.shape[-1] not in (2, 3))  # points in a plane have distances too
        or any(m != n and 1 not in (m, n) for m, n in leading)
    ):
        raise ArgumentError(f"The prediction has shape {a.shape} and the truth {b.shape}; both must be (..., {tail}).")
    return a, b


def floats(values: ArrayLike, what: str = "values") -> Floats:
    """An array, a list or a tensor on any device as a NumPy array of floats."""
    return as_array(values, what)


def lengths(vectors: Floats) -> Floats:
    """The norms of (..., n) vectors. Several times faster than `np.linalg.norm` on a short last axis."""
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def counting(values: Floats, mask: ArrayLike | None) -> Bools:
    """Mark the values that are not NaN and whose `mask`, which broadcasts to them, is true."""
    counts = ~np.isnan(values)
    if mask is None:
        return counts
    mask = as_array(mask, "A mask", "mask (...)")
    try:
        return counts & np.broadcast_to(mask, values.shape)
    except ValueError:
        raise ArgumentError(f"A mask of shape {np.shape(mask)} does not fit values of shape {values.shape}.") from None


def masked(values: Floats, mask: ArrayLike | None) -> Floats:
    """NaN where `mask` is false."""
    return values if mask is None else np.where(counting(values, mask), values, np.nan)


@checked
def masked_mean(values: ArrayLike, mask: ArrayLike | None = None, axis: int | tuple[int, ...] | None = -1) -> Floats:
    """Average values, leaving out NaN and whatever is masked.

    Args:
        values: an array of any shape.
        mask: broadcasts to `values`, and is false for those to leave out.
        axis: the axes to reduce; None for all.

    Returns:
        The means in float64, without those axes; NaN where no value counts.
    """
    values = floats(values)
    counts = counting(values, mask)
    if not all(-values.ndim <= own < values.ndim for own in np.ravel(() if axis is None else axis)):
        raise ArgumentError(f"values of shape {values.shape} have no axis {axis}.")
    with np.errstate(invalid="ignore"):
        return np.where(counts, values, 0).sum(axis, np.float64) / counts.sum(axis)


def running_mean(values: ArrayLike, mask: ArrayLike | None = None) -> Floats:
    """Compute the cumulative `masked_mean` along the last axis.

    Args:
        values: (..., T) values.
        mask: broadcasts to `values`, and is false for those to leave out.

    Returns:
        (..., T) where entry k is the mean of entries 0 to k.
    """
    values = as_array(values, "values", "(..., T)")
    counts = counting(values, mask)
    with np.errstate(invalid="ignore"):
        return np.where(counts, values, 0).cumsum(-1, np.float64) / counts.cumsum(-1)


def finite(values: ArrayLike, what: str) -> Floats:
    """As `floats`, refusing NaN and infinity."""
    return as_array(values, what, "finite (...)")
