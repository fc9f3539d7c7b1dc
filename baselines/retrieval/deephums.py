"""DeepHuMS: Battan et al., a descriptor of whole motions, learnt from their trajectories and perhaps their labels.

DeepHuMS's code is not public, and its description leaves these open, so they are ours: the LSTM, its sizes and its mean
over time; unit vectors with a margin of 1; all pairs of a batch; "close" as the nearest 10% of training pairs, and
"dissimilar" as beyond 30% in either measure; 30 Hz; and parts of 20 to 60% of a clip, learnt in the same run against
fixed targets. Its formula for the contrastive loss exchanges similar and dissimilar; ours pulls the similar together. A
second person is further input, which is zero where there is none.

Its authors' HDM05 experiment has four training actors, one test actor, 25 classes (`--label class_25`) and batches of
8. It reports a top 1 of 0.78, against 0.69 for IndRNN and 0.61 for HCN, which cannot be compared with our table.
"""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor, nn
from torch.nn import functional

from hik.arrays import Ints
from hik.errors import ArgumentError

from ..blocks.losses import masked_mean
from ..blocks.lstm import Lstm
from ..training.batches import Batch, draws_for
from ..training.data import Part
from ..training.model import Facts, Step
from .encoder import Encoder, EncoderConfig
from .motions import Motion, Motions, cut

_SHARPNESS = 8.0  # unit vectors alone would make the logits too flat


@dataclass(frozen=True)
class DeepHumsConfig(EncoderConfig):
    fps: float | None = 30
    batch_size: int = 128

    most_frames: int = 600  # a longer clip is sampled more coarsely
    width: int = 256  # any wider, and embedding a query on a CPU takes longer than the search
    layers: int = 2
    size: int = 512  # of the embedding
    supervised: bool = True
    margin: float = 1.0
    # Quantiles of the gaps between training clips. A pair is similar if its motion fields and its motion distances
    # are both closer than the first, and dissimilar if either is further than the second.
    similar: float = 0.1
    dissimilar: float = 0.3
    speeds: tuple[float, ...] = (0.5, 2.0)  # each clip is paired with itself at one of these
    missing: float = 0.0  # the share of joints that are hidden throughout a clip
    submotion: bool = True
    parts: tuple[float, ...] = (0.2, 0.6)  # the shortest and longest sub-motion, as shares of its clip

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_positive("most_frames", "width", "layers", "size", "margin")
        self.require_share("similar", "dissimilar", "missing")
        if self.similar > self.dissimilar:
            raise ArgumentError(f"similar ({self.similar}) cannot be above dissimilar ({self.dissimilar}).")
        if not self.speeds or min(self.speeds) <= 0:
            raise ArgumentError(f"speeds must be above 0, or just 1 for no augmentation; got {self.speeds}.")
        if len(self.parts) != 2 or not 0 < self.parts[0] <= self.parts[1] <= 1:
            raise ArgumentError(f"parts must be two rising shares, such as 0.2,0.6; got {self.parts}.")

    def frames_of(self, motion: Motion, speed: float = 1.0) -> int:
        intervals = (len(motion.joints) - 1) * (self.fps or motion.fps) / motion.fps / speed
        return max(min(round(intervals) + 1, self.most_frames), 2)


def signature(joints: Tensor) -> Tensor:
    """(J, 4) of (T, J, 3): each joint's motion field, first frame to last, and the motion distance that it covers."""
    return torch.cat([joints[-1] - joints[0], joints.diff(dim=0).norm(dim=-1).sum(0)[:, None]], 1)


def gaps(signatures: Tensor) -> Tensor:
    """(B, B, 2) how far the motion fields, and the motion distances, of (B, J, 4) signatures lie apart."""
    apart = signatures[:, None] - signatures
    return torch.stack([apart[..., :3].norm(dim=-1).mean(-1), apart[..., 3].abs().mean(-1)], -1)


def contrastive(embeddings: Tensor, similar: Tensor, dissimilar: Tensor, margin: float) -> Tensor:
    """Over all pairs of (B, D) unit vectors, with as much weight on the few similar ones as on the dissimilar."""
    squared = (2 - 2 * embeddings @ embeddings.T).float().clamp(min=1e-6)
    return (masked_mean(squared, similar) + masked_mean((margin - squared.sqrt()).relu() ** 2, dissimilar)) / 2


class Network(nn.Module):
    """An LSTM over poses and each joint's move to the next frame, averaged over the clip."""

    def __init__(self, channels: int, config: DeepHumsConfig) -> None:
        super().__init__()
        self.lstm = Lstm(2 * channels, config.width, config.layers)
        self.out = nn.Linear(config.width, config.size)

    def forward(self, poses: Tensor, valid: Tensor, lengths: Tensor) -> Tensor:
        moves = poses.diff(dim=1) * (valid[:, 1:] & valid[:, :-1])
        states = self.lstm(torch.cat([(poses * valid)[:, :-1], moves], -1))[0]
        # The LSTM looks only back, so padding at the end changes nothing and needs no packing.
        steps = lengths[:, None] - 1
        weights = (torch.arange(moves.shape[1], device=poses.device) < steps) / steps
        return functional.normalize(self.out((states * weights[..., None]).sum(1)))


