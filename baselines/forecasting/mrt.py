"""MRT: Wang et al., "Multi-Person 3D Motion Prediction with Multi-Range Transformers", NeurIPS 2021.

Where `paper` departs from the paper:

- The discriminator's real examples are the batch's own futures, and not other windows. It sees no past, so the expected
  gradient is the same.
- People come and go, so absent ones are masked. For any horizon, a history grows to the longest of training, and then
  slides.
- It does not take `body`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import torch
from torch import Tensor, nn

from ..blocks.dct import dct_matrix, exact_product
from ..blocks.frames import fill_absent
from ..blocks.losses import joint_loss, masked_mean
from ..blocks.transformers import TransformerStack, with_positions
from ..training.batches import Batch
from ..training.config import added
from ..training.model import Facts, Loss, Step
from .poses import LONG_RUN, SHORT_RUN, VALIDATED, PoseConfig, PoseForecaster


@dataclass(frozen=True)
class MrtConfig(PoseConfig):
    observe: int = 15
    predict: int = 45
    fps: float | None = 15
    epochs: float = 100
    lr: float = 3e-4
    validation: float = 0.0
    validations: int = 50

    chunk: int = 15  # frames that one pass predicts
    width: int = 128
    layers: int = 3
    heads: int = 8
    head_size: int = 64
    feed_forward: int = 1024
    hidden: int = 512  # of the head
    dropout: float = 0.2
    attention_dropout: float = 0.1
    discriminator_layers: int = 3
    discriminator_head_size: int = 32
    discriminator_feed_forward: int = 256
    adversarial: float = 5e-4  # the weight of the adversarial loss
    scale: float = 1.0  # the network's units of displacement to a metre
    # The authors' DCT runs over the coordinates and is not normalised. Ours runs over time and is orthonormal.
    dct: Literal["coordinates", "time"] = added("coordinates", before="time")
    discriminator_input_dropout: float = added(0.2, before=0.0)
    objective: Literal["displacements", "positions"] = "displacements"  # their squared error, or their distance
    social: bool = True  # without it each person is forecast alone, in their own frame


class Generator(nn.Module):
    """From everybody's poses (B, P, T, D) to each one's next displacements (B, P, chunk, D)."""

    across: Tensor
    back: Tensor

    def __init__(self, channels: int, config: MrtConfig) -> None:
        super().__init__()
        self.scale, self.over_time, width = config.scale, config.dct == "time", config.width
        # The transform 2 sum(x cos), whose inverse is the orthonormal one's after dividing by these.
        gains = torch.tensor([2 * channels**0.5, *[(2 * channels) ** 0.5] * (channels - 1)])[:, None]
        self.register_buffer("across", dct_matrix(channels) * gains, persistent=False)
        self.register_buffer("back", dct_matrix(channels) / gains, persistent=False)
        sizes = config.layers, width, config.heads, config.head_size, config.feed_forward
        self.local_encoder, self.global_encoder, self.decoder = (
            TransformerStack(*sizes, config.dropout, config.attention_dropout) for _ in range(3)
        )
        self.local_embedding, self.global_embedding = nn.Linear(channels, width), nn.Linear(channels, width)
        self.dropout = nn.Dropout(config.dropout)
        self.head = nn.Sequential(
            nn.Linear(width, config.hidden),
            nn.Linear(config.hidden, config.chunk * width),
            nn.Unflatten(-1, (config.chunk, width)),
            nn.Linear(width, channels),
        )
        for parameter in self.parameters():
            if parameter.ndim > 1:
                nn.init.xavier_uniform_(parameter)

    def forward(self, poses: Tensor, present: Tensor) -> Tensor:
        count, persons, frames, _ = poses.shape
        steps = poses.diff(dim=2).flatten(0, 1) * self.scale
        if self.over_time:
            steps = exact_product(dct_matrix(frames - 1, poses.device), steps)
        else:
            steps = exact_product(steps, self.across.T)
        own = self.local_encoder(self.dropout(with_positions(self.local_embedding(steps))))

        embedded, there = self.global_embedding(poses), present.flatten(1)
        shared = self.global_encoder(self.dropout(with_positions(embedded)).flatten(1, 2), there)
        nearness = (poses.flatten(1, 2)[:, None] - poses[:, :, -1:]).square().mean(-1, keepdim=True).neg().exp()
        memory = torch.cat([own, (shared[:, None] + nearness).flatten(0, 1)], 1)
        visible = nn.functional.pad(there[:, None].expand(-1, persons, -1).flatten(0, 1), (frames - 1, 0), value=True)

        coefficients = self.head(self.decoder(embedded[:, :, -1:].flatten(0, 1), visible, memory)[:, 0])
        if self.over_time:
            displacements = exact_product(dct_matrix(coefficients.shape[1], poses.device).T, coefficients)
        else:
            displacements = exact_product(coefficients, self.back)
        return displacements.unflatten(0, (count, persons)) / self.scale


class Discriminator(nn.Module):
    """A score for each frame of one person's motion (N, T, D)."""

    def __init__(self, channels: int, config: MrtConfig) -> None:
        super().__init__()
        sizes = config.heads, config.discriminator_head_size, config.discriminator_feed_forward
        self.encoder = TransformerStack(
            config.discriminator_layers, channels, *sizes, config.dropout, config.attention_dropout
        )
        self.dropout, self.score = nn.Dropout(config.discriminator_input_dropout), nn.Linear(channels, 1)

    def forward(self, motion: Tensor, present: Tensor) -> Tensor:
        return self.score(self.encoder(self.dropout(with_positions(motion)), present))[..., 0]


_QUICK = {"dct": "time", "discriminator_input_dropout": 0}


