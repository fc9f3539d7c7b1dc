"""Finding converters, downloads, models and commands by name, ours and other packages' alike, or in a user's file."""

import re
import sys
import zlib
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

from hik.errors import NotFoundError, SourceError, described, unknown

__all__ = ["find", "from_file", "is_reference", "names"]

_REFERENCE = re.compile(r".+\.py:[\w.]+")


@cache
def _entries(kind: str) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=f"hik.{kind}")}


def names(kind: str) -> list[str]:
    """The names in the entry point group `hik.<kind>`."""
    return sorted(_entries(kind))


def find(kind: str, name: str, what: str) -> Any:
    """Import what is registered under `name`. `what` is the word for it in the error."""
    if name not in _entries(kind):
        raise unknown(what, name, names(kind))
    return _entries(kind)[name].load()


def is_reference(text: object) -> bool:
    """Whether this names something in a user's file, as `my_model.py:Net` does."""
    return isinstance(text, str | PathLike) and _REFERENCE.fullmatch(str(text)) is not None


def from_file(reference: str | PathLike[str]) -> Any:
    """Run a user's Python file, unless it has run as it is now, and return one of its names.

    The file can import those beside it. Only a reference that the user gave may be passed here, never one from a file.

    Args:
        reference: the file and the name, as in `my_model.py:Net`.

    Returns:
        The class, function or other value of that name.
    """
    file, _, name = str(reference).rpartition(":")
    if not (path := Path(file).expanduser().resolve()).is_file():
        raise NotFoundError(f"There is no file {file}. Name your model or metric as FILE.py:NAME.")
    value = _run(path, path.read_bytes())
    for part in name.split("."):
        if not hasattr(value, part):
            raise unknown(f"name in {file}:", part, [own for own in vars(value) if not own.startswith("_")])
        value = getattr(value, part)
    return value


@cache
def _run(path: Path, source: bytes) -> ModuleType:
    """Under the file's own name where that is free, so that worker processes can import it."""
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    other = sys.modules.get(path.stem) or (path.stem.isidentifier() and find_spec(path.stem))
    is_free = not other or (getattr(other, "__file__", None) or getattr(other, "origin", None)) == str(path)
    module = ModuleType(path.stem if is_free else f"{path.stem}_{zlib.crc32(bytes(path)):08x}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    try:
        exec(compile(source, path, "exec"), vars(module))
    except Exception as error:
        del sys.modules[module.__name__]
        raise SourceError(f"{path} could not be run: {described(error)}. Correct it, and try again.") from error
    return module
