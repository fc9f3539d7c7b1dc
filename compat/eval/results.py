"""The pickle files of `Evaluator.execute3d`'s results."""

import pickle
from pathlib import Path
from typing import Any

from hik.arguments import checked
from hik.arrays import PathLike
from hik.converters.reading.pickles import read_pickle
from hik.files import MARK, SourceFile, begins, is_marked, writing

from .unpickling import ALLOWED


@checked
def save_results(fname: PathLike, result: Any) -> None:
    """As in the official package, this replaces earlier results."""
    with writing(fname, overwrite=True, own=_is_result) as draft, draft.open("wb") as file:
        pickle.dump(result, file, protocol=4)
        file.write(MARK.encode())  # a pickle ends at its stop code


def _is_result(path: Path) -> bool | None:
    """A pickle without the mark may be the official package's or version 1.0's."""
    return is_marked(path) or (None if begins(rb"\x80[\x02-\x05]")(path) else False)


@checked
def load_results(fname: PathLike) -> Any:
    """Only plain containers, NumPy arrays and tensors are accepted, so no file can run code."""
    return read_pickle(SourceFile.on_disk(fname), ALLOWED)
