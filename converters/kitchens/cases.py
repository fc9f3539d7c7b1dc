"""The benchmark list: for each kitchen and action, who starts it at which frame."""

import json
from pathlib import Path

from hik.access import home_folder
from hik.arrays import PathLike
from hik.errors import SourceError
from hik.files.sources import Source, SourceFile
from hik.files.text import read_json

_NAMES = ("hik_test.json", "test.json")


def downloaded_cases(home: PathLike | None) -> Path:
    """Where `hik download kitchens` leaves the list."""
    return home_folder(home) / "downloads" / _NAMES[0]


def find_cases(source: Source) -> SourceFile | None:
    """The list in the source or just above it, under either of its usual names, or else a downloaded one."""
    own = source.find(".json")
    for name in _NAMES:
        for file in source.nearby(".json", levels=1):
            # Outside the source, a file of so common a name counts only if it is such a list.
            if file.name.lower() == name and (file in own or _is_list(file)):
                return file
    downloaded = downloaded_cases(source.home)
    return SourceFile.on_disk(downloaded) if downloaded.exists() else None


def encode_cases(file: SourceFile, prefix: str = "kitchen") -> bytes:
    """The list as a store keeps it: a JSON table in the file's order."""
    try:
        rows = [
            [f"{prefix}_{kitchen.upper()}", action, _whole(case["pid"]), _whole(case["frame"])]
            for kitchen, actions in read_json(file).items()
            for action, cases in actions.items()
            for case in cases
        ]
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError) as error:
        raise SourceError(
            f'{file} is not a benchmark list, which maps kitchen and action to [{{"pid": ..., "frame": ...}}] '
            f"({error!r}). Move it away, or give the right file with --cases."
        ) from error
    return json.dumps({"columns": ["scene", "action", "person", "frame"], "data": rows}).encode()


def _whole(value: float | str) -> int:
    if float(value) % 1:
        raise ValueError(f"{value} is not a whole number")
    return int(value)


def _is_list(file: SourceFile) -> bool:
    try:
        return bool(json.loads(encode_cases(file))["data"])
    except SourceError:
        return False
