"""Models small enough that a test can work out what the trainer must do with them."""

from contextlib import contextmanager
from dataclasses import dataclass
from unittest.mock import patch

import pytest
import torch
from torch import nn

from hik.baselines import Config, Model, train
from hik.baselines.training.loop import Trainer
from tests import made_up


def walkers(home=None, **more):
    return made_up.dataset(made_up.scene("hall", [(0, 0, 200), (1, 0, 200)]), home=home, **more)


def quickly(model, data, out, **settings):
    return train(model, data, out=out, **{"quiet": True, "device": "cpu"} | settings)


@contextmanager
def interrupted_at(number, phase):
    """The user presses Ctrl-C."""
    update = Trainer._update

    def interrupted(self, batch, step):
        if (step.number, step.phase) == (number, phase):
            raise KeyboardInterrupt
        update(self, batch, step)

    with patch.object(Trainer, "_update", interrupted), pytest.raises(KeyboardInterrupt):
        yield


@dataclass(frozen=True)
class ToyConfig(Config):
    observe: int = 2
    predict: int = 1
    steps: int | None = 10
    batch_size: int = 8
    optimizer: str = "sgd"
    lr: float = 1.0
    validations: int = 10
    goal: float = 3.0


class Counter(Model):
    """Its weight rises by the learning rate in every step, and it validates best at `goal`."""

    config: ToyConfig

    def __init__(self, config, facts):
        super().__init__(config, facts)
        self.weight = nn.Parameter(torch.zeros(()))

    def loss(self, batch, step):
        return -self.weight

    def score(self, batches, step):
        return abs(self.weight.item() - self.config.goal)


class Rivals(Model):
    """Uses all that a checkpoint must hold: two phases, two optimisers, noise, dropout and running statistics."""

    config: ToyConfig

    def __init__(self, config, facts):
        super().__init__(config, facts)
        self.maker = nn.Sequential(nn.Linear(87, 16), nn.BatchNorm1d(16), nn.Dropout(0.3), nn.Linear(16, 87))
        self.critic = nn.Linear(87, 1)

    def phases(self):
        return {"first": 1, "second": 2}

    def begin(self, phase):
        self.critic.reset_parameters()

    def optimizers(self, phase):
        return {name: self.optimizer(part.parameters()) for name, part in self.named_children()}

    def loss(self, batch, step):
        past = batch["past"][:, -1].flatten(1)
        made = self.maker(past + 0.1 * torch.randn_like(past))
        return (made - batch["future"].flatten(1)).square().mean() + 0.1 * self.critic(made).square().mean()

    def updates(self, batch, step):
        for _ in range(2):
            yield "critic", (self.critic(batch["future"].flatten(1)) - torch.rand(())).square().mean()
        yield "maker", self.loss(batch, step)


RIVALS = {"optimizer": "adam", "lr": 0.01, "steps": 90, "average": 0.9, "schedule": "cosine", "clip": 1}
RIVALS |= {"augment": ["mirror", "noise"], "validations": 3, "batch_size": 32}
