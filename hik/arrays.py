"""The array types of signatures, and what lets one function serve NumPy and torch.

Such a function takes its library from `namespace` and keeps to the array API standard. The few operations here differ
between the two: NumPy's form is the fast one, and torch's has a finite gradient where the plain formula has none.
"""

import os
import sys
from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt
from typing_extensions import TypeAliasType

from hik.errors import ArgumentError, OutOfRangeError

__all__ = ["AnyArray", "Array", "ArrayLike", "Bools", "Floats", "Ints", "PathLike", "chosen_indices", "on_host", "runs"]

# Unlike a plain alias, these print as their names in `help`. NumPy's own ArrayLike takes 300 characters.
Array = TypeAliasType("Array", npt.NDArray[Any])
ArrayLike = TypeAliasType("ArrayLike", npt.ArrayLike)
Floats = TypeAliasType("Floats", npt.NDArray[np.floating[Any]])
Ints = TypeAliasType("Ints", npt.NDArray[np.integer[Any]])
Bools = TypeAliasType("Bools", npt.NDArray[np.bool_])
AnyArray = TypeAliasType("AnyArray", Any)  # a NumPy array or a tensor; a result is of the kind that was given
PathLike: TypeAlias = str | os.PathLike[str]


def on_host(values: Any) -> Array:
    """An array, a list, or a tensor on any device as a NumPy array."""
    if not hasattr(values, "detach"):
        try:
            return np.asarray(values)
        except ValueError as error:
            raise ArgumentError(f"An array needs rows of one length ({error}).") from None
        except (TypeError, RuntimeError):  # tensors in a list may have gradients, or be on another device
            if not isinstance(values, list | tuple):
                raise
            return on_host([on_host(entry) for entry in values])
    values = values.detach().cpu()
    return (values.float() if values.is_floating_point() and values.element_size() < 4 else values).numpy()


def is_tensor(values: Any) -> bool:
    """Tell a tensor without importing torch."""
    return type(values) is not np.ndarray and isinstance(values, getattr(sys.modules.get("torch"), "Tensor", ()))


def namespace(values: AnyArray) -> Any:
    """The library of `values`, with the names of the array API standard."""
    return np if type(values) is np.ndarray or not is_tensor(values) else _torch()


def _torch() -> Any:
    import array_api_compat.torch

    return array_api_compat.torch


def beside(values: Any, other: AnyArray) -> AnyArray:
    """Constants as an array, or if `other` is a tensor as one on its device, with floats of its precision."""
    if not is_tensor(other):
        return np.asarray(values)
    tensor = values if is_tensor(values) else _torch().asarray(np.array(values, order="C"))
    return tensor.to(other.device, other.dtype if tensor.is_floating_point() else None)


def broadcasts_to(shape: tuple[int, ...], over: tuple[int, ...]) -> bool:
    """Whether an array of `shape` can be spread over one of the shape `over`."""
    return len(shape) <= len(over) and all(size in (1, full) for size, full in zip(shape[::-1], over[::-1]))


def copied(values: AnyArray) -> AnyArray:
    """A copy, through which gradients flow."""
    return values.clone() if is_tensor(values) else values.copy()


def dot(first: AnyArray, second: AnyArray) -> AnyArray:
    """(...) products of (..., n) vectors."""
    return (first * second).sum(-1) if is_tensor(first) else np.einsum("...i,...i->...", first, second)


def lengths(vectors: AnyArray) -> AnyArray:
    """(...) norms of (..., n) vectors, with a gradient of 0 at 0. Faster than `norms` on a short last axis."""
    return norms(vectors)[..., 0] if is_tensor(vectors) else np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def norms(vectors: AnyArray) -> AnyArray:
    """(..., 1) `lengths`, summed in order as compiled loops do it."""
    if is_tensor(vectors):
        return _torch().linalg.vector_norm(vectors, axis=-1, keepdims=True)
    return np.sqrt(np.add.reduce(vectors * vectors, -1, keepdims=True))


def cross(first: AnyArray, second: AnyArray) -> AnyArray:
    """(..., 3) cross products of vectors that broadcast."""
    return _torch().linalg.cross(first, second) if is_tensor(first) else np.cross(first, second)


def atan2(y: AnyArray, x: AnyArray) -> AnyArray:
    """The angle of (x, y), which at the origin is 0 and has no slope."""
    if not is_tensor(y):
        return np.arctan2(y, x)
    at_origin = x * x + y * y < 1e-30
    return y.masked_fill(at_origin, 0).atan2(x.masked_fill(at_origin, 1))


def sinc(x: AnyArray) -> AnyArray:
    """sin(pi x) / (pi x). Near 0 a tensor takes the series, since the quotient's gradient cancels to noise there."""
    if not is_tensor(x):
        return np.sinc(x)
    angle = np.pi * x
    is_small, square = angle.abs() < 0.01, angle * angle
    safe = angle.masked_fill(is_small, 1)
    return (1 - square / 6 * (1 - square / 20)).where(is_small, safe.sin() / safe)


def runs(mask: Bools) -> Ints:
    """(n, 2): the start and stop of each run of true values."""
    if (mask := on_host(mask)).ndim != 1 or not (
        mask.dtype == bool or (mask.dtype.kind in "iuf" and np.isin(mask, (0, 1)).all())
    ):
        raise ArgumentError(f"Runs are found in a flat mask; got {mask.dtype} values of shape {mask.shape}.")
    return np.flatnonzero(np.diff(mask != 0, prepend=False, append=False)).reshape(-1, 2)


def chosen_indices(keep: Any, count: int, what: str) -> Ints:
    """The int64 indices that a (count,) mask or a list of indices chooses. `what` names the things, for errors."""
    if not isinstance(count := on_host(count).tolist(), int):
        raise ArgumentError(f"The number of {what} must be a whole one, not {count!r}.")
    chosen = on_host(keep)
    if chosen.ndim != 1 or (chosen.size and chosen.dtype.kind not in "biu"):
        raise ArgumentError(
            f"Choose {what} by a flat mask or by whole numbers; got {chosen.dtype} values of shape {chosen.shape}."
        )
    if chosen.dtype.kind == "b":
        if len(chosen) != count:
            raise ArgumentError(f"The mask has {len(chosen):,} values for {count:,} {what}. Give one for each.")
        return np.flatnonzero(chosen)
    if chosen.size and not -count <= int(chosen.min()) <= int(chosen.max()) < count:
        raise OutOfRangeError(f"There are {count:,} {what}; asked for {np.array2string(chosen, threshold=6)}.")
    return chosen.astype(np.int64) % max(count, 1)
