"""Dropout that draws a byte for each value. On a CPU, torch's own draws take a quarter of a graph network's step."""

import math

import torch
from torch import Tensor, nn

LEVELS = 256


def random_bytes(shape: torch.Size) -> Tensor:
    """Uniform bytes from the CPU's generator, eight to a draw."""
    count = math.prod(shape)
    return torch.empty(-(-count // 8), dtype=torch.int64).random_(-(2**63), None).view(torch.uint8)[:count].view(shape)


class Dropout(nn.Dropout):
    """On a CPU the share that is dropped is `p` to the nearest 256th, and the rest is scaled to match."""

    @property
    def cut(self) -> int:
        """Values whose byte is below this are dropped."""
        return min(round(self.p * LEVELS), LEVELS - 1)

    def forward(self, x: Tensor) -> Tensor:
        if not (self.training and self.cut and x.is_cpu) or torch.compiler.is_compiling():
            return super().forward(x)
        # Every order of the bytes is as good, so they take that of `x` in memory.
        kept = torch.empty_like(x)
        drawn = random_bytes(x.shape).as_strided(kept.shape, kept.stride())
        return x * kept.copy_(drawn).sub_(self.cut - 1).clamp_(0, 1).mul_(LEVELS / (LEVELS - self.cut))
