"""Keeping what is built from a shape: in memory, and for a scan also in a file that all processes map."""

import mmap
import os
import shutil
import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from cachetools import LRUCache, cached

from hik.errors import HikError
from hik.files import replacing
from hik.geometry.shapes import Shape

_LEAST_VERTICES = 50_000  # of a shape whose results are worth a file
_MOST_MAPPED = 128  # results of one function, each of which keeps a file open
_LEAST_FREE, _MOST_KEPT = 5 * 2**30, 20 * 2**30  # bytes that stay free on the disk, and of the whole folder
_ALIGNED = 64
_Result = TypeVar("_Result", bound=tuple[Any, ...])


def cached_by_shape(kind: type[_Result], most_bytes: int) -> Callable[[Callable[..., _Result]], Any]:
    """For a function of a shape and some numbers that gives a named tuple of arrays and numbers."""

    def size(result: tuple[_Result, bool]) -> int:
        own = most_bytes // _MOST_MAPPED if result[1] else sum(np.asarray(part).nbytes for part in result[0])
        return min(own, most_bytes)  # one larger result is kept alone

    def decorate(build: Callable[..., _Result]) -> Any:
        cache: LRUCache[Any, tuple[_Result, bool]] = LRUCache(most_bytes, size)

        @cached(cache, key=lambda shape, *more: (shape.key, *more), lock=threading.Lock())
        def found(shape: Shape, *more: float) -> tuple[_Result, bool]:
            if len(shape.vertices) < _LEAST_VERTICES:
                return build(shape, *more), False
            path = _folder() / "-".join(map(str, (kind.__name__.lower(), shape.key, *more, _code())))
            if not (parts := _read(path)):
                _write(path, result := build(shape, *more))
                if not (parts := _read(path)):
                    return result, False
            return kind(*parts), True

        @wraps(build)
        def result_of(shape: Shape, *more: float) -> _Result:
            return found(shape, *more)[0]

        result_of.cache = cache  # type: ignore[attr-defined]
        return result_of

    return decorate


def _folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("HIK_CACHE") or user_cache_path("hik", appauthor=False)).expanduser() / "shapes"


def _code() -> int:
    """A checksum of this package, so that no other version's results are read."""
    return zlib.crc32(b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.rglob("*.py"))))


def _write(path: Path, parts: tuple[Any, ...]) -> None:
    """Each part as in a .npy file, and then a checksum. A cache only saves time, so this may fail."""
    with suppress(OSError, HikError):
        path.parent.mkdir(parents=True, exist_ok=True)
        for earlier in path.parent.glob(f"{path.name.rpartition('-')[0]}-[0-9]*"):  # of other versions
            if earlier != path and earlier.name.rpartition("-")[2].isdecimal():
                earlier.unlink()
        kept = sum(file.stat().st_size for file in path.parent.iterdir())
        if shutil.disk_usage(path.parent).free > _LEAST_FREE and kept < _MOST_KEPT:
            with replacing(path) as draft, draft.open("w+b") as file:
                for part in parts:
                    np.save(file, np.asarray(part, order="C"))
                    file.write(bytes(-file.tell() % _ALIGNED))
                file.seek(0)
                file.write(zlib.crc32(file.read()).to_bytes(4))


def _read(path: Path) -> list[Any]:
    """Nothing, if the file is missing or damaged: kernels would follow its indices unchecked."""
    parts: list[Any] = []
    with suppress(OSError, ValueError), path.open("rb") as file:
        content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
        intact = zlib.crc32(memoryview(content)[:-4]).to_bytes(4) == content[-4:]
        while intact and file.tell() < len(content) - 4:
            np.lib.format.read_magic(file)
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
            part = np.frombuffer(content, dtype, int(np.prod(shape)), file.tell()).reshape(shape)
            parts.append(part if shape else part.item())
            file.seek(part.nbytes + -part.nbytes % _ALIGNED, os.SEEK_CUR)
        return parts
    return []
