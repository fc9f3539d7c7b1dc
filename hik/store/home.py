"""The data folder, where stores are kept by name."""

import os
import re
from pathlib import Path

from hik.arrays import PathLike
from hik.errors import ArgumentError
from hik.store.publishing import exists

__all__ = ["home_folder", "is_stored", "store_path", "stored_names"]


def home_folder(home: PathLike | None = None) -> Path:
    """`home`, else `$HIK_HOME`, else the platform's folder for application data."""
    if chosen := home or os.environ.get("HIK_HOME"):
        return Path(chosen).expanduser()
    from platformdirs import user_data_path

    return user_data_path("hik")


def is_name(text: object) -> bool:
    return isinstance(text, str) and re.fullmatch(r"\w[\w .+-]*", text) is not None and not text.endswith(".zarr")


def store_path(name: str, home: PathLike | None = None) -> Path:
    if not is_name(name):
        raise ArgumentError(f"{name!r} cannot name a dataset. Use letters, digits, '_' and '-'.")
    return home_folder(home) / f"{name}.zarr"


def is_stored(name: str, home: PathLike | None = None) -> bool:
    """Whether the data folder has a dataset of this name."""
    return exists(store_path(name, home))


def stored_names(home: PathLike | None = None) -> list[str]:
    """The datasets in the data folder."""
    names = {path.name.lstrip(".").partition(".zarr")[0] for path in home_folder(home).glob("*.zarr*")}
    return sorted(name for name in names if is_name(name) and is_stored(name, home))
