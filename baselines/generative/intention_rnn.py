"""Intention RNN: Tanke et al., "Intention-based Long-Term Human Motion Anticipation", 3DV 2021.

The thesis gives no optimiser, noise size or loss weights, so those are ours. The pose discriminator has two hidden
layers, where the thesis says both two and one. The last, averaged weights are kept, since a GAN's validation loss says
little about its samples.

`cpu` and `laptop` have four additions that are off in `paper`. `changes` gives frame differences to the pose encoder
and discriminator, `instance_noise` blurs what the discriminators see, and `gated` blends each pose with the last
observed one. `best_of` adds the error of the best of several samples, without which a short training ignores its noise.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any, ClassVar, Literal, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from hik.errors import ArgumentError, listing

from ..blocks.constants import picked
from ..blocks.losses import masked_mean
from ..training.batches import Batch
from ..training.config import added
from ..training.data import Part
from ..training.model import Facts, Loss, Step
from .intentions import POSTURES, MotionClusters, posture_columns, posture_labels
from .keyframes import KeyframeConfig, KeyframeForecaster, Keyframes, Root
from .unet import blended

_SLOWEST = 0.02  # the smallest unit of change, in standard deviations of the pose
_OURS = {"instance_noise": 0.1, "gated": True, "changes": True, "best_of": 8}
_CPU = _OURS | {"keyframe": 4, "predict": 96, "augment": ("mirror",), "batch_size": 32, "steps": 2500}
_CPU |= {"lr": 1e-3, "schedule": "cosine", "decay": 0.1, "average": 0.98, "validations": 4, "validation_size": 128}
_CPU |= {"width": 96, "layers": 2, "noise": 16, "dropout": 0.0, "pose_discriminator": (128, 128)}
_CPU |= {"look_ahead": 12, "reconstructed": 32, "judged": 16, "rigid": True}


@dataclass(frozen=True)
class IntentionRnnConfig(KeyframeConfig):
    """The thesis gives the sizes, and nothing of the optimiser, the noise or the weights of the losses."""

    observe: int = 25
    predict: int = 100
    steps: int | None = 100_000
    lr: float = 2e-4
    betas: tuple[float, ...] = (0.5, 0.99)
    clip: float | None = 1.0
    average: float = 0.999
    root: Root = "steps"

    labels: Literal["auto", "postures", "clusters"] = "auto"  # "auto" takes the postures where the data has them
    intentions: int = 8  # of clusters
    pose_clusters: int = 32
    intention_width: int = 16
    width: int = 512
    layers: int = 3
    noise: int = 32
    dropout: float = 0.3
    # These three are in frames.
    look_ahead: int = 10  # gamma
    reconstructed: int = 15  # tau_rec
    judged: int = 25  # the length of a discriminator's input
    label_discriminator: tuple[int, ...] = (32,)
    pose_discriminator: tuple[int, ...] = (512, 512)
    adversarial: float = 0.1  # the weight of both adversarial losses
    # These four are not in the thesis.
    instance_noise: float = 0.0  # on what the discriminators see
    gated: bool = added(False, before=True)  # blend each pose with the last observed one
    changes: bool = added(False, before=True)  # the pose encoder and discriminator see frame differences too
    best_of: int = added(1, before=1)  # above 1, add the error over all frames of the best of so many samples

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_positive("intentions", "pose_clusters", "intention_width", "width", "layers", "noise")
        self.require_positive("look_ahead", "reconstructed", "judged", "best_of")
        if self.judged > self.predict:
            raise ArgumentError(f"judged ({self.judged}) must not be above predict ({self.predict}).")

    def keyframes(self, frames: int) -> int:
        return max(frames // self.keyframe, 1)


class Truth(NamedTuple):
    poses: Tensor  # (B, K, channels) of the future
    counted: Tensor  # which of them were recorded


class IntentionNetwork(nn.Module):
    """e_l and d_l: the logits of future intentions, each fed back as probabilities."""

    def __init__(self, channels: int, labels: int, width: int) -> None:
        super().__init__()
        self.encoder = nn.GRU(channels, width, batch_first=True)
        self.decoder, self.read_out = nn.GRUCell(labels, width), nn.Linear(width, labels)

    def forward(self, past: Tensor, count: int) -> Tensor:
        state = self.encoder(past)[1][0]
        logits = [self.read_out(state)]
        for _ in range(count):
            state = self.decoder(logits[-1].softmax(-1), state)
            logits.append(self.read_out(state))
        return torch.stack(logits[1:], 1)


class PoseNetwork(nn.Module):
    """e_p, f and d_p. A `gated` pose is blended with the last observed one: summing changes would drift."""

    def __init__(self, channels: int, labels: int, config: IntentionRnnConfig) -> None:
        super().__init__()
        self.gated, self.changes = config.gated, config.changes
        state = config.width + config.noise
        self.encoder = nn.GRU((1 + config.changes) * channels, config.width, batch_first=True)
        self.look_ahead = nn.Conv1d(labels, labels, config.keyframes(config.look_ahead))
        self.decoder = nn.ModuleList(nn.GRUCell(state if n else channels + labels, state) for n in range(config.layers))
        self.dropout, self.read_out = nn.Dropout(config.dropout), nn.Linear(state, (1 + config.gated) * channels)
        if config.gated:
            nn.init.constant_(self.read_out.bias[channels:], -1)  # the gates start mostly shut

    def encode(self, past: Tensor, pace: Tensor) -> Tensor:
        given = torch.cat([past, past.diff(dim=1, prepend=past[:, :1]) / pace], -1) if self.changes else past
        return self.encoder(given)[1][0].to(past.dtype)

    def forward(self, encoded: Tensor, last: Tensor, intentions: Tensor, noise: Tensor) -> Tensor:
        """A pose for each of the `intentions` but the last few, which are only looked ahead to."""
        states = [torch.cat([torch.zeros_like(encoded) if n else encoded, noise], -1) for n in range(len(self.decoder))]
        poses = [last]
        for ahead in self.look_ahead(intentions.mT).unbind(-1):
            x = torch.cat([poses[-1], ahead], -1)
            for n, cell in enumerate(self.decoder):
                x = states[n] = cell(self.dropout(x) if n else x, states[n])
            poses.append(blended(self.read_out(x), poses[0]) if self.gated else self.read_out(x).to(last.dtype))
        return torch.stack(poses[1:], 1)


class Discriminator(nn.Module):
    """A feed-forward network on stacked frames: a logit for each half-overlapping stretch of (B, K, channels)."""

    def __init__(self, channels: int, frames: int, widths: tuple[int, ...], noise: float) -> None:
        super().__init__()
        sizes, self.frames, self.noise = (channels * frames, *widths), frames, noise
        hidden = chain.from_iterable((nn.Linear(*pair), nn.ReLU()) for pair in pairwise(sizes))
        self.layers = nn.Sequential(*hidden, nn.Linear(sizes[-1], 1))

    def forward(self, x: Tensor, real: bool, counted: Tensor) -> Tensor:
        """The cross-entropy of calling `x` real or not, over the stretches that are wholly `counted` (B, K)."""
        stretches = self._stretches(x + self.noise * torch.randn_like(x)).flatten(2)
        logits = self.layers(stretches)[..., 0]
        return masked_mean(functional.softplus(-logits if real else logits), self._stretches(counted).all(-1))

    def _stretches(self, x: Tensor) -> Tensor:
        starts = range(0, x.shape[1] - self.frames + 1, max(self.frames // 2, 1))  # MPS has no gradient of `unfold`
        return torch.stack([x[:, start : start + self.frames].movedim(1, -1) for start in starts], 1)


class IntentionRnn(KeyframeForecaster):
    """Forecasts what a person intends, then samples poses that follow it; trained adversarially."""

    config: IntentionRnnConfig
    forms = ("joints", "points", "angles")
    presets: ClassVar = {
        "cpu": _CPU,
        "laptop": _CPU | {"steps": 8000, "validation": 0},
        "tiny": _OURS
        | {"keyframe": 4, "observe": 9, "predict": 16, "batch_size": 8, "steps": 20, "lr": 3e-3, "average": 0.0}
        | {"width": 32, "layers": 2, "noise": 4, "dropout": 0.0, "pose_discriminator": (16,), "judged": 8}
        | {"pose_clusters": 8, "validation_size": 32},
    }
    pace: Tensor  # each channel's usual change from one keyframe to the next

    def __init__(self, config: IntentionRnnConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.postures: list[int] | None = facts["postures"]
        self.labels = len(POSTURES) if self.postures else config.intentions
        second = config.keyframes(round(config.fps or 25))
        self.clusters = (
            None if self.postures else MotionClusters(self.channels, config.pose_clusters, self.labels, second)
        )
        self.intention = IntentionNetwork(self.channels, self.labels, config.intention_width)
        self.pose = PoseNetwork(self.channels, self.labels, config)
        judged, noise = config.keyframes(config.judged), config.instance_noise
        self.label_discriminator = Discriminator(self.labels, judged, config.label_discriminator, noise)
        self.pose_discriminator = Discriminator(
            (1 + config.changes) * self.channels, judged, config.pose_discriminator, noise
        )
        self.register_buffer("pace", torch.ones(self.channels))

    @classmethod
    def window_options(cls, config: Any) -> dict[str, Any]:
        return {"fields": ("valid",) if config.labels == "clusters" else ("valid", "activities")}

    @classmethod
    def describe(cls, config: Any, data: Part) -> Facts:
        labelled = config.labels != "clusters" and all(posture_columns(one.activity_names) for one in data.datasets)
        if config.labels == "postures" and not labelled:
            raise ArgumentError(f"The data must all have the activities {listing(POSTURES)}. Set labels to clusters.")
        return {"postures": posture_columns(data.windows().activity_names) if labelled else None}

    @classmethod
    def inherited_facts(cls, first: Facts, own: Facts) -> Facts:
        """Intentions that were learnt as clusters stay clusters, although the new data have labels."""
        return first | own | ({} if first["postures"] else {"postures": None})

    @property
    def fields(self) -> tuple[str, ...]:
        return ()  # labels are only for training

    def prepare(self, data: Part) -> None:
        super().prepare(data)
        motion = self.encode(data.sample(512, **self.window_options(self.config)))
        counted = motion.recorded[:, 1:] & motion.recorded[:, :-1]
        squares = (motion.features.diff(dim=1).square() * counted).sum((0, 1)) / counted.sum((0, 1)).clamp(min=1)
        self.pace.copy_(squares.sqrt().clamp(min=_SLOWEST))
        if self.clusters:
            self.clusters.fit(motion.features)

    def optimizers(self, phase: str) -> dict[str, torch.optim.Optimizer]:
        generators = chain(self.intention.parameters(), self.pose.parameters())
        discriminators = chain(self.label_discriminator.parameters(), self.pose_discriminator.parameters())
        return {"main": self.optimizer(generators), "discriminators": self.optimizer(discriminators)}

    def continued(self, batch: Batch, motion: Keyframes, keyframes: int) -> Tensor:
        return torch.cat([motion.features, self._generate(motion.features, keyframes - motion.observed)[1]], 1)

    def loss(self, batch: Batch, step: Step) -> Loss:
        return next(self.updates(batch, step))[1]

    def updates(self, batch: Batch, step: Step) -> Iterator[tuple[str, Loss]]:
        motion = self.encode(batch)
        past, truth = motion.features.tensor_split([motion.observed], 1)
        counted, labels = motion.recorded[:, motion.observed :], self._labels(batch, motion)[:, -truth.shape[1] :]
        logits, poses = self._generate(past, truth.shape[1], Truth(truth, counted))
        frames, known = counted.any(-1), batch["measured"].repeat_interleave(self.coordinates, 1)
        shown = functional.pad(known, (self.root.width, 0), value=True)[:, None]
        whole = (counted == shown).all(-1)
        fakes = logits.softmax(-1), self._as_judged(past, poses, shown)
        judges = self.label_discriminator, self.pose_discriminator

        symbolic = masked_mean(functional.cross_entropy(logits.mT.float(), labels, reduction="none"), frames)
        reconstruction = self._reconstruction(poses, Truth(truth, counted))
        fooling = torch.stack([judge(fake, True, whole) for judge, fake in zip(judges, fakes)]).sum()
        loss = symbolic + reconstruction + self.config.adversarial * fooling
        yield "main", {"loss": loss, "symbolic": symbolic, "reconstruction": reconstruction, "adversarial": fooling}

        one_hot = labels[..., None] == torch.arange(self.labels, device=labels.device)
        reals = one_hot.float(), self._as_judged(past, truth, shown)
        on_labels, on_poses = (
            judge(real, True, whole) + judge(fake.detach(), False, whole)
            for judge, real, fake in zip(judges, reals, fakes)
        )
        yield "discriminators", {"loss": on_labels + on_poses, "poses": on_poses}

    def score(self, batches: Iterable[Batch], step: Step) -> float | None:
        """Keep the last weights: a GAN's loss is uninformative, and its error is lowest before it learns to move."""
        return None

    def _generate(self, past: Tensor, count: int, truth: Truth | None = None) -> tuple[Tensor, Tensor]:
        """The logits of the intentions, and poses. With a `truth`, these are the nearest to it of `best_of` samples."""
        logits = self.intention(past, count + self.config.keyframes(self.config.look_ahead) - 1)
        given = self.pose.encode(past, self.pace), past[:, -1], logits.softmax(-1).detach()
        draws = self.config.best_of if truth else 1
        noise = torch.randn(draws, len(past), self.config.noise, device=past.device, dtype=past.dtype)
        if truth and draws > 1:
            with torch.no_grad():
                poses = self.pose(*(torch.cat([part] * draws) for part in given), noise.flatten(0, 1))
                errors = self._distances(poses.unflatten(0, (draws, -1)), truth).sum((2, 3))
            noise = noise.take_along_dim(errors.argmin(0)[None, :, None], 0)
        return logits[:, :count], self.pose(*given, noise[0]) * self.modelled

    def _labels(self, batch: Batch, motion: Keyframes) -> Tensor:
        if self.clusters:
            return self.clusters(motion.features)
        spacing = self.config.keyframe
        return posture_labels(picked(batch["future_activities"][:, spacing - 1 :: spacing], self.postures or (), -1))

    def _distances(self, poses: Tensor, truth: Truth) -> Tensor:
        """(..., K, joints), on standardised poses. The path counts as one joint, or as two."""
        differences = ((poses - truth.poses) * truth.counted).unflatten(-1, (-1, self.coordinates))
        return torch.linalg.vector_norm(differences, dim=-1) / math.sqrt(self.coordinates)

    def _reconstruction(self, poses: Tensor, truth: Truth) -> Tensor:
        """Equation 6.8, as a weighted mean."""
        reach = self.config.reconstructed / self.config.keyframe
        weights = (1 - torch.arange(1, poses.shape[1] + 1, device=poses.device) / max(reach, 2)).clamp(min=0)
        weights = weights / weights.mean() + 2 * (self.config.best_of > 1)
        return masked_mean(self._distances(poses, truth) * weights[:, None], truth.counted[..., :: self.coordinates])

    def _as_judged(self, past: Tensor, future: Tensor, shown: Tensor) -> Tensor:
        """The discriminator's input: poses and their differences, compressed so that jitter shows too."""
        if not self.config.changes:
            return future * shown
        changes = future.diff(dim=1, prepend=past[:, -1:]) / self.pace
        return torch.cat([future * shown, torch.asinh(4 * changes * shown) / 2], -1)
