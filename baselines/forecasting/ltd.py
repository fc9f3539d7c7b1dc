"""LTD: Mao et al., "Learning Trajectory Dependencies for Human Motion Prediction", ICCV 2019.

Where `paper` departs from the paper:

- It predicts 25 frames, from 30 coefficients (35 for angles). The paper trains a network for each horizon, and its
  short-term rows are of `--predict 10`, which has 15 (20).
- Rates decay smoothly and not by the epoch, since a schedule follows the share of a run of any length.
- On a CPU, the dropout rate is rounded to a multiple of 1/256: the fused layer draws one random byte for each value.
"""

from dataclasses import dataclass
from typing import ClassVar

from torch import Tensor

from ..blocks.dct import Dct
from ..blocks.graphs import graph_network
from ..blocks.losses import joint_loss
from ..blocks.rollout import repeat_last
from ..training.batches import Batch
from ..training.config import Keep, Schedule
from ..training.model import Facts, Step
from .poses import LONG_RUN, SHORT_RUN, AnchoredConfig, PoseForecaster


@dataclass(frozen=True)
class LtdConfig(AnchoredConfig):
    observe: int = 10
    batch_size: int = 16
    lr: float = 5e-4
    schedule: Schedule = "exponential"
    decay: float = 0.36  # 0.96 for every second one of 50 epochs
    clip: float | None = 1.0
    validations: int = 50
    keep: Keep = "last"

    coefficients: int | None = None  # by default all for angles, and five fewer for positions
    width: int = 256
    blocks: int = 12
    dropout: float = 0.5
    self_loops: float = 0.0  # how near the identity the graphs start
    scale: float = 1000.0  # the network's units to a metre


class Ltd(PoseForecaster):
    """A graph network over the DCT coefficients of each coordinate (Learning Trajectory Dependencies)."""

    config: LtdConfig
    capturable = True
    presets: ClassVar = {
        "cpu": SHORT_RUN
        | {"coefficients": 12, "width": 32, "blocks": 2, "dropout": 0, "self_loops": 0.8}
        | {"anchor": 0.8, "scale": 15, "steps": 5000, "lr": 1.5e-2},
        "laptop": LONG_RUN
        | {"coefficients": 15, "width": 64, "blocks": 3, "dropout": 0.1, "self_loops": 0.8}
        | {"anchor": 0.8, "scale": 15, "augment": ("reverse", "mirror"), "steps": 36_000, "lr": 7e-3},
        "tiny": {"predict": 5, "width": 8, "blocks": 1, "scale": 10, "steps": 20, "lr": 1e-2, "validations": 2},
    }

    def __init__(self, config: LtdConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.scale = config.scale if self.positions else 1.0
        frames = config.observe + config.predict
        self.dct = Dct(frames, config.coefficients or max(frames - 5 * self.positions, 1))
        sizes = self.channels, len(self.dct.matrix), config.width, config.blocks
        self.network = graph_network(*sizes, config.dropout, config.self_loops)

    def whole(self, past: Tensor) -> Tensor:
        """The observed and the future frames."""
        anchor = self.config.anchor * past[:, -1:]
        coefficients = self.dct(repeat_last(past - anchor, self.config.predict).mT) * self.scale
        return self.dct.inverse(self.network(coefficients)).mT / self.scale + anchor

    def future(self, past: Tensor, predict: int, batch: Batch) -> Tensor:
        return self.rolled_out(lambda past: self.whole(past)[:, self.observe :], past, predict, self.observe)

    def loss(self, batch: Batch, step: Step) -> Tensor:
        error = joint_loss(self.poses(self.whole(self.observed(batch))), *self.truth(batch, self.observe))
        return error * (self.scale if self.positions else self.channels)  # angles are summed over channels
