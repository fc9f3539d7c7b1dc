"""Keeping to one version of a store whose files are read only when they are needed."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from hik.arrays import Array
from hik.errors import StoreError
from hik.store.chunked import ChunkedArray
from hik.store.files import ABSENT, Files, UnreachableError, unreadable
from hik.store.layout import parse_metadata


def replaced(location: object) -> UnreachableError:
    return UnreachableError(f"{location} was replaced or removed while it was in use. Load it again.")


@dataclass(frozen=True)
class Version:
    files: Files
    location: str
    id: str

    def check(self) -> None:
        try:
            now = parse_metadata(self.files.read("zarr.json"))["attributes"]["hik"]["id"]
        except (FileNotFoundError, ValueError, LookupError, TypeError):
            now = None
        if now != self.id:
            raise replaced(self.location)

    @contextmanager
    def diagnosing_errors(self) -> Iterator[None]:
        """Re-raise apparent damage as what it really is: a replaced store, or a lack of memory or descriptors."""
        try:
            yield
        except UnreachableError:
            raise
        except StoreError as error:
            cause = error.__cause__
            if isinstance(cause, MemoryError | ImportError):
                raise cause from None
            if isinstance(cause, OSError) and cause.errno and not isinstance(cause, ABSENT):
                raise unreadable(self.location, cause) from cause
            self.check()
            raise


class ArrayOfVersion(ChunkedArray):
    """A chunked array with the checksums of the version that was opened, which reject a later version's chunks."""

    def __init__(self, version: Version, name: str) -> None:
        self._version = version
        with version.diagnosing_errors():
            super().__init__(version.files, version.location, name)
        version.check()

    def take(self, *arguments: Any, **options: Any) -> Array:
        with self._version.diagnosing_errors():
            return super().take(*arguments, **options)