class Mrt(PoseForecaster):
    """Transformers over one person's motion and over everybody's poses, with a discriminator (multi-person)."""

    config: MrtConfig
    forms = ("joints", "points", "angles")
    any_past = True
    presets: ClassVar = {
        "cpu": SHORT_RUN
        | _QUICK
        | {"fps": 25, "observe": 10, "chunk": 10, "width": 64, "layers": 1, "heads": 4, "head_size": 16}
        | {"feed_forward": 128, "hidden": 128, "dropout": 0, "attention_dropout": 0, "discriminator_layers": 1}
        | {"discriminator_head_size": 8, "discriminator_feed_forward": 32, "scale": 50, "steps": 2000, "lr": 2e-3},
        "laptop": LONG_RUN
        | VALIDATED
        | _QUICK
        | {"predict": 45, "chunk": 45, "width": 64, "layers": 2, "heads": 4, "head_size": 16, "feed_forward": 128}
        | {"hidden": 64, "dropout": 0.1, "attention_dropout": 0, "discriminator_layers": 1, "adversarial": 0}
        | {"objective": "positions", "social": False, "scale": 30, "augment": ("mirror", "speed", "noise")}
        | {"optimizer": "adamw", "weight_decay": 0.05, "steps": 8000, "lr": 2e-3}
        | {"hold_out": "scenes", "validations": 16},
        "tiny": VALIDATED
        | _QUICK
        | {"fps": 25, "observe": 6, "predict": 4, "chunk": 2, "width": 16, "layers": 1, "heads": 2}
        | {"head_size": 4, "feed_forward": 16, "hidden": 16, "discriminator_layers": 1, "scale": 50}
        | {"discriminator_feed_forward": 8, "batch_size": 8, "steps": 20, "lr": 5e-3, "validations": 2},
    }

    def __init__(self, config: MrtConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.generator, self.discriminator = Generator(self.channels, config), Discriminator(self.channels, config)

    @classmethod
    def window_options(cls, config: Any) -> dict[str, Any]:
        return super().window_options(config) | {"persons": "all" if config.social else "one"}

    def optimizers(self, phase: str) -> dict[str, torch.optim.Optimizer]:
        parts = {"main": self.generator, "discriminator": self.discriminator}
        return {name: self.optimizer(part.parameters()) for name, part in parts.items()}

    def displacements(self, poses: Tensor, present: Tensor) -> Tensor:
        """(B, chunk, P, D) after a history (B, T, P, D) that is filled where not `present`."""
        if poses.shape[1] == 1:
            poses, present = poses.expand(-1, 2, -1, -1), present.expand(-1, 2, -1)
        return self.generator(poses.transpose(1, 2), present.transpose(1, 2)).transpose(1, 2)

    def future(self, past: Tensor, predict: int, batch: Batch) -> Tensor:
        """The history grows to the longest one of training, and then slides."""
        if "past_present" not in batch:
            return self.future(past[:, :, None], predict, self.schema.as_group(batch))[:, :, 0]
        config, present = self.config, batch["past_present"]
        longest = config.observe + (config.predict - 1) // config.chunk * config.chunk
        poses, staying = _filled(past, present), present[:, -1:].expand(-1, config.chunk, -1)
        while poses.shape[1] < past.shape[1] + predict:
            ahead = poses[:, -1:] + self.displacements(poses[:, -longest:], present[:, -longest:]).cumsum(1)
            poses, present = torch.cat([poses, ahead], 1), torch.cat([present, staying], 1)
        return poses[:, past.shape[1] :][:, :predict]

    def updates(self, batch: Batch, step: Step) -> Iterator[tuple[str, Loss]]:
        batch = batch if "past_present" in batch else self.schema.as_group(batch)
        config, (poses, counted) = self.config, self.truth(batch, self.observe)
        present, mask = torch.cat([batch["past_present"], batch["future_present"]], 1), self.per_channel(counted)
        poses = _filled(self.vectors(poses), present)
        starts = range(config.observe, poses.shape[1], config.chunk)
        passes = [self.displacements(poses[:, :start], present[:, :start]) for start in starts]
        predicted, last = torch.cat(passes, 1)[:, : config.predict], config.observe - 1
        if config.objective == "positions":
            reached = [poses[:, start - 1 : start] + steps.cumsum(1) for start, steps in zip(starts, passes)]
            both = self.poses(torch.cat(reached, 1)[:, : config.predict]), self.poses(poses[:, last + 1 :])
            reconstruction = joint_loss(*both, counted[:, last + 1 :])
        else:
            error = ((predicted - poses[:, last:].diff(dim=1)) * config.scale).square()
            reconstruction = masked_mean(error, mask[:, last:-1] & mask[:, last + 1 :])
        if step.number % 2 or not config.adversarial:
            yield "main", {"loss": reconstruction, "reconstruction": reconstruction}
            return

        fake = poses[:, last : last + 1] + predicted.cumsum(1)
        real = torch.where(mask[:, last + 1 :], poses[:, last + 1 :], fake.detach())
        fake, real, there = (x.transpose(1, 2).flatten(0, 1) for x in (fake, real, batch["future_present"]))

        def miss(motion: Tensor, label: float) -> Tensor:
            return masked_mean((self.discriminator(motion, there) - label).square(), there)

        yield "main", {"loss": reconstruction + config.adversarial * miss(fake, 1), "reconstruction": reconstruction}
        yield "discriminator", miss(real, 1) + miss(fake.detach(), 0)


def _filled(poses: Tensor, present: Tensor) -> Tensor:
    return fill_absent(torch.where(present[..., None], poses, 0), present)
