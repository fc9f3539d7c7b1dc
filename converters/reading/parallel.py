"""Reading files on every core, in order, a few at a time."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from hik.errors import SourceError
from hik.ingest import Skipped

Job = TypeVar("Job")
Result = TypeVar("Result")


def in_parallel(work: Callable[[Job], Result], jobs: Iterable[Job], most: int = 64) -> Iterator[Result]:
    """`map` on up to `most` threads, never far ahead of its consumer. The parsers release the GIL."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    threads = min(cores, most)
    pending: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for job in jobs:
            pending.append(pool.submit(work, job))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def read_each(read: Callable[[Job], Result], files: Iterable[Job]) -> Iterator[Result | Skipped]:
    """Read files on every core.

    Args:
        read: a function of one file, which raises `SourceError` for a bad one. It is called from several threads.
        files: the files, or any other jobs.

    Returns:
        The results in order, with a `Skipped` for each bad file.
    """

    def attempt(file: Job) -> Result | Skipped:
        try:
            return read(file)
        except SourceError as error:
            return Skipped(str(file), str(error))

    return in_parallel(attempt, files)
