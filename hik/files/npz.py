"""NumPy's files, without pickle and without believing their headers."""

import io
import math
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.lib import format as npy

from hik.arrays import Array
from hik.errors import HikError, SourceError, listing
from hik.files.sources import MAX_EXPANSION, MAX_FILE_BYTES, SourceFile, reraise_resource_error

__all__ = ["npz_keys", "read_npy", "read_npz"]

_ALWAYS_ALLOWED_BYTES = 2**30  # body models are mostly zeros


def read_npy(file: SourceFile) -> Array:
    """A numeric array, read-only."""
    try:
        return parse_npy(file.read())
    except HikError:
        raise
    except Exception as error:
        reraise_resource_error(error, file)
        raise SourceError(f"{file} is not a whole .npy file ({error}). Copy or download it again.") from error


def npz_keys(file: SourceFile) -> set[str]:
    with _entries(file) as (_, entries):
        return set(entries)


def read_npz(file: SourceFile, keys: Iterable[str], *, text: bool = False) -> dict[str, Array]:
    """These arrays of numbers, or with `text` of strings, read-only. Other entries are never looked at."""
    with _entries(file) as (archive, entries):
        if lacking := [key for key in keys if key not in entries]:
            raise SourceError(f"{file} lacks {listing(lacking)}; it has {listing(entries)}. Is it the right file?")
        return {key: parse_npy(read_entry(archive, entries[key]), text) for key in keys}


def read_entry(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    if entry.file_size > min(MAX_FILE_BYTES, max(MAX_EXPANSION * entry.compress_size, _ALWAYS_ALLOWED_BYTES)):
        raise ValueError("it claims more data than any motion file holds")
    return archive.read(entry)


@contextmanager
def _entries(file: SourceFile) -> Iterator[tuple[zipfile.ZipFile, dict[str, zipfile.ZipInfo]]]:
    try:
        with zipfile.ZipFile(io.BytesIO(file.read()) if file.archive else file.location) as archive:
            yield archive, {entry.filename.removesuffix(".npy"): entry for entry in archive.infolist()}
    except HikError:
        raise
    except Exception as error:
        reraise_resource_error(error, file)
        file.read(64)  # which names a Git LFS pointer
        raise SourceError(f"{file} is not a whole .npz file ({error}). Copy or download it again.") from error


def read_header(stream: io.BytesIO) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """An array's shape, whether it is in Fortran's order, and its type."""
    return (npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0)(stream)


def parse_npy(content: bytes, text: bool = False) -> Array:
    shape, fortran_order, dtype = read_header(stream := io.BytesIO(content))
    if dtype.kind not in ("SU" if text else "biuf"):
        raise ValueError(f"it holds {dtype}, not {'text' if text else 'numbers'}")
    flat = np.frombuffer(content, dtype, math.prod(shape), stream.tell())
    return flat.reshape(shape, order="F" if fortran_order else "C")
