"""What a clip's name tells: its setup, camera, performer, class and splits."""

import json
import re
from functools import cache
from importlib import resources
from typing import NamedTuple

PATTERN = re.compile(r"S(\d{3})C(\d{3})P(\d{3})R(\d{3})A(\d{3})", re.IGNORECASE)
_LAST_SETUP_OF_60 = 17
_TRAINING = """
    1 2 4 5 8 9 13 14 15 16 17 18 19 25 27 28 31 34 35 38 45 46 47 49 50 52 53 54 55 56 57 58 59 70 74 78 80 81 82 83
    84 85 86 89 91 92 93 94 95 97 98 100 103
"""
_TRAINING_PERFORMERS = frozenset(map(int, _TRAINING.split()))  # NTU 60 has performers 1 to 40


@cache
def class_names() -> list[str]:
    """The 120 classes, as their authors spell them."""
    return json.loads((resources.files(__package__) / "classes.json").read_bytes())


class ClipName(NamedTuple):
    """The five numbers of a name. All count from 1."""

    setup: int
    camera: int
    performer: int
    repetition: int
    action: int

    @staticmethod
    def of(name: str) -> "ClipName | None":
        """None for a file that was renamed."""
        match = PATTERN.search(name)
        return ClipName(*map(int, match.groups())) if match and 1 <= int(match[5]) <= 120 else None

    @property
    def people(self) -> int:
        return 2 if 50 <= self.action <= 60 or self.action >= 106 else 1

    @property
    def splits(self) -> list[str]:
        trains = {"xsub120": self.performer in _TRAINING_PERFORMERS, "xset": self.setup % 2 == 0}
        if self.setup <= _LAST_SETUP_OF_60:
            trains = {"xsub": trains["xsub120"], "xview": self.camera != 1, **trains}
        return [f"{protocol}/{'train' if train else 'test'}" for protocol, train in trains.items()]

    @property
    def labels(self) -> dict[str, int]:
        return {"label": self.action - 1, "setup": self.setup, "camera": self.camera, "repetition": self.repetition}
