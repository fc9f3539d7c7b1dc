"""The cosine noise schedule and its samplers, for networks that predict the clean sequence."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate, pairwise
from operator import mul
from typing import Any, Literal

import torch
from torch import Tensor, nn

from hik.errors import ArgumentError

from ..training.batches import Batch
from ..training.config import Config

Objective = Literal["absolute", "squared"]
Sampler = Literal["ddpm", "ddim"]

# What the `cpu` presets of all the diffusion models share: a short run at a high rate, and few sampling steps.
QUICK: dict[str, Any] = {
    **{"optimizer": "adamw", "lr": 3e-3, "betas": (0.9, 0.99), "weight_decay": 0.01, "clip": 1.0},
    **{"schedule": "cosine", "decay": 0.02, "warmup": 0.03, "average": 0.99, "average_every": 5},
    **{"objective": "squared", "sampler": "ddim", "sampling_steps": 10, "validations": 4, "validation_size": 128},
}
# What the `laptop` presets add: the path weighs more, and a jittery past is not taken for movement.
LONGER: dict[str, Any] = {"root_gain": 6.0, "augment": ("mirror", "speed", "noise"), "validation": 0}


@dataclass(frozen=True)
class DiffusionConfig(Config):
    noise_levels: int = 1000
    sampler: Sampler = "ddpm"
    sampling_steps: int = 1000
    spacing: float = 1.0  # above 1, the sampler's steps crowd towards little noise, where small movements are made
    # The samplers need the mean of the possible futures. The absolute error trains their median, which stands still.
    objective: Objective = "absolute"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_positive("spacing")
        if not 1 <= self.sampling_steps <= self.noise_levels:
            raise ArgumentError(
                f"sampling_steps must be from 1 to noise_levels ({self.noise_levels}), not {self.sampling_steps}."
            )


def cosine_schedule(levels: int, offset: float = 0.008, largest_beta: float = 0.999) -> list[float]:
    """The share of the signal's variance that is left at each noise level (alpha bar)."""
    curve = [math.cos((n / levels + offset) / (1 + offset) * math.pi / 2) ** 2 for n in range(levels + 1)]
    return list(accumulate((max(after / before, 1 - largest_beta) for before, after in pairwise(curve)), mul))


class Diffusion(nn.Module):
    """Noising for training, and sampling in some or all of the noise levels.

    "ddpm" at every level is the ancestral sampler with the posterior's mean and variance. "ddim" draws noise only
    once, and needs far fewer steps.
    """

    kept: Tensor

    def __init__(self, config: DiffusionConfig) -> None:
        super().__init__()
        levels, steps = config.noise_levels, config.sampling_steps
        self.schedule, self.ancestral = cosine_schedule(levels), config.sampler == "ddpm"
        stretched = (levels * n * (n / steps) ** (config.spacing - 1) / steps for n in range(steps, 0, -1))
        self.visited = list(dict.fromkeys(max(round(level) - 1, 0) for level in stretched))
        self.squared = config.objective == "squared"
        self.register_buffer("kept", torch.tensor(self.schedule), persistent=False)

    def penalty(self, error: Tensor) -> Tensor:
        """The elementwise loss of an error: its square or its absolute value."""
        return error.square() if self.squared else error.abs()

    def draw_levels(self, count: int) -> Tensor:
        """Uniform levels, spread evenly over the batch, which steadies the gradients of small batches."""
        device = self.kept.device
        shares = (torch.arange(count, device=device) / count + torch.rand((), device=device)) % 1
        return (shares * len(self.schedule)).long().clamp(max=len(self.schedule) - 1)

    def noised(self, clean: Tensor, level: Tensor, noise: Tensor | None = None) -> Tensor:
        """`clean` (B, ...) at the levels (B,)."""
        kept = self._kept(level, clean)
        return kept.sqrt() * clean + (1 - kept).sqrt() * (torch.randn_like(clean) if noise is None else noise)

    def less(self, noisy: Tensor, level: Tensor, part: Tensor) -> Tensor:
        """What `noisy` would be with the same noise, had this `part` been subtracted from the clean sample."""
        return noisy - self._kept(level, part).sqrt() * part

    def denoised(self, noisy: Tensor, level: Tensor, prior: Tensor, output: Tensor) -> Tensor:
        """The mean of the clean sample given `noisy`, if a network's `output` (..., 2C) is a Gaussian around `prior`.

        With little noise this is `noisy` itself. A narrow network cannot pass that through its layers, and its
        samples would drift a little at every step.
        """
        offset, gate = output.to(prior.dtype).chunk(2, -1)
        deviation, kept = gate.sigmoid(), self._kept(level, noisy)
        mean, variance = prior + deviation * offset, deviation.square()
        return mean + variance * kept.sqrt() / (variance * kept + 1 - kept) * self.less(noisy, level, mean)

    def _kept(self, level: Tensor, like: Tensor) -> Tensor:
        return self.kept[level].view(-1, *(1,) * (like.ndim - 1))

    def sample(
        self,
        denoise: Callable[[Tensor, Tensor], Tensor],
        draw: Callable[[], Tensor],
        guide: Callable[[Tensor], Tensor] | None = None,
    ) -> Tensor:
        """Run from pure noise to a clean sample.

        Args:
            denoise: takes a noisy sample (B, ...) and its levels (B,) to an estimate of the clean one.
            draw: gives standard normal noise of the sample's shape.
            guide: corrects each estimate. The noise is inferred from the uncorrected one, so that the correction
                carries into the next step in full.
        """
        x = draw()
        for level, next_kept in zip(self.visited, [*(self.schedule[level] for level in self.visited[1:]), 1.0]):
            estimate = denoise(x, torch.full((len(x),), level, device=x.device)).to(x.dtype)
            kept = self.schedule[level]
            noise = (x - math.sqrt(kept) * estimate) / math.sqrt(1 - kept)
            variance = self.ancestral * (1 - next_kept) / (1 - kept) * (1 - kept / next_kept)
            x = math.sqrt(next_kept) * (guide(estimate) if guide else estimate)
            x = x + math.sqrt(max(1 - next_kept - variance, 0)) * noise
            if variance:
                x = x + math.sqrt(variance) * draw()
        return x


def per_person_noise(batch: Batch, *shape: int) -> Callable[[], Tensor]:
    """A source of (B, P, *shape) noise in which a person's share does not depend on their slot, or on padding.

    People are ranked by the heights of their joints in the last pose, which no move on the floor changes, and
    then by id.
    """
    past, present, person_id = batch["past"], batch["past_present"][:, -1], batch.get("person_id")
    device, (windows, persons) = past.device, present.shape
    heights = torch.where(present, past[:, -1, :, :, 2].sum(-1), math.inf)
    order = torch.arange(persons, device=device).expand_as(present) if person_id is None else person_id.argsort(1)
    rank = order.gather(1, heights.gather(1, order).argsort(dim=1, stable=True)).argsort(1)
    seed = int(torch.randint(2**62, ()))
    generators = [torch.Generator(device).manual_seed(seed + n) for n in range(persons)]

    def draw() -> Tensor:
        noise = torch.stack([torch.randn(windows, *shape, generator=one, device=device) for one in generators], 1)
        return noise[torch.arange(windows, device=device)[:, None], rank]

    return draw
