"""A store in a zip, as it is sent around. The zip is mapped, so it takes no file descriptor and survives a fork.

zarr's ZipStore shares one file position with forked workers, and reads through an entry to reach a chunk in it.
"""

import io
import struct
import threading
import zipfile
from functools import lru_cache
from pathlib import Path
from typing import Any

from hik.arrays import Array
from hik.errors import StoreError
from hik.store.files import unreadable
from hik.store.layout import damaged
from hik.store.maps import map_file

_MOST_INFLATED = 64 * 2**20  # bytes; a compressed entry can only be read from its start


class Zipped:
    """The `Files` of the store at the top of a zip, or in its only folder that has one."""

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, threading.Lock()
        try:
            with path.open("rb") as file:
                self._content = map_file(file, file.seek(0, 2))
        except OSError as error:
            raise unreadable(path, error) from error
        try:
            self._archive = zipfile.ZipFile(_Reader(self._content))
        except (zipfile.BadZipFile, ValueError, NotImplementedError):
            raise StoreError(
                f"{path} is not a store, nor a whole zip of one. Unpack it, or make a store with `hik convert`."
            ) from None
        root = self._root()
        self._entries = {e.filename[len(root) :]: e for e in self._archive.infolist() if e.filename.startswith(root)}
        if any(entry.compress_type and entry.file_size > _MOST_INFLATED for entry in self._entries.values()):
            raise StoreError(f"{path} is a zipped store that is too large to read in place. Unzip it, and load that.")
        self._inflated = lru_cache(4)(self._inflate)

    def read(self, key: str, start: int = 0, stop: int | None = None) -> bytes | None:
        if (entry := self._entries.get(key)) is None:
            return None
        if entry.flag_bits & 1:
            raise StoreError(f"{self._path} has a password. Unzip it, and load that.")
        if entry.compress_type:
            return self._inflated(key)[start:stop]
        first = entry.header_offset + 30 + sum(struct.unpack_from("<HH", self._content.data, entry.header_offset + 26))
        return self._content[first : first + entry.file_size][start:stop].tobytes()

    def _root(self) -> str:
        folders = [name[: -len("zarr.json")] for name in self._archive.namelist() if Path(name).name == "zarr.json"]
        root = min(folders, key=len, default=None)
        if root is None or not all(folder.startswith(root) for folder in folders):
            what = "no store; `hik convert` reads raw data" if root is None else "several stores. Unzip it"
            raise StoreError(f"{self._path} is a zip with {what}.")
        return root

    def _inflate(self, key: str) -> bytes:
        try:
            with self._lock:
                return self._archive.read(self._entries[key])
        except NotImplementedError as error:
            raise StoreError(f"{self._path} cannot be read in place ({error}). Unzip it, and load that.") from error
        except MemoryError:
            raise
        except Exception as error:  # each of zip's compression methods has errors of its own
            raise damaged(self._path, f"{key} cannot be unpacked ({error})") from error


class _Reader(io.RawIOBase):
    """Bytes as a file. `io.BytesIO` would copy them."""

    def __init__(self, content: Array) -> None:
        self._content, self._position = content, 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        if (position := offset + (0, self._position, len(self._content))[whence]) < 0:
            raise OSError("before the start")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        part = self._content[self._position : self._position + len(buffer)]
        buffer[: len(part)] = part.data
        self._position += len(part)
        return len(part)
