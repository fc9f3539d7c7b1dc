"""Tang et al., "Long-Term Human Motion Prediction by Modeling Motion Context and Enhancing Motion Dynamic", 2018.

Where `paper` departs from the paper:

- The paper leaves open the widths of the attention and the label embedding, and how the estimate's pose term starts,
  which here is as the identity.
- The Gram loss is a mean over entries. A sum would tie the rate to the number of channels.
"""

from dataclasses import dataclass
from typing import ClassVar, Literal

import torch
from torch import Tensor, nn

from ...training.batches import Batch
from ...training.config import Optimizer, Schedule
from ...training.model import Facts, Step
from ..poses import SHORT_RUN
from .standardised import LAPTOP, PLAIN, LabelledConfig, LabelledForecaster


@dataclass(frozen=True)
class MhuConfig(LabelledConfig):
    observe: int = 30
    predict: int = 10
    steps: int | None = 20_000
    batch_size: int = 80
    optimizer: Optimizer = "sgd"
    lr: float = 0.05
    momentum: float = 0.9
    schedule: Schedule = "milestones"
    milestones: tuple[float, ...] = (0.5,)
    decay: float = 0.95
    clip: float | None = 5.0
    validation: float = 0.0
    validations: int = 20
    root: bool = True
    even_takes: bool = True

    objective: Literal["gram", "mse", "absolute"] = "gram"  # type: ignore[assignment]
    width: int = 1024
    attention_width: int = 1024
    label_width: int = 64


class Embedding(nn.Module):
    def __init__(self, channels: int, width: int) -> None:
        super().__init__()
        self.first, self.second = nn.Linear(channels, width), nn.Linear(2 * width, width)

    def forward(self, poses: Tensor) -> Tensor:
        hidden = self.first(poses)
        return self.second(torch.cat([hidden, hidden.relu()], -1))


class HighwayUnit(nn.Module):
    """Equations 6 to 8: a gate chooses, for each channel, between the present pose and an estimate."""

    def __init__(self, channels: int, width: int) -> None:
        super().__init__()
        self.from_context = nn.Sequential(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, channels, bias=False))
        self.from_pose, opening = nn.Linear(channels, channels), nn.Linear(width, channels)
        self.gate = nn.Sequential(nn.Linear(channels, width), nn.ReLU(), opening, nn.Sigmoid())
        with torch.no_grad():  # so that training starts near standing still
            self.from_pose.weight.copy_(torch.eye(channels))
            self.from_pose.bias.zero_()

    def forward(self, pose: Tensor, context: Tensor) -> Tensor:
        estimate, gate = self.from_context(context) + self.from_pose(pose), self.gate(pose)
        return pose + (1 - gate) * (estimate - pose)


class Mhu(LabelledForecaster):
    """Attention over the observed poses and a modified highway unit; it can change the action by its label."""

    config: MhuConfig
    presets: ClassVar = {
        "cpu": SHORT_RUN
        | PLAIN
        | {"observe": 10, "width": 128, "attention_width": 32, "label_width": 16}
        | {"steps": 1000, "optimizer": "adam", "lr": 2e-3},
        "laptop": LAPTOP | {"width": 192, "attention_width": 32, "label_width": 16, "steps": 5000, "lr": 2e-3},
        "tiny": PLAIN
        | {"observe": 4, "predict": 3, "width": 16, "attention_width": 8, "label_width": 4, "batch_size": 16}
        | {"steps": 20, "optimizer": "adam", "lr": 2e-3, "validations": 2},
    }

    def __init__(self, config: MhuConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.embedding, self.unit = Embedding(self.channels, config.width), HighwayUnit(self.channels, config.width)
        self.key = nn.Linear(config.width, config.attention_width)
        self.query = nn.Linear(self.channels, config.attention_width, bias=False)
        self.attention = nn.Linear(config.attention_width, 1, bias=False)
        if self.label_names:
            self.label_embedding = nn.Linear(len(self.label_names), config.label_width, bias=False)
            self.with_label = nn.Sequential(nn.Linear(config.width + config.label_width, config.width), nn.ReLU())

    def statistics(self, values: Tensor) -> tuple[Tensor, Tensor]:
        """The training range becomes -1 to 1."""
        low, high = values.nan_to_num(torch.inf).amin(0), values.nan_to_num(-torch.inf).amax(0)
        return (low + high) / 2, (high - low) / 2

    def ahead(self, past: Tensor, predict: int, batch: Batch) -> Tensor:
        embedded, poses = self.embedding(past), [past[:, -1]]
        keys, label = self.key(embedded), self.label_embedding(self.labels(batch)) if self.label_names else None
        for _ in range(predict):
            weights = self.attention((keys + self.query(poses[-1])[:, None]).tanh()).softmax(1)
            context = (weights * embedded).sum(1)
            if label is not None:
                context = self.with_label(torch.cat([context, label], -1))
            poses.append(self.unit(poses[-1], context))
        return torch.stack(poses[1:], 1)

    def loss(self, batch: Batch, step: Step) -> Tensor:
        (sequence, mask), seen = self.sequence(batch), self.observe
        predicted = self.ahead(sequence[:, :seen], self.config.predict, batch)
        if self.config.objective != "gram":
            return self.error(predicted, sequence[:, seen:], mask[:, seen:])
        truth, counted = sequence[:, seen - 1 :], mask[:, seen - 1 :]
        return gram_loss(torch.cat([truth[:, :1], predicted], 1) * counted, truth * counted)


def gram_loss(predicted: Tensor, truth: Tensor) -> Tensor:
    """The mean squared difference between the Gram matrices of each pair of consecutive (B, T, D) poses.

    With s = a + b and d = a - b, the squared norm of a aT - b bT is (|s|^2 |d|^2 + (s . d)^2) / 2,
    so no matrix is built.
    """
    a, b = (torch.cat([poses[:, 1:], poses[:, :-1]], -1).float() for poses in (predicted, truth))
    s, d = a + b, a - b
    return ((s.square().mean(-1) * d.square().mean(-1) + (s * d).mean(-1).square()) / 2).mean()
