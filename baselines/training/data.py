"""The training split, and the part of it that is held out for validation."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hik.access import Dataset, Scene, as_dataset
from hik.arrays import Bools, Ints, PathLike
from hik.clips import Clips
from hik.errors import ArgumentError
from hik.fingerprints import Fingerprint, copy_groups, find_copies
from hik.protocols import Protocol, Representation, Split
from hik.windows import Data, Field, Windows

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
        """The scenes that have frames in this part."""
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

    def windows(self, fields: Iterable[str | Field] = (), **options: Any) -> Windows:
        """Make the `hik.Windows` that the config describes. Held-out windows are not augmented.

        Args:
            fields: further entries of a batch, such as "objects".
            options: arguments of `hik.Windows`, which override the config's.

        Returns:
            The windows that lie wholly within this part.
        """
        own = {name: getattr(self.config, name) for name in ("observe", "predict", "fps", "stride", "augment", "seed")}
        options = own | {"persons": "one"} | options | ({"augment": ()} if self.held_out else {})
        form = self.representation
        fields = tuple(dict.fromkeys([*fields, *form.fields]))
        if self.protocol and self.protocol.representation is form:
            windows = self.protocol.windows_of(self.datasets, fields=fields, **options)
        else:
            windows = form.windows(self.datasets, fields=fields, **options)
        if any(span != (0, 1) for span in self.spans):
            return _within(windows, np.array([(frames.start, frames.stop) for _, frames in self.stretches()]))
        return windows

    def clips(self, **options: Any) -> Clips:
        """Make `hik.Clips` with the config's augmentation and seed. Held-out clips are not augmented.

        Args:
            options: arguments of `hik.Clips`. Any `cases` must lie within `stretches`.

        Returns:
            By default a clip for each scene, of its frames that belong to this part.
        """
        own: dict[str, Any] = {"augment": self.config.augment, "seed": self.config.seed}
        if "cases" not in options:
            own["cases"] = [{"scene": s, "start": at.start, "stop": at.stop} for s, at in self.stretches() if at]
        own |= options | ({"augment": ()} if self.held_out else {})
        return Clips(self.datasets, **own)

    def sample(self, count: int = 2048, **options: Any) -> Batch:
        """Draw one batch of evenly spaced windows without augmentation, for statistics.

        Args:
            count: the largest number of windows.
            options: as for `windows`.

        Returns:
            The batch.
        """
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
    """The scenes of `split`; by default those that the protocol or the data gives for training.

    Copies of the test scenes that go with them are left out.
    """
    listed = [data] if isinstance(data, Scene | Dataset | str) or not isinstance(data, Iterable) else data
    datasets = [as_dataset(one, home=home) for one in listed]
    if not datasets:
        raise ArgumentError("Training needs a dataset, and the list is empty.")
    if empty := [dataset.name for dataset in datasets if not dataset]:
        raise ArgumentError(f"This selection of {empty[0]} has no scene. Choose other scenes.")
    return tuple(protocol.training_apart(datasets, split=split) if protocol else Split().training(datasets, split))


def hold_out(
    datasets: tuple[Dataset, ...], config: Config, protocol: Protocol | None = None
) -> tuple[Part, Part | None]:
    """The part to train on and the part to validate on, which share no motion: copies stay on one side."""
    whole = Part(datasets, ((0, 1),) * len(datasets), config, protocol)
    if not config.validation:
        return whole, None
    ways, ends = [_hold_out_unit(data, config) for data in datasets], np.cumsum([len(data) for data in datasets])[:-1]
    copies = np.arange(len(whole.scenes)) if set(ways) == {"time"} else copy_groups(list(whole.stretches()))
    chosen = [_held_scenes(*own, config) for own in zip(datasets, np.split(copies, ends), ways)]
    masks, cut = np.split(np.isin(copies, copies[np.concatenate(chosen)]), ends), 1 - config.validation
    kept, held = [], []
    for data, way, mask in zip(datasets, ways, masks):
        if mask.all():
            raise ArgumentError(f"{data} has too few {way} to hold any out. Pass --set hold_out=time.")
        kept.append((data.subset(~mask), (0.0, cut if way == "time" else 1.0)))
        held.append((data, (cut, 1.0)) if way == "time" else (data.subset(mask), (0.0, 1.0)))
    training, validation = _part(whole, kept), replace(_part(whole, held), held_out=True)
    return training, _unrepeated(validation, training) if "time" in ways else validation


def _part(whole: Part, shares: list[tuple[Dataset, tuple[float, float]]]) -> Part:
    return replace(whole, datasets=tuple(data for data, _ in shares), spans=tuple(span for _, span in shares))


def _unrepeated(validation: Part, training: Part) -> Part | None:
    """Drop validation scenes whose frames are also training frames of another scene, as in a trimmed copy."""
    scenes, theirs = validation.scenes, training.scenes
    originals = find_copies(list(validation.stretches()), Fingerprint.of(training.stretches()))
    own = np.array([at < 0 or theirs[at] == scene for scene, at in zip(scenes, originals)])
    masks = np.split(own, np.cumsum([len(data) for data in validation.datasets])[:-1])
    shares = zip(validation.datasets, masks, validation.spans)
    return _part(validation, [(d.subset(m), span) for d, m, span in shares if m.any()]) if own.any() else None


def _hold_out_unit(data: Dataset, config: Config) -> str:
    """Hold out whole subjects if there are enough, else some scenes of every action, else each scene's end."""
    if config.hold_out != "auto":
        return config.hold_out
    return "subjects" if data.table["subject"].nunique() >= 5 else "scenes" if len(data) >= 10 else "time"


def _held_scenes(data: Dataset, copies: Ints, way: str, config: Config) -> Bools:
    """Choose the scenes to hold out. Only the first scene of each group of `copies` is a candidate."""
    subjects, actions = data.table[["subject", "action"]].to_numpy(str).T
    if way == "subjects":
        names = sorted(set(subjects), key=lambda name: [int(p) if p.isdigit() else p for p in re.split(r"(\d+)", name)])
        return np.isin(subjects, [names[index] for index in _spread(len(names), config.validation)])
    firsts = np.sort(np.unique(copies, return_index=True)[1])
    held = firsts[np.argsort(actions[firsts], kind="stable")[_spread(len(firsts), config.validation)]]
    return np.isin(np.arange(len(data)), held) & (way == "scenes")


def _spread(count: int, share: float) -> Ints:
    """About `share` of the numbers below `count`, evenly spaced and ending with the last."""
    taken = max(1, min(round(count * share), count - 1))
    return np.arange(1, taken + 1) * count // taken - 1
