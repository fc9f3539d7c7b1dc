"""Who buys and who speaks in a game of Haggling: the two classifiers on which SSCP rests (Tanke et al., ICCV 2023)."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from hik.arrays import ArrayLike, Bools
from hik.errors import ArgumentError, unknown
from hik.motion import hip_frame, normalize
from hik.protocols import Protocol
from hik.skeleton import COMMON

from ..blocks.constants import picked
from ..blocks.losses import masked_mean
from ..training.batches import Batch, Examples, extended
from ..training.config import Config
from ..training.data import Part
from ..training.model import Facts, Loss, Model, Step

_PLAYERS = 3
_VOTE_EVERY = 50  # frames
_SHORT_RUN: dict[str, Any] = {"lr": 2e-3, "schedule": "cosine", "augment": ("mirror",), "validation_size": 64}


@dataclass(frozen=True)
class CueConfig(Config):
    predict: int = 0
    fps: float | None = None
    lr: float = 1e-4
    batch_size: int = 32
    stride: int = 10


class CueClassifier(Model):
    task = "classification"

    def __init__(self, config: CueConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.joints = [joint for joint, measured in enumerate(facts["measured"]) if measured]

    @classmethod
    def protocol_settings(cls, config: Any, protocol: Protocol) -> dict[str, Any]:
        return super().protocol_settings(config, protocol) | {"fps": protocol.fps}

    def _checked(self, joints: ArrayLike, persons: int | None = None) -> Tensor:
        poses = torch.tensor(np.asarray(joints), dtype=torch.float32, device=self.device)
        if poses.shape[2:] != (len(COMMON), 3) or not poses.numel() or poses.shape[1] != (persons or poses.shape[1]):
            raise ArgumentError(f"{self.name} takes (T, {persons or 'P'}, 29, 3) joints, not {tuple(poses.shape)}.")
        return poses


@dataclass(frozen=True)
class SpeakerConfig(CueConfig):
    observe: int = 256
    activity: str | None = None  # by default "speaking", or else "talking"
    embedding: int = 128
    widths: tuple[int, ...] = (128, 256, 256)
    layers: int = 3
    dropout: float = 0.1


class Speaker(CueClassifier):
    """Who speaks in each frame, from everybody's poses: stages of bidirectional GRUs."""

    config: SpeakerConfig
    presets: ClassVar = {
        "cpu": _SHORT_RUN
        | {"observe": 48, "stride": 1, "batch_size": 8, "steps": 200, "embedding": 32, "widths": (32, 32, 32)}
        | {"layers": 1, "lr": 5e-3},
        "tiny": {"observe": 4, "batch_size": 4, "steps": 20, "embedding": 8, "widths": (8, 8), "layers": 1, "lr": 1e-2},
    }

    def __init__(self, config: SpeakerConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        size, dropout = config.embedding, config.dropout if config.layers > 1 else 0
        self.embed = nn.Linear(3 * len(self.joints), size)
        self.stages = nn.ModuleList(
            nn.GRU(3 * size if n else size, width, config.layers, batch_first=True, dropout=dropout, bidirectional=True)
            for n, width in enumerate(config.widths)
        )
        self.projections = nn.ModuleList(nn.Linear(2 * width, size) for width in config.widths[:-1])
        self.read_outs = nn.ModuleList(nn.Linear(2 * width, 1) for width in config.widths)

    @classmethod
    def window_options(cls, config: Any) -> dict[str, Any]:
        return {"persons": "all", "fields": ("activities",)}

    def examples(self, data: Part, phase: str) -> Examples:
        """Without the games that have no speech file, in which nobody would seem to speak."""
        windows = data.windows(**self.window_options(self.config))
        labelled = np.array([bool(scene.labels.get("has_speech", True)) for scene in windows.scenes])
        return windows if labelled.all() else windows.subset(lambda at: labelled[at.scene])

    @classmethod
    def describe(cls, config: Any, data: Part) -> Facts:
        names, wanted = data.windows().activity_names, [config.activity] if config.activity else ["speaking", "talking"]
        for name in wanted:
            if name in names:
                return {"column": names.index(name)}
        raise unknown("activity", wanted[0], names, "Train on haggling, or name the label with --activity.")

    def forward(self, joints: Tensor, present: Tensor) -> Tensor:
        """Each stage's logits (stages, B, T, P) for (B, T, P, 29, 3) joints, of which `present` (B, T, P) count."""
        local = picked(normalize(joints, *hip_frame(joints)), self.joints, -2).flatten(-2) * present[..., None]
        x = embedded = self.embed(local.transpose(1, 2))
        logits = []
        for n, (stage, read_out) in enumerate(zip(self.stages, self.read_outs)):
            if n:
                own = self.projections[n - 1](x) * present.mT[..., None]
                x = torch.cat([embedded, own, own.sum(1, keepdim=True).expand_as(own)], -1)
            x = stage(x.flatten(0, 1))[0].unflatten(0, x.shape[:2])
            logits.append(read_out(x)[..., 0].mT)
        return torch.stack(logits)

    def loss(self, batch: Batch, step: Step) -> Loss:
        present, speaks = batch["past_present"], batch["past_activities"][..., self.facts["column"]]
        logits = self(batch["past"], present).float()
        errors = functional.binary_cross_entropy_with_logits(logits, speaks.float().expand_as(logits), reduction="none")
        right = (logits[-1] > 0) == speaks
        return {"loss": masked_mean(errors.mean(0), present), "accuracy": masked_mean(right, present)}

    @torch.no_grad()
    def speakers(self, joints: ArrayLike) -> Bools:
        """(T, P): who speaks in each frame of (T, P, 29, 3) joints.

        It sums the logits of half-overlapping windows, since a GRU's state drifts on longer sequences than it knows.
        """
        poses = self._checked(joints)
        length = min(self.config.observe, len(poses))
        starts = torch.tensor([*range(0, len(poses) - length, max(length // 2, 1)), len(poses) - length])
        frames = (starts[:, None] + torch.arange(length)).to(self.device)
        logits = self(poses[frames], poses.new_ones((*frames.shape, poses.shape[1]), dtype=torch.bool))[-1]
        return (poses.new_zeros(poses.shape[:2]).index_add(0, frames.flatten(), logits.flatten(0, 1)) > 0).cpu().numpy()


@dataclass(frozen=True)
class BuyerConfig(CueConfig):
    observe: int = 512
    person_width: int = 64
    widths: tuple[int, ...] = (256, 256, 256, 256, 512, 512)


class DownBlock(nn.Module):
    """A residual pair of convolutions, then one that halves the frames of (N, channels, T)."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.pair = nn.Sequential(*self._unit(inputs, outputs, 1), *self._unit(outputs, outputs, 1))
        self.skip = nn.Identity() if inputs == outputs else nn.Conv1d(inputs, outputs, 1)
        self.halve = nn.Sequential(*self._unit(outputs, outputs, 2))

    def forward(self, x: Tensor) -> Tensor:
        return self.halve(self.skip(x) + self.pair(x))

    @staticmethod
    def _unit(inputs: int, outputs: int, stride: int) -> Iterable[nn.Module]:
        return nn.Conv1d(inputs, outputs, 3, stride, padding=1), nn.SiLU(), nn.BatchNorm1d(outputs)


class Buyer(CueClassifier):
    """Which of three people is the buyer: a convolutional network scores each as seen from their own place."""

    config: BuyerConfig
    presets: ClassVar = {
        "cpu": _SHORT_RUN
        | {"observe": 64, "stride": 1, "batch_size": 8, "steps": 200, "person_width": 16, "widths": (32, 32, 32)},
        "tiny": {"observe": 8, "batch_size": 4, "steps": 20, "person_width": 8, "widths": (8,), "lr": 1e-2},
    }

    def __init__(self, config: BuyerConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        widths = (_PLAYERS * config.person_width, *config.widths)
        self.persons = nn.ModuleList(DownBlock(3 * len(self.joints), config.person_width) for _ in range(_PLAYERS))
        left = -(-config.observe // 2 ** len(widths))
        self.together = nn.Sequential(*(DownBlock(*pair) for pair in pairwise(widths)), nn.Conv1d(widths[-1], 1, left))

    @classmethod
    def window_options(cls, config: Any) -> dict[str, Any]:
        return {"persons": "all"}

    def examples(self, data: Part, phase: str) -> Examples:
        windows, buyers = data.windows(**self.window_options(self.config)), []
        for scene in windows.scenes:
            found = [person for person in scene.person_ids if scene.person(person).labels.get("role") == "buyer"]
            if len(scene.person_ids) != _PLAYERS or len(found) != 1:
                raise ArgumentError(
                    f"{scene.name} is not a game: that has three people, one of whom has the role buyer. "
                    "Train on haggling."
                )
            buyers += found
        return extended(windows, partial(_roles, buyers=torch.tensor(buyers)))

    def forward(self, joints: Tensor) -> Tensor:
        """(B, 3) logits for (B, T, 3, 29, 3) joints."""
        origin, heading = hip_frame(joints.mean(1))
        # The other two follow the candidate anticlockwise, whatever their slots.
        first, second = (origin[:, n] - origin[:, 0] for n in (1, 2))
        way = torch.where(first[:, 0] * second[:, 1] >= first[:, 1] * second[:, 0], 1, -1)
        slots = torch.arange(_PLAYERS, device=joints.device)
        order = (slots[:, None] + way[:, None, None] * slots) % _PLAYERS
        seen = picked(joints, self.joints, -2).transpose(1, 2)[
            torch.arange(len(joints), device=way.device)[:, None, None], order
        ]
        tracks = normalize(seen, origin, heading).flatten(-2).flatten(0, 1).mT.unbind(1)
        return self.together(torch.cat([stage(x) for stage, x in zip(self.persons, tracks)], 1)).view(-1, _PLAYERS)

    def loss(self, batch: Batch, step: Step) -> Loss:
        lacking = _PLAYERS - batch["past"].shape[2]
        buys, present = (functional.pad(batch[key], (0, lacking)) for key in ("buys", "past_present"))
        logits, whole = self(functional.pad(batch["past"], (0, 0, 0, 0, 0, lacking))).float(), present.flatten(1).all(1)
        errors = functional.binary_cross_entropy_with_logits(logits, buys.float(), reduction="none")
        right = buys.gather(1, logits.argmax(1, keepdim=True))
        return {"loss": masked_mean(errors, whole), "accuracy": masked_mean(right, whole)}

    @torch.no_grad()
    def buyer(self, joints: ArrayLike) -> int:
        """The buyer's index in (T, 3, 29, 3) joints, by a vote of windows. A short game ends standing still."""
        poses, length = self._checked(joints, _PLAYERS), self.config.observe
        starts = torch.arange(0, max(len(poses) - length, 0) + 1, _VOTE_EVERY, device=self.device)
        logits = self(poses[(starts[:, None] + torch.arange(length, device=self.device)).clamp(max=len(poses) - 1)])
        votes = logits.argmax(1).bincount(minlength=_PLAYERS)
        return int((votes + logits.softmax(1).mean(0) / 2).argmax())  # the mean probability breaks a tie


def _roles(batch: Batch, buyers: Tensor) -> Batch:
    return {"buys": batch["person_id"] == buyers[batch["scene"], None]}
