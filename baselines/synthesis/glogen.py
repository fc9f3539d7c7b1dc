"""GloGen and LocGen: Battan et al.'s two stages, sparse poses for the whole action and then those in between."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from hik.arrays import Floats
from hik.errors import ArgumentError

from ..blocks.lstm import Lstm
from ..blocks.rollout import roll_out
from ..training.batches import Batch
from ..training.config import Optimizer
from ..training.data import Part
from ..training.model import Facts, Step
from .generator import CPU, TINY, Generator, GeneratorConfig, SparseConfig, SparseModel, squared_error


class Network(nn.Module):
    """A bidirectional encoder, all of whose states go to a bidirectional decoder: t poses in, t out."""

    def __init__(self, inputs: int, width: int, outputs: int) -> None:
        super().__init__()
        self.encoder = Lstm(inputs, width, bidirectional=True)
        self.decoder = Lstm(2 * width, width, bidirectional=True)
        self.out = nn.Linear(2 * width, outputs)

    def forward(self, x: Tensor) -> Tensor:
        return self.out(self.decoder(self.encoder(x)[0])[0])


@dataclass(frozen=True)
class GloGenConfig(GeneratorConfig):
    epochs: float = 1000
    optimizer: Optimizer = "sgd"
    lr: float = 0.1

    width: int = 100  # in each direction
    own_input: bool = False  # train each block on the one generated before it, not on the true one

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_positive("width")
        if self.poses % self.given:
            raise ArgumentError(f"poses ({self.poses}) must be a multiple of given ({self.given}).")


class GloGen(Generator):
    """Sparse poses of an action, five at a time, from bidirectional LSTMs with a class prior."""

    config: GloGenConfig
    presets: ClassVar = {"cpu": CPU | {"width": 64, "steps": 4000}, "tiny": TINY}

    def __init__(self, config: GloGenConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.network = Network(self.inputs, config.width, self.channels)

    def following(self, given: Tensor, action: Tensor, count: int) -> Tensor:
        return roll_out(lambda block: self.network(self.with_action(block, action)), given, count, self.config.given)

    def loss(self, batch: Batch, step: Step) -> Tensor:
        (fed, truth, valid), given = self.inputs_and_targets(batch), self.config.given
        if self.config.own_input:
            predicted = self.following(fed[:, :given], batch["action"], self.config.poses - given)
        else:
            blocks = self.with_action(fed[:, :-given], batch["action"]).reshape(-1, given, self.inputs)
            predicted = self.network(blocks).reshape(len(fed), -1, self.channels)
        return squared_error(predicted, truth, valid)


@dataclass(frozen=True)
class LocGenConfig(SparseConfig):
    optimizer: Optimizer = "sgd"
    lr: float = 0.1

    width: int = 100
    between: int = 5  # the chapter's M: steps from one sparse pose to the next

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_positive("width")
        if self.between < 2:
            raise ArgumentError(f"between must be 2 or more, not {self.between}.")


class LocGen(SparseModel):
    """Dense poses between GloGen's sparse ones: it bends their linear interpolation. It needs no labels."""

    config: LocGenConfig
    presets: ClassVar = {
        name: {key: value for key, value in preset.items() if key not in ("chaining", "noise", "given")}
        for name, preset in {"cpu": CPU | {"width": 64, "steps": 1000, "batch_size": 64}, "tiny": TINY}.items()
    }

    def __init__(self, config: LocGenConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.network = Network(2 * self.channels, config.width, self.channels)
        nn.init.zeros_(self.network.out.weight)
        nn.init.zeros_(self.network.out.bias)

    @classmethod
    def needs_labels(cls, config: Any) -> bool:
        return False

    @property
    def dense(self) -> int:
        """The number of poses in a filled clip."""
        return (self.config.poses - 1) * self.config.between + 1

    def examples(self, data: Part, phase: str) -> Batch:
        clips, between = self.clips(data.stretches(), self.config.most_clips), self.config.between
        rows = self.rows(self.motions(data.datasets, clips), self.dense)
        return {key: value.unfold(1, between + 1, between).flatten(0, 1).mT for key, value in rows.items()}

    def loss(self, batch: Batch, step: Step) -> Tensor:
        poses = batch["poses"]
        return squared_error(self._between(poses[:, 0], poses[:, -1]), poses, batch["valid"])

    @torch.no_grad()
    def fill(self, sparse: Floats) -> Floats:
        """(B, (K - 1) * between + 1, 29, 3) poses through the (B, K, 29, 3) aligned `sparse` ones."""
        if np.shape(sparse)[2:] != (29, 3) or np.shape(sparse)[1] < 2:
            raise ArgumentError(f"Expected (B, K, 29, 3) poses with K of 2 or more, not {np.shape(sparse)}.")
        keys = self.vectors(np.asarray(sparse)).to(self.device)
        steps = self._between(keys[:, :-1].flatten(0, 1), keys[:, 1:].flatten(0, 1))[:, :-1]
        return self.joints(torch.cat([steps.reshape(len(keys), -1, self.channels), keys[:, -1:]], 1))

    def _between(self, first: Tensor, last: Tensor) -> Tensor:
        share = torch.linspace(0, 1, self.config.between + 1, device=first.device)[:, None]
        straight = first[:, None] + share * (last - first)[:, None]
        # The bend vanishes at both ends, so that one interval meets the next. It grows with the square of the
        # interval, as the gap between an arc and its chord does.
        size = (last - first).square().mean(-1)[:, None, None]
        direction = ((last - first)[:, None] / (size + 1e-8).sqrt()).expand_as(straight)
        return straight + 4 * share * (1 - share) * size * self.network(torch.cat([straight, direction], -1))
