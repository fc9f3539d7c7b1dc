"""The one way to declare a numba kernel. Importing this imports numba, so a kernel's file is imported on use.

A kernel is compiled anew when a file in its folder changes, and by each process where no cache can be written.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, overload

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

from hik.compiling.waiting import CompileNotices

__all__ = ["LEAN", "helper", "kernel"]

# Options for code that allocates nothing and never divides by zero. Otherwise numba counts references, atomically,
# wherever a loop passes an array on, and that can take longer than the loop's work.
LEAN: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}

event.register("numba:compile", CompileNotices())


@cache
def _sources_stamp(folder: Path) -> list[tuple[str, int, int]]:
    return sorted((file.name, (stat := file.stat()).st_mtime_ns, stat.st_size) for file in folder.glob("*.py"))


class _OptionalCache(FunctionCache):
    """A cache only saves time: a full disk, a cut-off file or another user's file must not stop the program."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        folder = Path(function.__code__.co_filename).parent
        # numba watches a kernel's own file alone, but what it calls from the files beside it is compiled in too.
        self._cache_file._source_stamp = self._cache_file._source_stamp, _sources_stamp(folder)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            with suppress(OSError):
                self.flush()  # an unreadable index would otherwise fail every later save too
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


@overload
def kernel(function: Callable[..., Any], /) -> Callable[..., Any]: ...
@overload
def kernel(**options: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]: ...
def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """`numba.njit` that releases the GIL, and keeps what it compiled if there is a place to keep it.

    Use it as `@kernel`, or with numba's options as `@kernel(fastmath=True)`.
    """
    if function is None:
        return lambda function: kernel(function, **options)
    compiled = numba.njit(**{"nogil": True, "no_cfunc_wrapper": True, **options})(function)
    settings: Any = numba.config
    # The cache does not record whether bounds were checked, so checked kernels need a folder of their own.
    if not settings.DISABLE_JIT and (settings.CACHE_DIR or not settings.BOUNDSCHECK):
        with suppress(RuntimeError, OSError):  # numba found no folder that it may write to
            compiled._cache = _OptionalCache(function)
    return compiled


def helper(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """For a function that only kernels call. It compiles several times as fast as a kernel, as Python needs no way in.

    Called from Python, it runs as Python.
    """
    if function is None:
        return lambda function: helper(function, **options)
    return register_jitable(no_cfunc_wrapper=True, **options)(function)
