"""The owners' pickles hold chumpy's arrays and a sparse matrix. Neither library is run to read them."""

from typing import Any

import numpy as np

from hik.arrays import Array
from hik.files.pickles import Attributes

_MOST_ENTRIES = 2**21  # SMPL-X's regressor has 576,125


class _Chumpy(Attributes):
    """A leaf has its numbers as `x`. Whatever was computed from leaves is not needed."""


class _Selection(Attributes):
    """The entries `idxs` of the array `a`, which is how the pickles of SMPL-H have their first shape directions."""


class _Columns(Attributes):
    """A sparse matrix in compressed columns."""


class _Rows(Attributes):
    """A sparse matrix in compressed rows."""


def _sparse_names(layout: str) -> list[str]:
    return [f"scipy.sparse.{private}{layout}.{layout}_{kind}" for private in ("", "_") for kind in ("matrix", "array")]


STAND_INS: dict[str, Any] = {
    **dict.fromkeys(["chumpy.ch.Ch", "chumpy.ch_ops.add", "chumpy.ch_ops.dot"], _Chumpy),
    **dict.fromkeys([f"chumpy.reordering.{name}" for name in ("transpose", "Concatenate")], _Chumpy),
    "chumpy.reordering.Select": _Selection,
    **dict.fromkeys(_sparse_names("csc"), _Columns),
    **dict.fromkeys(_sparse_names("csr"), _Rows),
    # How the oldest protocols make an object.
    **dict.fromkeys(["copy_reg._reconstructor", "copyreg._reconstructor"], Attributes.make),
    "builtins.object": "object",
}


def plain_array(value: Any) -> Array:
    """An entry of a model as an array of numbers. Raises one of Python's own errors if it is none."""
    if isinstance(value, _Columns | _Rows):
        return _dense(dict(value.state), by_rows=isinstance(value, _Rows))
    if isinstance(value, _Selection) and isinstance(leaf := value.state["a"], _Chumpy):
        return plain_array(leaf).ravel()[value.state["idxs"]].reshape(value.state["preferred_shape"])
    array = value.state["x"] if isinstance(value, _Chumpy) else value
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "fiu":
        raise TypeError(f"it is a {type(array).__name__}")
    return array


def _dense(state: dict[str, Any], by_rows: bool) -> Array:
    rows, columns = map(int, (state["_shape"] if "_shape" in state else state["shape"])[:: -1 if by_rows else 1])
    counts: Array = np.diff(np.asarray(state["indptr"], np.int64))
    if not 0 < rows * columns < _MOST_ENTRIES or counts.min() < 0 or counts.max() > rows:
        raise ValueError("its sparse matrix has an impossible size")
    dense = np.zeros((rows, columns))
    np.add.at(dense, (state["indices"], np.repeat(np.arange(columns), counts)), state["data"])
    return dense.T if by_rows else dense
