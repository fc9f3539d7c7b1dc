"""Saying what a wait is for, if it turns out to be long."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress


@contextmanager
def notify_if_slow(message: str, seconds: float, said: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Print `message` if the block is still running after `seconds`.

    It goes to the process's own standard error: whether it appears depends on the machine, so it must not end up in
    output that a program redirects in order to use it.
    """

    def say() -> None:
        said()
        with suppress(OSError, ValueError, AttributeError):  # the stream is closed, or there is none
            print(message, file=sys.__stderr__, flush=True)

    timer = threading.Timer(seconds, say)
    timer.daemon = True
    with suppress(RuntimeError):  # no thread can start
        timer.start()
    try:
        yield
    finally:
        timer.cancel()
