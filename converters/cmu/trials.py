"""What a CMU file's name tells: its subject, rate, partner, split and description."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from hik.arrays import Floats
from hik.errors import SourceError
from hik.files.sources import SourceFile
from hik.ingest import SceneRecord, Skipped, TrackRecord

from ..reading.cmu_trials import USUAL_FPS, numbers_in, rate_of
from ..reading.parallel import in_parallel

PARTNERS = {18: 19, 20: 21, 22: 23, 33: 34, 60: 61}  # the same trial number is the same take
_LEADS = {second: first for first, second in PARTNERS.items()}
_COPY_OF = {84: 74, 139: 77, 103: 93, 141: 106, 121: 90}  # their trials have the same lengths


@dataclass(frozen=True)
class Trial:
    """A motion file. `subject` and `number` are None where it was renamed."""

    file: SourceFile
    subject: int | None
    number: int | None

    @staticmethod
    def of(file: SourceFile) -> "Trial":
        return Trial(file, *numbers_in(file.stem))


@dataclass(frozen=True)
class Rates:
    """The user's rates: for every file, and for those whose names do not tell."""

    every: float | None
    default: float | None

    def of(self, trial: Trial) -> tuple[float, str]:
        """The rate, and where it comes from."""
        if not self.every and (known := rate_of(trial.subject, trial.number)):
            return known, "default" if known == USUAL_FPS else "subject"
        if not (given := self.every or self.default):
            raise SourceError(
                f"{trial.file} is not named after a trial, as 07_05 is, so it may be at 120 or 60 Hz. Give it its name "
                "back, or give the rate: with --fps for every file, or with --default-fps for the renamed ones."
            )
        return given, "option"


def split_of(subject: int | None) -> str:
    """Our own split: subjects whose number is a multiple of 5 are for testing. Partners and copies stay together."""
    return "test" if subject and (_LEADS | _COPY_OF).get(subject, subject) % 5 == 0 else "train"


def scenes(
    trials: Sequence[Trial],
    read: Callable[[Trial], tuple[TrackRecord, Floats]],
    descriptions: Mapping[tuple[int | None, int | None], str],
    rates: Rates,
    notes: list[str],
) -> Iterator[SceneRecord | Skipped]:
    """A scene for each trial, or for two partners' trials of equal length."""

    def scene(parts: Sequence[tuple[Trial, TrackRecord, Floats]]) -> SceneRecord:
        lead, _, transform = parts[0]
        description, (fps, origin) = descriptions.get((lead.subject, lead.number), ""), rates.of(lead)
        return SceneRecord(
            lead.file.stem,
            fps,
            [track for _, track, _ in parts],
            subject="+".join(f"{trial.subject:02}" for trial, _, _ in parts if trial.subject is not None),
            action=description,
            splits=[split_of(lead.subject)],
            labels={"description": description, "fps_origin": origin},
            source_transform=transform,
            sources=[trial.file.path for trial, _, _ in parts],
        )

    def read_take(take: list[Trial]) -> list[SceneRecord | Skipped]:
        parts, skipped = [], []
        for trial in take:
            try:
                rates.of(trial)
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
