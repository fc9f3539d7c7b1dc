"""Locks between processes, which every user of a shared folder can take."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from filelock import BaseFileLock


def file_lock(file: Path) -> "BaseFileLock":
    """This process's one lock object for `file`. A soft lock would outlive a killed process, so none is used."""
    from filelock import FileLock

    return FileLock(file.parent.resolve() / file.name, mode=0o666, is_singleton=True, fallback_to_soft=False)


@contextmanager
def holding(file: Path, *, wait: bool = True) -> Iterator[bool]:
    """Hold a lock, which the same thread may take again.

    Args:
        file: the lock's file, which is removed afterwards.
        wait: if false, a lock that is taken raises BlockingIOError.

    Yields:
        False where the file system gives no lock. The block then runs without one.
    """
    lock = file_lock(file)
    try:
        lock.acquire(blocking=wait)
    except TimeoutError:
        raise BlockingIOError(f"another process holds {file}") from None
    except OSError as error:
        # An error without a file name is flock's: clusters refuse it with ENOSYS, ENOLCK, the kernel's 524 and more.
        if error.filename and not isinstance(error, PermissionError):
            raise
    try:
        yield lock.is_locked
    finally:
        if lock.lock_counter <= 1:
            with suppress(OSError):
                Path(lock.lock_file).unlink()  # before the release, so that a waiting process moves on to a new file
        lock.release()
