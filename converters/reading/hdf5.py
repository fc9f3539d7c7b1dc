"""HDF5 files, without believing the sizes that they claim or following their links to other files."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hik.arrays import Array
from hik.errors import SourceError
from hik.files.sources import SourceFile

MAX_ARRAY_BYTES = 2**30


@contextmanager
def open_hdf5(file: SourceFile) -> Iterator[Any]:
    import h5py

    try:
        with h5py.File(io.BytesIO(file.read()) if file.archive else file.location, "r", locking=False) as root:
            yield root
    except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
        file.read(64)  # which names a Git LFS pointer
        raise SourceError(f"{file} is not a whole HDF5 file ({error}). Copy or download it again.") from error


def read_array(file: SourceFile, group: Any, key: str, shape: tuple[int | None, ...]) -> Array:
    """The numbers at `key`, which must have this shape; None stands for any length."""
    import h5py

    where, node = f"{file}: {group.name.rstrip('/')}/{key}", group
    for part in key.split("/"):
        if not isinstance(node, h5py.Group) or not isinstance(node.get(part, getlink=True), h5py.HardLink):
            raise SourceError(f"{where} is missing. Is it the right file?")
        node = node[part]
    if not isinstance(node, h5py.Dataset) or node.dtype.kind not in "iuf" or node.is_virtual or node.external:
        raise SourceError(f"{where} is not an array of numbers in this file. Is it the right file?")
    if node.ndim != len(shape) or any(wanted not in (None, size) for wanted, size in zip(shape, node.shape)):
        raise SourceError(f"{where} has shape {node.shape}; expected {str(shape).replace('None', 'N')}.")
    if node.nbytes > MAX_ARRAY_BYTES:
        raise SourceError(f"{where} claims {node.nbytes:,} bytes, more than any recording holds.")
    return node[()]
