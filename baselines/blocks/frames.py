"""Turning a batch's vectors, and bridging the frames in which a person is absent."""

import torch
from torch import Tensor

from hik.motion import denormalize


def turned(vectors: Tensor, angle: Tensor) -> Tensor:
    """Vectors (*B, ..., 3) turned about z by `angle` (*B)."""
    return denormalize(vectors, angle.new_zeros(*angle.shape, 3), angle)


def fill_absent(poses: Tensor, present: Tensor) -> Tensor:
    """(B, T, ...) poses whose frames not `present` (B, T[, P]) repeat the present one before, or else the first."""
    frames = torch.arange(poses.shape[1], device=poses.device).reshape(-1, *(1,) * (present.ndim - 2))
    source = running_max(torch.where(present, frames, present.int().argmax(1, keepdim=True)), 1)
    return poses.gather(1, source.reshape(*source.shape, *(1,) * (poses.ndim - present.ndim)).expand_as(poses))


def running_max(values: Tensor, axis: int) -> Tensor:
    """`cummax` as a parallel prefix scan, since torch 2.4 lacks it on MPS."""
    values = values.movedim(axis, 0)
    for power in range((len(values) - 1).bit_length()):
        values = torch.cat([values[: 2**power], values[2**power :].maximum(values[: -(2**power)])])
    return values.movedim(0, axis)
