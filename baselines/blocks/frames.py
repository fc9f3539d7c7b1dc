"""Each person in a frame of reference of their own, in torch. `hik.motion` does the same for NumPy arrays."""

import torch
from torch import Tensor

from hik.skeleton import COMMON

_HIPS = COMMON.indices("left_hip", "right_hip")


def hip_frame(pose: Tensor) -> tuple[Tensor, Tensor]:
    """The origin (..., 3), on the floor under the hips, and the heading (...) of (..., 29, 3) poses."""
    left, right = (pose[..., hip, :2] for hip in _HIPS)
    across = right - left
    return torch.nn.functional.pad((left + right) / 2, (0, 1)), torch.atan2(across[..., 1], across[..., 0])


def to_local(points: Tensor, origin: Tensor, heading: Tensor) -> Tensor:
    """Points (*B, ..., 3) in the frames given by `origin` (*B, 3) and `heading` (*B)."""
    return turned(points - _spread(origin, heading, points), -heading)


def to_world(points: Tensor, origin: Tensor, heading: Tensor) -> Tensor:
    """Undo `to_local`."""
    return turned(points, heading) + _spread(origin, heading, points)


def turned(points: Tensor, angle: Tensor) -> Tensor:
    """Points (*B, ..., 3) turned about z by `angle` (*B)."""
    angle = angle.reshape(*angle.shape, *(1,) * (points.ndim - 1 - angle.ndim))
    x, y, z = points.unbind(-1)
    return torch.stack([angle.cos() * x - angle.sin() * y, angle.sin() * x + angle.cos() * y, z.expand_as(x)], -1)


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


def _spread(origin: Tensor, heading: Tensor, points: Tensor) -> Tensor:
    return origin.reshape(*heading.shape, *(1,) * (points.ndim - 1 - heading.ndim), 3)
