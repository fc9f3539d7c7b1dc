"""The memory and the threads that a batch is built with.

Memory is used again once nothing refers to it: the system hands out large blocks as fresh pages, and faulting those in
takes longer than filling them. One core cannot keep the memory busy, so a large batch is shared with further threads.
"""

import math
import os
import weakref
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hik.arrays import Array

SMALL_BYTES = 2**18  # malloc reuses these by itself
_THREAD_BYTES = 2**21  # less than this is done before another thread would wake
MOST_THREADS = 4
_Result = TypeVar("_Result")
_SPARE_BLOCKS, _SPARE_BYTES = 6, 2**28  # unused blocks are kept while they are within either limit
_spare: deque[Array] = deque()


def recycled(shape: tuple[int, ...], dtype: Any) -> Array:
    """An uninitialised array."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size < SMALL_BYTES:
        return np.empty(shape, dtype)
    block = _spare_block(size)
    array = lease(block, size)
    weakref.finalize(array, _keep, block).atexit = False
    return array.view(dtype).reshape(shape)


def lease(block: Array, size: int) -> Array:
    """The first bytes of a block, as an array that lives exactly as long as any view or tensor of it does."""
    return np.frombuffer(block.data, np.uint8, size)  # without the memoryview, views would refer to the block itself


def fits(size: int, block: Array) -> bool:
    return size <= len(block) <= 1.7 * size


def _keep(block: Array) -> None:
    _spare.append(block)
    with suppress(IndexError):  # another thread was quicker
        while len(_spare) > _SPARE_BLOCKS and sum(map(len, _spare.copy())) > _SPARE_BYTES:
            _spare.popleft()


def _spare_block(size: int) -> Array:
    for _ in range(len(_spare)):
        try:
            block = _spare.popleft()
        except IndexError:  # another thread was quicker
            break
        if fits(size, block):
            return block
        _spare.append(block)
    return np.empty(size + size // 4, np.uint8)  # the next batch may have a few more people


class Resources(NamedTuple):
    empty: Callable[[tuple[int, ...], Any], Array] = recycled  # for a batch's large arrays
    threads: int = 1

    def in_parts(self, work: Callable[[slice], object], count: int, size: int) -> None:
        """Call `work` on slices that cover `count` windows of `size` bytes in all."""
        threads = min(self.threads, size // _THREAD_BYTES, count)
        if threads <= 1:
            work(slice(None))
        else:
            parts = [slice(count * n // threads, count * (n + 1) // threads) for n in range(threads)]
            list(threaded_map(work, parts, threads))


def threaded_map(work: Callable[[slice], _Result], parts: list[slice], threads: int) -> Iterator[_Result]:
    """As `map`, with this thread taking one part in `threads`. `work` should mostly release the GIL."""
    futures: dict[int, Future[_Result]] = {}
    begun, process = 0, os.getpid()
    try:
        for number, part in enumerate(parts):
            # From the second round on, the others get their next part too, so that they never wait for this thread.
            until = min(number + threads + min(number, threads), len(parts))
            with suppress(RuntimeError):  # no thread can start, as when Python is shutting down
                for later in (later for later in range(begun, until) if later % threads):
                    futures[later] = _helpers(process, threads - 1).submit(work, parts[later])
            begun, future = until, futures.pop(number, None)
            # What has not begun by its turn is done here: the other cores are busy, and waiting would be slower.
            yield work(part) if future is None or process != os.getpid() or future.cancel() else future.result()
    finally:
        for future in futures.values():
            future.cancel()


@cache
def _helpers(process: int, count: int) -> ThreadPoolExecutor:
    """Threads do not survive a fork, so each process has its own."""
    return ThreadPoolExecutor(count, "hik-windows")
