"""The one way to write for the user.

An output is whole or as it was before. It replaces only what hik made, and nothing at or inside an input.
"""

import errno
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hik.arrays import PathLike
from hik.errors import ArgumentError, HikError
from hik.files.drafts import current, drafting, finalize_folder, make_folder, put_file, put_folder
from hik.files.marks import Own, begins, is_marked, mark_if_zip

__all__ = ["advice_on", "anything"]

Inputs = Iterable[PathLike | None]  # files and folders that the work reads; None and URLs are passed over
FindForeign = Callable[[Path], Path | None]  # something in a folder that hik did not put there, or the folder itself

_is_store_root = begins(rb'.*"attributes":\s*\{.*"hik":\s*\{')
_ADVICE = {
    (errno.ENOSPC, errno.EDQUOT, errno.EFBIG): "Free some space",
    (errno.EACCES, errno.EPERM): "Check its permissions and that no other program has it open",
    (errno.EROFS,): "The file system is read-only: mount it for writing",
    (errno.ENOMEM,): "Free some memory or raise `ulimit -v`",
    (errno.EMFILE, errno.ENFILE): "Too many files are open: raise the limit with `ulimit -n`",
    (errno.ENOTDIR, errno.EEXIST): "A part of the path is not a folder: move that",
    (errno.ENAMETOOLONG, errno.EINVAL, errno.EILSEQ): "The file system may not allow this name: change it",
}


def check_output(path: PathLike, *, overwrite: bool, own: Own | None = None, inputs: Inputs = ()) -> Path:
    """Raise now, before the long work, what `writing` would raise.

    Args:
        path: the file that will be written.
        overwrite: as for `writing`.
        own: as for `writing`.
        inputs: as for `writing`.

    Returns:
        The path, with `~` expanded.
    """
    target = local_path(path)
    with failures_named(target):
        _check_target(target, overwrite, own, inputs)
    return target


@contextmanager
def writing(path: PathLike, *, overwrite: bool, own: Own | None = None, inputs: Inputs = ()) -> Iterator[Path]:
    """Write a file whole or not at all.

    Args:
        path: the file to make.
        overwrite: whether an earlier output may be replaced. That is a file with `MARK`, or one that `own` accepts.
        own: recognises earlier outputs that have no mark: `begins(...)`, `holds(...)` or a function of the path.
            Without it, a zip or an .npz is marked for you.
        inputs: the files and folders that the work reads, which are never replaced.

    Yields:
        A temporary path with the same name, which becomes `path` if the block ends without an error.
    """
    target = check_output(path, overwrite=overwrite, own=own, inputs=(inputs := list(inputs)))
    with failures_named(target), drafting(target) as folder:
        yield folder / target.name
        _publish({folder / target.name: target}, overwrite, own, inputs)


@contextmanager
def writing_files(folder: PathLike, *, overwrite: bool, own: Own | None = None, inputs: Inputs = ()) -> Iterator[Path]:
    """Write several files into a folder. All are checked before the first is moved, and other files there stay.

    Args:
        folder: it is made if need be.
        overwrite: as for `writing`.
        own: as for `writing`.
        inputs: as for `writing`.

    Yields:
        An empty folder, whose files move into `folder` if the block ends without an error.
    """
    target = local_path(folder)
    with failures_named(target):
        if os.path.lexists(target) and not target.is_dir():
            raise ArgumentError(f"{target} is a file, and this needs a folder. Choose another name.")
        refuse_inside(target / "files", ())
        is_new = not target.exists()
        try:
            with drafting(target / "files") as drafts:
                yield drafts
                written = sorted(path for path in drafts.rglob("*") if path.is_file())
                _publish({path: target / path.relative_to(drafts) for path in written}, overwrite, own, list(inputs))
        except BaseException:
            if is_new:
                with suppress(OSError):
                    target.rmdir()
            raise


def check_folder(
    path: Path,
    *,
    overwrite: bool,
    find_foreign: FindForeign,
    inputs: Inputs,
    error: type[HikError],
) -> None:
    """As `check_output`, for `writing_folder`."""
    if path.name in ("", ".."):
        raise ArgumentError(f"{path} cannot be replaced as a whole. Name a new folder in it.")
    with failures_named(path, error):
        refuse_inside(path, inputs := list(inputs))
        if not os.path.lexists(there := current(path)):
            return
        for source in _on_disk(inputs):
            if _is_within(source, there):
                raise ArgumentError(f"{path} holds the input {source}. Choose another name.")
        if not overwrite:
            raise error(f"{path} exists already. Pass --overwrite to replace it, or use another name.")
        if there.exists() and (found := find_foreign(there) if there.is_dir() else there):
            what = "is in the way" if found == there else f"holds {found.relative_to(there)}"
            raise error(f"{path} {what}, and hik did not make that. Move it away, or choose another name.")


