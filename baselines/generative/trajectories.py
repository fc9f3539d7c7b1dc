"""A person's trajectory on the floor, its encodings as channels, and gap filling. Poses are (..., T, J, 3)."""

import math
from typing import NamedTuple, Protocol

import torch
from torch import Tensor
from torch.nn import functional

from hik.motion import denormalize, hip_frame, normalize

from ..blocks.frames import running_max, turned


class Trajectory(NamedTuple):
    """Frames of reference over time, for `normalize` and `denormalize`."""

    origin: Tensor  # (..., T, 3), on the floor
    heading: Tensor  # (..., T)

    @staticmethod
    def of(joints: Tensor) -> "Trajectory":
        return Trajectory(*hip_frame(joints))

    def part(self, start: int, stop: int | None = None) -> "Trajectory":
        return Trajectory(self.origin[..., start:stop, :], self.heading[..., start:stop])

    def at(self, frame: int) -> "Trajectory":
        """One frame, which broadcasts over time."""
        return self.part(frame, frame + 1)

    def unsqueeze(self, axis: int) -> "Trajectory":
        return Trajectory(self.origin.unsqueeze(axis), self.heading.unsqueeze(axis))

    def seen_from(self, other: "Trajectory") -> "Trajectory":
        return Trajectory(normalize(self.origin, *other), self.heading - other.heading)

    def placed_at(self, other: "Trajectory") -> "Trajectory":
        """Undo `seen_from`."""
        return Trajectory(denormalize(self.origin, *other), self.heading + other.heading)

    def steps(self) -> "Trajectory":
        """Each frame after the first, seen from the one before."""
        return self.part(1).seen_from(self.part(0, -1))


class RootEncoding(Protocol):
    """Channels for a path that is at the origin in frame `anchor`."""

    width: int

    def encode(self, path: Trajectory) -> Tensor: ...

    def decode(self, channels: Tensor, anchor: int) -> Trajectory: ...


class AbsoluteRoot:
    """As in Social Diffusion: the position and the unit hip direction, each with a zero for its height."""

    width = 6

    def encode(self, path: Trajectory) -> Tensor:
        direction = torch.stack([path.heading.cos(), path.heading.sin()], -1)
        return torch.cat([path.origin, functional.pad(direction, (0, 1))], -1)

    def decode(self, channels: Tensor, anchor: int) -> Trajectory:
        return Trajectory(functional.pad(channels[..., :2], (0, 1)), torch.atan2(channels[..., 4], channels[..., 3]))


class RelativeRoot:
    """Each frame's step and turn, seen from the frame before.

    Walking then looks the same wherever and in whichever direction it happens, so a small network learns it sooner.
    """

    width = 3

    def encode(self, path: Trajectory) -> Tensor:
        step = path.steps()
        channels = torch.cat([step.origin[..., :2], wrapped(step.heading)[..., None]], -1)
        return torch.cat([channels[..., :1, :], channels], -2)

    def decode(self, channels: Tensor, anchor: int) -> Trajectory:
        heading = channels[..., 2].cumsum(-1)
        moves = turned(functional.pad(channels[..., :2], (0, 1)), heading - channels[..., 2])
        path = Trajectory(moves.cumsum(-2), heading)
        return path.seen_from(path.at(anchor))


class FixedRoot:
    """No channels: every pose is in the frame of the anchor, and carries the path itself."""

    width = 0

    def encode(self, path: Trajectory) -> Tensor:
        return path.origin[..., :0]

    def decode(self, channels: Tensor, anchor: int) -> Trajectory:
        return Trajectory(channels.new_zeros(*channels.shape[:-1], 3), channels.new_zeros(channels.shape[:-1]))


ROOTS: dict[str, RootEncoding] = {"places": AbsoluteRoot(), "steps": RelativeRoot(), "fixed": FixedRoot()}


def wrapped(angle: Tensor) -> Tensor:
    return (angle + math.pi) % math.tau - math.pi


def nearest_known(known: Tensor) -> tuple[Tensor, Tensor]:
    """For each frame of (..., T, J), the last known one up to it and the first from it on.

    Where one side has none it takes the other's, and where neither has, both are the frame itself.
    """
    count = known.shape[-2]
    frames = torch.arange(count, device=known.device)[:, None]
    before = running_max(torch.where(known, frames, -1), -2)
    after = -running_max(-torch.where(known, frames, count).flip(-2), -2).flip(-2)
    before = torch.where(before >= 0, before, torch.where(after < count, after, frames))
    return before, torch.where(after < count, after, before)


def held(poses: Tensor, known: Tensor) -> Tensor:
    """Each joint repeats its last known position, or else its first, where `known` (..., T, J) is false."""
    return poses.gather(-3, nearest_known(known)[0][..., None].expand_as(poses))


def interpolated(poses: Tensor, known: Tensor) -> Tensor:
    """As `held`, but along a straight line between the known positions on either side."""
    before, after = nearest_known(known)
    frames = torch.arange(known.shape[-2], device=known.device)[:, None]
    start, stop = (poses.gather(-3, end[..., None].expand_as(poses)) for end in (before, after))
    return torch.lerp(start, stop, ((frames - before) / (after - before).clamp(min=1))[..., None].to(poses))


def in_between(keyframes: Tensor, spacing: int, velocity: Tensor) -> Tensor:
    """The frames after the first keyframe, on a cubic spline that sets out at `velocity` (..., J, 3) a frame."""
    (slopes,) = torch.gradient(keyframes, dim=-3)
    slopes = torch.cat([spacing * velocity[..., None, :, :], slopes[..., 1:, :, :]], -3)
    start, stop, leaving, arriving = (
        values[..., part, None, :, :] for values in (keyframes, slopes) for part in (slice(-1), slice(1, None))
    )
    s = (torch.arange(1, spacing + 1, device=keyframes.device) / spacing)[:, None, None]
    frames = start + s * s * (3 - 2 * s) * (stop - start) + s * (1 - s) * ((1 - s) * leaving - s * arriving)
    return frames.flatten(-4, -3)
