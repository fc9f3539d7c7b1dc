"""What the models of whole clips share: labels, one body, and the scale of the poses."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor

from hik.access import Dataset, label_indices
from hik.arrays import Bools, Floats
from hik.errors import ArgumentError, listing
from hik.skeleton import COMMON

from ..training.batches import Batch
from ..training.config import Config
from ..training.data import Part
from ..training.model import Facts, Model
from .cases import Case, find_cases, labelled, rarest_first, subsampled
from .motions import Motion, Motions
from .preparation import Prepared, by_distance, by_time, mean_bones

# "clip" keeps the path, seen from the first pose. The others are GloGen's, with and without removing the lean.
Alignment = Literal["clip", "pose", "upright"]
_SAMPLE = 256  # clips, for statistics


@dataclass(frozen=True)
class ClipConfig(Config):
    fps: float | None = None
    window: float = 3.0  # seconds, where scenes are long; windows overlap by half
    label: str = "action"  # a column of the dataset's table; where it is empty, the activities are the labels
    actions: tuple[str, ...] = ()  # the labels to learn, of which the first that fits wins; by default rarest first
    most_clips: int | None = None  # shared equally between the labels
    align: Alignment = "clip"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_positive("window", "most_clips", "fps")
        for name in ("observe", "predict", "stride", "augment", "balance"):
            if getattr(self, name) != getattr(Config, name):
                raise ArgumentError(f"{name} is a setting of forecasters. This model takes whole clips; leave it out.")

    def require_share(self, *names: str) -> None:
        for name in names:
            if not 0 <= getattr(self, name) < 1:
                raise ArgumentError(f"{name} must be 0 or more and below 1, not {getattr(self, name)}.")


class ClipModel(Model):
    """The networks see only the joints that the training data measure, as (..., `channels`) standardised vectors."""

    config: ClipConfig
    bones: Tensor
    mean: Tensor
    scale: Tensor

    def __init__(self, config: ClipConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.actions: list[str] = facts["actions"]
        self.measured: Bools = np.array(facts["measured"])
        self.channels = 3 * int(self.measured.sum())
        self.register_buffer("bones", torch.ones(len(COMMON.bones)))
        self.register_buffer("mean", torch.zeros(self.channels))
        self.register_buffer("scale", torch.ones(()))

    @classmethod
    def needs_labels(cls, config: Any) -> bool:
        return True

    @classmethod
    def describe(cls, config: ClipConfig, data: Part) -> Facts:
        clips, candidates = find_cases(data.stretches(), config.window, config.window / 2, config.label)
        where = listing(one.name for one in data.datasets)
        if not clips:
            raise ArgumentError(f"Nobody in {where} stays for a window of {config.window:g} s. Lower --window.")
        order = rarest_first(candidates)
        if config.actions:
            order = list(dict.fromkeys(order[index] for index in label_indices(config.actions, order, "action")))
        used = {clip.action for clip in labelled(clips, candidates, order)}
        if used == {""} and cls.needs_labels(config):
            raise ArgumentError(
                f"This model needs labels, and {where} has neither actions nor activities. Name another column of "
                "its table with --label, or train deephums-self, which needs none."
            )
        return {"actions": [name for name in order if name in used]}

    def clips(self, stretches: Any, most: int | None = None) -> list[Case]:
        """The clips to learn from, with this model's labels."""
        config = self.config
        clips = labelled(*find_cases(stretches, config.window, config.window / 2, config.label), self.actions)
        if config.actions or self.needs_labels(config):
            clips = [clip for clip in clips if clip.action]
        return subsampled(clips, max(most // len({clip.action for clip in clips}), 1)) if most and clips else clips

    def motions(self, data: Dataset | Sequence[Dataset], clips: Sequence[Case]) -> Motions:
        """With partners, if this model sees them."""
        return Motions(data, clips, bool(self.facts.get("pairs")))

    def prepare(self, data: Part) -> None:
        clips = self.clips(data.stretches(), min(self.config.most_clips or _SAMPLE, _SAMPLE))
        motions = list(Motions(data.datasets, clips))
        self.bones.copy_(torch.from_numpy(mean_bones(motions)))
        poses = np.concatenate([joints[:, self.measured] for joints, _ in self.prepared(motions, [8] * len(motions))])
        self.mean.copy_(torch.from_numpy(poses.mean(0).ravel()))
        self.scale.fill_(max(float((poses - poses.mean(0)).std()), 1e-3))

    def prepared(
        self, motions: Sequence[Motion], counts: Sequence[int], viewers: Sequence[Motion] = ()
    ) -> list[Prepared]:
        bones, align = self.bones.cpu().numpy(), self.config.align
        if align == "clip":
            return by_time(motions, counts, bones, viewers) if motions else []
        return [by_distance(one, n, bones, self.measured, align == "upright") for one, n in zip(motions, counts)]

    def vectors(self, joints: Floats) -> Tensor:
        """(..., channels), on the CPU, of prepared (..., 29, 3) joints."""
        flat = torch.from_numpy(np.ascontiguousarray(joints[..., self.measured, :], np.float32)).flatten(-2)
        return (flat - self.mean.cpu()) / self.scale.cpu()

    def metres(self, vectors: Tensor) -> Tensor:
        """Undo `vectors`, as far as (..., J, 3) measured joints."""
        return (vectors.float() * self.scale + self.mean).unflatten(-1, (-1, 3))

    def tensors(self, motions: Sequence[Motion], counts: Sequence[int]) -> tuple[Tensor, Tensor]:
        """The prepared motions end to end: a vector for each pose, and which of its values were recorded."""
        vectors = torch.empty(sum(counts), self.channels * (2 if self.facts.get("pairs") else 1))
        valid, row = torch.empty(vectors.shape, dtype=torch.bool), 0
        for first in range(0, len(motions), _SAMPLE):
            chunk = slice(first, first + _SAMPLE)
            rows = slice(row, row := row + sum(counts[chunk]))
            vectors[rows], valid[rows] = self.few_tensors(motions[chunk], counts[chunk])
        return vectors, valid

    def few_tensors(
        self, motions: Sequence[Motion], counts: Sequence[int], viewers: Sequence[Motion] = ()
    ) -> tuple[Tensor, Tensor]:
        """As `tensors`, of so few motions that they can be held at once."""
        joints, recorded = map(np.concatenate, zip(*self.prepared(motions, counts, viewers)))
        return self.vectors(joints), torch.from_numpy(recorded[:, self.measured].repeat(3, 1))

    def rows(self, motions: Sequence[Motion], count: int) -> Batch:
        """`poses` and `valid`, each (N, count, channels)."""
        both = self.tensors(motions, [count] * len(motions))
        return {key: value.unflatten(0, (-1, count)) for key, value in zip(("poses", "valid"), both)}

    def labelled_rows(self, data: Dataset | Sequence[Dataset], clips: Sequence[Case], count: int) -> Batch:
        return self.rows(self.motions(data, clips), count) | {"action": self.labels(clips)}

    def labels(self, clips: Sequence[Case]) -> Tensor:
        """(N,) indices into `actions`; -1 for none."""
        index = {name: place for place, name in enumerate(self.actions)}
        return torch.tensor([index.get(clip.action, -1) for clip in clips], dtype=torch.long)
