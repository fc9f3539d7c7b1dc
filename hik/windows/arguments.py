"""The arguments of `Windows` as plain Python numbers and int64 arrays, since kernels check nothing."""

import math
import operator
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from hik.arrays import Ints, chosen_indices, on_host
from hik.errors import ArgumentError, OutOfRangeError


def whole(name: str, value: Any, least: int = 0, bits: int = 63) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        number = least - 1
    if not least <= number < 2**bits:
        raise ArgumentError(f"{name} must be a whole number, {least} or more and below 2**{bits}, not {value!r}.")
    return number


def real(value: Any) -> float:
    """NaN, which lies in no range, for what is not a number."""
    value = value.item() if getattr(value, "ndim", None) == 0 else value
    return float(value) if isinstance(value, Real) else math.nan


def names(argument: str, value: Any) -> list[str]:
    """One name, several, or None for none."""
    listed = [] if value is None else [value] if isinstance(value, str) or not isinstance(value, Iterable) else value
    listed = list(listed)
    if not all(isinstance(name, str) for name in listed):
        raise ArgumentError(f"{argument} must be a name or a list of names, not {value!r}.")
    return listed


def batch_indices(indices: Any, count: int) -> Ints:
    """At least one of `count` windows, from whole numbers of any type or from a mask."""
    try:
        values = on_host(indices)
    except ValueError:  # lists of unequal length
        values = np.array(None)
    if values.dtype == np.int64 and values.ndim == 1 and len(values) and int(values.view(np.uint64).max()) < count:
        return values  # which is what a loader passes, for every batch
    if values.dtype.kind == "f" and (np.abs(values) < 2.0**63).all() and (values == values.round()).all():
        values = values.astype(np.int64)
    if not len(chosen := chosen_indices(values, count, "windows")):
        raise OutOfRangeError(f"There are {count:,} windows, and none was asked for. A batch needs at least one.")
    return chosen
