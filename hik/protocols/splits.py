"""Which scenes a protocol trains on and which it tests on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from hik.access import Dataset, Scene, splits
from hik.access.outdated import refuse_outdated
from hik.access.splits import TEST, TRAIN, TRAINVAL, VALIDATION
from hik.arrays import Bools
from hik.errors import ArgumentError, listing, unknown, warn
from hik.fingerprints import Fingerprint, find_copies


@dataclass(frozen=True)
class Split:
    """Which scenes are for training and which for testing. By default, the dataset's own splits decide.

    Args:
        test_subjects: test on these subjects and train on all others, such as ("S5",).
        halves_one_scene: split a dataset of a single scene in time.
    """

    test_subjects: tuple[str, ...] = ()
    halves_one_scene: bool = False

    def scenes(self, data: Dataset, part: str) -> tuple[Dataset, str]:
        """Select the training or the test scenes.

        Without a training split, all that is not for testing or validation is for training. Without a test split,
        the validation split is tested on, or else all that is not for training.

        Args:
            data: a dataset, or a selection of its scenes.
            part: "train" or "test".

        Returns:
            The scenes, and a sentence that says so if other scenes had to stand in; otherwise it is empty.
        """
        refuse_outdated(data)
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
        scenes, remark = _for_training(data) if part == TRAIN else _for_testing(data)
        if not scenes and data:
            return data, f"The given scenes of {data.name} have no {part} split, so all of them are used."
        return scenes, remark

    def training(
        self, datasets: Sequence[Dataset], split: str | None = None, tested: Sequence[Dataset] = ()
    ) -> list[Dataset]:
        """What may be learnt from each dataset, without copies of any one's test and validation scenes.

        Args:
            datasets: whole datasets, or selections of their scenes.
            split: the split to learn from, in place of the training split.
            tested: further scenes that are left out, with their copies.

        Returns:
            A selection of each of `datasets`, which is never empty.
        """
        parts, apart = [], [scene for data in tested if not self.in_time(data) for scene in data.values()]
        for data in datasets:
            if not (given := data if split is None else data.split(split)):
                raise ArgumentError(f"The given scenes of {data.name} have none of the split {split!r}. Name another.")
            part, remark = (given, "") if split and not self.test_subjects else self.scenes(given, TRAIN)
            refuse_outdated(part)
            for_testing = [name for name in part.splits if splits.parse_split(name).role == TEST]
            if remark and for_testing and len(data) == len(_whole(data)) and not self.in_time(data):
                raise ArgumentError(
                    f"All of {data.name} is for testing or validation, so there is nothing to learn from. Name other "
                    f"data, or train on it all the same with `--split {for_testing[0]}`."
                )
            if not tested and self.in_time(data):
                warn(remark or f"{data.name} is split in time, and only its first half is trained on.")
            elif not tested and for_testing and (remark or splits.parse_split(split or "").role == TEST):
                warn(f"These scenes of {data.name} are test data. A model trained on them cannot be scored on them.")
            parts.append(part)
            apart += [scene for name, scene in self._kept_apart(part, split).items() if name not in part]
        return [_without(part, apart) for part in parts] if apart else parts

    def training_beside(self, data: Dataset, tested: Dataset, split: str | None = None) -> Dataset:
        """Select the training scenes for a model that is scored on given scenes.

        Args:
            data: a dataset, or a selection of its scenes.
            tested: the scenes that are scored. They and their copies are left out.
            split: the name of the split that `tested` is, if any. The training split that goes with it is then used.

        Returns:
            A selection of `data`.
        """
        names = splits.training_splits(split, list(data.splits)) if split else []
        return self.training([data.subset(_in_any(data, names)) if names else data], None, [tested])[0]

    @staticmethod
    def is_validation(split: str | None) -> bool:
        """Tell a validation split by its name.

        Args:
            split: a split's name, such as "val", or None.

        Returns:
            True if it is for validation.
        """
        return splits.parse_split(split or "").role == VALIDATION

    def held_out(self, data: Dataset, names: Sequence[str]) -> Dataset:
        """Select scenes to validate on. Test scenes are refused.

        Args:
            data: a dataset, or a selection of its scenes.
            names: names of splits, subjects or scenes.

        Returns:
            A selection of `data`.
        """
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

    def _kept_apart(self, part: Dataset, split: str | None) -> Dataset:
        """The test and validation scenes, in its whole dataset, that go with some training scenes."""
        whole = _whole(part)
        if self.test_subjects:
            return whole.subset(np.isin(whole.table["subject"], self.test_subjects))
        names = list(whole.splits)
        own = [split] if split else _training_splits(part)
        apart = [other for name in own for other in splits.held_out_splits(name, names)]
        return whole.subset(_in_any(whole, apart if own else _of_roles(whole, TEST, VALIDATION)))

    def in_time(self, data: Dataset) -> bool:
        """Tell whether a dataset is split in time, with the first half for training and the second for testing.

        Args:
            data: a dataset, or a selection of its scenes.

        Returns:
            True if `halves_one_scene` is set and the whole dataset is one scene.
        """
        return self.halves_one_scene and len(data) == 1 and len(_whole(data)) == 1

    def frames(self, data: Dataset, scene: Scene, part: str) -> range:
        """Find the frames of a scene that belong to a part.

        Args:
            data: a dataset, or a selection of its scenes.
            scene: one of `scenes(data, part)`.
            part: "train" or "test".

        Returns:
            All of its frames, or one half of them if the dataset is split in time.
        """
        if not self.in_time(data):
            return scene.frames
        middle = len(scene.frames) // 2
        return scene.frames[:middle] if part == "train" else scene.frames[middle:]

    def training_cases(self, data: Dataset, observe: int, predict: int, stride: int, each: bool) -> list[tuple]:
        """List the training windows of a dataset that is split in time.

        Args:
            data: a dataset of one scene.
            observe: the number of observed frames.
            predict: the number of forecast frames.
            stride: frames between windows.
            each: make a window for each person, instead of only for the first.

        Returns:
            (scene name, person id, first predicted frame) of each window in the first half.
        """
        (scene,) = data.values()
        frames = self.frames(data, scene, "train")
        starts = np.arange(frames.start + observe, frames.stop - predict + 1, stride).tolist()
        if not starts:
            raise ArgumentError(f"The first half of {scene.name} has {len(frames)} frames. Lower observe or predict.")
        return [(scene.name, person, start) for person in scene.person_ids[: None if each else 1] for start in starts]


def _for_training(data: Dataset) -> tuple[Dataset, str]:
    if names := _training_splits(data):
        return data.subset(_in_any(data, names)), ""
    return data.subset(~_in_any(data, _of_roles(data, TEST, VALIDATION))), ""


def _for_testing(data: Dataset) -> tuple[Dataset, str]:
    names = list(data.splits)
    if own := splits.default_splits(names, TEST):
        return data.subset(_in_any(data, own)), ""
    if own := splits.default_splits(names, VALIDATION):
        return data.subset(_in_any(data, own)), f"{data.name} has no test split, so {listing(own)} is tested on."
    if own := _of_roles(data, TRAIN, TRAINVAL):
        return data.subset(~_in_any(data, own)), f"{data.name} has no test split, so all but {listing(own)} is used."
    return data.subset([]), ""


def _training_splits(data: Dataset) -> list[str]:
    """A selection that lies within one training split, such as NTU's `xview/train`, is of that split."""
    members = data.splits
    within = [name for name, scenes in members.items() if len(scenes) == len(data) < len(_whole(data))]
    return splits.default_splits(within, TRAIN, TRAINVAL) or splits.default_splits(list(members), TRAIN, TRAINVAL)


def _of_roles(data: Dataset, *roles: str) -> list[str]:
    return [name for name in data.splits if splits.parse_split(name).role in roles]


def _in_any(data: Dataset, names: Iterable[str]) -> Bools:
    return np.isin(list(data), [scene for name in names for scene in data.split(name)])


def _whole(data: Dataset) -> Dataset:
    return Dataset(data._store)


def _without(part: Dataset, tested: Sequence[Scene]) -> Dataset:
    """Without the tested scenes and their copies."""
    scenes, own = list(part.values()), set(tested)
    originals = find_copies(scenes, known := Fingerprint.of(tested))
    kept = [original < 0 and scene not in own for scene, original in zip(scenes, originals)]
    copies = [f"{one.name} ({known.names[at]})" for one, at in zip(scenes, originals) if at >= 0 and one not in own]
    if not any(kept):
        raise ArgumentError(
            f"Every scene of {part.name} is tested on, or is a copy of one that is, so there is none to learn from. "
            "Give the dataset a training split of other takes, or name other data (--train-data where it also scores)."
        )
    if copies:
        warn(f"Training leaves out these scenes of {part.name}, which repeat held-out motion: {listing(copies, 5)}.")
    return part.subset(kept)
