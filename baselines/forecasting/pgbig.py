"""PGBIG: Ma et al., "Progressively Generating Better Initial Guesses Towards Next Stages", CVPR 2022.

Where `paper` departs from the paper:

- Weights are chosen on S11, where its authors choose on the test subject. It is scored on the protocol's 256 windows an
  action, like every model, and not on all.
- Rates decay smoothly and not by the epoch, since a schedule follows the share of a run of any length.
- On a CPU, the dropout rate is rounded to a multiple of 1/256: the fused layer draws one random byte for each value.
"""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor, nn

from ..blocks.dct import Dct
from ..blocks.graphs import Residual, Unit, adjacency, uniform
from ..blocks.losses import joint_loss
from ..blocks.rollout import repeat_last
from ..training.batches import Batch
from ..training.config import Schedule
from ..training.model import Facts, Step
from .poses import LONG_RUN, SHORT_RUN, AnchoredConfig, PoseForecaster


@dataclass(frozen=True)
class PgbigConfig(AnchoredConfig):
    observe: int = 10
    batch_size: int = 16
    lr: float = 5e-3
    schedule: Schedule = "exponential"
    clip: float | None = 10_000.0
    validations: int = 50

    coefficients: int | None = None  # by default all, which is observe + predict
    stages: int = 4
    width: int = 16
    encoder_blocks: int = 1
    decoder_blocks: int = 2
    dropout: float = 0.3
    self_loops: float = 0.0  # how near the identity the graphs start
    scale: float = 1000.0  # the network's units to a metre


class Layer(nn.Module):
    """Mixes the joints, the channels and the coefficients of (B, J, C, L)."""

    def __init__(self, channels: int, out: int, joints: int, length: int, self_loops: float) -> None:
        super().__init__()
        self.joints, self.channels = adjacency(joints, joints, self_loops), uniform(out, channels, width=joints)
        self.coefficients, self.bias = adjacency(length, joints, self_loops), uniform(length, width=joints)

    def forward(self, x: Tensor) -> Tensor:
        count, joints, channels, length = x.shape
        mixed = torch.bmm(self.joints.expand(count, -1, -1), x.flatten(2)).view(-1, channels, length)
        mixed = torch.bmm(self.channels.expand(len(mixed), -1, -1), mixed)
        return nn.functional.linear(mixed, self.coefficients, self.bias).view(count, joints, -1, length)


class Coder(nn.Module):
    """The encoder or the decoder of a stage."""

    def __init__(self, channels: int, out: int, joints: int, length: int, blocks: int, config: PgbigConfig) -> None:
        super().__init__()
        width, graphs = config.width, (joints, length, config.self_loops)

        def unit(channels: int) -> Unit:
            return Unit(Layer(channels, width, *graphs), width * joints * length, config.dropout)

        middle = (Residual(unit(width), unit(width)) for _ in range(blocks))
        self.layers = nn.Sequential(unit(channels), *middle, Layer(width, out, *graphs))
        self.skip = nn.Linear(channels, out)  # a 1 x 1 convolution

    def forward(self, x: Tensor) -> Tensor:
        return self.layers(x) + self.skip(x.mT).mT


class Stage(nn.Module):
    def __init__(self, channels: int, joints: int, length: int, config: PgbigConfig) -> None:
        super().__init__()
        self.encoder = Coder(channels, config.width, joints, length, config.encoder_blocks, config)
        self.decoder = Coder(config.width, channels, joints, 2 * length, config.decoder_blocks, config)

    def forward(self, x: Tensor) -> Tensor:
        encoding = self.encoder(x)
        return self.decoder(torch.cat([encoding, encoding], -1))[..., : x.shape[-1]]


class Pgbig(PoseForecaster):
    """A chain of graph networks, each trained on a less smoothed future than the one before."""

    config: PgbigConfig
    capturable = True
    presets: ClassVar = {
        "cpu": SHORT_RUN
        | {"coefficients": 10, "stages": 2, "width": 8, "decoder_blocks": 0, "dropout": 0}
        | {"self_loops": 0.8, "anchor": 0.85, "scale": 15, "steps": 3500, "lr": 2e-2, "clip": None},
        "laptop": LONG_RUN
        | {"coefficients": 12, "stages": 2, "width": 12, "decoder_blocks": 1, "dropout": 0.05, "self_loops": 0.8}
        | {"anchor": 0.85, "scale": 15, "augment": ("reverse", "mirror"), "steps": 17_000, "lr": 1.2e-2, "clip": None},
        "tiny": {"predict": 5, "stages": 2, "width": 4, "encoder_blocks": 0, "decoder_blocks": 1, "scale": 10}
        | {"steps": 20, "lr": 3e-2, "validations": 2},
    }

    def __init__(self, config: PgbigConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.scale, self.joints = config.scale if self.positions else 1.0, self.pose_shape[0]
        self.dct = Dct(config.observe + config.predict, config.coefficients)
        sizes = self.channels // self.joints, self.joints, len(self.dct.matrix)
        self.stages = nn.ModuleList(Stage(*sizes, config) for _ in range(config.stages))

    def guesses(self, past: Tensor) -> list[Tensor]:
        """Each stage's observed and future frames."""
        anchor = self.config.anchor * past[:, -1:]
        coefficients = self.dct(repeat_last(past - anchor, self.config.predict).mT) * self.scale
        x, guesses = coefficients.unflatten(1, (self.joints, -1)), []
        for stage in self.stages:
            x = stage(x)
            guesses.append(self.dct.inverse(x).flatten(1, 2).mT / self.scale + anchor)
        return guesses

    def future(self, past: Tensor, predict: int, batch: Batch) -> Tensor:
        return self.rolled_out(lambda past: self.guesses(past)[-1][:, self.observe :], past, predict, self.observe)

    def loss(self, batch: Batch, step: Step) -> Tensor:
        target, mask = self.truth(batch, self.observe)
        losses = []
        for guess in reversed(self.guesses(self.observed(batch))):
            losses.append(joint_loss(self.poses(guess), target, mask))
            target = self.poses(smoothed(self.vectors(target), self.per_channel(mask), self.observe))
        return torch.stack(losses).mean() * self.scale


def smoothed(sequence: Tensor, mask: Tensor, observed: int) -> Tensor:
    """(B, T, D) with future frame k replaced by the mean of those future frames up to k at which `mask` holds."""
    future, counted = sequence[:, observed:], mask[:, observed:]
    return torch.cat([sequence[:, :observed], (future * counted).cumsum(1) / counted.cumsum(1).clamp(min=1)], 1)
