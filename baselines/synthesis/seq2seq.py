"""The sequence-to-sequence models that GloGen is compared with: plain, attention, variational, scheduled sampling."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import torch
from torch import Tensor, nn

from ..blocks.lstm import Lstm
from ..training.batches import Batch
from ..training.model import Facts, Step
from .generator import CPU, TINY, Generator, GeneratorConfig, squared_error

State = tuple[Tensor, Tensor]


@dataclass(frozen=True)
class Seq2SeqConfig(GeneratorConfig):
    epochs: float = 200
    clip: float | None = 5.0

    width: int = 512
    attention: bool = False
    latent: int = 0  # the size of z; above 0 the model is variational
    divergence: float = 1e-3  # the weight of z's Kullback-Leibler divergence
    scheduled: bool = False  # feed the decoder its own output, from never at the start to always at the end

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_positive("width", *(["latent"] if self.latent else []))
        self.require_share("divergence")


class Encoded(NamedTuple):
    memory: Tensor  # (B, given, width) all of the encoder's outputs
    state: State
    z: Tensor  # (B, 1, latent)
    divergence: Tensor


class Seq2Seq(Generator):
    """An LSTM encoder whose last state starts an LSTM decoder, trained on true previous poses."""

    config: Seq2SeqConfig
    presets: ClassVar = {"cpu": CPU | {"width": 128, "steps": 4000}, "tiny": TINY}

    def __init__(self, config: Seq2SeqConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.encoder = Lstm(self.inputs, config.width)
        self.decoder = Lstm(self.inputs + config.latent, config.width)
        self.query = nn.Linear(config.width, config.width, bias=False) if config.attention else None
        self.posterior = nn.Linear(config.width, 2 * config.latent) if config.latent else None
        self.out = nn.Linear((1 + config.attention) * config.width, self.channels)

    def following(self, given: Tensor, action: Tensor, count: int) -> Tensor:
        encoded = self._encode(given, action)
        poses, state = [given[:, -1:]], encoded.state
        for _ in range(count):
            pose, state = self._decode(poses[-1], action, encoded, state)
            poses.append(pose)
        return torch.cat(poses[1:], 1)

    def loss(self, batch: Batch, step: Step) -> dict[str, Tensor]:
        (fed, truth, valid), action, given = self.inputs_and_targets(batch), batch["action"], self.config.given
        if not self.training:  # weights are chosen by how they generate, with no true poses to lean on
            return {"loss": squared_error(self.following(fed[:, :given], action, fed.shape[1] - given), truth, valid)}
        encoded, previous = self._encode(fed[:, :given], action), fed[:, given - 1 : -1]
        if self.config.scheduled:
            predicted = self._scheduled(previous, action, encoded, step.progress)
        else:
            predicted = self._decode(previous, action, encoded, encoded.state)[0]
        error = squared_error(predicted, truth, valid)
        return {"loss": error + self.config.divergence * encoded.divergence, "error": error}

    def _encode(self, given: Tensor, action: Tensor) -> Encoded:
        memory, state = self.encoder(self.with_action(given, action))
        if self.posterior is None:
            return Encoded(memory, state, memory[:, -1:, :0], memory.new_zeros(()))
        mean, log_variance = self.posterior(memory[:, -1:]).chunk(2, -1)
        z = mean + (log_variance / 2).exp() * torch.randn_like(mean)
        return Encoded(memory, state, z, (mean**2 + log_variance.exp() - log_variance - 1).sum(-1).mean() / 2)

    def _decode(self, previous: Tensor, action: Tensor, encoded: Encoded, state: State) -> tuple[Tensor, State]:
        inputs = torch.cat([self.with_action(previous, action), encoded.z.expand(-1, previous.shape[1], -1)], -1)
        hidden, state = self.decoder(inputs, state)
        if self.query is not None:
            weights = (self.query(hidden) @ encoded.memory.mT).softmax(-1)
            hidden = torch.cat([hidden, weights @ encoded.memory], -1)
        return self.out(hidden), state

    def _scheduled(self, previous: Tensor, action: Tensor, encoded: Encoded, own_share: float) -> Tensor:
        poses, state = [previous[:, :1]], encoded.state
        for true in previous.split(1, 1):
            own = torch.rand_like(true[..., :1]) < own_share
            pose, state = self._decode(torch.where(own, poses[-1].detach(), true), action, encoded, state)
            poses.append(pose)
        return torch.cat(poses[1:], 1)


@dataclass(frozen=True)
class AttentionConfig(Seq2SeqConfig):
    attention: bool = True


class Attention(Seq2Seq):
    """seq2seq whose decoder attends to all of the encoder's states."""

    config: AttentionConfig


@dataclass(frozen=True)
class VariationalConfig(Seq2SeqConfig):
    latent: int = 32


class Variational(Seq2Seq):
    """seq2seq whose decoder is also fed a latent vector, drawn from what the encoder saw."""

    config: VariationalConfig


@dataclass(frozen=True)
class ScheduledConfig(Seq2SeqConfig):
    scheduled: bool = True


class Scheduled(Seq2Seq):
    """seq2seq with scheduled sampling: in training it is fed more and more of its own output."""

    config: ScheduledConfig
