"""Named arrays in whichever container they were saved: npz, npy, pickle, joblib or `torch.save`. Nothing is run."""

import io
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from numpy.lib import format as npy

from hik.files.npz import parse_npy, read_entry, read_header
from hik.files.pickles import Unpickler, read_pickle, unreadable
from hik.files.sources import SourceFile
from hik.files.tensors import TENSORS, UNZIPPED_START, load_unzipped, load_zipped

__all__ = ["read_container"]


def read_container(file: SourceFile, also: Mapping[str, Any] | None = None) -> Any:
    """Read what a file holds, by its content and whatever its name.

    Args:
        file: the file.
        also: further names for the unpickler's allow-list.

    Returns:
        Plain containers and arrays, with tensors as arrays. An npz is a mapping that reads an entry when asked.
    """
    start, allowed = file.read(8), {**TENSORS, **(also or {})}
    if start.startswith(npy.MAGIC_PREFIX):
        with _naming_errors(file, ".npy file"):
            return _saved_array(file.read(), allowed)
    if start == UNZIPPED_START:
        with _naming_errors(file, "file of PyTorch's"):
            return load_unzipped(file.read())
    if not start.startswith(b"PK") and not file.name.lower().endswith((".npz", ".smpl")):
        return read_pickle(file, allowed)
    with _naming_errors(file, ".npz or .pt file"):
        archive = zipfile.ZipFile(io.BytesIO(file.read()))
        for folder in (name.removesuffix("data.pkl") for name in archive.namelist() if name.endswith("/data.pkl")):
            return load_zipped(lambda name: read_entry(archive, archive.getinfo(folder + name)))  # noqa: B023
        return _NpzEntries(file, archive, allowed)


class _NpzEntries(Mapping[str, Any]):
    def __init__(self, file: SourceFile, archive: zipfile.ZipFile, allowed: Mapping[str, Any]) -> None:
        self._file, self._archive, self._allowed = file, archive, allowed
        self._entries = {entry.filename.removesuffix(".npy"): entry for entry in archive.infolist()}

    def __getitem__(self, key: str) -> Any:
        entry = self._entries[key]
        with _naming_errors(self._file, ".npz file"):
            return _saved_array(read_entry(self._archive, entry), self._allowed)

    def __contains__(self, key: object) -> bool:
        return key in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)


def _saved_array(content: bytes, allowed: Mapping[str, Any]) -> Any:
    """An array of numbers or text, or the object that NumPy pickled in the place of one."""
    dtype = read_header(stream := io.BytesIO(content))[2]
    if not dtype.hasobject:
        return parse_npy(content, text=dtype.kind in "SU")
    array = Unpickler(stream, allowed).load()
    return array if array.ndim else array.item()


@contextmanager
def _naming_errors(file: SourceFile, kind: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # each library has errors of its own for a damaged file
        raise unreadable(file, kind, error) from error
