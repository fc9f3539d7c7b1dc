"""A store's arrays in the form that kernels read."""

import numpy as np
from numpy.typing import DTypeLike

from hik.arrays import Array, Bools, Floats, Ints
from hik.store import Store
from hik.store.layout import damaged

JOINTS, VALID = "poses/joints", "poses/valid"


def in_memory(
    store: Store,
    name: str,
    row_shape: tuple[int, ...],
    rows: Ints,
    chosen: Bools,
    weights: Floats | None = None,
    dtype: DTypeLike = np.float32,
) -> tuple[Array, Ints]:
    """A flat array that a kernel can read, and where `rows` are in it.

    Of one that is not mapped, the `chosen` windows' rows are fetched, and those after them that have `weights`.
    """
    column = store.column(name)
    count = len(store.column(JOINTS) if name.startswith("poses/") else column)
    if column.shape != (count, *row_shape) or column.dtype != dtype:
        raise damaged(store.location, f"{name} holds {column.shape} {column.dtype}, not {(count, *row_shape)}")
    if isinstance(column, np.ndarray):
        return column.reshape(-1), rows
    own = rows[chosen]
    needed = np.unique(own[own >= 0])
    if weights is not None:
        needed = np.union1d(needed, own[(own >= 0) & (weights[chosen] != 0)[..., None]] + 1)
    return read_only(column.take(needed)).reshape(-1), np.where(rows >= 0, needed.searchsorted(rows), -1)


def read_only(values: Array) -> Array:
    values.flags.writeable = False  # as a mapped store is, so that one compiled kernel serves both
    return values
