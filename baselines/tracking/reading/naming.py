"""Which camera and frame a file belongs to, from its name and its folders."""

import re
from collections.abc import Iterable, Sequence

from hik.errors import SourceError, listing
from hik.files.sources import SourceFile

Series = tuple[str, ...]  # what names the files of one camera: the start of their names, then folders from inside out

_NUMBERED = re.compile(r"(.*?)[-_. ]*(\d{1,15})(?:_keypoints)?", re.IGNORECASE)


def series_of(file: SourceFile, start: str) -> Series:
    return (start, *reversed(file.folder.parts))


def numbered(file: SourceFile) -> tuple[Series, int]:
    """The series and frame of a file that holds one frame, such as cam0/video_000000000012_keypoints.json."""
    if not (match := _NUMBERED.fullmatch(file.stem)):
        raise SourceError(f"{file} has no frame number at the end of its name. Rename it, or move it elsewhere.")
    return series_of(file, match[1]), int(match[2])


def in_order(series: Iterable[Series], names: Sequence[str]) -> dict[Series, str]:
    """The series in the order of their paths, with 2 before 10, and the cameras in theirs."""
    paths = {one: re.sub(r"\d+", lambda digits: digits[0].zfill(20), "/".join(one[::-1]).lower()) for one in series}
    return dict(zip(sorted(paths, key=paths.__getitem__), names))


def cameras_of(series: Iterable[Series], names: Sequence[str], where: object) -> dict[Series, str]:
    """A different camera for each series, by the innermost part of the paths that tells them all apart."""
    series = list(series)
    for level in range(max(map(len, series))):
        found = [_camera(one[level], names) if level < len(one) else "" for one in series]
        if all(found) and len(set(found)) == len(found):
            return dict(zip(series, found))
    shown = ("/".join(reversed(one)) + "*" for one in series)
    raise SourceError(
        f"The files in {where} ({listing(shown)}) cannot each be given a camera of the calibration ({listing(names)}). "
        "Give one recording at a time, with a folder or a file named after each camera."
    )


def _camera(label: str, names: Sequence[str]) -> str:
    """The one camera of this name; or whose name is part of it (hd_00_03); with its numbers (cam0, 00); or whose
    name ends in it (session_2_Cam1).
    """
    label = label.lower()
    for matches in (
        [name for name in names if name.lower() == label],
        [name for name in names if re.search(rf"(?<![a-z\d]){re.escape(name.lower())}(?![a-z\d])", label)],
        [name for name in names if _numbers(name) == _numbers(label) != []],
        [name for name in names if label and re.search(rf"[-_. ]{re.escape(label)}$", name.lower())],
    ):
        if matches:
            return matches[0] if len(matches) == 1 else ""
    return ""


def _numbers(text: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", text)]
