"""HP-GAN: Barsoum et al., a sequence-to-sequence generator that learns from a Wasserstein critic alone."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor, nn
from torch.nn import functional

from hik.arrays import Floats
from hik.errors import ArgumentError
from hik.skeleton import COMMON

from ..blocks.constants import picked
from ..retrieval.motions import as_motions
from ..training.batches import Batch
from ..training.model import Facts, Loss, Step
from .generator import CPU, TINY, Generator, GeneratorConfig


@dataclass(frozen=True)
class HpGanConfig(GeneratorConfig):
    epochs: float = 300
    batch_size: int = 16
    lr: float = 5e-5

    width: int = 1024
    layers: int = 2
    embedding: int = 128
    latent: int = 128
    spread: float = 0.1  # z is uniform within this
    critic_width: int = 512
    critic_updates: int = 9
    generator_updates: int = 2
    penalty: float = 10.0
    critic_decay: float = 1e-3
    consistency: float = 1e-3
    bone: float = 1e-2

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_positive("width", "layers", "embedding", "latent", "critic_width")
        self.require_positive("critic_updates", "generator_updates")
        if self.noise:
            raise ArgumentError("hp-gan is not fed noisy poses. Leave out noise; spread sets the size of its z.")


class Network(nn.Module):
    """Noise joins the encoder's last states. The decoder is fed its own output, not the pose made of it."""

    def __init__(self, inputs: int, outputs: int, config: HpGanConfig) -> None:
        super().__init__()
        self.config = config
        self.embed, self.feed = nn.Linear(inputs, config.embedding), nn.Linear(config.width, config.embedding)
        self.encoder, self.decoder = (
            nn.GRU(config.embedding, config.width, config.layers, batch_first=True) for _ in range(2)
        )
        self.noise = nn.Linear(config.latent, config.layers * config.width, bias=False)
        self.out = nn.Linear(config.width, outputs)
        for layer in (self.embed, self.feed, self.noise, self.out):
            nn.init.normal_(layer.weight, std=1e-3)

    def forward(self, given: Tensor, count: int) -> Tensor:
        config = self.config
        hidden, state = self.encoder(self.embed(given))
        z = given.new_empty(len(given), config.latent).uniform_(-config.spread, config.spread)
        state = state + self.noise(z).unflatten(1, (config.layers, -1)).transpose(0, 1)
        outputs = [hidden[:, -1:]]
        for _ in range(count):
            output, state = self.decoder(self.feed(outputs[-1]), state.contiguous())
            outputs.append(output)
        return self.out(torch.cat(outputs[1:], 1))


def _critic(inputs: int, config: HpGanConfig) -> nn.Sequential:
    """One score for a whole (B, poses, inputs) clip."""
    width = config.critic_width
    return nn.Sequential(
        *(nn.Linear(inputs, config.embedding, bias=False), nn.Flatten()),
        *(nn.Linear(config.poses * config.embedding, width), nn.ReLU()),
        *(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU()),
        *(nn.Linear(width, 1), nn.Flatten(0)),
    )


