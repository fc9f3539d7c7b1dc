"""Adding arrays to a store, or replacing some of its own, all at once."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hik.arrays import PathLike
from hik.errors import StoreError
from hik.files.drafts import drafting, finalize_folder, make_folder, put_file
from hik.files.outputs import failures_named
from hik.store.draft import Draft
from hik.store.layout import is_url, read_metadata
from hik.store.publishing import put_store, refuse_overwriting
from hik.store.reader import Store


@contextmanager
def amending(location: PathLike, dropping: tuple[str, ...] = ()) -> Iterator[tuple[Store, Draft]]:
    """The store as it is, and a draft whose arrays are added to it, or replace its own, all at once.

    Of the store's arrays whose names begin with one of `dropping`, only those stay that the draft has anew.
    """
    if is_url(location) or Path(location).is_file():
        raise StoreError(f"{location} is remote or zipped, and read-only. Make a local copy with `hik export`.")
    path = Path(location).resolve()
    with failures_named(path, StoreError), drafting(path) as folder, Draft(folder) as draft:
        store = Store(path)
        yield store, draft
        others = [name for name in store.attributes["arrays"] if name not in draft]
        kept = [name for name in others if not name.startswith(dropping)]
        draft.finish(store.attributes, kept)
        # An array's metadata has the checksums of its content.
        new = [n for n in draft if n not in store or read_metadata(path / n) != read_metadata(folder / n)]
        if kept == others and all(_is_free(path / name) for name in new):
            _add_in_place(folder, path, new)
            return
        refuse_overwriting(path, True)
        for name in kept:
            shutil.copytree(path / name, folder / name, copy_function=_link)
        finalize_folder(folder, flush=True)
        put_store(folder, path)


def _is_free(array: Path) -> bool:
    return not array.exists() and os.access(next(above for above in array.parents if above.exists()), os.W_OK)


def _add_in_place(draft: Path, store: Path, arrays: list[str]) -> None:
    """Add new arrays without renaming mapped files. Readers see them only once the root's metadata lists them."""
    finalize_folder(draft, flush=True)
    for name in arrays:
        make_folder((store / name).parent)
        for metadata in (group / "zarr.json" for group in Path(name).parents[:-1]):
            if not (store / metadata).exists():
                put_file(draft / metadata, store / metadata)
        (draft / name).rename(store / name)
    put_file(draft / "zarr.json", store / "zarr.json")


def _link(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
