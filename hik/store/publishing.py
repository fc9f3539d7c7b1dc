"""Putting a finished store in place, through the guard of `hik.files`."""

import gc
import os
import re
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from hik.errors import StoreError
from hik.files.drafts import current, lock_of, make_folder, put_folder
from hik.files.locks import holding
from hik.files.outputs import Inputs, check_folder, failures_named, writing_folder
from hik.store.files import unreadable
from hik.store.layout import read_metadata
from hik.store.reader import close_all

_GROUPS = ("scenes", "tracks", "poses", "objects", "shapes", "files")
# What file managers, NFS and a killed zarr leave in any folder.
_CLUTTER = re.compile(r"\.DS_Store|\._.*|Thumbs\.db|desktop\.ini|\.directory|\.nfs\w+|\.fuse_hidden\w+|.*\.partial")
_PAUSES = (0, 0.1, 0.4, 1.5)  # seconds; a virus scanner holds new files for a moment


def exists(path: Path) -> bool:
    try:
        return current(path).exists() or path.exists()
    except OSError as error:
        raise unreadable(path, error) from error


def refuse_overwriting(path: Path, overwrite: bool, inputs: Inputs = ()) -> None:
    check_folder(path, overwrite=overwrite, find_foreign=_find_foreign, inputs=inputs, error=StoreError)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait until no other process is writing this store. The same thread may take the lock again."""
    with ExitStack() as stack:
        with failures_named(path, StoreError):
            make_folder(path.parent)
            stack.enter_context(holding(lock_of(path)))
        yield


@contextmanager
def building(path: Path, *, overwrite: bool, inputs: Inputs = ()) -> Iterator[Path]:
    """An empty folder that becomes the store at `path` if the block ends without an error."""
    with writing_folder(
        path, overwrite=overwrite, find_foreign=_find_foreign, inputs=inputs, error=StoreError, put=put_store
    ) as draft:
        yield draft


def put_store(draft: Path, path: Path) -> None:
    """Rename a draft into place. Windows refuses while a file is mapped, so this closes our own maps if need be."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            return put_folder(draft, path)
        close_all(path)
        gc.collect()
        time.sleep(pause)
    return put_folder(draft, path)


def _find_foreign(root: Path) -> Path | None:
    """Find a file or array that hik did not put into `root`, or `root` itself if it is no store. Damage is allowed."""
    attributes = _attributes(root)
    if attributes is not None and "hik" not in attributes:
        return root
    is_ours = attributes is not None
    for folder, _, names in os.walk(root):
        parts = Path(folder).relative_to(root).parts
        is_known = not parts or parts[0] in _GROUPS
        for name in names:
            is_chunk = re.search(r"/c(/\d+)+$", "/".join((*parts, name)))
            if not ((is_known and (name == "zarr.json" or is_chunk)) or _CLUTTER.fullmatch(name)):
                return Path(folder, name) if is_ours else root
        if parts and (own := _attributes(Path(folder), "array") if "zarr.json" in names else None) is not None:
            if "crc32" not in own:
                return Path(folder) if is_ours else root
            is_ours = True
    return None if is_ours or not any(path.is_file() for path in root.rglob("*")) else root


def _attributes(folder: Path, node_type: str | None = None) -> dict[str, object] | None:
    """A node's attributes, or None if its metadata is missing, garbled or of another type of node."""
    try:
        metadata = read_metadata(folder)
    except (FileNotFoundError, ValueError):
        return None
    if "node_type" not in metadata or node_type not in (None, metadata["node_type"]):
        return None
    return attributes if isinstance(attributes := metadata.get("attributes"), dict) else {}
