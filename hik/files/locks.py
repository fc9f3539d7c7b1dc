"""Locks between processes that leave no file behind, and that every member of a group can take."""

import errno
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_held: dict[tuple[int, int, Path], bool] = {}


def _key(file: Path) -> tuple[int, int, Path]:
    return os.getpid(), threading.get_ident(), file.parent.resolve() / file.name


def is_holding(file: Path) -> bool:
    return _key(file) in _held


@contextmanager
def holding(file: Path, *, wait: bool = True) -> Iterator[bool]:
    """Hold the lock `file`, which the same thread may take again. Gives False where the file system has no locks.

    Without `wait`, a lock that is taken raises BlockingIOError.
    """
    if (key := _key(file)) in _held:
        yield _held[key]
        return
    with (_on_windows if os.name == "nt" else _on_posix)(key[2], wait) as is_real:
        _held[key] = is_real
        try:
            yield is_real
        finally:
            del _held[key]


@contextmanager
def _on_windows(file: Path, wait: bool) -> Iterator[bool]:
    from filelock import FileLock, Timeout

    try:
        lock = FileLock(file).acquire(timeout=-1 if wait else 0)
    except Timeout:
        raise BlockingIOError(errno.EAGAIN, "another process holds it", str(file)) from None
    with lock:
        yield True


@contextmanager
def _on_posix(file: Path, wait: bool) -> Iterator[bool]:
    # filelock cannot open another user's lock file, and most of its versions leave theirs beside every output.
    import fcntl

    process = os.getpid()
    while True:
        descriptor = _open(file)
        try:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
                is_real = True
            except (BlockingIOError, PermissionError):  # it is taken
                raise
            except OSError:  # clusters say that they have no locks in many ways: ENOSYS, ENOLCK, the kernel's 524, ...
                is_real = False
            if is_real and not _is_still(file, descriptor):
                continue  # whoever held it has removed it, and somebody else may hold its successor
            try:
                yield is_real
            finally:
                if os.getpid() == process:
                    with suppress(OSError):
                        file.unlink()
                    with suppress(OSError):
                        fcntl.flock(descriptor, fcntl.LOCK_UN)  # closing would not do while a forked child lives
            return
        finally:
            os.close(descriptor)


def _open(file: Path) -> int:
    try:
        descriptor = os.open(file, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
    except PermissionError as refusal:
        try:
            return os.open(file, os.O_RDONLY | os.O_NOFOLLOW)  # another user's, and reading is enough to lock it
        except FileNotFoundError:
            if not os.access(file.parent, os.W_OK):
                raise refusal from None
            return os.open(file, os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW, 0o666)
    with suppress(OSError):
        if not os.fstat(descriptor).st_size:
            os.fchmod(descriptor, 0o666)  # NFS locks only what is open for writing
    return descriptor


def _is_still(file: Path, descriptor: int) -> bool:
    try:
        return os.path.samestat(file.stat(), os.fstat(descriptor))
    except FileNotFoundError:
        return False
