"""acLSTM: the auto-conditioned recurrent network, which is fed its own output at fixed intervals in training."""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor, nn

from ..blocks.lstm import Lstm
from ..training.batches import Batch
from ..training.model import Facts, Step
from .generator import CPU, TINY, Generator, GeneratorConfig, squared_error


@dataclass(frozen=True)
class AcLstmConfig(GeneratorConfig):
    steps: int | None = 200_000
    batch_size: int = 32
    lr: float = 1e-4

    width: int = 1024
    layers: int = 3
    true_steps: int = 5
    own_steps: int = 5

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_positive("width", "layers", "true_steps", "own_steps")


class AcLstm(Generator):
    """Stacked LSTMs, trained on five true poses and five of their own in turn."""

    config: AcLstmConfig
    presets: ClassVar = {
        "cpu": CPU | {"width": 96, "layers": 2, "steps": 2000},
        "tiny": TINY | {"layers": 2, "true_steps": 2, "own_steps": 2},
    }

    def __init__(self, config: AcLstmConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.lstm = Lstm(self.inputs, config.width, config.layers)
        self.out = nn.Linear(config.width, self.channels)

    def following(self, given: Tensor, action: Tensor, count: int) -> Tensor:
        return self._run(given, action, given.shape[1] + count - 1, given.shape[1], count)[:, -count:]

    def loss(self, batch: Batch, step: Step) -> Tensor:
        (fed, truth, valid), config = self.inputs_and_targets(batch), self.config
        predicted = self._run(fed, batch["action"], config.poses - 1, config.true_steps, config.own_steps)
        return squared_error(predicted, truth, valid)

    def _run(self, poses: Tensor, action: Tensor, steps: int, true_steps: int, own_steps: int) -> Tensor:
        """The next pose after each of `steps` inputs. Gradients pass through those that are fed back."""
        outputs: list[Tensor] = []
        state, done = None, 0
        while done < steps:
            from_truth = done % (true_steps + own_steps) == 0
            fed = poses[:, done : min(done + true_steps, steps)] if from_truth else outputs[-1][:, -1:]
            hidden, state = self.lstm(self.with_action(fed, action), state)
            outputs.append(self.out(hidden))
            done += fed.shape[1]
        return torch.cat(outputs, 1)
