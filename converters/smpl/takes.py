"""Which files make a scene: one that holds a whole take, or a series with one for each frame, as in PROX."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import NamedTuple

from hik.errors import SourceError
from hik.files.sources import SourceFile

from ..reading.forms import scene_names
from .people import MOST_PEOPLE, Person, are_frames, at_frame, joined
from .recordings import Place, Recording, naming, number_in, read_recording

_PERSON_FOLDER = re.compile(r"(?i)(body_idx|person|people|human|track)[-_]?\d+")


class _Frame(NamedTuple):
    file: SourceFile
    number: int
    person: Place


@dataclass(frozen=True, eq=False)
class Take:
    """`file` names it. For a series that is its folder, with an ending."""

    file: SourceFile
    frames: Sequence[_Frame] = ()

    def __str__(self) -> str:
        return str(self.file).removesuffix(".frames") if self.frames else str(self.file)

    @property
    def sources(self) -> list[str]:
        return [str(self)]

    def read(self) -> tuple[Recording, list[str]]:
        """Also why any frames were left out."""
        if not self.frames:
            return read_recording(self.file), []
        parts: dict[Place, list[Person]] = {}
        recordings, faults = [], []
        for file, number, person in self.frames:
            try:
                recordings.append(recording := read_recording(file, is_frame=True))
            except SourceError as error:
                faults.append(str(error))
                continue
            for place, own in recording.people.items():
                for row, pose in at_frame(own, number).items():
                    parts.setdefault((*person, *place, row), []).append(pose)
        if not recordings:
            raise SourceError(faults[0])
        with naming(self):
            return replace(recordings[0], people={place: joined(own) for place, own in parts.items()}), faults


def find_takes(files: Sequence[SourceFile], root: str) -> dict[Take, str]:
    """The takes with their scenes' names. `root` is the name of the source's own folder."""
    alike: dict[str, list[SourceFile]] = {}
    for file in files:
        parts = [*file.folder.parts[:-1], *(re.sub(r"\d+", "#", part) for part in (*file.folder.parts[-1:], file.name))]
        alike.setdefault("/".join(parts), []).append(file)
    takes, series = [], dict[PurePosixPath, list[_Frame]]()
    for own in alike.values():
        for folder, frames in _numbered(own):
            if len(frames) > 1 and _are_frames(frames):
                series.setdefault(folder, []).extend(frames)
            else:
                takes += [Take(frame.file) for frame in frames]
    takes += [Take(SourceFile(f"{path if path.name else root}.frames", ""), own) for path, own in series.items()]
    order = {file: k for k, file in enumerate(files)}
    takes.sort(key=lambda take: order[take.frames[0].file if take.frames else take.file])
    names = scene_names([take.file for take in takes])
    return {take: names[take.file] for take in takes}


def _numbered(files: list[SourceFile]) -> list[tuple[PurePosixPath, list[_Frame]]]:
    """Files whose names and folders differ only in their numbers, by the take that they would be frames of."""
    folders, folder = Counter(file.folder for file in files), files[0].folder.name
    # PROX has a folder for each frame, and in it a file for each person.
    by_folder = "frame" not in files[0].stem.lower() and number_in(folder) is not None
    by_folder = by_folder and ("frame" in folder.lower() or len(folders) > max(folders.values()))
    series: dict[tuple[PurePosixPath, str], list[_Frame]] = {}
    for file in files:
        above, counted = (file.folder.parent, file.folder.name) if by_folder else (file.folder, file.stem)
        if (number := number_in(counted)) is None:
            return [(above, [_Frame(file, 0, ())]) for file in files]
        # Any number before the frame's tells takes apart, as in take1_0001.npz.
        prefix = re.sub(r"(?i)frame[-_ ]?\d.*|\d+\D*$", "", counted, count=1).strip("-_ .")
        people = [part for part in above.parts if _PERSON_FOLDER.fullmatch(part)]
        place = PurePosixPath(*(part for part in above.parts if part not in people))
        place = place.parent if place.name == "results" else place
        frame = _Frame(file, number, (*people, *[file.stem] * by_folder))
        series.setdefault((place, prefix), []).append(frame)
    counts = Counter(place for place, _ in series)
    return [
        (place / prefix if counts[place] > 1 or (not by_folder and _is_name(prefix)) else place, frames)
        for (place, prefix), frames in series.items()
    ]


def _is_name(prefix: str) -> bool:
    return prefix.lower() not in ("", "frame", "img", "image", "smpl", "smplh", "smplx", "params", "pose")


def _are_frames(frames: list[_Frame]) -> bool:
    """The first two files that can be read decide."""
    seen: list[Person] = []
    for frame in frames:
        with suppress(SourceError):
            people = read_recording(frame.file, is_frame=True).people.values()
            seen.append(max(people, key=lambda person: len(person.frames)))
            if len(people) > MOST_PEOPLE or len(seen[0].frames) > MOST_PEOPLE:
                return False
        if len(seen) == 2:
            return are_frames(*seen)
    return False
