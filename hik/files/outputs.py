"""The one way to write for the user.

An output is whole or as it was before. It replaces only what hik made, and nothing at or inside an input.
"""

import errno
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from hik.arrays import PathLike
from hik.errors import ArgumentError, HikError, warn
from hik.files.drafts import current, drafting, make_folder, put_file, put_folder, settle
from hik.files.kinds import Own, anything, ends_of

Inputs = Iterable[PathLike | None]  # files and folders that the work reads; None and URLs are passed over
Stranger = Callable[[Path], Path | None]  # something in a folder that hik did not put there, or the folder itself

_ADVICE = {
    (errno.ENOSPC, errno.EDQUOT, errno.EFBIG): "Free some space",
    (errno.EACCES, errno.EPERM): "Check its permissions and that no other program has it open",
    (errno.EROFS,): "The file system is read-only: mount it for writing",
    (errno.ENOMEM,): "Free some memory or raise `ulimit -v`",
    (errno.EMFILE, errno.ENFILE): "Too many files are open: raise the limit with `ulimit -n`",
    (errno.ENOTDIR, errno.EEXIST): "A part of the path is not a folder: move that",
    (errno.ENAMETOOLONG, errno.EINVAL, errno.EILSEQ): "The file system may not allow this name: change it",
}


def check_output(path: PathLike, *, overwrite: bool, own: Own, inputs: Inputs = ()) -> Path:
    """Raise now, before the long work, what `writing` would raise. Returns the path with `~` expanded."""
    target = local_path(path)
    with failures_named(target):
        _judge(target, overwrite, own, inputs)
    return target


@contextmanager
def writing(path: PathLike, *, overwrite: bool, own: Own, inputs: Inputs = ()) -> Iterator[Path]:
    """A temporary path with the same name, which becomes the file `path` if the block ends without an error.

    Args:
        overwrite: whether an earlier output may be replaced.
        own: tells an earlier output from the user's files: `begins(...)`, `holds(...)`, `is_marked`, or a function.
        inputs: the files and folders that the work reads.
    """
    target = check_output(path, overwrite=overwrite, own=own, inputs=(inputs := list(inputs)))
    with failures_named(target), drafting(target) as folder:
        yield folder / target.name
        _publish({folder / target.name: target}, overwrite, own, inputs)


@contextmanager
def writing_files(folder: PathLike, *, overwrite: bool, own: Own, inputs: Inputs = ()) -> Iterator[Path]:
    """An empty folder, whose files join those in `folder` if the block ends without an error.

    Each is judged as by `writing` before the first is moved. Whatever else `folder` holds stays.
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


def check_folder(path: Path, *, overwrite: bool, stranger: Stranger, inputs: Inputs, error: type[HikError]) -> None:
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
        if there.exists() and (found := stranger(there) if there.is_dir() else there):
            what = "is in the way" if found == there else f"holds {found.relative_to(there)}"
            raise error(f"{path} {what}, and hik did not make that. Move it away, or choose another name.")


@contextmanager
def writing_folder(
    path: Path,
    *,
    overwrite: bool,
    stranger: Stranger,
    inputs: Inputs = (),
    error: type[HikError] = ArgumentError,
    put: Callable[[Path, Path], None] = put_folder,
) -> Iterator[Path]:
    """An empty folder, which takes the place of the whole folder `path` if the block ends without an error."""
    sources = list(inputs)

    def check() -> None:
        check_folder(path, overwrite=overwrite, stranger=stranger, inputs=sources, error=error)

    check()
    with failures_named(path, error), drafting(path) as draft:
        check()  # we may have waited for another writer
        yield draft
        check()
        settle(draft, flush=path.exists())
        put(draft, path)


def withdraw(path: Path, *, own: Own) -> None:
    """Remove an earlier output that a new set of files no longer has."""
    with failures_named(path):
        if not _judge(path, True, own, ()):
            _keep(path)
        path.unlink()


def refuse_existing(path: PathLike, overwrite: bool) -> None:
    """Only the first of `check_output`'s questions, for a file or a folder."""
    if os.path.lexists(local_path(path)) and not overwrite:
        raise ArgumentError(f"{path} exists already. Pass --overwrite to replace it, or choose another name.")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """`writing` for a file in a folder that is hik's as a whole, such as a run's: whatever is there is replaced."""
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
    """Turn what the system says about a write into an error with the next step."""
    try:
        yield
    except OSError as cause:
        raise error(
            f"{path} could not be written ({cause}). Anything that was there is intact. {advice_on(cause)}, "
            "or choose another place."
        ) from cause


def advice_on(error: OSError) -> str:
    """The next step for what the system said, as the beginning of a sentence."""
    return next((text for codes, text in _ADVICE.items() if error.errno in codes), "Check the disk")


def refuse_inside(path: Path, inputs: Inputs) -> None:
    """Nothing is written into a store, and nothing that lies at or inside an input is replaced."""
    for folder in (real := Path(os.path.realpath(path.parent)), *real.parents):
        with suppress(OSError):
            if re.search(rb'"attributes":\s*\{.*"hik":\s*\{', ends_of(folder / "zarr.json")[0], re.DOTALL):
                raise ArgumentError(f"{path} lies inside the store {folder}. Choose a place outside it.")
    if os.path.lexists(path):
        for source in _on_disk(inputs):
            if _is_within(path, source):
                raise ArgumentError(f"{path} is, or lies inside, the input {source}. Choose another name.")


def _on_disk(inputs: Inputs) -> Iterator[Path]:
    paths = (os.path.expanduser(source) for source in inputs if source)  # noqa: PTH111
    return (Path(path) for path in paths if os.path.exists(path))  # noqa: PTH110


def _is_within(inner: Path, outer: Path) -> bool:
    """By identity, not by spelling: links, mounts and letter case give one file many names."""
    real, named = Path(os.path.realpath(inner)), Path(os.path.realpath(inner.parent), inner.name)
    places = (real, *real.parents, *(() if inner.name == ".." else named.parents))
    return outer.exists() and any(place.exists() and place.samefile(outer) for place in places)


def _judge(path: Path, overwrite: bool, own: Own, inputs: Inputs) -> bool:
    """Raise if `path` may not be written. False if a file that is there has to be kept."""
    if path.name in ("", "..") or path.is_dir():
        raise ArgumentError(f"{path} is a folder, and this writes a file. Name the file.")
    if path.exists() and not path.is_file():
        raise ArgumentError(f"{path} is a device or a pipe, and hik writes only files. Name a file.")
    refuse_inside(path, inputs)
    refuse_existing(path, overwrite)
    if not path.exists() or not path.stat().st_size:  # a program that makes a temporary file leaves it empty
        return True
    if (verdict := own(path)) is None:
        return False
    if not verdict:
        raise ArgumentError(
            f"{path} is not an earlier output of this kind, and hik replaces only what it made itself. "
            "Remove it yourself, or choose another name."
        )
    return True


def _publish(targets: dict[Path, Path], overwrite: bool, own: Own, inputs: Inputs) -> None:
    doubtful = [path for path in targets.values() if not _judge(path, overwrite, own, inputs)]
    for draft, path in targets.items():
        draft.stat()  # a writer that made nothing has failed
        make_folder(path.parent)
    for path in doubtful:
        _keep(path)
    for draft, path in targets.items():
        put_file(draft, path)


def _keep(path: Path) -> None:
    names = (path.with_name(f"{path.name}.earlier{number or ''}") for number in count())
    kept = shutil.copy2(path, next(name for name in names if not os.path.lexists(name)))
    warn(f"{path} does not show whether hik made it, so a copy is kept as {kept}.")
