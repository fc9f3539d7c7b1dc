"""Which axis is time: the first, unless the caller names another. A tensor may be a batch, so nothing is guessed."""

from hik.arrays import AnyArray, is_tensor, namespace
from hik.errors import ArgumentError
from hik.skeleton import COMMON

_ONE_MOTION = ((), (3,), (len(COMMON), 3))  # what follows T in a tensor that is not taken for a batch


def time_axis(values: AnyArray, axis: int | None, own: int = 0) -> int:
    """The axis of time, counted from 0. The last `own` axes belong to one frame, and cannot be it."""
    if axis is None:
        if is_tensor(values) and tuple(values.shape[1:]) not in _ONE_MOTION:
            raise unnamed_axis(values)
        return 0
    if not -values.ndim <= axis < values.ndim or axis % values.ndim >= values.ndim - own:
        raise ArgumentError(f"axis={axis} cannot be the axis of time in values of shape {tuple(values.shape)}.")
    return axis % values.ndim


def unnamed_axis(values: AnyArray) -> ArgumentError:
    return ArgumentError(
        f"Values of shape {tuple(values.shape)} may have a batch as their first axis. Say which axis is time: axis=1 "
        "for a loader's (B, T, ...), or axis=0 for time first."
    )


def time_first(values: AnyArray, axis: int) -> AnyArray:
    return namespace(values).moveaxis(values, axis, 0) if axis else values


def time_back(values: AnyArray, axis: int) -> AnyArray:
    return namespace(values).moveaxis(values, 0, axis) if axis else values
