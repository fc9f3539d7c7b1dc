"""Which take a file holds, under its exponential-map name or its official one, and the splits."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from hik.arrays import Floats
from hik.files.sources import Source, SourceFile
from hik.ingest import SceneRecord, TrackRecord
from hik.skeleton.h36m import ACTIONS, FPS, SUBJECTS

TEST_SUBJECT = 5

# For each of ACTIONS: its official stem, then for each of SUBJECTS the number after the stem in takes 1 and 2.
# "-" is none, so S1's walking_1 is "Walking 1" and walking_2 is "Walking". There is no rule behind it.
_OFFICIAL = """
    Directions   1- 12 1- 1- 1- 1- 1-
    Discussion   1- 23 1- 1- 1- 12 12
    Eating       2- 1- 12 1- 1- 1- 1-
    Greeting     1- 12 1- 1- 1- 1- 2-
    Phoning      1- 1- 1- 2- 1- 1- 32
    Posing       1- 1- 2- 1- 1- 1- 1-
    Purchases    1- 1- 1- 1- 1- 1- 1-
    Sitting      12 1- 12 1- 1- 1- 1-
    SittingDown  2- -1 1- -1 -1 -1 -1
    Smoking      1- 1- 1- 1- 1- 1- 2-
    Photo        1- -2 -1 -1 1- 1- 1-
    Waiting      1- 12 3- 12 1- 1- 1-
    Walking      1- 1- 1- 12 1- 1- 1-
    WalkDog      1- 1- 1- 1- 1- 1- 1-
    WalkTogether 1- 1- 1- 1- 12 1- 1-
"""
_ROWS = dict(zip(ACTIONS, (line.split() for line in _OFFICIAL.strip().splitlines())))
_ACTION_OF = {row[0].lower(): action for action, row in _ROWS.items()} | {action: action for action in ACTIONS}
STEMS = tuple(_ACTION_OF)
_S1_STEMS = {"takingphoto": "TakingPhoto", "walkingdog": "WalkingDog"}


@dataclass(frozen=True)
class Take:
    """`subject` and `number` are None where the names do not tell; `action` is then the name as found."""

    subject: int | None
    action: str
    number: int | None

    @staticmethod
    def numbered(subject: int | None, name: str) -> "Take":
        """From a name that ends in the take's number: `walking_1`, `S5_walking_1` or `Walking-1`."""
        match = re.fullmatch(r"(?:s\d+_)?([a-z]+)[-_]([12])", name.lower())
        if match and match[1] in _ACTION_OF:
            return Take(subject, _ACTION_OF[match[1]], int(match[2]))
        return Take(subject, name, None)

    @staticmethod
    def official(subject: int | None, name: str) -> "Take":
        """From a name such as `Walking 1`, whose number is not the take's."""
        match = re.fullmatch(r"(?:s\d+_)?([a-z]+)(?:[ _](\d))?", name.lower())
        if match and subject in SUBJECTS and (action := _ACTION_OF.get(match[1])):
            suffixes, suffix = _ROWS[action][1 + SUBJECTS.index(subject)], match[2] or "-"
            if suffix in suffixes:
                return Take(subject, action, 1 + suffixes.index(suffix))
        return Take(subject, name, None)

    @property
    def name(self) -> str:
        own = f"{self.action}_{self.number}" if self.number else self.action.replace(" ", "_")
        return own if self.subject is None or own.upper().startswith(f"S{self.subject}_") else f"S{self.subject}_{own}"

    @property
    def official_name(self) -> str:
        if self.subject not in SUBJECTS or not self.number:
            return ""
        stem, *suffixes = _ROWS[self.action]
        stem = _S1_STEMS.get(self.action, stem) if self.subject == 1 else stem
        return f"{stem} {suffixes[SUBJECTS.index(self.subject)][self.number - 1]}".removesuffix(" -")

    @property
    def splits(self) -> list[str]:
        """Those of motion prediction and of pose estimation. `_ALL` and other unknown takes are in none."""
        if self.subject not in SUBJECTS or not self.number:
            return []
        return ["test" if self.subject == TEST_SUBJECT else "train", "pose/test" if self.subject >= 9 else "pose/train"]

    def scene(
        self, tracks: Sequence[TrackRecord], transform: Floats, file: SourceFile, fps: float = FPS
    ) -> SceneRecord:
        return SceneRecord(
            self.name,
            fps,
            tracks,
            subject="" if self.subject is None else f"S{self.subject}",
            action=self.action if self.number else "",
            splits=self.splits,
            labels={"take": self.number or 0, "official_name": self.official_name},
            source_transform=transform,
            sources=[file.path],
        )


def subject_of(source: Source, file: SourceFile) -> int | None:
    """From the file's name, or the nearest folder named like S5, which may lie above the source."""
    if match := re.match(r"s(\d{1,2})_", file.name, re.I):
        return int(match[1])
    for part in (*source.path.parts[-4:], *file.folder.parts)[::-1]:
        if match := re.fullmatch(r"(?:\w+_)?s(\d{1,2})(?:\.zip|\.tgz|\.tar\.gz|\.tar)?", part, re.I):
            return int(match[1])
    return None
