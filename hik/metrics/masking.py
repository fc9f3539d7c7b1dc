"""Means that leave out what does not count, and the shape check that every metric shares."""

from typing import Any

import numpy as np

from hik.arguments import as_array
from hik.arguments.tensors import differentiable
from hik.arrays import AnyArray, ArrayLike, Floats, broadcasts_to, is_tensor, lengths, namespace
from hik.errors import ArgumentError


def paired(predicted: ArrayLike, truth: ArrayLike, tail: str) -> tuple[Floats, Floats]:
    """Both as float arrays, if they agree in their last axes, which `tail` names, and broadcast in the others."""
    return check_pair(floats(predicted, "The prediction"), floats(truth, "The truth"), tail)


def check_pair(a: AnyArray, b: AnyArray, tail: str) -> tuple[AnyArray, AnyArray]:
    """As `paired`, for two arrays or two tensors."""
    axes, shapes = tail.count(",") + 1, (tuple(a.shape), tuple(b.shape))
    leading = zip(a.shape[-axes - 1 :: -1], b.shape[-axes - 1 :: -1])
    if (
        min(a.ndim, b.ndim) < axes
        or a.shape[-axes:] != b.shape[-axes:]
        or (tail.endswith("3") and a.shape[-1] not in (2, 3))  # points in a plane have distances too
        or any(m != n and 1 not in (m, n) for m, n in leading)
    ):
        raise ArgumentError(
            f"The prediction has shape {shapes[0]} and the truth {shapes[1]}; both must be (..., {tail})."
        )
    return a, b


def floats(values: ArrayLike, what: str = "values") -> Floats:
    """An array, a list or a tensor on any device as a NumPy array of floats."""
    return as_array(values, what)


def safe_lengths(vectors: AnyArray) -> AnyArray:
    """`lengths`, where a vector that is not finite, and may be masked later, leaves the gradients finite."""
    if not is_tensor(vectors) or not vectors.requires_grad:
        return lengths(vectors)
    plain = lengths(vectors.detach())
    is_finite = plain.isfinite()
    return lengths(vectors.where(is_finite[..., None], 0)).where(is_finite, plain)


def counting(values: AnyArray, mask: AnyArray | None) -> AnyArray:
    """Mark the values that are not NaN and whose `mask`, which broadcasts to them, is true."""
    counts = ~namespace(values).isnan(values)
    if mask is None:
        return counts
    mask = mask if is_tensor(values) else as_array(mask, "A mask", "mask (...)")
    if not broadcasts_to(mask.shape, values.shape):
        raise ArgumentError(f"A mask of shape {tuple(mask.shape)} does not fit values of shape {tuple(values.shape)}.")
    return counts & mask


def masked(values: AnyArray, mask: AnyArray | None) -> AnyArray:
    """NaN where `mask` is false."""
    return values if mask is None else namespace(values).where(counting(values, mask), values, np.nan)


@differentiable(values="(...)", mask="mask (...)")
def masked_mean(values: AnyArray, mask: AnyArray | None = None, axis: int | tuple[int, ...] | None = -1) -> AnyArray:
    """Average values, leaving out NaN and whatever is masked.

    Args:
        values: an array of any shape.
        mask: broadcasts to `values`, and is false for those to leave out.
        axis: the axes to reduce; None for all.

    Returns:
        The means without those axes, in float64 for an array; NaN where no value counts.
    """
    xp, counts = namespace(values), counting(values, mask)
    axes = (axis,) if isinstance(axis, int) else axis or ()
    if not all(-values.ndim <= own < values.ndim for own in axes):
        raise ArgumentError(f"values of shape {tuple(values.shape)} have no axis {axis}.")
    return _ratio(xp.sum(xp.where(counts, values, 0), axis=axis, dtype=_wide(values)), xp.sum(counts, axis=axis))


@differentiable(values="(..., T)", mask="mask (...)")
def running_mean(values: AnyArray, mask: AnyArray | None = None) -> AnyArray:
    """Compute the cumulative `masked_mean` along the last axis.

    Args:
        values: (..., T) values.
        mask: broadcasts to `values`, and is false for those to leave out.

    Returns:
        (..., T) where entry k is the mean of entries 0 to k.
    """
    counts = counting(values, mask)
    return _ratio(namespace(values).where(counts, values, 0).cumsum(-1, dtype=_wide(values)), counts.cumsum(-1))


def _wide(values: AnyArray) -> Any:
    """The dtype of sums. Not every device has float64."""
    return values.dtype if is_tensor(values) else np.float64


def _ratio(total: AnyArray, count: AnyArray) -> AnyArray:
    if is_tensor(total):
        return total / count
    with np.errstate(invalid="ignore"):
        return total / count


def finite(values: ArrayLike, what: str) -> Floats:
    """As `floats`, refusing NaN and infinity."""
    return as_array(values, what, "finite (...)")
