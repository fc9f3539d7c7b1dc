"""Opening a store. A local one is memory-mapped, without importing zarr."""

import json
import weakref
from pathlib import Path
from typing import Any, TypeAlias

from hik.arrays import Array, PathLike
from hik.errors import StoreError
from hik.files.drafts import current
from hik.store.chunked import ChunkedArray
from hik.store.files import ABSENT, Files, UnreachableError, files_at, unreadable
from hik.store.layout import (
    PROVENANCE,
    Shard,
    checked_attributes,
    damaged,
    decode_text,
    is_url,
    parse_metadata,
    read_metadata,
)
from hik.store.maps import is_mapped
from hik.store.shards import map_shard
from hik.store.versions import ArrayOfVersion, Version, replaced

Column: TypeAlias = Array | ChunkedArray  # both offer len, .shape, [start:stop] and .take(rows, axis=0)

_open_stores: "weakref.WeakSet[Store]" = weakref.WeakSet()


def open_files(location: PathLike) -> Files:
    if is_url(location):
        return files_at(str(location))
    if Path(location).is_file():
        from hik.store.zipped import Zipped

        return Zipped(Path(location))
    return files_at(str(current(Path(location))))


def read_attributes(location: PathLike, files: Files | None = None) -> dict[str, Any]:
    try:
        metadata = parse_metadata((files or open_files(location)).read("zarr.json"))
    except (FileNotFoundError, NotADirectoryError):
        advice = "Check the address." if is_url(location) else "`hik convert` writes one."
        raise StoreError(f"{location} is not a store: it has no zarr.json. {advice}") from None
    except (OSError, ValueError) as error:
        if is_url(location):
            raise StoreError(f"{location} is not a store: its zarr.json is not JSON. Check the address.") from error
        raise damaged(location, f"its zarr.json cannot be read ({error})") from error
    return checked_attributes(location, metadata.get("attributes"))


class Store:
    """The arrays and attributes of one dataset. Pickles as its address. `name` replaces the one it was made with."""

    def __init__(self, location: PathLike, expected_id: str | None = None, name: str | None = None) -> None:
        self.location = str(location) if is_url(location) else str(Path(location).expanduser().absolute())
        self._mapped: dict[str, Array] = {}
        self._chunked: dict[str, ChunkedArray] = {}
        self._whole: dict[str, Any] = {}
        self.derived: dict[str, Any] = {}  # what other modules work out from the arrays once
        files = open_files(self.location)
        if is_url(self.location) or Path(self.location).is_file():
            self.attributes = read_attributes(self.location, files)
        else:
            self.attributes = self._map_one_version(Path(self.location))
            _open_stores.add(self)
        if name is not None:
            self.attributes["name"] = name
        self._version = Version(files, self.location, self.attributes["id"])
        if expected_id not in (None, self.attributes["id"]):
            raise replaced(self.location)

    def __reduce__(self) -> tuple[Any, ...]:
        return Store, (self.location, self.attributes["id"], self.attributes["name"])

    def __contains__(self, name: str) -> bool:
        return name in self.attributes["arrays"]

    def names(self, group: str) -> list[str]:
        """The arrays directly in a group, without its name."""
        parts = (name.rpartition("/") for name in self.attributes["arrays"])
        return [last for parent, _, last in parts if parent == group]

    def column(self, name: str) -> Column:
        """An array, of which nothing is read yet."""
        if name in self._mapped:
            return self._mapped[name]
        if name not in self._chunked:
            self._chunked[name] = ArrayOfVersion(self._version, name)
        return self._chunked[name]

    def whole(self, name: str) -> Array:
        """All of a small array."""
        if name not in self._whole:
            self._whole[name] = self.column(name)[:]
        return self._whole[name]

    def values(self, name: str, rows: slice = slice(None)) -> list[Any]:
        """Rows of a text or number column as Python values."""
        array = self.whole(name)[rows]
        return decode_text(array) if array.ndim == 2 else array.tolist()

    def file(self, name: str) -> bytes | None:
        """A file that is kept with the store."""
        return self.column(f"files/{name}")[:].tobytes() if f"files/{name}" in self else None

    def provenance(self) -> dict[str, Any]:
        """The source, the files that were read and those that were skipped."""
        try:
            return json.loads(self.file(PROVENANCE) or b"")
        except ValueError as error:
            raise damaged(self.location, f"files/{PROVENANCE} is not JSON") from error

    def refuse_replaced(self) -> None:
        """Raise if what is at this store's address is no longer the version that was opened."""
        self._version.check()

    def _map_one_version(self, path: Path, tries: int = 5) -> dict[str, Any]:
        """Map every array now, so that replacing the store cannot mix two versions of it."""
        for _ in range(tries - 1):
            try:
                return self._map_all(path)
            except UnreachableError:
                raise
            except StoreError:
                continue
        return self._map_all(path)

    def _map_all(self, path: Path) -> dict[str, Any]:
        attributes, root, self._mapped = read_attributes(path), current(path), {}
        for name in attributes["arrays"]:
            try:
                shard = Shard.described_by(read_metadata(root / name))
                if shard is not None and (array := map_shard(root / name, shard)) is not None:
                    self._mapped[name] = array
            except (*ABSENT, ValueError, LookupError, TypeError) as error:
                raise damaged(path, f"{name} cannot be read ({error})") from error
            except OSError as error:
                raise unreadable(path, error) from error
        if read_attributes(path)["id"] != attributes["id"]:
            raise StoreError(f"{path} keeps being replaced while it is opened. Try again later.")
        return attributes


def close_all(path: Path) -> None:
    """Drop this process's maps of a store. Those who have it open go on a chunk at a time, until it is replaced."""
    for store in list(_open_stores):
        if Path(store.location).resolve() == path.resolve():
            store._whole = {name: array.copy() for name, array in store._whole.items()}
            store._mapped = {name: array for name, array in store._mapped.items() if not is_mapped(array)}
