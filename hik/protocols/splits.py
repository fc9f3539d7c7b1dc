"""Which scenes a protocol trains on and which it tests on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hik.access import Dataset, Scene
from hik.errors import ArgumentError, listing, unknown


@dataclass(frozen=True)
class Split:
    """The dataset's own training and test splits, or else a list of test subjects."""

    test_subjects: tuple[str, ...] = ()
    halves_one_scene: bool = False  # a dataset of a single scene is split in time

    def scenes(self, data: Dataset, part: str) -> tuple[Dataset, str]:
        """The scenes of `part`, "train" or "test", and a remark if they had to be others."""
        if self.in_time(data):
            return data, (
                f"A check of the pipeline, not a result: {data.name} holds one game, whose first half is for "
                "training and whose second half is for testing."
            )
        if self.test_subjects:
            names = [name for name, scene in data.items() if (scene.subject in self.test_subjects) == (part == "test")]
            # One public copy of Human3.6M has test files under training subjects; the converter labels them.
            names = [name for name in names if not data[name].labels.get("copy_of")]
            if not names:
                raise ArgumentError(
                    f"This protocol tests on {listing(self.test_subjects)} and trains on the other subjects, and "
                    f"{data.name} has nobody to {part} on. Convert a fuller copy, or choose another protocol."
                )
            return data.select(scenes=names), ""
        # Of several pairs of splits, such as NTU's, the plain or else the cross-subject one is the usual.
        names = [name for name in data.splits if name.rpartition("/")[2] == part]
        if not names:
            return data, f"The given scenes of {data.name} have no {part} split, so all of them are used."
        return data.split(min(names, key=lambda name: (name != part, "sub" not in name, name))), ""

    def held_out(self, data: Dataset, names: Sequence[str]) -> Dataset:
        """Scenes to validate on, by the names of splits, subjects or scenes. None may be a test scene."""
        subjects = [scene.subject for scene in data.values()]
        chosen = np.zeros(len(data), bool)
        for name in names:
            own = np.isin(list(data), data.splits.get(name, [name])) | np.equal(subjects, name)
            if not own.any():
                known = [*data.splits, *filter(None, dict.fromkeys(subjects)), *data]
                raise unknown(f"split, subject or scene of {data.name}:", name, known)
            chosen |= own
        scenes = data.subset(chosen & [not scene.labels.get("copy_of") for scene in data.values()])
        if self.test_subjects:
            tested = [name for name, scene in scenes.items() if scene.subject in self.test_subjects]
        else:
            test, remark = self.scenes(data, "test")
            tested = [] if remark else [name for name in scenes if name in test]
        if tested:
            raise ArgumentError(f"Test data cannot serve for validation: {listing(tested, 3)}. Name training data.")
        return scenes

    def in_time(self, data: Dataset) -> bool:
        """Whether the dataset is one scene, whose first half is for training and whose second is for testing."""
        return self.halves_one_scene and len(data) == 1 and len(next(iter(data.values())).dataset) == 1

    def frames(self, data: Dataset, scene: Scene, part: str) -> range:
        """The frames of one of `scenes(data, part)` that belong to `part`."""
        if not self.in_time(data):
            return scene.frames
        middle = len(scene.frames) // 2
        return scene.frames[:middle] if part == "train" else scene.frames[middle:]

    def training_cases(self, data: Dataset, observe: int, predict: int, stride: int, each: bool) -> list[tuple]:
        """Where a dataset is split in time: the windows of the first half, for `each` person or for the first."""
        (scene,) = data.values()
        frames = self.frames(data, scene, "train")
        starts = np.arange(frames.start + observe, frames.stop - predict + 1, stride).tolist()
        if not starts:
            raise ArgumentError(f"The first half of {scene.name} has {len(frames)} frames. Lower observe or predict.")
        return [(scene.name, person, start) for person in scene.person_ids[: None if each else 1] for start in starts]
