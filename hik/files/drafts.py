"""The hidden names beside an output, and the renames by which a kill at any moment loses nothing.

`.NAME.hik.lock` is held by the writer, who fills the folder `.NAME.hik-draft`. To replace a folder, the draft becomes
`.NAME.hik-new`, the folder `.NAME.hik-old`, and the new one takes its name. The old one counts only while the new one
still waits beside it, so it cannot come back once it was replaced. Where the file system has no locks, a draft is
`.NAME.RANDOM.hik-unlocked`.

Windows renames no folder while a file in it is mapped. A first `hik fit` and `--cases-only` add their arrays in place,
and work while the store is open. To replace a store, hik gives up the maps of its own process.
"""

import os
import re
import shutil
import stat
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hik.files.locks import file_lock, holding

_LEFTOVER = re.compile(r"\.(.+)\.hik(?:-(draft|new|old|trash|unlocked)|\.lock)", re.DOTALL)
_LONGEST_NAME = 200  # bytes; file systems allow 255
_ABANDONED_SECONDS = 7 * 24 * 3600  # after which a draft without a lock is removed
_next_sweep: dict[Path, float] = {}


def _beside(path: Path, ending: str) -> Path:
    name, encoded = path.name, os.fsencode(path.name)
    if len(encoded) > _LONGEST_NAME:
        name = f"{name[:40]}{zlib.crc32(encoded):08x}"
    return path.with_name(f".{name}.{ending}")


def lock_of(path: Path) -> Path:
    return _beside(path, "hik.lock")


def current(path: Path) -> Path:
    """Where the folder named `path` is: a replacement moves the earlier one aside for a moment."""
    if not path.name or os.path.lexists(path):
        return path
    if (old := _beside(path, "hik-old")).exists() and _beside(path, "hik-new").exists():
        return old
    old = _beside(path, "old")  # the only copy of a store, if version 1.0 was killed while replacing it
    return old if os.path.exists(old / "zarr.json") else path  # noqa: PTH110


def make_folder(folder: Path) -> None:
    """Make a folder and those above it. Each is writable for the group if its parent is.

    Args:
        folder: it may exist already.
    """
    for missing in reversed([above for above in (folder, *folder.parents) if not above.is_dir()]):
        missing.mkdir(exist_ok=True)
        _share(missing)


def _share(folder: Path) -> None:
    """In a group-writable parent, make a folder group-writable too, so that other members can empty and replace it."""
    with suppress(OSError):
        above, own = folder.parent.stat(), folder.stat()
        shared = above.st_mode & stat.S_IWGRP and not above.st_mode & stat.S_ISVTX
        if os.name != "nt" and shared and own.st_mode & stat.S_IRGRP:
            if own.st_gid != above.st_gid:
                os.chown(folder, -1, above.st_gid)
            folder.chmod(own.st_mode | stat.S_IWGRP)


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """An empty folder beside `path`, once no other process is writing `path`. It is removed afterwards."""
    make_folder(path.parent)
    with holding(lock_of(path)) as is_locked:
        if is_locked:
            _recover(path)
            _sweep(path.parent, lock_of(path).name)
        draft = _beside(path, "hik-draft" if is_locked else f"{uuid.uuid4().hex[:8]}.hik-unlocked")
        draft.mkdir()
        try:
            _share(draft)
            yield draft
        finally:
            discard(draft)


def put_file(draft: Path, path: Path) -> None:
    if path.is_file():
        _flush(draft)  # the earlier file is given up only for one that is safely on disk
        with suppress(OSError):
            draft.chmod(stat.S_IMODE(path.stat().st_mode) & 0o777 | stat.S_IRUSR | stat.S_IWUSR)
    draft.replace(path)


def finalize_folder(draft: Path, *, flush: bool) -> None:
    """Give a finished folder's subfolders their group permissions, and with `flush` sync its files to disk."""
    for folder, _, names in os.walk(draft):
        _share(Path(folder))
        for name in names if flush else ():
            _flush(Path(folder, name))


def put_folder(draft: Path, path: Path) -> None:
    """Rename `draft` to `path`, replacing it. If this fails, `draft` and `path` are as they were."""
    if not os.path.lexists(path):
        draft.rename(path)
        return
    new, old = _beside(path, "hik-new"), _beside(path, "hik-old")
    draft.rename(new)
    try:
        path.rename(old)
        new.rename(path)
    finally:
        if new.exists():
            if os.path.lexists(old):
                old.rename(path)
            new.rename(draft)
    discard(old)


def discard(path: Path) -> None:
    """Remove a folder of ours. What cannot go yet, being in use or another user's, is left for a later sweep."""
    with suppress(OSError):
        path.rmdir()  # most are empty by now
    with suppress(OSError):
        if path.is_symlink():
            path.unlink()
        elif path.exists():
            with suppress(OSError):
                path = path.rename(path.with_name(f".{uuid.uuid4().hex[:12]}.hik-trash"))
            shutil.rmtree(path, ignore_errors=True)


def _recover(path: Path) -> None:
    """Undo what a killed writer of `path` has left."""
    if (earlier := current(path)) != path:
        earlier.rename(path)
    for ending in ("hik-old", "hik-new", "hik-draft", *(["old"] if path.suffix == ".zarr" else [])):
        discard(_beside(path, ending))


def _sweep(folder: Path, own_lock: str) -> None:
    """Clear what killed writers of other names have left. In a huge folder, this takes at most a tenth of the time."""
    if (started := time.monotonic()) < _next_sweep.get(folder, 0):
        return
    with suppress(OSError):
        names = os.listdir(folder)  # noqa: PTH208
        found = [match for name in names if name != own_lock and (match := _LEFTOVER.fullmatch(name))]
        if (seconds := time.monotonic() - started) > 0.01:
            _next_sweep[folder] = started + 10 * seconds
        for match in found:
            with suppress(OSError):
                _clear(folder / match[0], folder / match[1], match[2])


def _clear(leftover: Path, path: Path, kind: str | None) -> None:
    if kind == "trash":
        shutil.rmtree(leftover, ignore_errors=True)
    elif kind == "unlocked":
        if time.time() - leftover.stat().st_mtime > _ABANDONED_SECONDS:
            discard(leftover)
    elif not file_lock(lock_of(path)).is_locked:
        with holding(lock_of(path), wait=False):
            # A shortened name does not tell where a folder that was moved aside belongs.
            if current(path) == path:
                _recover(path)


def _flush(path: Path) -> None:
    with path.open("rb+" if os.name == "nt" else "rb") as file:
        os.fsync(file.fileno())
