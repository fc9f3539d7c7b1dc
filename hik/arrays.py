"""The array types of signatures, and the way from a tensor to one. Shapes and units are in the docstrings."""

import os
from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt
from typing_extensions import TypeAliasType

from hik.errors import ArgumentError, OutOfRangeError

__all__ = ["Array", "ArrayLike", "Bools", "Floats", "Ints", "PathLike", "chosen_indices", "on_host", "runs"]

# Unlike a plain alias, these print as their names in `help`. NumPy's own ArrayLike takes 300 characters.
Array = TypeAliasType("Array", npt.NDArray[Any])
ArrayLike = TypeAliasType("ArrayLike", npt.ArrayLike)
Floats = TypeAliasType("Floats", npt.NDArray[np.floating[Any]])
Ints = TypeAliasType("Ints", npt.NDArray[np.integer[Any]])
Bools = TypeAliasType("Bools", npt.NDArray[np.bool_])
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
