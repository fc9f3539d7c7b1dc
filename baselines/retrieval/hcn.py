"""HCN: Li et al., "Co-occurrence Feature Learning from Skeleton Data for Action Recognition and Detection with
Hierarchical Aggregation", 2018.

As in the paper: the convolutions, 32 frames and 256 features. Two people share the convolutions, and the larger of
their features is kept.

The optimiser, crops and dropout could not be checked. A third party's code, whose convolutions equal ours, has dropout
of whole channels, weight decay, clipping and a test crop of 0.95 (ours 0.9).
"""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor, nn
from torch.nn import functional

from hik.errors import ArgumentError

from ..training.config import Schedule
from ..training.model import Facts
from .encoder import Classifier, EncoderConfig


@dataclass(frozen=True)
class HcnConfig(EncoderConfig):
    steps: int | None = 300_000
    schedule: Schedule = "exponential"
    decay: float = 0.05

    frames: int = 32
    width: int = 32  # every layer is a multiple of it
    dropout: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_share("dropout")
        if min(self.frames, self.width) < 16:
            raise ArgumentError(f"Four poolings need frames and width of 16 or more, not {self.frames}, {self.width}.")


class Branch(nn.Module):
    """Features of each joint alone, then of all joints together."""

    def __init__(self, joints: int, width: int, dropout: float) -> None:
        super().__init__()
        self.points = nn.Sequential(
            nn.Conv2d(3, 2 * width, 1), nn.ReLU(), nn.Conv2d(2 * width, width, (3, 1), padding=(1, 0))
        )
        self.together = nn.Sequential(*_pooled(joints, width), *_pooled(width, 2 * width), nn.Dropout(dropout))

    def forward(self, x: Tensor) -> Tensor:
        # (B, 3, T, J) in. Joints become channels, which a convolution mixes all at once: that is the co-occurrence.
        return self.together(self.points(x).transpose(1, 3).contiguous(memory_format=torch.channels_last))


class Hcn(Classifier):
    """Hierarchical co-occurrence network: convolutions over poses and over their differences."""

    config: HcnConfig
    presets: ClassVar = {
        "cpu": {"width": 16, "frames": 16, "dropout": 0.1, "batch_size": 16, "steps": 1100, "most_clips": 4000},
        "tiny": {"width": 16, "frames": 16, "dropout": 0.0, "batch_size": 16, "steps": 20, "most_clips": 32},
    }

    def __init__(self, config: HcnConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        width, dropout = config.width, config.dropout
        self.positions, self.differences = (Branch(self.channels // 3, width, dropout) for _ in range(2))
        self.fused = nn.Sequential(
            *(*_pooled(4 * width, 4 * width), nn.ReLU(), nn.Dropout(dropout)),
            *(*_pooled(4 * width, 8 * width), nn.ReLU(), nn.Dropout(dropout)),
            nn.Flatten(),
            nn.Linear(8 * width * (config.frames // 16) * (width // 16), 8 * width),
            nn.ReLU(),
        )
        self.head = nn.Sequential(nn.Dropout(dropout), nn.Linear(8 * width, len(self.actions)))

    def times(self, count: int) -> Tensor:
        """A random half or more of the clip in training, and otherwise the middle nine tenths."""
        evenly = torch.linspace(0, 1, self.config.frames, device=self.device)
        if not self.training:
            return (0.05 + 0.9 * evenly).expand(1, count, -1)
        length = 0.5 + 0.5 * torch.rand(1, count, 1, device=self.device)
        return torch.rand_like(length) * (1 - length) + length * evenly

    def hidden(self, poses: Tensor) -> Tensor:
        """Two people go through the same convolutions, and the larger of their features is kept."""
        persons = poses.unflatten(-1, (-1, self.channels)).movedim(2, 0)
        x = persons.flatten(0, 1).unflatten(-1, (-1, 3)).permute(0, 3, 1, 2)
        moves = functional.pad(x.diff(dim=2), (0, 0, 0, 1))
        *convolutions, linear, last = self.fused
        x = torch.cat([self.positions(x), self.differences(moves)], 1)
        for layer in convolutions:
            x = layer(x)
        x, present = x.unflatten(0, persons.shape[:2]), persons.flatten(2).any(2, keepdim=True)
        return last(linear(torch.where(present, x, x[0]).amax(0)))


def _pooled(inputs: int, outputs: int) -> tuple[nn.Module, nn.Module]:
    return nn.Conv2d(inputs, outputs, 3, padding=1), nn.MaxPool2d(2)
