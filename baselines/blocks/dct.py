"""The orthonormal type-II discrete cosine transform, as a matrix."""

import math

import torch
from torch import Tensor, nn


def dct_matrix(length: int, device: torch.device | None = None) -> Tensor:
    """(length, length), a row per coefficient. Its transpose is its inverse."""
    steps = torch.arange(length, device=device)
    phases = steps[:, None] * (2 * steps + 1) % (4 * length)  # in whole numbers, so that no precision is lost
    matrix = torch.cos(phases * (math.pi / 2 / length)) * math.sqrt(2 / length)
    matrix[0] /= math.sqrt(2)
    return matrix


class Dct(nn.Module):
    """Between `length` frames and their first `coefficients`, along the last axis."""

    matrix: Tensor

    def __init__(self, length: int, coefficients: int | None = None) -> None:
        super().__init__()
        self.register_buffer("matrix", dct_matrix(length)[:coefficients], persistent=False)

    def forward(self, frames: Tensor) -> Tensor:
        return exact_product(frames, self.matrix.T)

    def inverse(self, coefficients: Tensor) -> Tensor:
        return exact_product(coefficients, self.matrix)


def exact_product(left: Tensor, right: Tensor) -> Tensor:
    """Multiply matrices in single precision even under autocast, where bfloat16 would round a metre to 4 mm."""
    if not torch.amp.is_autocast_available(left.device.type):
        return left @ right
    if not torch.is_autocast_enabled(left.device.type):  # switching it off takes longer than a small product
        return left.float() @ right.float()
    with torch.autocast(left.device.type, enabled=False):
        return left.float() @ right.float()
