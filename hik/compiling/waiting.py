"""Saying why the program stands still while kernels compile."""

import time
from collections import defaultdict
from contextlib import ExitStack
from typing import Any

from numba.core import event

from hik.files.notices import notify_if_slow

PATIENCE = 1.0  # seconds that one part of hik may compile for, in all, before that is said


class CompileNotices(event.Listener):
    """Listens to "numba:compile". numba compiles under one lock, so the events of different threads do not mix."""

    def __init__(self) -> None:
        self._spent: dict[str, float] = defaultdict(float)
        self._said: set[str] = set()
        self._outermost: tuple[Any, str, float] | None = None
        self._waiting = ExitStack()

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        part = ".".join((dispatcher.py_func.__module__ or "").split(".")[:2])
        if self._outermost is None and part.startswith("hik.") and part not in self._said:
            self._outermost = dispatcher, part, time.monotonic()
            message = f"Compiling the kernels of {part}; they are kept for later runs."
            self._waiting.enter_context(
                notify_if_slow(message, PATIENCE - self._spent[part], lambda: self._said.add(part))
            )

    def on_end(self, ended: Any) -> None:
        if self._outermost is not None and self._outermost[0] is ended.data["dispatcher"]:
            (_, part, since), self._outermost = self._outermost, None
            self._spent[part] += time.monotonic() - since
            self._waiting.close()
