"""An LSTM that runs under mixed precision on every processor."""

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
