"""What the deterministic forecasters share: poses as flat vectors of the channels that they predict."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import torch
from torch import Tensor

from hik.arrays import Bools
from hik.errors import ArgumentError
from hik.motion import denormalize, hip_frame, normalize
from hik.protocols import H36M_COPIES, H36M_JOINTS, Protocol
from hik.skeleton import COMMON

from ..blocks.constants import picked
from ..blocks.kinematics import reposed
from ..blocks.losses import recorded
from ..blocks.rollout import roll_out
from ..training.batches import Batch
from ..training.config import Config
from ..training.data import Part
from ..training.forecaster import Forecaster
from ..training.model import Facts, joints_of

# What the `cpu` presets have in common.
SHORT_RUN: dict[str, Any] = {"predict": 10, "batch_size": 32, "schedule": "cosine", "decay": 0.01, "warmup": 0.02}
SHORT_RUN |= {"weight_decay": 0, "augment": (), "validations": 4, "validation_size": 384}
SHORT_RUN |= (VALIDATED := {"validation": 0.1, "keep": "best"})
# What the `laptop` presets have in common. Their settings are fixed, so they need no validation data.
LONG_RUN: dict[str, Any] = SHORT_RUN | {"validation": 0, "average": 0.995, "average_every": 4}
STILL = 1e-4  # a channel whose standard deviation is below this is constant
_BODY_JOINTS = [joint for joint in (*range(22), 0) for _ in range(3)]  # each parameter is valid if this joint is


@dataclass(frozen=True)
class PoseConfig(Config):
    y_up: bool = False  # the network sees positions with y up, as the authors' files have them


@dataclass(frozen=True)
class AnchoredConfig(PoseConfig):
    """Subtracts part of the last pose from the input, which speeds up short runs since motion is small beside it."""

    anchor: float = 0.0  # the share of the last observed pose that is taken off the input and added to the output


class PoseForecaster(Forecaster):
    """A forecaster over the J joints or angles that the training data measure, as vectors of D = `channels` values.

    A subclass writes `future`, from (B, T, D) to (B, predict, D), and `loss`. Under the representation "body" the
    vectors are SMPL-X parameters, and the forecast is turned into joints.
    """

    forms: ClassVar[tuple[str, ...]] = ("joints", "points", "angles", "body")
    live: Tensor

    def __init__(self, config: Any, facts: Facts) -> None:
        super().__init__(config, facts)
        _check_sizes(config)
        self._suffix = "_body" if config.representation == "body" else ""
        live = list(range(len(_BODY_JOINTS))) if self._suffix else joints_of(facts)
        self._in_order = live == sorted(live)
        self.register_buffer("live", torch.tensor(live), persistent=False)
        self.pose_shape = (len(live),) if self._suffix else (len(live), *facts["shape"][1:])
        self.channels = math.prod(self.pose_shape)
        self.positions = len(self.pose_shape) == 2  # and not angles
        hips = COMMON.indices("left_hip", "right_hip")
        self._y_up = config.y_up and self.positions
        self._has_hips = config.representation == "joints" and not self._y_up and all(live[hip] == hip for hip in hips)

    @classmethod
    def protocol_settings(cls, config: Any, protocol: Protocol) -> dict[str, Any]:
        """A protocol's own joints are trained on at their recorded speed, and without noise."""
        settings = {"augment": config.augment} | super().protocol_settings(config, protocol)
        unfit = () if protocol.representation.name == "joints" else ("speed", "noise")
        return settings | {"augment": tuple(name for name in settings["augment"] if name not in unfit)}

    @classmethod
    def window_options(cls, config: Any) -> dict[str, Any]:
        return {"fields": ("valid", "body") if config.representation == "body" else ("valid",)}

    @classmethod
    def describe(cls, config: Any, data: Part) -> Facts:
        if len(data.representation.shape) > 1:
            return {}
        return {"measured": moving(data) & data.representation.measured}

    @classmethod
    def inherited_facts(cls, first: Facts, own: Facts) -> Facts:
        """New joints come last, so that the others keep their neighbours under a convolution."""
        kept = [joint for joint in joints_of(first) if own["measured"][joint]]
        order = kept + [joint for joint in joints_of(own) if joint not in kept]
        return first | own | ({} if first["measured"] == own["measured"] else {"order": order})

    def future(self, past: Tensor, predict: int, batch: Batch) -> Tensor:
        raise NotImplementedError

    def forecast(self, batch: Batch, predict: int) -> Tensor:
        if self._suffix and "past_body" not in batch:
            raise ArgumentError(f'{self.name} was trained on body parameters. Make its windows with fields=["body"].')
        past, predicted = batch["past"], self.poses(self.future(self.observed(batch), predict, batch))
        if self._suffix:
            return reposed(past[:, -1], batch["past_body"][:, -1], predicted)
        if self._y_up:
            x, y, z = predicted.unbind(-1)
            predicted = torch.stack([x, -z, y], -1)
        axis = past.ndim - len(self.pose_shape)
        future = past[:, -1:].expand(-1, predict, *past.shape[2:]).index_copy(axis, self.live, predicted.float())
        if self.representation == H36M_JOINTS.name:
            return picked(future, (H36M_COPIES.get(joint, joint) for joint in range(future.shape[axis])), axis)
        return future

    def observed(self, batch: Batch) -> Tensor:
        """The past as (B, T, [P,] D)."""
        return self.vectors(self._modelled(batch[f"past{self._suffix}"]))

    def truth(self, batch: Batch, observed: int = 0) -> tuple[Tensor, Tensor]:
        """The last `observed` poses of the past and those of the future, and (B, T, [P,] J) which of them count."""
        parts = {"past": slice(-observed, None), "future": slice(None)} if observed else {"future": slice(None)}
        poses = torch.cat([batch[part + self._suffix][:, frames] for part, frames in parts.items()], 1)
        mask = torch.cat([self._recorded(batch, part)[:, frames] for part, frames in parts.items()], 1)
        return self._modelled(poses), self._live(mask, 1)

    def poses(self, vectors: Tensor) -> Tensor:
        """(..., J, 3) or (..., J) from (..., D)."""
        return vectors.unflatten(-1, self.pose_shape)

    def vectors(self, poses: Tensor) -> Tensor:
        return poses.flatten(-len(self.pose_shape))

    def per_channel(self, mask: Tensor) -> Tensor:
        """(..., D) from (..., J)."""
        return mask[..., None].expand(*mask.shape, 3).flatten(-2) if self.positions else mask

    def rolled_out(
        self, one_pass: Callable[[Tensor], Tensor], past: Tensor, frames: int, history: int | None
    ) -> Tensor:
        """As `roll_out`, but each later pass is normalised anew, since training never strays far from the origin."""

        def later_pass(sequence: Tensor) -> Tensor:
            poses = self.poses(sequence)
            frame = hip_frame(poses[:, -1])
            return self.vectors(denormalize(self.poses(one_pass(self.vectors(normalize(poses, *frame)))), *frame))

        first = one_pass(past[:, -history:] if history else past)
        if frames <= first.shape[1]:
            return first[:, :frames]
        so_far, left = torch.cat([past, first], 1), frames - first.shape[1]
        return torch.cat([first, roll_out(later_pass if self._has_hips else one_pass, so_far, left, history)], 1)

    def _recorded(self, batch: Batch, part: str) -> Tensor:
        return picked(batch[f"{part}_valid"], _BODY_JOINTS, -1) if self._suffix else recorded(batch, part)

    def _modelled(self, poses: Tensor) -> Tensor:
        """Select the network's joints, and convert them to its coordinate axes."""
        poses = self._live(poses, len(self.pose_shape))
        if not self._y_up:
            return poses
        x, y, z = poses.unbind(-1)
        return torch.stack([x, z, -y], -1)

    def _live(self, values: Tensor, axes: int) -> Tensor:
        if self._in_order and len(self.live) == values.shape[-axes]:
            return values
        # Selecting along an inner axis is several times slower than gathering.
        index = self.live.view(-1, *(1,) * (axes - 1))
        return values.gather(-axes, index.expand(*values.shape[:-axes], -1, *values.shape[values.ndim - axes + 1 :]))


def moving(data: Part) -> Bools:
    """Which angles are not constant."""
    return (data.sample()["past"].flatten(0, 1).std(0) > STILL).numpy()


def _check_sizes(config: Any) -> None:
    """Every count must be positive, but for those of blocks, which may be 0."""
    for name, value in vars(config).items():
        if name.endswith("dropout") or name == "teacher_share":
            if not 0 <= value < 1:
                raise ArgumentError(f"{name} must be 0 or more and below 1, not {value}.")
        elif name == "scale" or (type(value) is int and name != "seed" and (value or not name.endswith("blocks"))):
            config.require_positive(name)
