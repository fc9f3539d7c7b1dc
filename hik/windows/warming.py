"""Compiling the kernels that nearly every user needs, before they are needed: `python -m hik.windows.warming`.

A second process does this while the demo is generated.
"""

import atexit
import gc
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

__all__ = ["compile_in_background"]


@cache
def compile_in_background() -> None:
    """Fill numba's cache from a process of low priority, on a core that would be idle during other first-time work.

    The process ends with this one at the latest, and nothing waits for it: what it has not reached is compiled on use.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if cores > 1 and sys.executable and not getattr(sys, "frozen", False):
        with suppress(OSError):
            silent: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            process = subprocess.Popen([sys.executable, "-P", "-m", __name__, "--nice"], **silent)
            atexit.register(process.wait)
            atexit.register(process.terminate)


def first_calls() -> Iterator[tuple[Any, tuple[Any, ...]]]:
    """The kernels of distances, of batches with a person axis and of `valid`, each with arguments of no length."""
    from hik.geometry import kernels as geometry

    def none(dtype: type, *axes: int) -> list[Any]:
        return [np.empty((0,) * count, dtype) for count in axes]

    points, corners = none(np.float64, 3, 4)
    (row, table, rows), (times,), (flags,) = none(np.int64, 1, 2, 3), none(np.float64, 1), none(bool, 1)
    yield geometry.measure_from, (points, corners, table, points, corners, table, 0, None)

    from hik.windows.kernels import poses
    from hik.windows.kernels.rows import assign_slots, locate

    (floats, weights), (content,) = none(np.float32, 1, 2), none(np.uint8, 1)
    stored, stored_bytes = np.frombuffer(b"", np.float32), np.frombuffer(b"", np.uint8)  # read-only
    yield assign_slots, (table, row, times, table, row, table)
    yield locate, (table, table, times, times, 1, table, row, row, row, rows, weights, flags)
    yield poses.hip_frames, (stored, rows, weights, flags, 1, weights, floats)
    yield poses.gather_joints, (stored, rows, weights, flags, weights, floats, None, None, None, 1, *[floats] * 4)
    yield poses.copy_rows, (stored_bytes, rows, flags, flags, 1, content, content, content)


if __name__ == "__main__":
    if "--nice" in sys.argv and hasattr(os, "nice"):
        os.nice(19)
    gc.disable()  # numba makes many objects, and collecting them would take a seventh of this short process
    for kernel, arguments in first_calls():
        kernel(*arguments)
