"""The pickle files of `Evaluator.execute3d`'s results."""

import pickle
from typing import Any

from hik.arguments import checked
from hik.arrays import PathLike
from hik.files import MARK, writing
from hik.files.pickles import read_pickle
from hik.files.sources import SourceFile

from .unpickling import ALLOWED


@checked
def save_results(fname: PathLike, result: Any) -> None:
    """As in the official package, this replaces earlier results."""
    with writing(fname, overwrite=True) as draft, draft.open("wb") as file:
        pickle.dump(result, file, protocol=4)
        file.write(MARK.encode())  # a pickle ends at its stop code


@checked
def load_results(fname: PathLike) -> Any:
    """Only plain containers, NumPy arrays and tensors are accepted, so no file can run code."""
    return read_pickle(SourceFile.on_disk(fname), ALLOWED)
