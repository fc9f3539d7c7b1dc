"""What a run has learnt from: its fingerprint file, or else what its config.json tells."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hik import protocols
from hik.access import Dataset, as_dataset
from hik.errors import HikError, SourceError
from hik.fingerprints import Fingerprint
from hik.protocols.seen import Seen

from .data import Part

FINGERPRINT = "fingerprint.npz"
_PARTS = ("trained", "validated")


@dataclass(frozen=True)
class TrainingHistory(Seen):
    """What a model has seen in all of its trainings.

    `trainings` describes them as config.json does, oldest first. The fingerprints cover all but those that are marked
    as `described`, whose scenes are looked for when there is data to score.
    """

    trainings: tuple[dict[str, Any], ...] = ()

    def beside(self, tested: Dataset) -> Seen:
        described = [DescribedTraining(one).beside(tested) for one in self.trainings if one.get("described")]
        return merge_seen([self, *described]) if described else self


def merge_seen(parts: Iterable[Seen]) -> TrainingHistory:
    parts = list(parts)
    prints = (Fingerprint.joined(getattr(one, part) for one in parts) for part in _PARTS)
    trainings = tuple(training for one in parts for training in getattr(one, "trainings", ()))
    return TrainingHistory(next(prints), next(prints), next((one.doubt for one in parts if one.doubt), ""), trainings)


def seen_in(training: Part, held_out: Part | None) -> Seen:
    return Seen(Fingerprint.of(training.stretches()), Fingerprint.of(held_out.stretches() if held_out else ()))


def trainings_of(training: dict[str, Any]) -> tuple[dict[str, Any], ...]:
    """List the trainings that a run's weights went through, oldest first, from `training` in its config.json."""
    return *training.get("earlier", ()), {key: value for key, value in training.items() if key != "earlier"}


def digest_of(seen: Seen) -> str:
    return Fingerprint.joined([seen.trained, seen.validated]).digest


def write_seen(folder: Path, seen: Seen) -> None:
    arrays = {f"{part}.{name}": array for part in _PARTS for name, array in vars(getattr(seen, part)).items()}
    np.savez(folder / FINGERPRINT, **arrays)


def read_seen(folder: Path, training: dict[str, Any]) -> TrainingHistory:
    """Read a run's fingerprint. Without that file, `training` from its config.json describes the data."""
    if "fingerprint" not in training or not (path := folder / FINGERPRINT).exists():
        nothing = Fingerprint.of([])
        return TrainingHistory(nothing, nothing, "", tuple(one | {"described": True} for one in trainings_of(training)))
    try:
        with np.load(path) as file:
            parts = [{key.partition(".")[2]: file[key] for key in file if key.startswith(part)} for part in _PARTS]
        trained, validated = map(Fingerprint.from_arrays, parts)
        seen = TrainingHistory(trained, validated, "", trainings_of(training))
        if digest_of(seen) != training["fingerprint"]:
            raise ValueError("it is of another run")
    except Exception as error:  # NumPy and zipfile raise many kinds
        raise SourceError(
            f"{path} is damaged ({error!r}). Copy the run's folder again, or delete this file."
        ) from error
    return seen


@dataclass(frozen=True)
class DescribedTraining:
    """A run without a fingerprint. Its scenes are chosen again, from the data and split that it names."""

    training: dict[str, Any]

    def beside(self, tested: Dataset) -> Seen:
        about, scenes, doubt = self.training, [], ""
        whole, given = next(iter(tested.values())).dataset, about.get("data") or []
        counts = about.get("scenes", [])
        held_counts = about.get("validation_scenes") or [0] * len(counts)
        for number, (name, count, held) in enumerate(zip(about.get("datasets", []), counts, held_counts)):
            with suppress(HikError):  # data that is not here under this name is not what is tested on
                address = given[number] if given else name
                chosen, frames = self._chosen(whole if address == whole.name else _opened(address, name, whole))
                if len(chosen) in (count, count + held) or (given and len(chosen) > count):
                    scenes += [(scene, frames(scene)) for scene in chosen.values()]
                elif not given and name == whole.name:
                    doubt = f"was trained on a selection of {name}, and does not record which scenes."
        learnt, nothing = Fingerprint.of(scenes), Fingerprint.of([])
        # Which scenes were held out is not recorded, so any of them may serve for validation again.
        return Seen(nothing, learnt, doubt) if any(held_counts) else Seen(learnt, nothing, doubt)

    def _chosen(self, data: Dataset) -> tuple[Dataset, Any]:
        split, name = self.training.get("split"), self.training.get("protocol")
        rules = protocols.get(name or "windows")
        data = data.split(split) if split else data
        if "fingerprint" in self.training:
            data = rules.split.training([data], split)[0]
        elif rules.split.test_subjects or data.format == "3dpw":
            data = rules.split.scenes(data, "train")[0]
        elif not split:  # such runs knew only names that end in "train", and otherwise took every scene
            names = [own for own in data.splits if (own.rpartition("/")[2] if name else own[-5:]) == "train"]
            data = data.split(min(names, key=lambda n: (n != "train", "sub" not in n, n))) if names else data
        return data, rules.training_frames


def _opened(address: str, name: str, tested: Dataset) -> Dataset:
    if name == tested.name and address in tested:
        return as_dataset(tested[address])
    try:
        return as_dataset(address, home=Path(tested.location).parent if "://" not in tested.location else None)
    except HikError:
        if name != tested.name:
            raise
        return tested  # a path on another machine
