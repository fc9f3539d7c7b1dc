"""The text files beside the clips: a file of descriptions for each, and the lists of the splits."""

import math
from pathlib import Path
from typing import NamedTuple

from hik.errors import SourceError
from hik.files.sources import Source, SourceFile
from hik.files.text import read_text

_SPLITS = ("train", "val", "test")


class Description(NamedTuple):
    text: str
    start: int  # the frames that it describes
    stop: int


def find_texts(source: Source, clips: list[SourceFile]) -> dict[SourceFile, SourceFile]:
    """Each clip's file in `texts/` or `texts.zip`, which may also lie beside the folder that was given."""
    zipped = source.packed if any(file.name.lower() == "texts.zip" for file in source.files) else []
    found = {file.stem: file for file in [*zipped, *source.find(".txt")] if file.name.lower().endswith(".txt")}
    texts = {clip: found[clip.stem] for clip in clips if clip.stem in found}
    for clip in (clip for clip in clips if clip not in texts and clip.archive is None):
        if (beside := Path(clip.location).parent.parent / "texts" / f"{clip.stem}.txt").is_file():
            texts[clip] = SourceFile.on_disk(beside)
    return texts


def read_lists(source: Source) -> dict[str, list[str]]:
    """The splits of each clip. The nearest list of each name counts."""
    files = {file.stem.lower(): file for file in reversed(source.nearby(".txt", levels=1 + source.path.is_file()))}
    splits: dict[str, list[str]] = {}
    for split in (split for split in _SPLITS if split in files):
        for name in dict.fromkeys(read_text(files[split]).split()):
            splits.setdefault(name, []).append(split)
    return splits


def read_descriptions(file: SourceFile, frames: int, fps: float) -> tuple[list[Description], list[str]]:
    """From lines of `text#tagged words#start#end`. The times are seconds, and 0 and 0 mean the whole clip.

    Returns:
        The descriptions, and a sentence for each line or file that could not be read.
    """
    try:
        lines = read_text(file).split("\n")
    except SourceError as error:
        return [], [f"{error} Its clip has no description."]
    descriptions, faults = [], []
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            text, _, first, last = line.rsplit("#", 3) if "#" in line else (line, "", "0", "0")
            start, stop = (0 if math.isnan(float(time)) else int(float(time) * fps + 1e-6) for time in (first, last))
        except (ValueError, OverflowError):
            faults.append(f"{file}, line {number} is not text#words#start#end, so that description was left out.")
            continue
        start = min(max(start, 0), frames)
        descriptions.append(Description(text.strip(), start, min(max(stop, start), frames) if stop else frames))
    return descriptions, faults