class Pairs:
    """Training batches: every clip, the same clips at another speed, and a part of each."""

    thread_safe = True

    def __init__(self, model: "DeepHums", motions: Motions, labels: Tensor) -> None:
        model = deepcopy(model).cpu()  # parts are prepared with its statistics, which must not come from a device
        self.model, self.motions, self.labels, self.epoch = model, motions, labels, 0
        counts = [model.config.frames_of(one) for one in motions]
        self.poses, self.valid = (rows.split(counts) for rows in model.tensors(motions, counts))
        self.signatures = [signature(poses.unflatten(1, (-1, 3))) for poses in self.poses]

    def __len__(self) -> int:
        return len(self.motions)

    def set_epoch(self, epoch: int) -> None:
        self.epoch = epoch

    def batch(self, indices: Ints) -> Batch:
        config, rows = self.model.config, indices.tolist()
        random = draws_for(config.seed, self.epoch, indices)
        motions, speeds = self.motions[rows], random.choice(config.speeds, len(rows)).tolist()
        counts = list(map(config.frames_of, motions, speeds))
        poses = [self.poses[row] for row in rows] + [_stretched(self.poses[r], n) for r, n in zip(rows, counts)]
        valid = [self.valid[row] for row in rows] + [_stretched(self.valid[r], n) for r, n in zip(rows, counts)]
        batch = _padded(poses, valid) | {
            "signature": torch.stack([self.signatures[row] for row in rows]),
            "action": self.labels[rows],
        }
        if config.submotion:
            # A part is prepared afresh, because a query does not know where its whole clip began.
            shares = random.uniform(config.parts[0], config.parts[1], len(rows)).tolist()
            parts = list(map(cut, motions, shares, random.random(len(rows)).tolist()))
            batch |= {f"part_{key}": value for key, value in self.model.padded(parts).items()}
        return batch


class DeepHums(Encoder):
    """A Siamese recurrent descriptor, from motion field, motion distance and labels."""

    config: DeepHumsConfig
    limits: Tensor
    presets: ClassVar = {
        "cpu": {"fps": 15, "most_frames": 32, "width": 96, "layers": 1, "size": 128, "batch_size": 24, "lr": 3e-3}
        | {"schedule": "cosine", "steps": 800, "most_clips": 4000},
        "tiny": {"fps": 4, "width": 16, "layers": 1, "size": 16, "batch_size": 16, "lr": 1e-2, "steps": 20}
        | {"most_clips": 32},
    }

    def __init__(self, config: DeepHumsConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.network = Network(self.inputs, config)
        self.head = nn.Linear(config.size, len(self.actions)) if config.supervised else None
        self.part_network = Network(self.inputs, config) if config.submotion else None
        self.register_buffer("limits", torch.zeros(2, 2))  # (similar, dissimilar) by (field, distance)

    @classmethod
    def needs_labels(cls, config: DeepHumsConfig) -> bool:
        return config.supervised

    def prepare(self, data: Part) -> None:
        super().prepare(data)
        clips = self.clips(data.stretches(), min(self.config.most_clips or 256, 256))
        clips = clips[:: len(clips) // 512 + 1]
        apart = gaps(torch.stack(Pairs(self, self.motions(data.datasets, clips), self.labels(clips)).signatures))
        if len(others := apart[~torch.eye(len(apart), dtype=torch.bool)]):
            self.limits.copy_(others.quantile(torch.tensor([self.config.similar, self.config.dissimilar]), dim=0))

    def examples(self, data: Part, phase: str) -> Pairs:
        clips = self.clips(data.stretches(), self.config.most_clips)
        return Pairs(self, self.motions(data.datasets, clips), self.labels(clips))

    def loss(self, batch: Batch, step: Step) -> dict[str, Tensor]:
        embeddings = self.network(batch["poses"], self._hiding(batch["valid"]), batch["lengths"])
        apart = gaps(batch["signature"]).repeat(2, 2, 1)  # speed changes neither field nor distance
        others = ~torch.eye(len(apart), dtype=torch.bool, device=apart.device)
        similar, dissimilar = (apart <= self.limits[0]).all(-1) & others, (apart > self.limits[1]).any(-1)
        terms = {"contrastive": contrastive(embeddings, similar, dissimilar, self.config.margin)}
        if self.head is not None:
            terms["labels"] = functional.cross_entropy(self.head(_SHARPNESS * embeddings), batch["action"].repeat(2))
        if self.part_network is not None:
            found = self.part_network(batch["part_poses"], self._hiding(batch["part_valid"]), batch["part_lengths"])
            terms["submotion"] = (found - embeddings[: len(found)].detach()).square().sum(1).mean()
        return {"loss": torch.stack([term.float() for term in terms.values()]).sum(), **terms}

    def encode(self, motions: Sequence[Motion], part: bool) -> Tensor:
        if (network := self.part_network if part else self.network) is None:
            raise ArgumentError("This run has no sub-motion network. Train with --submotion, or search without --part.")
        return network(**{key: value.to(self.device) for key, value in self.padded(motions).items()})

    def padded(self, motions: Sequence[Motion]) -> Batch:
        counts = [self.config.frames_of(one) for one in motions]
        return _padded(*(rows.split(counts) for rows in self.tensors(motions, counts)))

    def _hiding(self, valid: Tensor) -> Tensor:
        if not self.config.missing:
            return valid
        kept = torch.rand(len(valid), 1, self.inputs // 3, device=valid.device) >= self.config.missing
        return valid & kept.repeat_interleave(3, -1)


@dataclass(frozen=True)
class SelfSupervisedConfig(DeepHumsConfig):
    supervised: bool = False


class SelfSupervised(DeepHums):
    """DeepHuMS without labels: from motion field and motion distance alone."""

    config: SelfSupervisedConfig


def _stretched(rows: Tensor, count: int) -> Tensor:
    stretched = functional.interpolate(rows.T[None].float(), count, mode="linear", align_corners=True)[0].T
    return stretched > 0.999 if rows.dtype == torch.bool else stretched


def _padded(poses: Sequence[Tensor], valid: Sequence[Tensor]) -> Batch:
    pad = nn.utils.rnn.pad_sequence
    lengths = torch.tensor([len(one) for one in poses])
    return {"poses": pad(list(poses), True), "valid": pad(list(valid), True), "lengths": lengths}
