"""LSTM-3LR and ERD: Fragkiadaki et al., "Recurrent Network Models for Human Dynamics", ICCV 2015.

Sizes and training follow the re-implementation of Jain et al. ("Structural-RNN", CVPR 2016).

Where `paper` departs from the paper:

- One model learns all actions, in 10,000 steps; no length is published. To have one for each, train on
  `data.select(action=...)`.
- The sources leave these open: with `skips`, each layer also reads the stack's input, and the layers' outputs are
  summed. Noise levels are standard deviations. Biases start at zero.
"""

from bisect import bisect_right
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import torch
from torch import Tensor, nn

from hik.errors import ArgumentError

from ...blocks.lstm import PeepholeLstm
from ...training.batches import Batch
from ...training.config import Optimizer, Schedule, added
from ...training.model import Facts, Step
from ..poses import VALIDATED
from .standardised import LAPTOP, PLAIN, StandardisedConfig, StandardisedForecaster, recurrent


@dataclass(frozen=True)
class Lstm3lrConfig(StandardisedConfig):
    predict: int = 100  # with `observe`, sequences of 150 frames
    steps: int | None = 10_000
    batch_size: int = 100
    optimizer: Optimizer = "sgd"
    momentum: float = 0.99
    schedule: Schedule = "milestones"
    milestones: tuple[float, ...] = (0.15, 0.45)
    clip: float | None = 25.0
    validation: float = 0.0
    validations: int = 20
    root: bool = True
    even_takes: bool = True

    cell: Literal["gru", "lstm", "peephole"] = "peephole"
    layers: int = 3
    width: int = 1000
    skips: bool = True  # every layer reads the stack's input, and the output is the sum of all layers
    start: float | None = added(0.05, before=None)  # weights start uniform within this, or else as torch's do
    sum_frames: bool = added(True, before=False)  # the loss is a sum over time, and not a mean
    truncate: int = 100  # frames that a gradient passes back through
    noise: tuple[float, ...] = (0.01, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7)  # standard deviations, on the input
    noise_from: tuple[float, ...] = (0.025, 0.05, 0.1, 0.13, 0.2, 0.25, 0.33)  # fractions of the run, for each level
    # Noise that is the same in every frame of a sequence, on the input and the target. Without it, a network that
    # predicts absolute poses learns those of its few training subjects, and cannot carry on a new person's.
    offset: float = added(0.0, before=0.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_positive("start")
        if len(self.noise) != len(self.noise_from):
            raise ArgumentError(f"noise has {len(self.noise)} levels, so noise_from needs as many shares of the run.")


@dataclass(frozen=True)
class ErdConfig(Lstm3lrConfig):
    layers: int = 2
    dense: int = 500
    last_dense: int = 100


_QUICK = PLAIN | {"cell": "lstm", "start": None, "sum_frames": False}
_LAPTOP = LAPTOP | _QUICK | {"predict": 15, "validation": 0, "width": 128, "steps": 6000, "lr": 3e-3}
_LAPTOP |= {"offset": 1.0, "noise": (0.1, 0.3), "noise_from": (0.05, 0.2)}
_CPU = _LAPTOP | VALIDATED | {"steps": 1500}
_ERD = {"dense": 256, "last_dense": 256, "lr": 1.5e-3, "weight_decay": 0.1}
_TINY = {"observe": 4, "predict": 2, "layers": 2, "width": 16, "batch_size": 16, "steps": 20, "optimizer": "adam"}
_TINY |= _QUICK | {"lr": 1e-2, "validations": 2}


class Lstm3lr(StandardisedForecaster):
    """Three LSTM layers that predict the next pose, trained with rising noise."""

    config: Lstm3lrConfig
    presets: ClassVar = {"cpu": _CPU, "laptop": _LAPTOP, "tiny": _TINY}

    def __init__(self, config: Lstm3lrConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.encoder, size, self.decoder = self.ends()
        later = config.width + size * config.skips
        self.layers = nn.ModuleList(
            PeepholeLstm(n, config.width) if config.cell == "peephole" else recurrent(config.cell, n, config.width)
            for n in [size, *[later] * (config.layers - 1)]
        )
        for name, parameter in self.named_parameters() if config.start else ():
            limit = 0.0 if "bias" in name else config.start or 0.0
            nn.init.uniform_(parameter, -limit, limit)

    def ends(self) -> tuple[nn.Module, int, nn.Module]:
        """What comes before the recurrent layers, its width, and what comes after them."""
        return nn.Identity(), self.channels, nn.Linear(self.config.width, self.channels)

    def next_poses(self, poses: Tensor, states: list[Any]) -> Tensor:
        """The pose after each of (B, T, D). `states` has one for each layer, and is updated."""
        encoded, outputs = self.encoder(poses), []
        hidden = encoded
        for number, layer in enumerate(self.layers):
            given = torch.cat([hidden, encoded], -1) if number and self.config.skips else hidden
            hidden, states[number] = layer(given, states[number])
            outputs.append(hidden)
        return self.decoder(sum(outputs) if self.config.skips else hidden)

    def ahead(self, past: Tensor, predict: int, batch: Batch) -> Tensor:
        frames, states = [past], [None] * len(self.layers)
        for _ in range(predict):
            frames.append(self.next_poses(frames[-1], states)[:, -1:])
        return torch.cat(frames[1:], 1)

    def loss(self, batch: Batch, step: Step) -> Tensor:
        config, (sequence, mask) = self.config, self.sequence(batch)
        if config.offset and self.training:
            sequence = sequence + config.offset * torch.randn_like(sequence[:, :1])
        noise = (0, *config.noise)[bisect_right(config.noise_from, step.progress)]
        states: list[Any] = [None] * len(self.layers)
        predicted = []
        for part in (sequence[:, :-1] + noise * torch.randn_like(sequence[:, :-1])).split(config.truncate, 1):
            predicted.append(self.next_poses(part, states))
            states = [state.detach() if config.cell == "gru" else tuple(x.detach() for x in state) for state in states]
        terms = self.channels * (sequence.shape[1] - 1 if config.sum_frames else 1)
        return self.error(torch.cat(predicted, 1), sequence[:, 1:], mask[:, 1:]) * terms


class Erd(Lstm3lr):
    """Dense layers around two LSTM layers (encoder, recurrent, decoder), trained like lstm-3lr."""

    config: ErdConfig
    presets: ClassVar = {
        # So short a training needs more noise and less offset, or its forecasts diverge.
        "cpu": _CPU | _ERD | {"steps": 2000, "offset": 0.3, "noise": (0.3, 0.7)},
        "laptop": _LAPTOP | _ERD | {"steps": 12_000, "noise": (0.1, 0.2)},
        "tiny": _TINY | {"dense": 16, "last_dense": 16},
    }

    def ends(self) -> tuple[nn.Module, int, nn.Module]:
        dense, last = self.config.dense, self.config.last_dense
        encoder = nn.Sequential(nn.Linear(self.channels, dense), nn.ReLU(), nn.Linear(dense, dense))
        decoder = nn.Sequential(
            nn.Linear(self.config.width, dense),
            nn.ReLU(),
            nn.Linear(dense, last),
            nn.ReLU(),
            nn.Linear(last, self.channels),
        )
        return encoder, dense, decoder
