"""Reading a chunk at a time, for arrays that cannot be mapped: remote or compressed ones."""

import math
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any

import numpy as np

from hik.arrays import Array, Ints
from hik.store.files import REQUESTS_AT_ONCE, Files, UnreachableError
from hik.store.layout import Shard, chunk_checksum, damaged, is_url, parse_metadata, shard_key

CACHE_BYTES = 64 * 1024 * 1024  # per array and process
# Seconds between first requests. A small server drops connections that come in a burst.
_PAUSE = 0.005


def _fetch_concurrently(fetch: Callable[[int], None], numbers: list[int]) -> None:
    threads, futures = ThreadPoolExecutor(REQUESTS_AT_ONCE), []
    try:
        for number in numbers:
            futures.append(threads.submit(fetch, number))
            if len(futures) < REQUESTS_AT_ONCE:
                wait(futures[-1:], _PAUSE)
        for future in futures:
            future.result()
    finally:
        threads.shutdown(cancel_futures=True)


class ChunkedArray:
    """Rows of an array, fetched a chunk at a time, checked against their checksums, and cached."""

    def __init__(self, files: Files, location: str, name: str) -> None:
        self._files, self._location, self._name = files, location, name
        try:
            metadata = parse_metadata(files.read(f"{name}/zarr.json"))
            self._checksums: str = metadata["attributes"]["crc32"]
            # A plain shard's chunks lie at known places, so one request fetches one; zarr would fetch the index too.
            self._shard = Shard.described_by(metadata) if is_url(location) else None
            if self._shard is None:
                from hik.store.through_zarr import open_array

                self._array = open_array(files, name, metadata)
        except UnreachableError:
            raise
        except Exception as error:
            raise damaged(location, f"{name} cannot be opened ({error!r})") from error
        self.shape: tuple[int, ...] = tuple(metadata["shape"])
        self.dtype: np.dtype[Any] = self._shard.dtype if self._shard else self._array.dtype
        self.chunk_rows: int = self._shard.chunk_rows if self._shard else self._array.chunks[0]
        chunk_bytes = self.chunk_rows * math.prod(self.shape[1:]) * self.dtype.itemsize
        self._cache: OrderedDict[int, Array] = OrderedDict()  # the one that was used longest ago comes first
        self._most_cached = max(CACHE_BYTES // chunk_bytes, 1)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice) -> Array:
        block = self.take(np.arange(*rows.indices(len(self))))
        block.flags.writeable = False
        return block

    def take(self, rows: Ints, axis: int = 0) -> Array:
        """As `numpy.take` along the rows. Remote chunks are fetched together."""
        out = np.empty((*rows.shape, *self.shape[1:]), self.dtype)
        chunks, within = np.divmod(rows.ravel(), self.chunk_rows)
        order = np.argsort(chunks, kind="stable")
        numbers, starts = np.unique(chunks[order], return_index=True)
        wanted = dict(zip(numbers.tolist(), np.split(order, starts[1:])))

        def fill(number: int) -> None:
            out.reshape(-1, *self.shape[1:])[wanted[number]] = self._chunk(number)[within[wanted[number]]]

        missing = wanted.keys() - self._cache.copy().keys() if len(wanted) > 1 and is_url(self._location) else set()
        for number in wanted:
            if number not in missing:
                fill(number)
        if missing:
            _fetch_concurrently(fill, sorted(missing))
        return out

    def _chunk(self, number: int) -> Array:
        if (rows := self._cache.pop(number, None)) is None:
            rows = self.fetch(number)
        self._cache[number] = rows
        if len(self._cache) > self._most_cached:
            with suppress(KeyError):  # other threads have taken all the rest
                self._cache.popitem(last=False)
        return rows

    def fetch(self, number: int, spare_tries: int = 2) -> Array:
        """Read one chunk, bypassing the cache. A remote one that fails its checksum is fetched again."""
        start = number * self.chunk_rows
        try:
            rows = self._plain(self._shard, number) if self._shard else self._array[start : start + self.chunk_rows]
            # zarr reads a missing chunk as zeros; only the checksum tells.
            if chunk_checksum(rows) != self._checksums[8 * number : 8 * number + 8]:
                raise ValueError("it is missing or altered")
        except UnreachableError:
            raise
        except Exception as error:  # each codec has errors of its own
            if spare_tries and is_url(self._location):
                return self.fetch(number, spare_tries - 1)
            raise damaged(self._location, f"chunk {number} of {self._name} cannot be read ({error})") from error
        return rows

    def _plain(self, shard: Shard, number: int) -> Array:
        start = number * shard.chunk_bytes
        content = self._files.read(shard_key(self._name, len(self.shape)), start, start + shard.chunk_bytes)
        if content is None or len(content) != shard.chunk_bytes:
            raise ValueError("its file is missing or cut short")
        return np.frombuffer(content, self.dtype).reshape(-1, *self.shape[1:])[: len(self) - number * self.chunk_rows]
