"""Torch's LSTM made safe for mixed precision on any CPU, and an LSTM with peepholes."""

from typing import Any

import torch
from torch import Tensor, nn


class Lstm(nn.LSTM):
    """Over (B, T, channels).

    Torch picks oneDNN's kernel by the type of the input, and autocast lowers that type only afterwards, which fails
    on a processor without bfloat16 instructions. Lowering it first lets torch pick a kernel that exists.
    """

    def __init__(self, channels: int, width: int, layers: int = 1, *, bidirectional: bool = False) -> None:
        super().__init__(channels, width, layers, batch_first=True, bidirectional=bidirectional)

    def forward(self, x: Tensor, state: Any = None) -> Any:  # type: ignore[override]
        if x.is_cpu and torch.is_autocast_enabled("cpu"):
            x = x.to(torch.get_autocast_dtype("cpu"))
        return super().forward(x, state)


class PeepholeLstm(nn.Module):
    """One layer over (B, T, channels), whose three gates also see their own cell, each through one weight."""

    def __init__(self, channels: int, width: int) -> None:
        super().__init__()
        self.input, self.hidden = nn.Linear(channels, 4 * width), nn.Linear(width, 4 * width, bias=False)
        self.peepholes = nn.Parameter(torch.zeros(3, width))

    def forward(self, x: Tensor, state: tuple[Tensor, Tensor] | None = None) -> tuple[Tensor, tuple[Tensor, Tensor]]:
        hidden, cell = state or x.new_zeros(2, len(x), self.hidden.in_features)
        (on_write, on_keep, on_show), outputs = self.peepholes, []
        for driven in self.input(x).unbind(1):
            write, keep, new, show = (driven + self.hidden(hidden)).chunk(4, -1)
            cell = (keep + on_keep * cell).sigmoid() * cell + (write + on_write * cell).sigmoid() * new.tanh()
            hidden = (show + on_show * cell).sigmoid() * cell.tanh()
            outputs.append(hidden)
        return torch.stack(outputs, 1), (hidden, cell)