class HpGan(Generator):
    """A Wasserstein GAN over clips, with consistency and bone terms and no reconstruction loss."""

    config: HpGanConfig
    presets: ClassVar = {
        "cpu": CPU
        | {"width": 96, "layers": 1, "embedding": 32, "latent": 16, "spread": 1.0, "critic_width": 96, "steps": 1200}
        | {"critic_updates": 3, "generator_updates": 1, "lr": 2e-3, "betas": (0.5, 0.9), "clip": None}
        | {"bone": 0.1, "noise": 0.0},
        "tiny": TINY
        | {"layers": 1, "embedding": 8, "latent": 4, "critic_width": 16, "critic_updates": 2, "generator_updates": 1}
        | {"noise": 0.0},
    }

    def __init__(self, config: HpGanConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.network = Network(self.inputs, self.channels, config)
        self.critic, self.rater = _critic(self.inputs, config), _critic(self.inputs, config)
        place = self.measured.cumsum() - 1
        rigid = [bone for bone in COMMON.bones if self.measured[list(bone)].all()]
        self.upper, self.lower = ([int(place[bone[end]]) for bone in rigid] for end in (0, 1))

    def following(self, given: Tensor, action: Tensor, count: int) -> Tensor:
        return self.network(self.with_action(given, action), count)

    def optimizers(self, phase: str) -> dict[str, torch.optim.Optimizer]:
        return {
            "critic": self.optimizer(self.critic.parameters()),
            "rater": self.optimizer(self.rater.parameters(), lr=self.config.lr / 2),
            "generator": self.optimizer(self.network.parameters()),
        }

    def updates(self, batch: Batch, step: Step) -> Iterator[tuple[str, Loss]]:
        (_, real, valid), action, config = self.inputs_and_targets(batch), batch["action"], self.config
        opening, times = real[:, : config.given], config.critic_updates

        def seen(poses: Tensor) -> Tensor:
            return self.with_action(poses * valid, action)

        with torch.no_grad():  # the generator is fixed during the critic's updates, so one pass makes all fakes
            fakes = self.completed(opening.repeat(times, 1, 1), action.repeat(times)).chunk(times)
        for fake in fakes:
            yield "critic", self._critic_loss(seen(real), seen(fake))
        rated = self.rater(torch.cat([seen(real), seen(fakes[-1])])).chunk(2)
        yield "rater", (functional.softplus(-rated[0]) + functional.softplus(rated[1])).mean()
        for _ in range(config.generator_updates):
            fake = self.completed(opening, action)
            consistency, bone = self._plausibility(fake[:, config.given - 1 :])
            loss = -self.critic(seen(fake)).mean() + config.consistency * consistency + config.bone * bone
            yield "generator", {"loss": loss, "consistency": consistency, "bone": bone}

    def score(self, batches: Iterable[Batch], step: Step) -> None:
        """Keep the latest weights, since scores of a critic that keeps changing cannot be compared."""

    @torch.no_grad()
    def realism(self, motions: Iterable[Floats], fps: float, action: str) -> Floats:
        """(N,) the rater's probability that each (T, 29, 3) motion is a real clip of `action`."""
        poses = self.rows(as_motions(motions, fps), self.config.poses)["poses"].to(self.device)
        labels = torch.full((len(poses),), self.index_of(action), device=self.device)
        return self.rater(self.with_action(poses, labels)).sigmoid().cpu().numpy()

    def _critic_loss(self, real: Tensor, fake: Tensor) -> dict[str, Tensor]:
        share = torch.rand_like(real[:, :1, :1])
        mixed = (real + share * (fake - real)).requires_grad_()
        (slope,) = torch.autograd.grad(self.critic(mixed).sum(), mixed, create_graph=True)
        penalty = (slope[..., : self.channels].flatten(1).float().norm(dim=1) - 1).square().mean()
        scores = self.critic(torch.cat([real, fake])).chunk(2)
        distance = (scores[0] - scores[1]).mean()
        size = sum(weights.square().sum() for weights in self.critic.parameters() if weights.ndim > 1) / 2
        loss = -distance + self.config.penalty * penalty + self.config.critic_decay * size
        return {"loss": loss, "distance": distance}

    def _plausibility(self, poses: Tensor) -> tuple[Tensor, Tensor]:
        """How much the poses jump, and how much their bones change, from the last given one on."""
        steps = poses.diff(dim=1).float()
        joints = self.metres(poses)
        lengths = (picked(joints, self.lower, 2) - picked(joints, self.upper, 2)).norm(dim=-1)
        change = (lengths[:, 1:] - lengths[:, :1]).abs() / lengths[:, :1].clamp(min=0.01)
        return (steps.norm() / steps.shape[:2].numel()).clamp(min=1e-4), change.sum(-1).mean()
