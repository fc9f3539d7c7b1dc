"""Writing one array row by row into a single shard, and mapping it back into memory.

zarr can only write a shard whole, and a shard here may be larger than memory. So the bytes are appended
directly, and zarr writes the metadata.
"""

import math
import zlib
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from hik.arrays import Array, ArrayLike
from hik.store.layout import Shard, rows_per_chunk, shard_file
from hik.store.maps import map_file


class ShardWriter:
    """Appends rows of one shape and type, with a checksum for each chunk."""

    def __init__(self, folder: Path, row_shape: tuple[int, ...], dtype: DTypeLike) -> None:
        self.row_shape, self.dtype, self.rows = row_shape, np.dtype(dtype).newbyteorder("<"), 0
        self._folder = folder
        self._row_bytes = math.prod(row_shape) * self.dtype.itemsize
        self._chunk_rows = rows_per_chunk(row_shape, self.dtype)
        self._checksums: list[int] = []
        self._path = shard_file(folder, 1 + len(row_shape))
        self._path.parent.mkdir(parents=True)
        self._file = self._path.open("wb")

    def append(self, rows: ArrayLike) -> None:
        block = np.ascontiguousarray(rows, self.dtype)
        if block.shape[1:] != self.row_shape:
            raise ValueError(f"{self._folder.name} has rows of shape {self.row_shape}, not {block.shape[1:]}")
        self._file.write(block.data)
        while len(block):
            filled = self.rows % self._chunk_rows
            part, block = block[: self._chunk_rows - filled], block[self._chunk_rows - filled :]
            self._checksums.append(zlib.crc32(part.data, self._checksums.pop() if filled else 0))
            self.rows += len(part)

    def repeat(self, value: ArrayLike, rows: int) -> None:
        """Append `rows` rows that all hold `value`."""
        for start in range(0, rows, self._chunk_rows):
            self.append(np.broadcast_to(value, (min(self._chunk_rows, rows - start), *self.row_shape)))

    def finish(self) -> None:
        import google_crc32c
        import zarr

        shard = Shard((self.rows, *self.row_shape), self.dtype, max(min(self._chunk_rows, self.rows), 1))
        padding = bytes((shard.chunks * shard.chunk_rows - self.rows) * self._row_bytes)
        with self._file:
            self._file.write(padding + shard.index() + google_crc32c.value(shard.index()).to_bytes(4, "little"))
        if not self.rows:
            self._path.unlink()
        zarr.create_array(
            self._folder,
            shape=shard.shape,
            dtype=self.dtype,
            chunks=(shard.chunk_rows, *self.row_shape),
            shards=shard.padded_shape,
            compressors=None,
            attributes={"crc32": "".join(f"{checksum:08x}" for checksum in self._checksums)},
        )

    def abandon(self) -> None:
        self._file.raw.close()  # without flushing, which would fail again on a full disk


def map_shard(folder: Path, shard: Shard) -> Array | None:
    """A read-only view of the file; None if it is whole but not in order. Raises OSError or ValueError."""
    if not shard.chunks:
        return np.empty(shard.shape, shard.dtype)
    with shard_file(folder, len(shard.shape)).open("rb") as file:
        if (size := file.seek(0, 2)) != shard.file_bytes:
            raise ValueError(f"its file has {size:,} bytes instead of {shard.file_bytes:,}")
        mapped = map_file(file, size)
    if mapped[shard.chunks * shard.chunk_bytes : -4].tobytes() != shard.index():
        return None
    return mapped[: math.prod(shard.shape) * shard.dtype.itemsize].view(shard.dtype).reshape(shard.shape)
