"""Arrays from lists and tensors, checked against a pattern such as "finite (T+, ..., 29, 3)"."""

import numbers
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from hik.arguments.refusals import refusal
from hik.arrays import Array, on_host
from hik.errors import ArgumentError

# What the arguments so far have said of each named axis, and which of them said it.
Sizes = dict[str, tuple[Any, str]]
_PLAIN_FLOATS = (np.dtype(np.float32), np.dtype(np.float64))
_LARGEST = 1e18  # its square fits float32, and it fits int64


def as_array(values: Any, name: str, pattern: str = "(...)") -> Array:
    """An array, a list or a tensor on any device as a NumPy array that fits `pattern`.

    A pattern is a shape, or several joined by "or". A number is an axis of that size, a name one of any size, and a
    name with "+" one that is not empty. "..." is any number of axes. A word in front says what it holds:

    - nothing: float32 or float64, with NaN for a masked array's gaps. "finite" refuses NaN and infinity.
    - "mask": booleans, from 0 and 1 too.
    - "whole": int64, from whole floats too, but never from a mask.
    - "any": whatever it holds, such as labels.

    Args:
        values: the array, list or tensor.
        name: what errors call it.
        pattern: its content and shape, such as "finite (T+, ..., 3)".

    Returns:
        An array of that shape, which is `values` itself if that already fits.

    >>> as_array([[1, 2, 3]], "points", "finite (..., 3)")
    array([[1., 2., 3.]])
    """
    return parsed(pattern).take(values, name, {})


class _Shape(NamedTuple):
    first: tuple[str, ...]
    middle: str  # "", "...", or "*NAME"
    last: tuple[str, ...]

    def sizes(self, shape: tuple[int, ...], name: str, known: Sizes) -> Sizes | None:
        """`known` with what this shape adds, or None if it does not fit."""
        start, stop = len(self.first), len(shape) - len(self.last)
        if stop < start or (stop > start and not self.middle):
            return None
        known = dict(known)
        for axis, size in zip(self.first + self.last, shape[:start] + shape[stop:]):
            wanted = int(axis) if axis.isdigit() else known.setdefault(axis.rstrip("+"), (size, name))[0]
            if size != wanted or (not size and axis[-1] == "+"):
                return None
        if self.middle.startswith("*"):
            earlier, source = known.setdefault(self.middle, (shape[start:stop], name))
            if earlier != shape[start:stop]:
                try:
                    known[self.middle] = np.broadcast_shapes(earlier, shape[start:stop]), source
                except ValueError:
                    return None
        return known


class Pattern(NamedTuple):
    content: str
    text: str
    shapes: tuple[_Shape, ...]
    ending: tuple[int, ...] | None  # of a pattern such as (..., 3, 3), which is quick to check

    def take(self, values: Any, name: str, known: Sizes) -> Array:
        is_plain = type(values) is np.ndarray and not self.content and values.dtype in _PLAIN_FLOATS
        return self.fitted(values if is_plain else _converted(values, name, self.content), name, known)

    def fitted(self, array: Any, name: str, known: Sizes) -> Any:
        """An array or a tensor itself, if its shape fits."""
        given = tuple(array.shape)
        if self.ending is not None and given[len(given) - len(self.ending) :] == self.ending:
            return array
        for shape in self.shapes:
            if (sizes := shape.sizes(given, name, known)) is not None:
                known.update(sizes)
                return array
        raise self._misfit(given, name, known)

    def _misfit(self, shape: tuple[int, ...], name: str, known: Sizes) -> ArgumentError:
        axes = [axis for own in self.shapes for axis in (*own.first, own.middle, *own.last)]
        ties = [
            f", where {a} is {size} as in {source}" for a, (size, source) in known.items() if {a, f"{a}+"} & {*axes}
        ]
        advice, tail = "", self.shapes[0].last[-2:] or self.shapes[0].first[-2:]
        if 0 in shape and "+" in self.text:
            advice = " It is empty."
        elif len(tail) == 2 and tail[1] == "3" and shape and shape[-1] > 3 and not shape[-1] % 3:
            advice = f" If its last axis is flattened, reshape that to ({shape[-1] // 3}, 3)."
        return ArgumentError(f"{name} must be {self.text.replace('+', '')}{''.join(ties)}; got {shape}.{advice}")


