"""The pickle files of `Evaluator.execute3d`'s results."""

import pickle
from typing import Any

from hik.arrays import PathLike
from hik.converters.reading.pickles import read_pickle
from hik.files import SourceFile, replacing


def save_results(fname: PathLike, result: Any) -> None:
    """As in the official package, this replaces a file that is there."""
    with replacing(fname) as draft, draft.open("wb") as file:
        pickle.dump(result, file, protocol=4)


def load_results(fname: PathLike) -> Any:
    """Only plain containers and NumPy arrays are accepted, so no file can run code."""
    return read_pickle(SourceFile.on_disk(fname))
