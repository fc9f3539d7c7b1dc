"""What the models of whole clips share: labels, one body, and the scale of the poses."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor

from hik.access import label_indices
from hik.arrays import Bools, Floats
from hik.errors import ArgumentError, listing
from hik.skeleton import COMMON

from ..training.batches import Batch
from ..training.config import Config
from ..training.data import Part
from ..training.model import Facts, Model
from .clips import ClipLocation, Motion, find_clips, labelled, rarest_first, subsampled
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
        clips, candidates = find_clips(data.stretches(), config.window, config.window / 2, config.label)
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

    def clips(self, stretches: Any, most: int | None = None) -> list[ClipLocation]:
        """The clips to learn from, with this model's labels."""
        config = self.config
        clips = labelled(*find_clips(stretches, config.window, config.window / 2, config.label), self.actions)
        if config.actions or self.needs_labels(config):
            clips = [clip for clip in clips if clip.action]
        return subsampled(clips, max(most // len({clip.action for clip in clips}), 1)) if most and clips else clips

    def prepare(self, data: Part) -> None:
        clips = self.clips(data.stretches(), min(self.config.most_clips or _SAMPLE, _SAMPLE))
        motions = [clip.alone for clip in clips]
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

    def tensors(
        self, motions: Sequence[Motion], counts: Sequence[int], viewers: Sequence[Motion] = ()
    ) -> tuple[Tensor, Tensor]:
        """The prepared motions end to end: (rows, channels) vectors, and (rows, channels) which were recorded."""
        vectors = torch.empty(sum(counts), self.channels)
        valid, row = torch.empty(vectors.shape, dtype=torch.bool), 0
        for first in range(0, len(motions), _SAMPLE):
            chunk = slice(first, first + _SAMPLE)
            joints, recorded = map(np.concatenate, zip(*self.prepared(motions[chunk], counts[chunk], viewers[chunk])))
            rows, row = slice(row, row + len(joints)), row + len(joints)
            vectors[rows] = self.vectors(joints)
            valid[rows] = torch.from_numpy(recorded[:, self.measured].repeat(3, 1))
        return vectors, valid

    def rows(self, motions: Sequence[Motion], count: int) -> Batch:
        """`poses` and `valid`, each (N, count, channels)."""
        both = self.tensors(motions, [count] * len(motions))
        return {key: value.unflatten(0, (-1, count)) for key, value in zip(("poses", "valid"), both)}

    def labelled_rows(self, clips: Sequence[ClipLocation], count: int) -> Batch:
        return self.rows([clip.motion for clip in clips], count) | {"action": self.labels(clips)}

    def labels(self, clips: Sequence[ClipLocation]) -> Tensor:
        """(N,) indices into `actions`; -1 for none."""
        index = {name: place for place, name in enumerate(self.actions)}
        return torch.tensor([index.get(clip.action, -1) for clip in clips], dtype=torch.long)
