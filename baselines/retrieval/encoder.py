"""Models that turn a clip into a vector, and those of them that are classifiers."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from hik.arrays import Bools, Floats
from hik.errors import ArgumentError

from ..training.batches import Batch
from ..training.config import added
from ..training.data import Part
from ..training.model import Facts, Step
from .cases import LONGEST, is_short, liveliest, windows_in
from .model import ClipConfig, ClipModel
from .motions import Motion, as_motions, people_of, visits, with_partner

_BATCH = 256


@dataclass(frozen=True)
class EncoderConfig(ClipConfig):
    pairs: bool = added(True, before=False)  # see the second person of a short scene, if any training clip has one


class Encoder(ClipModel):
    """Its poses have `inputs` values: a person's `channels`, and then those of their partner if it sees one."""

    task: ClassVar[str] = "retrieval"

    def __init__(self, config: EncoderConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.inputs = self.channels * (2 if facts.get("pairs") else 1)

    @classmethod
    def describe(cls, config: Any, data: Part) -> Facts:
        pairs = config.pairs and any(is_short(scene) and len(scene.person_ids) > 1 for scene in data.scenes)
        return super().describe(config, data) | {"pairs": pairs}

    def few_tensors(
        self, motions: Sequence[Motion], counts: Sequence[int], viewers: Sequence[Motion] = ()
    ) -> tuple[Tensor, Tensor]:
        """A partner is seen from the first person's place. Where there is none, the values are 0 and not valid."""
        own = super().few_tensors(motions, counts, viewers)
        if self.inputs == self.channels:
            return own
        vectors, valid = (functional.pad(values, (0, self.channels)) for values in own)
        paired = [(one.partner, count, one) for one, count in zip(motions, counts) if one.partner]
        if paired:
            rows = torch.from_numpy(np.repeat([one.partner is not None for one in motions], counts))
            vectors[rows, self.channels :], valid[rows, self.channels :] = super().few_tensors(*zip(*paired))
        return vectors, valid

    def encode(self, motions: Sequence[Motion], part: bool) -> Tensor:
        """(B, D) features of a few motions."""
        raise NotImplementedError

    def embed(
        self, motions: Iterable[Floats], fps: float, *, valid: Iterable[Bools] | None = None, part: bool = False
    ) -> Floats:
        """Embed motions as unit vectors, which are near each other for similar motions.

        Args:
            motions: N arrays of any lengths in metres, each (T, 29, 3), or (T, 2, 29, 3) for two people. A model that
                was not trained on pairs sees the person who moves more.
            fps: their frame rate, in Hz.
            valid: (T, [2,] 29) for each motion; false where a joint is missing.
            part: the motions are parts of clips; give the vectors that the whole clips would have.

        Returns:
            (N, D) unit vectors.
        """
        return self.embeddings(as_motions(motions, fps, valid), part)

    @torch.no_grad()
    def embeddings(self, motions: Sequence[Motion], part: bool = False) -> Floats:
        features = torch.cat([self.encode(some, part) for some in _batches(motions)])
        return functional.normalize(features.float()).cpu().numpy()


class Classifier(Encoder):
    """Its last hidden layer serves as an embedding, and as the features of FID."""

    task: ClassVar[str] = "classification"
    stored: ClassVar[int] = 64  # poses kept of each clip, from which the network's are drawn
    head: nn.Module

    def times(self, count: int) -> Tensor:
        """(draws, count, frames) where the network's frames lie in each clip, from 0 to 1; random in training."""
        raise NotImplementedError

    def hidden(self, poses: Tensor) -> Tensor:
        """(B, D) of (B, frames, inputs)."""
        raise NotImplementedError

    def examples(self, data: Part, phase: str) -> Batch:
        return self.labelled_rows(data.datasets, self.clips(data.stretches(), self.config.most_clips), self.stored)

    @property
    def class_names(self) -> list[str]:
        return self.actions

    @property
    def clip_options(self) -> dict[str, Any]:
        return {"fields": ["valid"], "label": self.config.label}

    def forward(self, batch: Batch) -> Tensor:
        """(B, A) probabilities for a batch of `hik.Clips`. Those of a long scene are the mean over its windows."""
        rates = batch["fps"].tolist()
        parts = [_parts(*clip, fps, self.config.window) for clip, fps in zip(people_of(batch), rates)]
        features = torch.cat([self.encode(some, False) for some in _batches([one for own in parts for one in own])])
        return torch.stack([own.mean(0) for own in self.head(features).float().softmax(1).split(list(map(len, parts)))])

    def loss(self, batch: Batch, step: Step) -> dict[str, Tensor]:
        logits = self.head(self._features(batch)).float()
        accuracy = (logits.argmax(1) == batch["action"]).float().mean()
        return {"loss": functional.cross_entropy(logits, batch["action"]), "accuracy": accuracy}

    def encode(self, motions: Sequence[Motion], part: bool) -> Tensor:
        if part:
            raise ArgumentError(f"{self.name} has no sub-motion network. Use deephums, or search without --part.")
        return self._features({key: value.to(self.device) for key, value in self.rows(motions, self.stored).items()})

    @torch.no_grad()
    def features(self, motions: Iterable[Floats], fps: float) -> Floats:
        """(N, D) the last hidden layer for (T, 29, 3) motions, for `hik.metrics.fid`."""
        return torch.cat([self.encode(some, False) for some in _batches(as_motions(motions, fps))]).cpu().numpy()

    @torch.no_grad()
    def probabilities(self, motions: Iterable[Floats], fps: float) -> Floats:
        """(N, A), a column for each of `actions`; also for `hik.metrics.inception_score`."""
        return self.head(torch.from_numpy(self.features(motions, fps)).to(self.device)).softmax(1).cpu().numpy()

    def classify(self, motions: Iterable[Floats], fps: float) -> list[str]:
        """The likeliest action of each (T, 29, 3) motion."""
        return [self.actions[index] for index in np.argmax(self.probabilities(motions, fps), 1)]

    def _features(self, batch: Batch) -> Tensor:
        poses = batch["poses"] * batch["valid"]
        rows = torch.arange(len(poses), device=poses.device)[:, None]
        times = self.times(len(poses)) * (self.stored - 1)
        before = times.long().clamp(max=self.stored - 2)
        drawn = torch.lerp(poses[rows, before], poses[rows, before + 1], (times - before)[..., None])
        return torch.stack([self.hidden(one) for one in drawn]).mean(0)


def _parts(joints: Floats, valid: Bools, present: Bools, fps: float, window: float) -> list[Motion]:
    """A scene as it is cut for training. One that gives nothing that way is its liveliest visit, however short."""
    found = visits(present) or [(slice(0, len(joints)), 0)]
    windows = [
        Motion(joints[own.start : own.stop, slot], valid[own.start : own.stop, slot], fps)
        for frames, slot in found
        for own in windows_in(range(frames.start, frames.stop), window, window / 2, fps)
    ]
    if windows and len(joints) > LONGEST * fps:
        return windows
    frames, slot = found[liveliest([joints[one] for one in found])]
    slots = sorted(range(joints.shape[1]), key=lambda other: other != slot)
    return [with_partner(joints[frames, slots], valid[frames, slots], present[frames, slots], fps)]


def _batches(motions: Sequence[Motion]) -> Iterator[Sequence[Motion]]:
    if not motions:
        raise ArgumentError("No motion was given. Pass a list of (T, 29, 3) arrays.")
    return (motions[first : first + _BATCH] for first in range(0, len(motions), _BATCH))
