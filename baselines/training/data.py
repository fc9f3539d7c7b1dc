"""The training split, and the part of it that is held out for validation."""

import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hik.access import Dataset, Scene, as_dataset
from hik.arrays import Bools, Ints, PathLike
from hik.errors import ArgumentError, HikWarning, warn
from hik.protocols import Protocol, Representation
from hik.windows import Data, Windows

from .batches import Batch, spaced
from .config import Config
from .representations import find_representation


@dataclass(frozen=True)
class Part:
    """The data that a model may train on or, if `held_out`, is validated on."""

    datasets: tuple[Dataset, ...]
    spans: tuple[tuple[float, float], ...]  # for each dataset, the stretch of every scene, as shares of its length
    config: Config
    protocol: Protocol | None = None
    held_out: bool = False

    @property
    def scenes(self) -> list[Scene]:
        """The scenes that it has frames of."""
        return [scene for data in self.datasets for scene in data.values()]

    @property
    def representation(self) -> Representation:
        """What `past` and `future` hold in the batches of `windows`."""
        return find_representation(self.config.representation, self.datasets)

    def stretches(self) -> Iterator[tuple[Scene, range]]:
        """Each scene with the frames of it that belong to this part: all of them, unless it is split in time."""
        for data, (first, last) in zip(self.datasets, self.spans):
            for scene in data.values():
                frames = self.protocol.training_frames(scene) if self.protocol else scene.frames
                yield scene, frames[int(first * len(frames)) : int(last * len(frames))]

    def windows(self, fields: Iterable[str] = (), **options: Any) -> Windows:
        """`hik.Windows` as the config describes them, with `options` on top. Held-out ones are not augmented."""
        own = {name: getattr(self.config, name) for name in ("observe", "predict", "fps", "stride", "augment", "seed")}
        options = own | {"persons": "one"} | options | ({"augment": ()} if self.held_out else {})
        form = self.representation
        fields = tuple(dict.fromkeys([*fields, *form.fields]))
        if self.protocol and self.protocol.representation is form:
            with warnings.catch_warnings(action="ignore", category=HikWarning):  # `training_split` has given them
                windows = self.protocol.training_windows(self.datasets, fields=fields, **options)
        else:
            windows = form.windows(self.datasets, fields=fields, **options)
        if any(span != (0, 1) for span in self.spans):
            return _within(windows, np.array([(frames.start, frames.stop) for _, frames in self.stretches()]))
        return windows

    def sample(self, count: int = 2048, **options: Any) -> Batch:
        """One batch of up to `count` evenly spaced windows without augmentation, for statistics."""
        return next(spaced(self.windows(**options | {"augment": ()}), count, count))


def _within(windows: Windows, limits: Ints) -> Windows:
    """Without the windows that reach outside their scene's start and stop in `limits`."""
    start, stop = limits.T
    windows = windows.subset(lambda at: (at.first >= start[at.scene]) & (at.last <= stop[at.scene] - 1))
    if not len(windows):
        raise ArgumentError(
            f"No window of {windows.observe + windows.predict} frames fits once validation data are cut from each "
            "scene. Pass --set hold_out=scenes, or --set validation=0 to train on everything."
        )
    return windows


def training_split(
    data: Data, split: str | None, protocol: Protocol | None, home: PathLike | None
) -> tuple[Dataset, ...]:
    """The scenes of `split`; by default those that the protocol trains on, or a training split, or else all."""
    listed = [data] if isinstance(data, Scene | Dataset | str) or not isinstance(data, Iterable) else data
    datasets = [as_dataset(one, home=home) for one in listed]
    if not datasets:
        raise ArgumentError("Training needs a dataset, and the list is empty.")
    chosen = [_training_scenes(dataset, split, protocol) for dataset in datasets]
    if empty := [dataset.name for dataset in chosen if not len(dataset)]:
        raise ArgumentError(f"The given part of {empty[0]} has no scene in the split {split!r}. Choose another split.")
    return tuple(chosen)


def _training_scenes(data: Dataset, split: str | None, protocol: Protocol | None) -> Dataset:
    if protocol:
        return protocol.training_data(data if split is None else data.split(split))
    splits = list(data.splits)
    training = sorted((name for name in splits if name.endswith("train")), key=lambda n: (n != "train", "sub" not in n))
    name = split or next(iter(training), None)
    if (name or next(iter(splits), "")).endswith("test"):
        warn(f"These scenes of {data.name} are test data. A model trained on them cannot be scored on them.")
    return data if name is None else data.split(name)


def hold_out(
    datasets: tuple[Dataset, ...], config: Config, protocol: Protocol | None = None
) -> tuple[Part, Part | None]:
    """The part to train on and the part to validate on, which share no frame."""
    whole = Part(datasets, ((0, 1),) * len(datasets), config, protocol)
    if not config.validation:
        return whole, None
    kept, held, kept_spans, held_spans = [], [], [], []
    for data in datasets:
        scenes, cut = _held_scenes(data, config), 1 - config.validation
        kept.append(data.subset(~scenes))
        held.append(data.subset(scenes) if scenes.any() else data)
        kept_spans.append((0.0, 1.0 if scenes.any() else cut))
        held_spans.append((0.0 if scenes.any() else cut, 1.0))
    return (
        replace(whole, datasets=tuple(kept), spans=tuple(kept_spans)),
        replace(whole, datasets=tuple(held), spans=tuple(held_spans), held_out=True),
    )


def _held_scenes(data: Dataset, config: Config) -> Bools:
    """Which scenes to hold out: whole subjects where there are enough, else some of every action, else none."""
    subjects, actions = data.table[["subject", "action"]].to_numpy(str).T.tolist()
    names = sorted(
        set(subjects), key=lambda name: [int(p) if p.isdigit() else p for p in re.split(r"(\d+)", str(name))]
    )
    how = config.hold_out
    if how == "auto":
        how = "subjects" if len(names) >= 5 else "scenes" if len(data) >= 10 else "time"
    held = np.zeros(len(data), bool)
    if how == "subjects":
        held = np.isin(subjects, [names[index] for index in _spread(len(names), config.validation)])
    elif how == "scenes":
        held[np.argsort(actions, kind="stable")[_spread(len(data), config.validation)]] = True
    if held.all():
        raise ArgumentError(f"{data} has too few {how} to hold any out. Pass --set hold_out=time.")
    return held


def _spread(count: int, share: float) -> Ints:
    """About `share` of the numbers below `count`, evenly spaced and ending with the last."""
    taken = max(1, min(round(count * share), count - 1))
    return np.arange(1, taken + 1) * count // taken - 1
