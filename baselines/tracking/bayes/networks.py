"""The Bayesian tracker's two networks. Both know the twelve limb joints, which every dataset measures.

Their dropout stays on when they are used: it is what makes the particles differ.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from hik.arrays import ArrayLike, Floats
from hik.baselines.blocks.constants import picked
from hik.baselines.blocks.frames import turned
from hik.baselines.blocks.losses import masked_mean, recorded
from hik.baselines.training.batches import Batch
from hik.baselines.training.config import Config
from hik.baselines.training.model import Facts, Model, Step
from hik.errors import ArgumentError
from hik.motion import denormalize, normalize
from hik.skeleton import COMMON

from ..layouts import CORE

_JOINTS = COMMON.indices(*CORE)
_SIZE = 3 * len(CORE)
_LEFT, _RIGHT = ([CORE.index(f"{side}_{joint}") for joint in ("hip", "shoulder")] for side in ("left", "right"))
_STEP = 0.05  # metres: a frame's displacement at a walk, and the unit in which the GRU sees and gives them


@dataclass(frozen=True)
class _NetworkConfig(Config):
    hidden: int = 2048
    dropout: float = 0.5
    noise: float = 0.01  # metres on the input, since a particle is never as clean as motion capture
    augment: tuple[str, ...] = ("mirror", "turn")

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_positive("hidden")
        if not 0 <= self.dropout < 1 or self.noise < 0 or self.fps is None:
            raise ArgumentError("dropout must be 0 or more and below 1, noise 0 or more, and fps a number.")


@dataclass(frozen=True)
class MotionConfig(_NetworkConfig):
    observe: int = 15
    predict: int = 1
    weight_decay: float = 1e-8


@dataclass(frozen=True)
class CompletionConfig(_NetworkConfig):
    observe: int = 1
    predict: int = 1
    dropout: float = 0.75
    optimizer: Literal["adam", "adamw", "sgd"] = "sgd"
    weight_decay: float = 1e-6


class _Network(Model):
    config: _NetworkConfig
    task = "tracking"

    @classmethod
    def window_options(cls, config: Any) -> dict[str, Any]:
        return {"fields": ("valid",)}

    def _dropped(self, values: Tensor, generator: torch.Generator | None) -> Tensor:
        keep = torch.rand(values.shape, generator=generator, device=values.device) >= self.config.dropout
        return values * keep / (1 - self.config.dropout)

    def _given(self, array: ArrayLike) -> Tensor:
        return torch.as_tensor(array, dtype=torch.float32, device=self.device)

    def _noisy(self, poses: Tensor) -> Tensor:
        return poses + self.config.noise * torch.randn_like(poses)


class MotionGRU(_Network):
    """The Bayesian tracker's motion model: a GRU with dropout that forecasts one frame (thesis 5.2.1)."""

    config: MotionConfig
    presets: ClassVar = {
        "cpu": {"hidden": 128, "steps": 600, "lr": 3e-3, "schedule": "cosine"},
        "tiny": {"hidden": 16, "steps": 30, "observe": 4, "lr": 1e-2},
    }

    def __init__(self, config: MotionConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.gru = nn.GRU(2 * _SIZE, config.hidden, batch_first=True)
        self.out = nn.Linear(config.hidden, _SIZE)

    def forward(
        self, poses: Tensor, steps: Tensor, hidden: Tensor | None = None, generator: torch.Generator | None = None
    ) -> tuple[Tensor, Tensor]:
        """The displacements that follow (B, T, 12, 3) poses, given those that led to them, and the hidden state.

        The thesis feeds only the pose. Centring that on the hips hides the walk, so the last step is fed too.
        """
        origin, heading = _own_frame(poses, torch.ones_like(poses[..., :1]))
        inputs = torch.cat([normalize(poses, origin, heading), turned(steps, -heading) / _STEP], -2).flatten(-2)
        states, hidden = self.gru(inputs, hidden)
        return _STEP * turned(self.out(self._dropped(states, generator)).view(poses.shape), heading), hidden

    def loss(self, batch: Batch, step: Step) -> Tensor:
        poses = picked(torch.cat([batch["past"], batch["future"]], 1), _JOINTS, 2)
        valid = picked(torch.cat([recorded(batch, "past"), recorded(batch)], 1)[:, 1:], _JOINTS, 2)
        inputs = self._noisy(poses[:, :-1])
        steps, _ = self(inputs, inputs.diff(dim=1, prepend=inputs[:, :1]))
        return _huber((inputs + steps - poses[:, 1:]) / _STEP, valid)

    @torch.no_grad()
    def predict(
        self, poses: Floats, previous: Floats, hidden: Floats | None, fps: float, seed: int
    ) -> tuple[Floats, Floats]:
        """The next of (N, 12, 3) poses, and the (N, hidden) state. At another frame rate, steps are scaled."""
        pace = fps / (self.config.fps or fps)
        inputs = (self._given(array[:, None]) for array in (poses, (poses - previous) * pace))
        state = None if hidden is None else self._given(hidden[None])
        steps, state = self(*inputs, state, torch.Generator(self.device).manual_seed(seed))
        return poses + steps[:, 0].cpu().numpy() / pace, state[0].cpu().numpy()


class PoseCompletion(_Network):
    """The Bayesian tracker's guess at a new person's hidden joints: three layers with dropout (thesis 5.2.3)."""

    config: CompletionConfig
    presets: ClassVar = {
        "cpu": {
            "hidden": 256,
            "dropout": 0.2,
            "steps": 2000,
            "batch_size": 128,
            "optimizer": "adam",
            "lr": 3e-3,
            "schedule": "cosine",
        },
        "tiny": {"hidden": 32, "dropout": 0.1, "steps": 30, "optimizer": "adam", "lr": 1e-2},
    }

    def __init__(self, config: CompletionConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.layers = nn.ModuleList(
            nn.Linear(size, config.hidden) for size in (4 * len(CORE), config.hidden, config.hidden)
        )
        self.out = nn.Linear(config.hidden, _SIZE)

    def forward(self, poses: Tensor, known: Tensor, generator: torch.Generator | None = None) -> Tensor:
        """Whole (B, 12, 3) poses from the joints that are 1 in (B, 12, 1) `known`."""
        origin, heading = _own_frame(poses, known)
        values = torch.cat([normalize(poses, origin, heading) * known, known], -1).flatten(1)
        for layer in self.layers:
            values = self._dropped(layer(values).relu(), generator)
        return denormalize(self.out(values).view(poses.shape), origin, heading)

    def loss(self, batch: Batch, step: Step) -> Tensor:
        poses = picked(batch["past"][:, -1], _JOINTS, 1)
        valid = picked(recorded(batch, "past")[:, -1], _JOINTS, 1)
        # Furniture hides everything under some height, and a detector loses joints here and there.
        luck = torch.rand(len(poses), 2, device=poses.device)
        known = valid & (poses[..., 2] > 2 * luck[:, :1] - 1) & (torch.rand_like(poses[..., 0]) > luck[:, 1:] / 2)
        return _huber((self(self._noisy(poses), known[..., None].to(poses.dtype)) - poses) / 0.1, valid)

    @torch.no_grad()
    def complete(self, poses: Floats, seed: int) -> Floats:
        """(N, 12, 3) poses with a sample in place of each NaN joint."""
        known = np.isfinite(poses).all(-1, keepdims=True)
        inputs = (self._given(array) for array in (np.nan_to_num(poses), known))
        return np.where(known, poses, self(*inputs, torch.Generator(self.device).manual_seed(seed)).cpu().numpy())


def _own_frame(poses: Tensor, known: Tensor) -> tuple[Tensor, Tensor]:
    """The middle (..., 3) of the known joints, and the heading (...) by the hips and shoulders among them."""
    left, right, left_known, right_known = (picked(x, side, -2) for x in (poses, known) for side in (_LEFT, _RIGHT))
    across = ((right - left) * right_known * left_known).sum(-2)
    return (poses * known).sum(-2) / known.sum(-2).clamp(min=1), torch.atan2(across[..., 1], across[..., 0])


def _huber(errors: Tensor, counted: Tensor) -> Tensor:
    return masked_mean(functional.huber_loss(errors, torch.zeros_like(errors), reduction="none"), counted)
