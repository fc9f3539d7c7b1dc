"""What the long-term forecasters share: from a batch to standardised keyframes, and from those to a forecast.

Here time comes after the persons: poses are (B, [P,] K, J, 3) and features (B, [P,] K, channels), for K keyframes.
Angles are poses whose last axis is 1.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import torch
from torch import Tensor

from hik.errors import ArgumentError
from hik.motion import denormalize, normalize
from hik.protocols import Protocol
from hik.skeleton import COMMON

from ..blocks.constants import picked
from ..blocks.frames import fill_absent
from ..blocks.losses import recorded
from ..training.batches import Batch
from ..training.config import Config, added
from ..training.data import Part
from ..training.forecaster import Forecaster
from ..training.model import Facts
from .bones import with_bones_of, with_feet_in_place
from .trajectories import ROOTS, Trajectory, held, in_between

Root = Literal["places", "steps", "fixed"]
_HIPS = COMMON.indices("left_hip", "right_hip")
_SMALLEST_SCALE = 0.02  # metres or radians; dividing by less would blow up channels that hardly move
_RANGE = 3  # as in SAST, coordinates are mapped to [-3, 3]


@dataclass(frozen=True)
class KeyframeConfig(Config):
    keyframe: int = 1  # the network sees every n-th frame, and a spline gives those between
    root: Root = "places"
    root_gain: float = 1.0  # on the path's standardised channels, which are few beside the pose's
    rigid: bool = False  # give a forecast the bone lengths of the last observed pose
    keep_feet: bool = added(True, before=False)  # with `rigid`, leave the feet where they were forecast

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_positive("keyframe", "root_gain")
        if self.observe <= self.keyframe or self.predict < self.keyframe:
            raise ArgumentError(
                f"With keyframe = {self.keyframe}, observe must be above it and predict no less, not {self.observe} "
                f"and {self.predict}. Lower keyframe."
            )


class Keyframes(NamedTuple):
    """The keyframes of a batch: those of its past, and of its future if it has one."""

    features: Tensor  # what was not recorded repeats what came before
    recorded: Tensor  # like `features`: what a loss may count
    observed: int  # keyframes
    anchor: Trajectory  # (B, [P,] 1): each person at the last observed frame

    def prior(self, keyframes: int) -> Tensor:
        """The observed features, with the last repeated until there are so many."""
        return self.features[..., torch.arange(keyframes, device=self.features.device).clamp(max=self.observed - 1), :]

    def is_past(self, keyframes: int) -> Tensor:
        """(keyframes, 1) true for the observed keyframes."""
        return torch.arange(keyframes, device=self.features.device)[:, None] < self.observed


class KeyframeForecaster(Forecaster):
    """A subclass writes `loss` and `continued`."""

    config: KeyframeConfig
    stochastic = True
    centre: Tensor
    scale: Tensor
    modelled: Tensor

    def __init__(self, config: KeyframeConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.on_floor = config.representation == "joints"
        self.root = ROOTS[config.root if self.on_floor else "fixed"]
        self.coordinates = math.prod(facts["shape"][1:])
        measured = torch.tensor(facts["measured"]).repeat_interleave(self.coordinates)
        self.channels = self.root.width + len(measured)
        self.register_buffer("modelled", torch.cat([measured.new_ones(self.root.width), measured]), persistent=False)
        self.register_buffer("centre", torch.zeros(self.channels))
        self.register_buffer("scale", torch.ones(self.channels))

    @classmethod
    def protocol_settings(cls, config: Any, protocol: Protocol) -> dict[str, Any]:
        """A protocol whose horizon is under half of the preset's is trained for with that horizon."""
        needed = config.keyframe * math.ceil(protocol.predict / config.keyframe)
        shorter = {"predict": needed} if 2 * needed < config.predict else {}
        return super().protocol_settings(config, protocol) | shorter

    def prepare(self, data: Part) -> None:
        motion = self.encode(data.sample(512, **self.window_options(self.config)))
        values = torch.where(motion.recorded, motion.features, torch.nan).flatten(0, -2)
        if self.on_floor and self.config.root == "fixed":
            low, high = values.nan_to_num(math.inf).amin(0), values.nan_to_num(-math.inf).amax(0)
            centre, scale = (low + high) / 2, (high - low) / (2 * _RANGE)
        else:
            centre = values.nanmean(0)
            scale = (values - centre).square().nanmean(0).sqrt()
        self.centre.copy_(centre.nan_to_num(0))
        self.scale.copy_(scale.nan_to_num(1).clamp(min=_SMALLEST_SCALE))
        self.scale[: self.root.width] /= self.config.root_gain

    def continued(self, batch: Batch, motion: Keyframes, keyframes: int) -> Tensor:
        """The features of so many keyframes, of which the first `motion.observed` are the past's."""
        raise NotImplementedError

    def forecast(self, batch: Batch, predict: int) -> Tensor:
        config, past = self.config, self._past(batch)
        motion = self.encode(self.schema.without_future(batch))
        # Predict at least as many keyframes as in training, since a non-causal network depends on the length.
        ahead = max(math.ceil(predict / config.keyframe), config.predict // config.keyframe)
        future = self.decode(self.continued(batch, motion, motion.observed + ahead), motion)[..., -ahead:, :, :]
        last, velocity = past[..., -1:, :, :], past[..., -1, :, :] - past[..., -2, :, :]
        future = torch.where(self.modelled[self.root.width :].view(-1, self.coordinates), future, last)
        future = in_between(torch.cat([last, future], -3), config.keyframe, velocity)[..., :predict, :, :]
        if config.rigid and self.on_floor:
            rigid = with_bones_of(future, last, self.facts["measured"])
            future = with_feet_in_place(rigid, future, self.facts["measured"]) if config.keep_feet else rigid
        if "past_present" in batch:
            future = future * batch["past_present"][:, -1, :, None, None, None]
        return future.movedim(-3, 1).squeeze(-1)

    def encode(self, batch: Batch) -> Keyframes:
        spacing = self.config.keyframe
        first = (batch["past"].shape[1] - 1) % spacing
        poses, counted = self._past(batch)[..., first::spacing, :, :], recorded(batch, "past")[:, first::spacing]
        observed = poses.shape[-3]
        if "future" in batch:
            poses = torch.cat([poses, self._poses(batch["future"][:, spacing - 1 :: spacing])], -3)
            counted = torch.cat([counted, recorded(batch)[:, spacing - 1 :: spacing]], 1)
        counted = counted.movedim(1, -2)
        # Without its hips a pose has no frame of reference.
        placed = picked(counted, _HIPS, -1).all(-1, keepdim=True) if self.on_floor else counted.any(-1, keepdim=True)
        counted, is_past = counted & placed, torch.arange(poses.shape[-3], device=poses.device)[:, None] < observed
        poses = held(poses, placed | is_past)
        path = anchor = ROOTS["fixed"].decode(poses[..., 0, :], 0)
        local = poses
        if self.on_floor:
            path = Trajectory.of(poses)
            anchor = path.at(observed - 1)
            local = normalize(poses, *(path if self.root.width else anchor))
        local = held(local, counted | is_past)
        features = torch.cat([self.root.encode(path.seen_from(anchor)), local.flatten(-2)], -1)
        counted = torch.cat(
            [placed.repeat_interleave(self.root.width, -1), counted.repeat_interleave(self.coordinates, -1)], -1
        )
        return Keyframes((features - self.centre) / self.scale * self.modelled, counted, observed, anchor)

    def decode(self, features: Tensor, motion: Keyframes) -> Tensor:
        """Poses in the batch's frame."""
        local = (features * self.scale + self.centre)[..., self.root.width :].unflatten(-1, (-1, self.coordinates))
        return denormalize(local, *self.path(features, motion).placed_at(motion.anchor)) if self.on_floor else local

    def path(self, features: Tensor, motion: Keyframes) -> Trajectory:
        """The path that features describe, seen from each person's anchor."""
        root = slice(self.root.width)
        return self.root.decode(features[..., root] * self.scale[root] + self.centre[root], motion.observed - 1)

    def with_path(self, features: Tensor, path: Trajectory) -> Tensor:
        root = slice(self.root.width)
        channels = (self.root.encode(path) - self.centre[root]) / self.scale[root]
        return torch.cat([channels, features[..., root.stop :]], -1)

    def _past(self, batch: Batch) -> Tensor:
        past = batch["past"]
        return self._poses(fill_absent(past, batch["past_present"]) if "past_present" in batch else past)

    def _poses(self, values: Tensor) -> Tensor:
        return (values[..., None] if self.coordinates == 1 else values).movedim(1, -3)
