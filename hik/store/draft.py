"""A Zarr group in the making: arrays are added by name, and the root's metadata comes last."""

import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from hik.arrays import ArrayLike
from hik.store.layout import BODY_KIND, FORMAT_VERSION, SINCE_VERSION_2, encode_text
from hik.store.records import Label
from hik.store.shards import ShardWriter


class Draft:
    """The arrays of a store that is being built. Use it as a context manager, and `finish` it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._writers: dict[str, ShardWriter] = {}

    def __enter__(self) -> "Draft":
        return self

    def __exit__(self, *_: object) -> None:
        for writer in self._writers.values():
            with suppress(OSError):
                writer.abandon()

    def __contains__(self, name: str) -> bool:
        return name in self._writers

    def __iter__(self) -> Iterator[str]:
        return iter(self._writers)

    def rows(self, name: str) -> int:
        return self._writers[name].rows if name in self else 0

    def array(self, name: str, row_shape: tuple[int, ...], dtype: DTypeLike) -> ShardWriter:
        if name not in self:
            self._writers[name] = ShardWriter(self._folder / name, row_shape, dtype)
        return self._writers[name]

    def append(self, name: str, rows: ArrayLike, dtype: DTypeLike) -> None:
        self.array(name, np.shape(rows)[1:], dtype).append(rows)

    def put_labels(self, name: str, labels: Sequence[Label | None]) -> None:
        """A column of integers, floats or text, whichever fits. None becomes NaN or empty text."""
        if all(isinstance(label, int | np.integer) for label in labels):
            self.append(name, np.array(labels), np.int64)
        elif not any(isinstance(label, str) for label in labels):
            self.append(name, [np.nan if label is None else label for label in labels], np.float64)
        else:
            self.append(name, encode_text("" if label is None else str(label) for label in labels), np.uint8)

    def put_file(self, name: str, content: bytes) -> None:
        self.append(f"files/{name}", np.frombuffer(content, np.uint8), np.uint8)

    def finish(self, attributes: Mapping[str, Any], borrowed: Sequence[str] = ()) -> None:
        """Complete the store. `borrowed` names whole arrays that were put into the folder otherwise."""
        for writer in self._writers.values():
            writer.finish()
        write_groups(self._folder, [*borrowed, *self._writers], attributes)


def write_groups(folder: Path, arrays: Sequence[str], attributes: Mapping[str, Any]) -> None:
    import zarr

    for group in sorted({parent for name in arrays for parent in Path(name).parents[:-1]}):
        zarr.create_group(folder / group)
    version = FORMAT_VERSION if SINCE_VERSION_2 in arrays or BODY_KIND in arrays else 1
    own = {**attributes, "version": version, "id": uuid.uuid4().hex, "arrays": list(arrays)}
    zarr.create_group(folder, attributes={"hik": own})