@cache
def parsed(pattern: str) -> Pattern:
    content, text, shapes = pattern[: pattern.index("(")].strip(), pattern[pattern.index("(") :], []
    if content not in ("", "finite", "mask", "whole", "any"):
        raise ArgumentError(f"The pattern {pattern!r} must begin with a bracket, or finite, mask, whole or any.")
    for option in text.split(" or "):
        axes = tuple(option.strip("()").replace(",", " ").split())
        at = next((i for i, axis in enumerate(axes) if axis[0] in ".*"), None)
        shapes.append(_Shape(axes, "", ()) if at is None else _Shape(axes[:at], axes[at], axes[at + 1 :]))
    first, middle, last = shapes[0]
    is_ending = not first and middle == "..." and all(axis.isdigit() for axis in last)
    return Pattern(content, text, tuple(shapes), tuple(map(int, last)) if is_ending else None)


def _converted(values: Any, name: str, content: str) -> Array:
    if content == "any":
        if (array := _array(values, name)).dtype == object and not array.ndim:
            raise refusal(name, "an array", values)
        return array
    array = _numbers(values, name)
    if content == "mask":
        return array if array.dtype == bool else _mask(array, name)
    if content == "whole":
        if array.dtype == bool:
            raise ArgumentError(f"{name} must be whole numbers, and is a mask. np.flatnonzero gives a mask's indices.")
        if not _is_moderate(array) or (array.dtype.kind == "f" and (array % 1).any()):
            raise ArgumentError(f"{name} must be whole numbers; got {np.array2string(array, threshold=6)}.")
        return array.astype(np.int64, copy=False)
    if array.dtype not in _PLAIN_FLOATS:
        array = array.astype(np.float32 if np.result_type(array, np.float32).itemsize == 4 else np.float64)
    if content == "finite" and not _is_moderate(array):
        count = np.sum(~(np.abs(array) < _LARGEST))
        raise ArgumentError(
            f"{name} must be finite, and {count:,} of its values are NaN, infinite or beyond {_LARGEST:g}. "
            "Leave them out, or interpolate over them with hik.motion.fill_gaps."
        )
    return array


def _is_moderate(array: Array) -> bool:
    return not array.size or -_LARGEST < float(array.min()) <= float(array.max()) < _LARGEST


def _array(values: Any, name: str) -> Array:
    if type(values) is np.ndarray:
        return values
    if hasattr(values, "joints") or (hasattr(values, "keys") and not hasattr(values, "shape")):
        raise refusal(name, "an array", values)
    try:
        return on_host(values)
    except (ArgumentError, TypeError, RuntimeError, LookupError) as error:
        raise ArgumentError(f"{name} is not an array. {error}") from None


def _numbers(values: Any, name: str) -> Array:
    array = _array(values, name)
    if array.dtype == object and all(isinstance(value, numbers.Real | np.bool_) for value in array.flat):
        array = np.array(array.tolist())
    if array.dtype.kind not in "biuf":
        held = f"{name} must be an array of numbers; it holds {'text' if array.dtype.kind in 'SU' else array.dtype}."
        raise ArgumentError(held) if array.ndim else refusal(name, "an array of numbers", values)
    if type(values) is not np.ndarray and hasattr(values, "filled") and np.ma.is_masked(values):
        return np.where(values.mask, np.nan, array)
    return array


def _mask(array: Array, name: str) -> Array:
    """Confidences from 0 to 1 and pictures' 0 and 255 are masks too. A list of indices is not."""
    marked = array[array != 0]
    if marked.size and not (marked.min() > 0 and (marked.max() <= 1 or marked.min() == marked.max())):
        raise ArgumentError(
            f"{name} must be a mask, true or false for each entry; it has values from {array.min()} to {array.max()}."
        )
    return array.astype(bool)
