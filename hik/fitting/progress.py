"""The finished parts of a fit, kept beside the store until all are published."""

import shutil
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from hik.arrays import Array
from hik.files.outputs import replacing


class Progress:
    """Numbered parts of the fit that `key` names. Those of any other fit are thrown away."""

    def __init__(self, store: Path, key: str) -> None:
        self._folder = folder_of(store) / key
        for other in folder_of(store).glob("*"):
            if other != self._folder:
                shutil.rmtree(other, ignore_errors=True)

    def has(self, number: int) -> bool:
        try:
            return bool(self.read(number))
        except (OSError, ValueError, EOFError, BadZipFile):  # never written, or cut short by a power failure
            return False

    def read(self, number: int) -> dict[str, Array]:
        with (self._folder / f"{number}.npz").open("rb") as file, np.load(file) as arrays:
            return dict(arrays)

    def write(self, number: int, arrays: dict[str, Array]) -> None:
        with replacing(self._folder / f"{number}.npz") as draft:
            np.savez(draft, **arrays)  # type: ignore[arg-type]


def folder_of(store: Path) -> Path:
    return store.with_name(f".{store.name}.fit")


def discard(store: Path) -> None:
    shutil.rmtree(folder_of(store), ignore_errors=True)
