"""The lists that lie beside AIST++'s motions: its two sets of splits, and the sequences that it asks to ignore."""

import re

from hik.files.sources import Source
from hik.files.text import read_text


def read_lists(source: Source) -> tuple[dict[str, list[str]], set[str]]:
    """The splits of each sequence, such as "crossmodal/test", and those that were reconstructed badly."""
    splits: dict[str, list[str]] = {}
    ignored: set[str] = set()
    for stem, file in {file.stem.lower(): file for file in reversed(source.nearby(".txt", levels=1))}.items():
        if stem == "ignore_list":
            ignored = set(read_text(file).split())
        elif match := re.fullmatch("(pose|crossmodal)_(train|val|test)", stem):
            for name in dict.fromkeys(read_text(file).split()):
                # The split for generating motion is the one that a forecaster needs, so it is also the plain one.
                splits.setdefault(name, []).extend([f"{match[1]}/{match[2]}", *[match[2]] * (match[1] == "crossmodal")])
    return splits, ignored
