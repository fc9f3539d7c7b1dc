"""Writing a file for the user, so that it is either whole or as it was before."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hik.arrays import PathLike
from hik.errors import ArgumentError, HikError


def refuse_existing(path: PathLike, overwrite: bool) -> None:
    """Call this before the long work, not after it."""
    if Path(path).expanduser().exists() and not overwrite:
        raise ArgumentError(f"{path} exists already. Pass --overwrite to replace it, or choose another name.")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary path with the same suffix, which becomes `path` if the block ends without an error."""
    target = Path(path).expanduser()
    draft = target.with_name(f".{target.stem}.{uuid.uuid4().hex[:8]}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise HikError(f"{target} could not be written ({error}). Free some space or choose another place.") from error
