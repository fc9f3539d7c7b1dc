"""IndRNN: Li et al., "Independently Recurrent Neural Network (IndRNN): Building A Longer and Deeper RNN", 2018.

As in the paper: 20 frames, 6 layers of 512, batch 128, Adam 2e-4, dropout 0.25 (use 0.1 for cross-view), and both
skeletons as input. From its code: weight decay 1e-4, a memory that grows at most 5 times, and 20 `draws` of frames for
a test clip.

Ours: the rate falls at fixed shares of the run and not on a plateau, so that it needs no validation data. The draws are
evenly spaced and not random, so that a clip has one embedding.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor, nn
from torch.nn import functional

from ..training.batches import Batch
from ..training.config import Schedule, added
from ..training.model import Facts, Loss, Step
from .encoder import Classifier, EncoderConfig


@dataclass(frozen=True)
class IndRnnConfig(EncoderConfig):
    epochs: float = 300
    batch_size: int = 128
    lr: float = 2e-4
    weight_decay: float = 1e-4
    schedule: Schedule = "milestones"
    milestones: tuple[float, ...] = (0.6, 0.85)

    frames: int = 20
    layers: int = 6
    width: int = 512
    dropout: float = 0.25
    growth: float = 5.0  # the most that a neuron's memory may grow over the whole clip
    draws: int = added(20, before=1)  # of frames from a clip outside training; their features are averaged

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_positive("frames", "layers", "width", "growth", "draws")
        self.require_share("dropout")


class Layer(nn.Module):
    """h[t] = relu(W x[t] + u * h[t - 1] + b) on (T, B, C): a neuron remembers only itself."""

    def __init__(self, inputs: int, width: int, lowest: float, highest: float) -> None:
        super().__init__()
        self.input = nn.Linear(inputs, width)
        self.recurrent = nn.Parameter(torch.empty(width).uniform_(lowest, highest))

    def forward(self, x: Tensor) -> Tensor:
        driven = self.input(x)
        states = [torch.zeros_like(driven[0])]
        for now in driven.unbind():
            states.append(torch.addcmul(now, self.recurrent, states[-1]).relu())
        return torch.stack(states[1:])


_QUICK = {"growth": 2, "weight_decay": 0, "draws": 1}


class IndRnn(Classifier):
    """Independently recurrent network: deep ReLU layers whose neurons each have one recurrent weight."""

    config: IndRnnConfig
    presets: ClassVar = {
        "cpu": _QUICK | {"layers": 3, "width": 128, "batch_size": 32, "lr": 2e-3, "steps": 1600, "most_clips": 4000},
        "tiny": _QUICK
        | {"layers": 2, "width": 32, "frames": 8, "batch_size": 16, "lr": 5e-3, "steps": 20, "most_clips": 32},
    }

    def __init__(self, config: IndRnnConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.bound = config.growth ** (1 / config.frames)
        inputs = [self.inputs] + [config.width] * (config.layers - 1)
        # Only the last step of the last layer is read, so all of its neurons start with a long memory.
        lowest = [0.0] * (config.layers - 1) + [min(1 / self.bound, self.bound)]
        self.layers = nn.ModuleList(Layer(n, config.width, low, self.bound) for n, low in zip(inputs, lowest))
        self.norms = nn.ModuleList(nn.BatchNorm1d(config.width) for _ in inputs)
        self.head = nn.Linear(config.width, len(self.actions))

    def times(self, count: int) -> Tensor:
        """One frame from each of equal parts of the clip: any in training, and otherwise evenly spaced draws."""
        frames, draws = (torch.arange(n, device=self.device) for n in (self.config.frames, self.config.draws))
        if self.training:
            return (frames + torch.rand(1, count, len(frames), device=self.device)) / len(frames)
        return ((frames + (draws[:, None, None] + 0.5) / len(draws)) / len(frames)).expand(-1, count, -1)

    def hidden(self, poses: Tensor) -> Tensor:
        x = poses.transpose(0, 1)
        for layer, norm in zip(self.layers, self.norms):
            x = norm(layer(x).flatten(0, 1)).unflatten(0, x.shape[:2])
            x = x * functional.dropout(torch.ones_like(x[0]), self.config.dropout, self.training)  # one mask for all t
        return x[-1]

    def updates(self, batch: Batch, step: Step) -> Iterator[tuple[str, Loss]]:
        yield "main", self.loss(batch, step)
        for name, weights in self.layers.named_parameters():
            if name.endswith("recurrent"):
                weights.data.clamp_(-self.bound, self.bound)
