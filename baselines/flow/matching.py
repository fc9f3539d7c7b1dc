"""Flow matching on what a ridge regression leaves unexplained, in its principal components.

With data y and noise n, both of unit variance in each component, the state is z = y sin a + n cos a, and the network
predicts dz/da. That is zero for Gaussian data, so a few sampling steps lose no variance. The angle a of a component
grows with its spread, as if the same noise were added to all: the large movements are decided first.
"""

import math
from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.nn import functional

from ..blocks.dct import exact_product

# Computes features of the current (draws, N, components) estimate, such as the obstacles along its path.
Probe = Callable[[Tensor], Tensor]

_TIME_FREQUENCIES = 8
_RIDGE = 3e-3
_LEAST_DEVIATION = 0.02  # so that an input that hardly varies in training is not amplified on other data


class GatedBlock(nn.Module):
    """A gated residual layer."""

    def __init__(self, width: int, dropout: float) -> None:
        super().__init__()
        self.up, self.down = nn.Linear(width, 2 * width), nn.Linear(width, width)
        self.dropout = nn.Dropout(dropout)

    def forward(self, hidden: Tensor) -> Tensor:
        gate, value = self.up(functional.layer_norm(hidden, hidden.shape[-1:])).chunk(2, -1)
        return hidden + self.down(self.dropout(functional.silu(gate) * value))


class Flow(nn.Module):
    """A distribution over `outputs` values, given `inputs` features of motion and `encoded` features of context."""

    input_mean: Tensor
    input_deviation: Tensor
    output_mean: Tensor
    line: Tensor  # (inputs, outputs), the ridge regression's weights
    basis: Tensor  # (outputs, components), orthonormal
    deviation: Tensor  # (components,)

    def __init__(
        self,
        inputs: int,
        encoded: int,
        probed: int,
        outputs: int,
        components: int,
        width: int,
        depth: int,
        dropout: float = 0.0,
    ) -> None:
        super().__init__()
        self.components = components = min(components, outputs)
        self.see, self.sense = nn.Linear(inputs, width), nn.Linear(encoded, width, bias=False) if encoded else None
        self.think = nn.Sequential(nn.SiLU(), nn.Dropout(dropout), nn.Linear(width, width))
        self.take = nn.Linear(components + 2 * _TIME_FREQUENCIES + probed, width)
        self.blocks = nn.Sequential(*(GatedBlock(width, dropout) for _ in range(depth)))
        self.give = nn.Linear(width, 2 * components)
        nn.init.zeros_(self.give.weight)
        nn.init.zeros_(self.give.bias)
        for name, value in {
            "input_mean": torch.zeros(inputs),
            "input_deviation": torch.ones(inputs),
            "output_mean": torch.zeros(outputs),
            "line": torch.zeros(inputs, outputs),
            "basis": torch.eye(outputs, components),
            "deviation": torch.ones(components),
        }.items():
            self.register_buffer(name, value)

    def fit(self, inputs: Tensor, outputs: Tensor) -> None:
        """Set the linear part from (N, inputs) and (N, outputs) examples."""
        self.input_mean.copy_(inputs.mean(0))
        self.input_deviation.copy_(inputs.std(0, correction=0).clamp(min=_LEAST_DEVIATION))
        self.output_mean.copy_(outputs.mean(0))
        x, y, (count, size) = self.standardised(inputs), outputs - self.output_mean, inputs.shape
        gram = (x.T @ x).double() / count + (_RIDGE + size / count / 10) * torch.eye(size)
        self.line.copy_(torch.linalg.solve(gram, (x.T @ y).double() / count))
        rest = y - x @ self.line
        variances, directions = torch.linalg.eigh((rest.T @ rest).double() / count)
        self.basis.copy_(directions[:, -self.components :])
        self.deviation.copy_(variances[-self.components :].clamp(min=1e-6 * float(variances[-1]) + 1e-12).sqrt())

    def standardised(self, inputs: Tensor) -> Tensor:
        return (inputs - self.input_mean) / self.input_deviation

    def expected(self, inputs: Tensor) -> Tensor:
        """The regression's outputs for standardised inputs."""
        return exact_product(inputs, self.line) + self.output_mean

    def encode(self, outputs: Tensor, expected: Tensor) -> Tensor:
        return exact_product(outputs - expected, self.basis) / self.deviation

    def decode(self, components: Tensor, expected: Tensor) -> Tensor:
        return expected + exact_product(components * self.deviation, self.basis.T)

    def loss(self, inputs: Tensor, encoded: Tensor, target: Tensor, draws: int, probe: Probe | None = None) -> Tensor:
        """(N,) losses for standardised inputs and the target's components. An untrained network scores about 1."""
        noise = torch.randn(draws, *target.shape, device=target.device)
        time = torch.sigmoid(1.3 * torch.randn_like(noise[..., :1]))
        sin, cos = (angle := self._angle(time)).sin(), angle.cos()
        velocity = self._velocity(sin * target + cos * noise, _clock(time), sin, self._context(inputs, encoded), probe)
        errors = (velocity - (cos * target - sin * noise)).square().mean(0)
        return (errors * self.deviation).sum(-1) / self.deviation.sum()

    def sample(self, inputs: Tensor, encoded: Tensor, steps: int, noise: Tensor, probe: Probe | None = None) -> Tensor:
        """The (draws, N, components) samples that this noise leads to."""
        context, state = self._context(inputs, encoded), noise
        times = torch.linspace(0, 1, steps + 1, device=inputs.device)[:, None, None] ** 2
        angles = self._angle(times)
        for clock, sin, turn in zip(_clock(times), angles.sin(), angles.diff(dim=0)):
            state = state + turn * self._velocity(state, clock.expand(*state.shape[:2], -1), sin, context, probe)
        return state

    def _angle(self, time: Tensor) -> Tensor:
        return torch.atan2(time * self.deviation / self.deviation.square().mean().sqrt(), 1 - time)

    def _context(self, inputs: Tensor, encoded: Tensor) -> Tensor:
        return self.think(self.see(inputs) if self.sense is None else self.see(inputs) + self.sense(encoded))

    def _velocity(self, state: Tensor, clock: Tensor, sin: Tensor, context: Tensor, probe: Probe | None) -> Tensor:
        features = [state, clock, *([probe(state * sin)] if probe else [])]
        hidden = self.blocks((self.take(torch.cat(features, -1)) + context).float())
        # The gain narrows or widens each component's distribution, the main difference between resting and moving.
        shift, gain = self.give(functional.layer_norm(hidden, hidden.shape[-1:])).float().chunk(2, -1)
        return shift + gain * state


def _clock(time: Tensor) -> Tensor:
    """Features of (..., 1) times."""
    phases = time.sqrt() * (math.pi / 2) * torch.arange(1, _TIME_FREQUENCIES + 1, device=time.device)
    return torch.cat([phases.sin(), phases.cos()], -1)
