"""Martinez et al., "On Human Motion Prediction Using Recurrent Neural Networks", CVPR 2017.

Where `paper` departs from the paper:

- It has no labels, as in the unsupervised multi-action row, since not every dataset has actions. `--labels action`
  gives the supervised row, and `--predict 25` the long-term one.
- It is PyTorch's GRU, with 3,072 more biases and the reset gate after the product. TensorFlow's cell has no fast kernel
  in torch.
- The read-out starts at zero, so that training starts from standing still.
"""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor, nn

from ...training.batches import Batch
from ...training.config import Optimizer, Schedule
from ...training.model import Facts, Step
from ..poses import SHORT_RUN
from .standardised import LAPTOP, PLAIN, Cell, LabelledConfig, LabelledForecaster, recurrent


@dataclass(frozen=True)
class ResGruConfig(LabelledConfig):
    predict: int = 10
    steps: int | None = 100_000
    batch_size: int = 16
    optimizer: Optimizer = "sgd"
    lr: float = 0.005
    schedule: Schedule = "milestones"
    milestones: tuple[float, ...] = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
    decay: float = 0.95
    clip: float | None = 5.0
    validation: float = 0.0
    validations: int = 50
    root: bool = True
    even_takes: bool = True

    cell: Cell = "gru"
    width: int = 1024


class ResGru(LabelledForecaster):
    """One GRU that predicts each frame's change and is always fed its own output."""

    config: ResGruConfig
    presets: ClassVar = {
        "cpu": SHORT_RUN | PLAIN | {"observe": 10, "width": 128, "steps": 2000, "optimizer": "adam", "lr": 3e-3},
        "laptop": LAPTOP | {"width": 192, "steps": 5000, "lr": 2e-3},
        "tiny": PLAIN
        | {"observe": 4, "predict": 3, "width": 16, "steps": 20, "optimizer": "adam", "lr": 1e-2}
        | {"validations": 2},
    }

    def __init__(self, config: ResGruConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        size = self.channels + len(self.label_names)
        self.cell, self.read_out = recurrent(config.cell, size, config.width), nn.Linear(config.width, size)
        for parameter in self.read_out.parameters():
            nn.init.zeros_(parameter)  # so that training starts from standing still

    def decoded(self, past: Tensor, predict: int, labels: Tensor) -> Tensor:
        """(B, predict, D + labels): the labels are predicted and fed back like the pose."""
        past = _with_labels(past, labels)
        frame, frames = past[:, -1:], []
        hidden, state = self.cell(past)
        for number in range(predict):
            if number:
                hidden, state = self.cell(frame, state)
            frame = frame + self.read_out(hidden[:, -1:])
            frames.append(frame)
        return torch.cat(frames, 1)

    def ahead(self, past: Tensor, predict: int, batch: Batch) -> Tensor:
        return self.decoded(past, predict, self.labels(batch))[..., : self.channels]

    def loss(self, batch: Batch, step: Step) -> Tensor:
        (sequence, mask), labels, seen = self.sequence(batch), self.labels(batch), self.observe
        predicted = self.decoded(sequence[:, :seen], self.config.predict, labels)
        counted = nn.functional.pad(mask[:, seen:], (0, labels.shape[1]), value=True)
        return self.error(predicted, _with_labels(sequence[:, seen:], labels), counted)


def _with_labels(frames: Tensor, labels: Tensor) -> Tensor:
    return torch.cat([frames, labels[:, None].expand(-1, frames.shape[1], -1)], -1)
