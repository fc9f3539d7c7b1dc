"""What a CMU file's name tells: its subject, rate, partner, split and description."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from hik.arrays import Floats
from hik.errors import SourceError
from hik.files import SourceFile
from hik.ingest import SceneRecord, Skipped, TrackRecord

from ..reading.parallel import in_parallel
from .rates import USUAL_FPS, rate_of

PARTNERS = {18: 19, 20: 21, 22: 23, 33: 34, 60: 61}  # the same trial number is the same take
_LEADS = {second: first for first, second in PARTNERS.items()}
_COPY_OF = {84: 74, 139: 77, 103: 93, 141: 106, 121: 90}  # their trials have the same lengths
_LAST_SUBJECT = 144


@dataclass(frozen=True)
class Trial:
    """A motion file. `subject` and `number` are None where it was renamed."""

    file: SourceFile
    subject: int | None
    number: int | None

    @staticmethod
    def of(file: SourceFile) -> "Trial":
        return Trial(file, *numbers_in(file.stem))

    @property
    def fps(self) -> float:
        return rate_of(self.subject, self.number)

    def fps_origin(self, option: float | None) -> str:
        return "option" if option else "default" if self.fps == USUAL_FPS else "subject"


def numbers_in(name: str) -> tuple[int | None, int | None]:
    """The subject and trial of `07_05`, or of that with a title, as in `07_05-walk` and `cmu_07_05`."""
    if match := re.fullmatch(r"(\d{1,4})_(\d{1,4})", name):
        return int(match[1]), int(match[2])
    # A date such as 10_11_2020 is no trial.
    match = re.fullmatch(r"(?i)(?:cmu[-_ ]?)?(\d{2,3})_(\d{2,3})(?![-_.]?\d).*", name)
    return (int(match[1]), int(match[2])) if match and 0 < int(match[1]) <= _LAST_SUBJECT else (None, None)


def split_of(subject: int | None) -> str:
    """Our own split: subjects whose number is a multiple of 5 are for testing. Partners and copies stay together."""
    return "test" if subject and (_LEADS | _COPY_OF).get(subject, subject) % 5 == 0 else "train"


def scenes(
    trials: Sequence[Trial],
    read: Callable[[Trial], tuple[TrackRecord, Floats]],
    descriptions: Mapping[tuple[int | None, int | None], str],
    fps: float | None,
    notes: list[str],
) -> Iterator[SceneRecord | Skipped]:
    """A scene for each trial, or for two partners' trials of equal length."""
    if fps is None and (renamed := sum(trial.subject is None for trial in trials)):
        notes.append(f"{renamed} files are not named SUBJECT_TRIAL, so 120 Hz is assumed; --fps overrides it.")

    def scene(parts: Sequence[tuple[Trial, TrackRecord, Floats]]) -> SceneRecord:
        lead, _, transform = parts[0]
        description = descriptions.get((lead.subject, lead.number), "")
        return SceneRecord(
            lead.file.stem,
            fps or lead.fps,
            [track for _, track, _ in parts],
            subject="+".join(f"{trial.subject:02}" for trial, _, _ in parts if trial.subject is not None),
            action=description,
            splits=[split_of(lead.subject)],
            labels={"description": description, "fps_origin": lead.fps_origin(fps)},
            source_transform=transform,
            sources=[trial.file.path for trial, _, _ in parts],
        )

    def read_take(take: list[Trial]) -> list[SceneRecord | Skipped]:
        parts, skipped = [], []
        for trial in take:
            try:
                parts.append((trial, *read(trial)))
            except SourceError as error:
                skipped.append(Skipped(trial.file.path, str(error)))
        if len({track.first_frame + len(track.joints) for _, track, _ in parts}) == 1:
            return [scene(parts), *skipped]
        if parts:
            notes.append(f"{take[0].file} and {take[1].file} differ in length, so they are separate scenes.")
        return [*(scene([part]) for part in parts), *skipped]

    for results in in_parallel(read_take, _takes(trials)):
        yield from results


def _takes(trials: Sequence[Trial]) -> list[list[Trial]]:
    takes: list[list[Trial]] = []
    waiting: dict[tuple[int | None, int | None], list[Trial]] = {}
    for trial in sorted(trials, key=lambda trial: trial.subject in _LEADS):
        if take := waiting.pop((trial.subject, trial.number), None):
            take.append(trial)
            continue
        takes.append([trial])
        if trial.subject in PARTNERS:
            waiting.setdefault((PARTNERS[trial.subject], trial.number), takes[-1])
    return takes
