"""Finding converters, downloads, models and commands by name, ours and other packages' alike."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from hik.errors import unknown

__all__ = ["find", "names"]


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
