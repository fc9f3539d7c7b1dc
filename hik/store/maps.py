"""Read-only memory maps that hold no file descriptor. Python's own keep one each, and a store has 31 arrays."""

import ctypes
import mmap
import os
import weakref
from functools import cache
from typing import Any, BinaryIO

import numpy as np

from hik.arrays import Array

_READ_WHOLE = 2**16  # bytes; a process may have only 65,530 maps


def map_file(file: BinaryIO, size: int) -> Array:
    """The bytes of an open file, which stay readable after it is closed, or replaced or deleted on this machine."""
    if size <= _READ_WHOLE:
        file.seek(0)
        return np.frombuffer(file.read(), np.uint8)
    if os.name == "nt":  # which has no limit on handles to speak of
        return np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), np.uint8)
    return np.asarray(_Map(file.fileno(), size))


def is_mapped(array: Any) -> bool:
    while isinstance(array, np.ndarray | memoryview):
        array = array.base if isinstance(array, np.ndarray) else array.obj
    return isinstance(array, _Map | mmap.mmap)


class _Map:
    """Unmapped when the last array that looks at it is gone."""

    def __init__(self, descriptor: int, size: int) -> None:
        address = _libc().mmap(None, size, mmap.PROT_READ, mmap.MAP_SHARED, descriptor, 0)
        if address == ctypes.c_void_p(-1).value:
            raise OSError(code := ctypes.get_errno(), os.strerror(code))
        self.__array_interface__ = {"version": 3, "shape": (size,), "typestr": "|u1", "data": (address, True)}
        weakref.finalize(self, _libc().munmap, address, size).atexit = False  # threads may read on at exit


@cache
def _libc() -> Any:
    libc = ctypes.CDLL(None, use_errno=True)
    libc.mmap.restype = ctypes.c_void_p
    libc.mmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int, ctypes.c_int, ctypes.c_int, ctypes.c_long]
    libc.munmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t]
    return libc
