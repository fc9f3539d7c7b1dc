"""Comparing a converted copy of Humans in Kitchens with what has been published about the real one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hik import statistics
from hik.access import Dataset, Scene
from hik.arrays import Ints

# From the dataset's paper, and the length of its benchmark list. One value per kitchen, A to D.
_COUNTS = {
    "poses": (573_253, 1_132_422, 908_380, 1_415_189),
    "persons": (18, 32, 16, 24),
    "max_persons": (9, 14, 9, 16),
    "objects": (37, 40, 29, 50),
    "walking": (39_454, 73_051, 79_195, 119_230),
    "sitting": (265_521, 314_791, 263_652, 631_673),
    "standing": (209_525, 635_835, 464_940, 569_712),
    "leaning": (25_491, 46_538, 56_846, 44_685),
    "kneeling": (0, 702, 0, 50),
    "cases": (485, 733, 839, 961),
}
_FRAMES = (128_959, 179_097, 175_392, 176_264)
_POSE_FILES = 319
# Measured on the real archive by another project (its-dreOwO/AIL).
_FROZEN_METRES = {"all frames": 1.1080, "1 s": 0.5195, "5 s": 1.2535, "10 s": 1.4223}
_WINDOWS = {"fully present": 34_370, "partly present": 284}
# The paper does not say how it counts frames, nor that project where its windows start or how it averages.
_ROUGHLY = 0.02


class Comparison(NamedTuple):
    what: str
    published: float
    found: float
    tolerance: float = 0.0  # relative

    @property
    def agrees(self) -> bool:
        return abs(self.found - self.published) <= self.tolerance * self.published

    def __str__(self) -> str:
        found, published = (
            f"{value:,}" if value % 1 == 0 else f"{value:.4f}" for value in (self.found, self.published)
        )
        within = f" (within {self.tolerance:.0%})" if self.tolerance else ""
        return f"{'ok     ' if self.agrees else 'DIFFERS'}  {self.what}: {found}; published {published}{within}"


def compare(data: Dataset) -> Iterator[Comparison]:
    """Each published figure beside this copy's. A kitchen that is missing counts as zero throughout."""
    table, cases = statistics.summary(data).join(statistics.activity_table(data)), data.cases
    table["cases"] = 0 if cases is None else cases["scene"].value_counts()
    table = table.reindex([f"kitchen_{letter}" for letter in "ABCD"]).fillna(0)
    files = sum(name.lower().endswith(".npz") for name in data.sources)
    yield Comparison("pose files", _POSE_FILES, files)
    for i, (name, row) in enumerate(table.iterrows()):
        yield Comparison(f"{name} frames", _FRAMES[i], int(row["frames"]), _ROUGHLY)
        for column, counts in _COUNTS.items():
            yield Comparison(f"{name} {column.replace('_', ' ')}", counts[i], int(row[column]))
    if "kitchen_D" in data:
        for (what, published), found in zip(_WINDOWS.items(), count_windows(data["kitchen_D"])):
            tolerance = _ROUGHLY if what.startswith("fully") else 0.25  # few, and they hang on the exact starts
            yield Comparison(f"kitchen_D person-windows {what}", published, found, tolerance)
    if cases is not None and len(own := cases[cases["scene"] == "kitchen_A"]):
        errors = frozen_errors(data["kitchen_A"], own[["person", "frame"]].to_numpy().tolist())
        means = [errors.mean(), *errors[:, [24, 124, 249]].mean(0)]
        for (what, metres), mean in zip(_FROZEN_METRES.items(), means):
            yield Comparison(f"kitchen_A error of a frozen pose in metres, {what}", metres, float(mean), _ROUGHLY)


def count_windows(scene: Scene, length: int = 75, step: int = 41) -> tuple[int, int]:
    """How often a person is in all, and in only some, of the frames of a window. Windows start at frame 0."""
    seen = np.cumsum(scene.clip(-1, scene.frames.stop).present, axis=0, dtype=np.int64)
    starts = np.arange(0, len(seen) - length, step)
    frames: Ints = seen[starts + length] - seen[starts]
    return int(np.sum(frames == length)), int(np.sum((frames > 0) & (frames < length)))


def frozen_errors(scene: Scene, cases: list[list[int]], predict: int = 250) -> np.ma.MaskedArray:
    """(cases, predict): the mean joint distance from the last observed pose, masked where the person is absent."""
    errors = np.ma.masked_all((len(cases), predict))
    for i, (person, frame) in enumerate(cases):
        clip = scene.clip(frame - 1, frame + predict)
        for slot in np.flatnonzero(clip.person_ids == person):
            distances = np.linalg.norm(clip.joints[1:, slot] - clip.joints[0, slot], axis=-1).mean(-1)
            errors[i] = np.ma.array(distances, mask=~(clip.present[1:, slot] & clip.present[0, slot]))
    return errors