@contextmanager
def writing_folder(
    path: Path,
    *,
    overwrite: bool,
    find_foreign: FindForeign,
    inputs: Inputs = (),
    error: type[HikError] = ArgumentError,
    put: Callable[[Path, Path], None] = put_folder,
) -> Iterator[Path]:
    """An empty folder, which takes the place of the whole folder `path` if the block ends without an error."""
    sources = list(inputs)

    def check() -> None:
        check_folder(path, overwrite=overwrite, find_foreign=find_foreign, inputs=sources, error=error)

    check()
    with failures_named(path, error), drafting(path) as draft:
        check()  # we may have waited for another writer
        yield draft
        check()
        finalize_folder(draft, flush=path.exists())
        put(draft, path)


def anything(path: Path) -> bool:
    """The `own` for files in a folder that is hik's as a whole, such as a run's."""
    return True


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Write a file whole or not at all, in place of whatever file is there.

    Args:
        path: a file in a folder that is wholly yours, such as a run's.

    Yields:
        A temporary path, as `writing` does.
    """
    with writing(path, overwrite=True, own=anything) as draft:
        yield draft


def local_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise ArgumentError(f"An output needs a path, not {path!r}.")
    if re.match(r"(?i)[a-z][a-z\d+.-]+://|(s3|gs|https?):[/\\]", str(path)):  # a Path makes one slash of two
        raise ArgumentError(f"{path} is remote, and hik writes only local files. Write it here and upload that.")
    return Path(os.path.expanduser(path))  # noqa: PTH111 - pathlib's raises for a name such as ~draft.csv


@contextmanager
def failures_named(path: Path, error: type[HikError] = HikError) -> Iterator[None]:
    """Turn an OSError of a write into an error that names the file and the next step.

    Args:
        path: what is being written.
        error: the class to raise.

    Yields:
        Nothing.
    """
    try:
        yield
    except OSError as cause:
        raise error(
            f"{path} could not be written ({cause}). Anything that was there is intact. {advice_on(cause)}, "
            "or choose another place."
        ) from cause


def advice_on(error: OSError) -> str:
    """What the user can do about an OSError, as the beginning of a sentence."""
    return next((text for codes, text in _ADVICE.items() if error.errno in codes), "Check the disk")


def refuse_inside(path: Path, inputs: Inputs) -> None:
    """Raise if `path` lies inside a store, or exists at or inside an input."""
    for folder in (real := Path(os.path.realpath(path.parent)), *real.parents):
        with suppress(OSError):
            if _is_store_root(folder / "zarr.json"):
                raise ArgumentError(f"{path} lies inside the store {folder}. Choose a place outside it.")
    if os.path.lexists(path):
        for source in _on_disk(inputs):
            if _is_within(path, source):
                raise ArgumentError(f"{path} is, or lies inside, the input {source}. Choose another name.")


def _on_disk(inputs: Inputs) -> Iterator[Path]:
    paths = (os.path.expanduser(source) for source in inputs if source)  # noqa: PTH111
    return (Path(path) for path in paths if os.path.exists(path))  # noqa: PTH110


def _is_within(inner: Path, outer: Path) -> bool:
    """Whether `inner` is at or inside `outer`, by inode: links, mounts and letter case give one file many names."""
    real, named = Path(os.path.realpath(inner)), Path(os.path.realpath(inner.parent), inner.name)
    places = (real, *real.parents, *(() if inner.name == ".." else named.parents))
    return outer.exists() and any(place.exists() and place.samefile(outer) for place in places)


def _check_target(path: Path, overwrite: bool, own: Own | None, inputs: Inputs) -> None:
    if path.name in ("", "..") or path.is_dir():
        raise ArgumentError(f"{path} is a folder, and this writes a file. Name the file.")
    if path.exists() and not path.is_file():
        raise ArgumentError(f"{path} is a device or a pipe, and hik writes only files. Name a file.")
    refuse_inside(path, inputs)
    if os.path.lexists(path) and not overwrite:
        raise ArgumentError(f"{path} exists already. Pass --overwrite to replace it, or choose another name.")
    # An empty file may go, since a program that makes a temporary file leaves it so.
    if path.exists() and path.stat().st_size and not ((own and own(path)) or is_marked(path)):
        raise ArgumentError(
            f"{path} is not an earlier output of this kind, and hik replaces only what it made itself. "
            "Remove it yourself, or choose another name."
        )


def _publish(targets: dict[Path, Path], overwrite: bool, own: Own | None, inputs: Inputs) -> None:
    for path in targets.values():
        _check_target(path, overwrite, own, inputs)
    for draft, path in targets.items():
        draft.stat()  # a writer that made nothing has failed
        if own is None:
            mark_if_zip(draft)
        make_folder(path.parent)
    for draft, path in targets.items():
        put_file(draft, path)
