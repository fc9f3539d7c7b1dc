"""siMLPe: Guo et al., "Back to MLP: A Simple Baseline for Human Motion Prediction", WACV 2023."""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor, nn

from ..blocks.dct import dct_matrix, exact_product
from ..blocks.fused import can_fuse, mixed_and_normalised
from ..blocks.losses import joint_loss
from ..training.batches import Batch
from ..training.config import Schedule
from ..training.model import Facts, Step
from .poses import LONG_RUN, SHORT_RUN, VALIDATED, AnchoredConfig, PoseForecaster


@dataclass(frozen=True)
class SimlpeConfig(AnchoredConfig):
    predict: int = 10
    augment: tuple[str, ...] = ("reverse",)
    steps: int | None = 40_000
    batch_size: int = 256
    lr: float = 3e-4
    weight_decay: float = 1e-4
    schedule: Schedule = "milestones"
    milestones: tuple[float, ...] = (0.75,)
    decay: float = 1 / 30
    validation: float = 0.0

    blocks: int = 48
    scale: float = 1.0  # the network's units to a metre or a radian
    early: float = 0.0  # the error of frame t counts t ** -early times, so that far frames do not drown near ones


class Block(nn.Module):
    """Mixes the coefficients of (T, B, D) and normalises across coordinates."""

    def __init__(self, frames: int, channels: int) -> None:
        super().__init__()
        self.mix, self.norm = _near_zero(nn.Linear(frames, frames)), nn.LayerNorm(channels)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.norm(torch.addmm(self.mix.bias[:, None], self.mix.weight, x.flatten(1)).view(x.shape))


class Network(nn.Sequential):
    """A linear layer across coordinates, the blocks, and another such layer."""

    def forward(self, x: Tensor) -> Tensor:
        first, *blocks, last = self
        if not (blocks and can_fuse(x, self)):
            return super().forward(x)
        return last(mixed_and_normalised(first(x), *zip(*((block.mix, block.norm) for block in blocks))))


class Simlpe(PoseForecaster):
    """Linear layers over DCT coefficients, with no activation."""

    config: SimlpeConfig
    capturable = True
    dct: Tensor
    presets: ClassVar = {
        "cpu": SHORT_RUN | {"observe": 12, "blocks": 12, "anchor": 0.7, "scale": 20, "steps": 5000, "lr": 6e-3},
        "laptop": LONG_RUN
        | {"predict": 25, "blocks": 24, "anchor": 0.7, "scale": 20, "augment": ("mirror",)}
        | {"early": 0.7, "batch_size": 64, "steps": 30_000, "lr": 1e-2},
        "tiny": VALIDATED | {"blocks": 2, "batch_size": 16, "steps": 20, "lr": 1e-3},
    }

    def __init__(self, config: SimlpeConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.register_buffer("dct", dct_matrix(config.observe), persistent=False)
        self.network = Network(
            nn.Linear(self.channels, self.channels),
            *(Block(config.observe, self.channels) for _ in range(config.blocks)),
            _near_zero(nn.Linear(self.channels, self.channels)),
        )

    def one_pass(self, past: Tensor) -> Tensor:
        given = (past - self.config.anchor * past[:, -1:]) * self.config.scale
        # With time first, every product in the network is a single one of two matrices.
        coefficients = self.network(exact_product(self.dct, given).transpose(0, 1).contiguous())
        offsets = exact_product(self.dct.T[: self.config.predict], coefficients.flatten(1))
        return past[:, -1:] + offsets.unflatten(1, (len(past), -1)).transpose(0, 1) / self.config.scale

    def future(self, past: Tensor, predict: int, batch: Batch) -> Tensor:
        return self.rolled_out(self.one_pass, past, predict, self.config.observe)

    def loss(self, batch: Batch, step: Step) -> dict[str, Tensor]:
        truth, mask = self.truth(batch)
        predicted = self.poses(self.future(self.observed(batch), truth.shape[1], batch))
        weights = torch.arange(1, truth.shape[1] + 1, device=truth.device) ** -float(self.config.early)
        weights = (weights / weights.mean()).view(-1, *(1,) * (truth.ndim - 2))
        position = joint_loss(predicted * weights, truth * weights, mask)
        velocity = joint_loss(predicted.diff(dim=1), truth.diff(dim=1), mask[:, 1:] & mask[:, :-1])
        return {"loss": position + velocity, "position": position, "velocity": velocity}


def _near_zero(layer: nn.Linear) -> nn.Linear:
    """So that the untrained model repeats the last pose."""
    nn.init.xavier_uniform_(layer.weight, gain=1e-8)
    nn.init.zeros_(layer.bias)
    return layer
