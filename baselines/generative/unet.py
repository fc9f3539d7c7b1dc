"""Social Diffusion's temporal U-Net, which scene-diffusion and the inpainter share. Sequences are (..., T, C)."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from hik.errors import ArgumentError

_SINUSOIDS = 64


def check_widths(widths: Sequence[int]) -> None:
    if len(widths) < 2 or min(widths) < 1:
        raise ArgumentError(f"widths must be two or more numbers above 0, such as 64,128, not {widths}.")


def sinusoids(values: Tensor, width: int) -> Tensor:
    """(..., width) positional encodings of (...) values."""
    rates = torch.exp(torch.arange(width // 2, device=values.device) * (-math.log(10_000) / (width // 2)))
    angles = values[..., None] * rates
    return torch.cat([angles.sin(), angles.cos()], -1)


class TemporalConv(nn.Linear):
    """A convolution over time that gives ceil(T / stride) frames. A causal one sees only the present and the past.

    It is a linear map of stacked frames, so that channels stay last for the normalisations and attention around it.
    """

    def __init__(
        self,
        inputs: int,
        outputs: int,
        kernel: int = 3,
        *,
        causal: bool,
        stride: int = 1,
        dilation: int = 1,
        bias: bool = True,
    ) -> None:
        super().__init__(inputs * kernel, outputs, bias)
        reach = (kernel - 1) * dilation
        self.stride, self.offsets = stride, range(0, reach + 1, dilation)
        self.padding = (0, 0, reach, 0) if causal else (0, 0, reach // 2, reach - reach // 2)

    def forward(self, input: Tensor) -> Tensor:
        padded, frames = functional.pad(input, self.padding), input.shape[-2]
        return super().forward(torch.cat([padded[..., n : n + frames : self.stride, :] for n in self.offsets], -1))


def doubled(x: Tensor, frames: int, causal: bool) -> Tensor:
    """Undo a stride of 2 by linear interpolation; the causal form lags by one frame instead of looking ahead."""
    if causal:
        pair = [(torch.cat([x[..., :1, :], x[..., :-1, :]], -2) + x) / 2, x]
    else:
        pair = [x, (x + torch.cat([x[..., 1:, :], x[..., -1:, :]], -2)) / 2]
    return torch.stack(pair, -2).flatten(-3, -2)[..., :frames, :]


class Block(nn.Module):
    """Two convolutions, scaled and shifted by the noise level's embedding, and a skip."""

    def __init__(self, inputs: int, outputs: int, embedding: int, causal: bool, dilation: int = 1) -> None:
        super().__init__()
        self.branch = nn.Sequential(
            TemporalConv(inputs, outputs, causal=causal, dilation=dilation),
            nn.SiLU(),
            nn.LayerNorm(outputs),
            TemporalConv(outputs, outputs, causal=causal, dilation=dilation),
        )
        self.modulation = nn.Sequential(nn.SiLU(), nn.Linear(embedding, 2 * outputs))
        self.skip = nn.Identity() if inputs == outputs else nn.Linear(inputs, outputs)

    def forward(self, x: Tensor, level: Tensor) -> Tensor:
        scale, shift = self.modulation(level)[..., None, :].chunk(2, -1)
        return self.skip(x) + torch.addcmul(shift, self.branch(x), 1 + scale)


class Down(nn.Module):
    def __init__(self, inputs: int, outputs: int, embedding: int, causal: bool, dilation: int = 1) -> None:
        super().__init__()
        self.halve = TemporalConv(inputs, outputs, causal=causal, stride=2)
        self.block = Block(outputs, outputs, embedding, causal, dilation)

    def forward(self, x: Tensor, level: Tensor) -> Tensor:
        return self.block(self.halve(x), level)


class Up(nn.Module):
    def __init__(self, inputs: int, outputs: int, embedding: int, causal: bool, dilation: int = 1) -> None:
        super().__init__()
        self.causal = causal
        self.convolve = TemporalConv(inputs, outputs, causal=causal)
        self.block = Block(outputs, outputs, embedding, causal, dilation)

    def forward(self, x: Tensor, level: Tensor, frames: int) -> Tensor:
        return self.block(doubled(self.convolve(x), frames, self.causal), level)


class UNet(nn.Module):
    """Any number of frames in, as many out. `widths` has the full rate's width, then one for each halving.

    With `dilated`, the blocks of the second, third ... halving are dilated by 2, 4 ...
    """

    def __init__(
        self, inputs: int, outputs: int, widths: Sequence[int], embedding: int, causal: bool, dilated: bool = False
    ) -> None:
        super().__init__()
        base, dilations = widths[0], [2**n if dilated else 1 for n in range(len(widths) - 1)]
        stages = list(zip(pairwise(widths), dilations))
        self.embedding = nn.Sequential(nn.Linear(_SINUSOIDS, embedding), nn.GELU(), nn.Linear(embedding, embedding))
        self.project = nn.Linear(inputs, base)
        self.downs = nn.ModuleList(Down(fine, coarse, embedding, causal, d) for (fine, coarse), d in stages)
        self.middle = Block(widths[-1], widths[-1], embedding, causal)
        self.ups = nn.ModuleList(Up(2 * coarse, fine, embedding, causal, d) for (fine, coarse), d in stages[::-1])
        self.last = Block(2 * base, base, embedding, causal)
        self.read_out = nn.Linear(base, outputs)

    def embed(self, level: Tensor) -> Tensor:
        return self.embedding(sinusoids(level, _SINUSOIDS))

    def encode(self, x: Tensor, level: Tensor) -> tuple[Tensor, list[Tensor]]:
        """The bottleneck, and the skips from the finest to the coarsest. `level` is embedded."""
        skips = [self.project(x)]
        for down in self.downs:
            skips.append(down(skips[-1], level))
        return self.middle(skips[-1], level), skips

    def decode(
        self, x: Tensor, skips: Sequence[Tensor], level: Tensor, after: Sequence[Callable[[Tensor], Tensor]] = ()
    ) -> Tensor:
        """`after` may have a function for each up stage, to be applied to its output."""
        for n, up in enumerate(self.ups):
            x = up(torch.cat([x, skips[-1 - n]], -1), level, skips[-2 - n].shape[-2])
            x = after[n](x) if after else x
        return self.read_out(self.last(torch.cat([x, skips[0]], -1), level))

    def forward(self, x: Tensor, level: Tensor) -> Tensor:
        embedded = self.embed(level)
        return self.decode(*self.encode(x, embedded), embedded)


def blended(output: Tensor, prior: Tensor) -> Tensor:
    """Mix a `prior` (..., C) into an `output` (..., 2C) that holds a proposal and a gate for each channel.

    A small network cannot carry a whole pose through its layers to the millimetre. With the gate it need not: a
    limb that rests keeps its prior, and the network's noise is scaled down with it.
    """
    proposal, gate = output.to(prior.dtype).chunk(2, -1)
    return torch.lerp(prior, proposal, gate.sigmoid())
