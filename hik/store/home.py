"""The data folder, where stores are kept by name."""

import atexit
import os
import re
from functools import cache
from pathlib import Path

from hik.arguments import checked
from hik.arrays import PathLike
from hik.errors import ArgumentError, warn
from hik.files.drafts import discard
from hik.store.publishing import exists

__all__ = ["home_folder", "is_stored", "store_path", "stored_names"]


@checked
def home_folder(home: PathLike | None = None) -> Path:
    """Find the data folder.

    Args:
        home: a folder that takes precedence.

    Returns:
        `home`, else `$HIK_HOME`, else the platform's folder for application data.
    """
    if chosen := home or os.environ.get("HIK_HOME"):
        return Path(chosen).expanduser()
    from platformdirs import user_data_path

    return user_data_path("hik")


def writable_home(home: PathLike | None) -> Path:
    """For generated data: if no data folder was chosen and the platform's is read-only, a temporary one."""
    folder = home_folder(home)
    nearest = next(above for above in (folder.absolute(), *folder.absolute().parents) if os.path.exists(above))  # noqa: PTH110
    return folder if home or os.environ.get("HIK_HOME") or os.access(nearest, os.W_OK) else _temporary_home(folder)


@cache
def _temporary_home(instead_of: Path) -> Path:
    import tempfile

    warn(f"{instead_of} is read-only, so generated data lasts only as long as this process. Set HIK_HOME to keep it.")
    folder, process = Path(tempfile.mkdtemp(prefix="hik-")), os.getpid()
    atexit.register(lambda: discard(folder) if os.getpid() == process else None)
    return folder


def is_name(text: object) -> bool:
    return isinstance(text, str) and re.fullmatch(r"\w[\w .+-]*", text) is not None and not text.endswith(".zarr")


def store_path(name: str, home: PathLike | None = None) -> Path:
    if not is_name(name):
        raise ArgumentError(f"{name!r} cannot name a dataset. Use letters, digits, '_' and '-'.")
    return home_folder(home) / f"{name}.zarr"


def is_stored(name: str, home: PathLike | None = None) -> bool:
    """Tell whether the data folder has a dataset.

    Args:
        name: the dataset's name.
        home: the data folder; by default `$HIK_HOME` or the platform's.

    Returns:
        True if a store of that name is there.
    """
    return exists(store_path(name, home))


def stored_names(home: PathLike | None = None) -> list[str]:
    """The datasets in the data folder."""
    names = {path.name.lstrip(".").rpartition(".zarr")[0] for path in home_folder(home).glob("*.zarr*")}
    return sorted(name for name in names if is_name(name) and is_stored(name, home))
