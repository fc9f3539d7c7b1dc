"""Arrays that are not one plain shard, which zarr encodes and decodes. Imported only when there is one."""

import asyncio
import os
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import zarr
from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store, SuffixByteRequest
from zarr.codecs import BloscCodec
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import StorePath

from hik.arrays import Array
from hik.store.files import REQUESTS_AT_ONCE, Files
from hik.store.layout import chunk_checksum, rows_per_chunk
from hik.store.zipped import Zipped

_CHUNKS_PER_WRITE = 32


def open_array(files: Files, name: str, metadata: dict[str, Any]) -> Any:
    return zarr.Array.from_dict(StorePath(_ReadOnly(files), name), metadata)


def write_compressed(folder: Path, shape: tuple[int, ...], dtype: np.dtype[Any], blocks: Iterable[Array]) -> None:
    """Write rows as a file per chunk, with the chunks and checksums that the plain form has."""
    rows = max(min(rows_per_chunk(shape[1:], dtype), shape[0]), 1)
    array = zarr.create_array(
        folder,
        shape=shape,
        dtype=dtype,
        chunks=(rows, *shape[1:]),
        compressors=BloscCodec(cname="zstd", clevel=1, shuffle="shuffle", typesize=dtype.itemsize),
        config={"write_empty_chunks": True},
    )
    checksums: list[str] = []
    for block in _regrouped(blocks, rows * _CHUNKS_PER_WRITE):
        array[len(checksums) * rows : len(checksums) * rows + len(block)] = block
        checksums += [chunk_checksum(block[start : start + rows]) for start in range(0, len(block), rows)]
    array.attrs["crc32"] = "".join(checksums)


def _regrouped(blocks: Iterable[Array], rows: int) -> Iterator[Array]:
    """The same rows, `rows` at a time."""
    waiting: list[Array] = []
    for block in blocks:
        waiting.append(block)
        if sum(map(len, waiting)) >= rows:
            joined = np.concatenate(waiting)
            *full, rest = np.split(joined, range(rows, len(joined) + 1, rows))
            waiting = [rest]
            yield from full
    if sum(map(len, waiting)):
        yield np.concatenate(waiting)


@cache
def _readers(process: int) -> ThreadPoolExecutor:
    """A process's pool of reading threads. asyncio's default pool is too small to hide a server's latency."""
    return ThreadPoolExecutor(REQUESTS_AT_ONCE)


class _ReadOnly(Store):
    """An adapter from `Files` to zarr's store interface."""

    supports_writes = supports_deletes = supports_listing = False

    def __init__(self, files: Files) -> None:
        super().__init__(read_only=True)
        self._files = files

    def __eq__(self, other: object) -> bool:
        return self is other

    async def get(self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None) -> Buffer | None:
        start = byte_range.offset if isinstance(byte_range, OffsetByteRequest) else 0
        if isinstance(byte_range, SuffixByteRequest) and isinstance(self._files, Zipped):
            start = -byte_range.suffix  # a shard's index, without a copy of the whole shard
        span = (byte_range.start, byte_range.end) if isinstance(byte_range, RangeByteRequest) else (start, None)
        reading = _readers(os.getpid()).submit(self._files.read, key, *span)
        if (content := await asyncio.wrap_future(reading)) is None:
            return None
        return prototype.buffer.from_bytes(
            content[-byte_range.suffix :] if isinstance(byte_range, SuffixByteRequest) else content
        )

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise NotImplementedError("reading an array needs only `get`")

    get_partial_values = exists = set = delete = list = list_prefix = list_dir = _refuse
