"""Batches from a worker to its parent, in shared memory that is used again once the parent has dropped them.

PyTorch makes new shared memory for every tensor and passes it through a socket, which takes ten times as long as
building a batch. Here a worker builds its batch in blocks that the parent has already mapped, and sends their numbers.
"""

import io
import math
import mmap
import multiprocessing
import os
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from multiprocessing import reduction
from typing import Any, NamedTuple

import numpy as np
import torch

from hik.arrays import Array
from hik.windows.resources import SMALL_BYTES, fits, lease

_HEADER = 64  # bytes before a block's content. The first is 1 while the parent uses the block
_IDLE_BATCHES = 32  # a block that was not used for so long is given up: the parent keeps its batch, or it is spare


class SharedBatch(dict[str, Any]):
    """A batch in a worker. It arrives in the parent as a plain dict."""


@dataclass
class _Block:
    number: int
    memory: Array
    handle: Any  # with which the parent maps it; None once it was sent
    array: Callable[[], Array | None]  # what the worker has made of it, while that lives
    used: int


class _InBlock(NamedTuple):
    number: int
    handle: Any
    dtype: str
    shape: tuple[int, ...]


class _InMessage(NamedTuple):
    content: bytes
    dtype: str
    shape: tuple[int, ...]


class Outbox:
    """A worker's blocks. Its own thread builds in them, while its queue's thread sends."""

    def __init__(self) -> None:
        self._blocks: dict[int, _Block] = {}  # by the address of their content
        self._numbers, self._sent, self._lock = count(), 0, threading.RLock()
        self._sender = os.getpid(), os.urandom(8)  # a process id may come round again

    def empty(self, shape: tuple[int, ...], dtype: Any) -> Array:
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if size < SMALL_BYTES:
            return np.empty(shape, dtype)
        with self._lock:
            free = (block for block in self._blocks.values() if block.array() is None and not block.memory[0])
            block = next((block for block in free if fits(size, block.memory[_HEADER:])), None) or self._new(size)
            array = lease(block.memory[_HEADER:], size)
            block.array, block.used = weakref.ref(array), self._sent
        return array.view(dtype).reshape(shape)

    def pack(self, batch: SharedBatch) -> tuple[Any, ...]:
        with self._lock:
            entries = {key: self._packed(value) for key, value in batch.items()}
            self._sent += 1
            idle = [address for address, block in self._blocks.items() if block.used < self._sent - _IDLE_BATCHES]
            return _unpack, (self._sender, entries, [self._blocks.pop(address).number for address in idle])

    def _new(self, size: int) -> _Block:
        block = _Block(next(self._numbers), *_shared_memory(_HEADER + size), lambda: None, self._sent)
        self._blocks[block.memory.ctypes.data + _HEADER] = block
        return block

    def _packed(self, value: Any) -> Any:
        if type(value) is not torch.Tensor:
            return value
        try:
            array = value.numpy()
        except (TypeError, RuntimeError):  # it has gradients, another device, or a type that NumPy lacks
            return value
        if array.nbytes < SMALL_BYTES:
            return _InMessage(array.tobytes(), array.dtype.str, array.shape)
        block = self._blocks.get(value.data_ptr())
        if block is None or block.memory[0] or not array.flags.c_contiguous:
            copied = self.empty(array.shape, array.dtype)
            copied[...] = array
            block = self._blocks[copied.ctypes.data]
        # Windows lacks DupFd, and never has a file here.
        handle = reduction.DupFd(block.handle.fileno()) if isinstance(block.handle, io.FileIO) else block.handle
        packed = _InBlock(block.number, handle, array.dtype.str, array.shape)
        block.memory[0], block.handle = 1, None
        return packed


def _shared_memory(size: int) -> tuple[Array, Any]:
    """Zeros, and a handle of them. On Linux they do not count against /dev/shm, which containers keep at 64 MB."""
    with suppress(AttributeError, OSError):
        file = io.FileIO(os.memfd_create("hik-batch"), "r+")
        weakref.finalize(memory := _mapped(file.fileno(), file.truncate(size)), file.close)
        return memory, file
    tensor = torch.zeros(size, dtype=torch.uint8).share_memory_()
    return tensor.numpy(), tensor


def _mapped(descriptor: int, size: int = 0) -> Array:
    return np.frombuffer(mmap.mmap(descriptor, size), np.uint8)


def _opened(handle: Any) -> Array:
    if isinstance(handle, torch.Tensor):
        return handle.numpy()
    with io.FileIO(handle.detach(), "r+") as file:
        return _mapped(file.fileno())


_outboxes: dict[int, Outbox] = {}
_inboxes: dict[tuple[int, bytes], dict[int, Array]] = {}  # each worker's blocks, as its parent has mapped them


def outbox() -> Outbox:
    """The outbox of this process. A forked worker does not use its parent's."""
    return _outboxes.get(os.getpid()) or _outboxes.setdefault(os.getpid(), Outbox())


def _unpack(sender: tuple[int, bytes], entries: dict[str, Any], given_up: list[int]) -> dict[str, Any]:
    if (blocks := _inboxes.get(sender)) is None:
        blocks = _inboxes[sender] = {}
        for worker in multiprocessing.active_children():
            if worker.pid == sender[0]:
                weakref.finalize(worker, _inboxes.pop, sender, None)
    for key, entry in entries.items():
        if isinstance(entry, _InMessage):
            array = np.frombuffer(entry.content, entry.dtype).copy()
        elif isinstance(entry, _InBlock):
            if entry.handle is not None:
                blocks[entry.number] = _opened(entry.handle)
            memory = blocks[entry.number]
            array = lease(memory[_HEADER:], math.prod(entry.shape) * np.dtype(entry.dtype).itemsize)
            weakref.finalize(array, _give_back, memory, os.getpid()).atexit = False
        else:
            continue
        entries[key] = torch.from_numpy(array.view(entry.dtype).reshape(entry.shape))
    for number in given_up:
        blocks.pop(number, None)
    return entries


def _give_back(memory: Array, receiver: int) -> None:
    if os.getpid() == receiver:  # a forked child that drops its copy of a batch does not speak for the parent
        memory[0] = 0


reduction.ForkingPickler.register(SharedBatch, lambda batch: outbox().pack(batch))
