"""SMPL's model is only handed out as a pickle, with chumpy's arrays and a sparse matrix. Neither library is run."""

from typing import Any

import numpy as np

from hik.arrays import Floats
from hik.errors import SourceError
from hik.files.pickles import Attributes, read_pickle
from hik.files.sources import SourceFile

_MOST_ENTRIES = 2**21  # SMPL-X's regressor has 576,125


class _Chumpy(Attributes):
    """A leaf has its numbers as `x`. Whatever was computed from leaves is not needed."""


class _Sparse(Attributes):
    """A matrix in compressed columns."""


_STAND_INS: dict[str, Any] = {
    **dict.fromkeys(["chumpy.ch.Ch", "chumpy.ch_ops.add", "chumpy.ch_ops.dot"], _Chumpy),
    **dict.fromkeys([f"chumpy.reordering.{name}" for name in ("Select", "transpose", "Concatenate")], _Chumpy),
    **dict.fromkeys(["scipy.sparse.csc.csc_matrix", "scipy.sparse._csc.csc_matrix"], _Sparse),
    # How the oldest protocols make an object.
    **dict.fromkeys(["copy_reg._reconstructor", "copyreg._reconstructor"], Attributes.make),
    "builtins.object": "object",
}


def read_pickled_model(file: SourceFile, keys: list[str]) -> list[Floats]:
    """These entries as plain arrays."""
    content = read_pickle(file, _STAND_INS)
    try:
        return [_array(content[key]) for key in keys]
    except (KeyError, IndexError, TypeError, ValueError, OverflowError) as error:
        raise SourceError(
            f"{file.location} is not an SMPL model with {', '.join(keys)} ({error!r:.80}). Give the file as its makers "
            "hand it out."
        ) from error


def _array(value: Any) -> Floats:
    if isinstance(value, _Sparse):
        state = dict(value.state)
        rows, columns = map(int, state["_shape"] if "_shape" in state else state["shape"])
        starts = np.asarray(state["indptr"], np.int64)
        counts = starts[1:] - starts[:-1]
        if not 0 < rows * columns < _MOST_ENTRIES or counts.min() < 0 or counts.max() > rows:
            raise ValueError("its sparse matrix has an impossible size")
        dense = np.zeros((rows, columns))
        np.add.at(dense, (state["indices"], np.repeat(np.arange(columns), counts)), state["data"])
        return dense
    if not isinstance(array := value.state["x"] if isinstance(value, _Chumpy) else value, np.ndarray):
        raise TypeError(f"an entry is a {type(array).__name__}")
    return array.astype(float)
