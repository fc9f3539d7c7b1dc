"""Mao et al., "History Repeats Itself: Human Motion Prediction via Motion Attention", ECCV 2020.

Where `paper` departs from the paper:

- Rates decay smoothly and not by the epoch, since a schedule follows the share of a run of any length.
- On a CPU, the dropout rate is rounded to a multiple of 1/256: the fused layer draws one random byte for each value.
"""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor, nn

from ..blocks.dct import Dct
from ..blocks.graphs import graph_network
from ..blocks.losses import joint_loss
from ..blocks.rollout import repeat_last
from ..training.batches import Batch
from ..training.config import Keep, Schedule, added
from ..training.model import Facts, Step
from .poses import LONG_RUN, SHORT_RUN, AnchoredConfig, PoseForecaster


@dataclass(frozen=True)
class HisrepConfig(AnchoredConfig):
    predict: int = 10
    batch_size: int = 32
    lr: float = 5e-4
    schedule: Schedule = "exponential"
    clip: float | None = 10_000.0
    validations: int = 50
    keep: Keep = "last"

    query: int = 10  # frames that a key or the query is made from
    coefficients: int | None = None  # by default all, which is query + predict
    attention_width: int = 256
    width: int = 256
    blocks: int = 12
    dropout: float = 0.3
    self_loops: float = 0.0  # how near the identity the graphs start
    scale: float = 1000.0  # the graph network's units to a metre; the attention works in metres
    sum_angles: bool = added(True, before=False)  # the loss on angles is a sum over channels, and not a mean


class Hisrep(PoseForecaster):
    """LTD's graph network, with attention to similar stretches of the past (History Repeats Itself)."""

    config: HisrepConfig
    capturable = True
    any_past = True
    presets: ClassVar = {
        "cpu": SHORT_RUN
        | {"attention_width": 8, "coefficients": 12, "width": 32, "blocks": 2, "dropout": 0}
        | {"self_loops": 0.8, "anchor": 0.8, "scale": 15, "steps": 4500, "lr": 1.5e-2},
        "laptop": LONG_RUN
        | {"attention_width": 16, "coefficients": 15, "width": 64, "blocks": 3, "dropout": 0.1, "self_loops": 0.8}
        | {"anchor": 0.8, "scale": 15, "augment": ("reverse", "mirror"), "steps": 32_000, "lr": 7e-3},
        "tiny": {"observe": 20, "predict": 5, "attention_width": 8, "width": 8, "blocks": 1, "scale": 10}
        | {"steps": 20, "lr": 1e-2, "validations": 2},
    }

    def __init__(self, config: HisrepConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.scale, self.length = config.scale if self.positions else 1.0, config.query + config.predict
        self.dct = Dct(self.length, config.coefficients)
        self.keys, self.queries = (_encoder(self.channels, config.attention_width, config.query) for _ in range(2))
        sizes = self.channels, 2 * len(self.dct.matrix), config.width, config.blocks
        self.network = graph_network(*sizes, config.dropout, config.self_loops)

    def attended(self, past: Tensor) -> Tensor:
        """(B, D, query + predict): the mean of the past's windows, weighted by how their starts match the query."""
        history = nn.functional.pad(past.mT, (max(self.length - past.shape[1], 0), 0), "replicate")
        keys = self.keys(history[..., : -self.config.predict])
        query = self.queries(history[..., -self.config.query :])
        scores = (query * keys).sum(1).float() + 1e-15
        weights = scores / scores.sum(1, keepdim=True)
        # Row t of the band holds the weights shifted by t, which spares us a copy of every window.
        frames, shifts = (torch.arange(size, device=past.device) for size in (history.shape[2], self.length))
        places = (frames - shifts[:, None] + self.length - 1).flatten().expand(len(past), -1)
        band = nn.functional.pad(weights, (self.length - 1,) * 2).gather(1, places).unflatten(1, (self.length, -1))
        return history @ band.mT

    def whole(self, past: Tensor) -> Tensor:
        """The query's frames and the future ones."""
        recent = nn.functional.pad(past.mT, (self.config.query - past.shape[1], 0), "replicate").mT
        anchor = self.config.anchor * past[:, -1:]
        own = self.dct(repeat_last(recent - anchor, self.config.predict).mT)
        coefficients = self.network(torch.cat([own, self.dct(self.attended(past) - anchor.mT)], -1) * self.scale)
        return self.dct.inverse(coefficients[..., : own.shape[-1]]).mT / self.scale + anchor

    def future(self, past: Tensor, predict: int, batch: Batch) -> Tensor:
        return self.rolled_out(lambda past: self.whole(past)[:, self.config.query :], past, predict, None)

    def loss(self, batch: Batch, step: Step) -> Tensor:
        truth, mask = self.truth(batch, self.config.query)
        predicted = self.poses(self.whole(self.observed(batch)))
        summed = self.config.sum_angles and not self.positions
        return joint_loss(predicted[:, -truth.shape[1] :], truth, mask) * (self.channels if summed else self.scale)


def _encoder(channels: int, width: int, frames: int) -> nn.Module:
    """Two convolutions that together span `frames`."""
    first = frames // 2 + 1
    return nn.Sequential(
        nn.Conv1d(channels, width, first, bias=False),
        nn.ReLU(),
        nn.Conv1d(width, width, frames + 1 - first, bias=False),
        nn.ReLU(),
    )
