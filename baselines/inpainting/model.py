"""The inpainter: the forecasters' U-Net, told which joints are known."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from hik.arrays import ArrayLike, Floats
from hik.errors import ArgumentError
from hik.motion import denormalize, normalize
from hik.skeleton import COMMON

from ..blocks.constants import picked
from ..blocks.losses import masked_mean, recorded
from ..generative.diffusion import QUICK, Diffusion, DiffusionConfig, Sampler
from ..generative.trajectories import RelativeRoot, Trajectory, interpolated
from ..generative.unet import UNet, blended, check_widths
from ..training.batches import Batch
from ..training.config import Schedule
from ..training.data import Part
from ..training.hardware import seeded
from ..training.model import Facts, Loss, Model, Step
from .parts import joints_of
from .tracks import fill_track

_TRUNK = COMMON.indices("pelvis", "left_hip", "right_hip", "left_shoulder", "right_shoulder")
_MASKS = ("head",), ("upper",), ("upper", "head"), ("lower",), ("lower",), ("legs",), ("all",)
_SMALLEST_SCALE = 0.02  # metres
_STEP_UNIT = 2.0  # of the path's speed and rate of turning, per second


@dataclass(frozen=True)
class InpainterConfig(DiffusionConfig):
    """The thesis uses a published model, MDM. All of these are ours."""

    observe: int = 100
    predict: int = 0
    augment: tuple[str, ...] = ("mirror", "speed")
    steps: int | None = 200_000
    lr: float = 2e-4
    clip: float | None = 1.0
    schedule: Schedule = "cosine"
    average: float = 0.995
    average_every: int = 10
    sampler: Sampler = "ddim"
    sampling_steps: int = 50

    widths: tuple[int, ...] = (192, 384, 384, 384)
    embedding: int = 256
    context: float = 1.0  # seconds that the model is shown on either side of a gap

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_positive("embedding", "context")
        check_widths(self.widths)
        if self.fps is None or self.observe < 2:
            raise ArgumentError("The inpainter needs an fps of its own, and observe of 2 or more.")


class InpaintingCondition(NamedTuple):
    """The network's conditioning, which is computed from the known joints alone."""

    path: Trajectory  # (B, T)
    prior: Tensor  # (B, T, channels): standardised local joints, along straight lines where unknown
    known: Tensor  # (B, T, channels)
    hints: Tensor  # (B, T, J + 3): the mask, and the path's steps


class Inpainter(Model):
    """Fills in masked heads, upper bodies, lower bodies or whole frames, by diffusion."""

    config: InpainterConfig
    task = "inpainting"
    presets: ClassVar = {
        "cpu": QUICK
        | {"fps": 12.5, "observe": 32, "context": 0.4, "batch_size": 24, "steps": 2000, "objective": "absolute"}
        | {"widths": (64, 96, 128), "embedding": 32},
        "tiny": QUICK
        | {"fps": 12.5, "observe": 12, "context": 0.4, "batch_size": 8, "steps": 20, "sampling_steps": 2}
        | {"widths": (32, 32), "embedding": 16, "objective": "absolute"},
    }
    centre: Tensor
    scale: Tensor
    masks: Tensor
    trust: Tensor

    def __init__(self, config: InpainterConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.joints = joints = [joint for joint, measured in enumerate(facts["measured"]) if measured]
        pairs = [(joint, COMMON.mirror[joint]) for joint in joints if COMMON.names[joint].startswith("left")]
        self.left, self.right = zip(*(map(joints.index, pair) for pair in pairs if pair[0] != pair[1] in joints))
        channels = 3 * len(joints)
        self.diffusion = Diffusion(config)
        inputs = 2 * channels + len(joints) + RelativeRoot.width
        self.unet = UNet(inputs, 2 * channels, config.widths, config.embedding, causal=False)
        self.register_buffer("centre", torch.zeros(channels))
        self.register_buffer("scale", torch.ones(channels))
        masks = np.array([joints_of(parts)[joints] for parts in _MASKS])
        self.register_buffer("masks", torch.from_numpy(masks), persistent=False)
        self.register_buffer("trust", torch.tensor([1.0 if j in _TRUNK else 0.01 for j in joints]), persistent=False)

    @classmethod
    def window_options(cls, config: Any) -> dict[str, Any]:
        return {"fields": ("valid",)}

    def prepare(self, data: Part) -> None:
        batch = data.sample(512, **self.window_options(self.config))
        joints, known = (picked(batch[key], self.joints, 2) for key in ("past", "past_valid"))
        local = normalize(joints, *self._path(joints, known)).flatten(-2)
        values = torch.where(known.repeat_interleave(3, -1), local, torch.nan).flatten(0, 1)
        self.centre.copy_(values.nanmean(0).nan_to_num(0))
        self.scale.copy_((values - self.centre).square().nanmean(0).sqrt().nan_to_num(1).clamp(min=_SMALLEST_SCALE))

    def loss(self, batch: Batch, step: Step) -> Loss:
        joints, valid = (picked(batch[key], self.joints, 2) for key in ("past", "past_valid"))
        hidden = self._draw_gap(joints) | self._draw_gap(joints) & (torch.rand_like(joints[:, :1, :1, 0]) < 0.3)
        known = valid & ~hidden
        condition = self._condition(joints, known)
        clean, level = self._standardised(joints, condition.path), self.diffusion.draw_levels(len(joints))
        error = self._estimate(self.diffusion.noised(clean, level), level, condition) - clean
        real = picked(recorded(batch, "past"), self.joints, 2) & known.flatten(1).any(1)[:, None, None]
        real = real.repeat_interleave(3, -1)
        scored = real & ~condition.known
        position = masked_mean(self.diffusion.penalty(error), scored)
        velocity = masked_mean(
            self.diffusion.penalty(error.diff(dim=1)), real[:, 1:] & real[:, :-1] & (scored[:, 1:] | scored[:, :-1])
        )
        return {"loss": position + velocity, "position": position, "velocity": velocity}

    def fill(self, joints: ArrayLike, missing: ArrayLike, fps: float, *, samples: int = 1, seed: int = 0) -> Floats:
        """(T, 29, 3) `joints` at any frame rate, with new values where `missing` (T, 29) and the same elsewhere.

        What stands in the missing places is not read, and may be NaN. With `samples` above 1, their axis comes first.
        """
        if samples < 1:
            raise ArgumentError(f"samples must be 1 or more, not {samples}.")
        with seeded(seed, self.device):
            filled = [fill_track(self, joints, missing, fps) for _ in range(samples)]
        return np.stack(filled) if samples > 1 else filled[0]

    @torch.no_grad()
    def sample(self, joints: Tensor, known: Tensor) -> Tensor:
        """(B, T, J, 3) of the joints that the model has learnt, at its frame rate, filled where not `known`."""
        condition = self._condition(joints, known)
        features = self.diffusion.sample(
            lambda noisy, level: self._estimate(noisy, level, condition), lambda: torch.randn_like(condition.prior)
        )
        return denormalize((features * self.scale + self.centre).view(joints.shape), *condition.path)

    def _draw_gap(self, joints: Tensor) -> Tensor:
        """(B, T, J): a part of the body, or else scattered joints, for a stretch that may reach either end."""
        (count, frames), device = joints.shape[:2], joints.device
        kind = torch.randint(len(self.masks) + 1, (count,), device=device)
        scattered = torch.rand_like(joints[:, 0, :, 0]) < 0.2
        part = torch.where(kind[:, None] < len(self.masks), self.masks[kind % len(self.masks)], scattered)
        length, place = torch.rand(2, count, 1, device=device)
        length = 1 + length.sqrt() * frames  # favours long gaps, which are harder
        start, times = place * (frames + 2 - length) - 2, torch.arange(frames, device=device)
        return ((times >= start) & (times <= start + length))[..., None] & part[:, None]

    def _path(self, joints: Tensor, known: Tensor) -> Trajectory:
        """The body's place and heading: from the known trunk, else from the known limbs, else along straight lines."""
        points = interpolated(joints, known)[..., :2]
        weights = (self.trust * (known + 1e-4 * known.any(-2, keepdim=True)))[..., None]
        origin = (weights * points).sum(-2) / weights.sum(-2).clamp(min=1e-12)
        left, right, *trusts = (picked(x, side, -2) for x in (points, weights) for side in (self.left, self.right))
        across = (torch.minimum(*trusts) * (right - left)).sum(-2)
        return Trajectory(functional.pad(origin, (0, 1)), torch.atan2(across[..., 1], across[..., 0]))

    def _condition(self, joints: Tensor, known: Tensor) -> InpaintingCondition:
        path = self._path(joints, known)
        prior = interpolated(self._standardised(joints, path).view(joints.shape), known)
        prior = torch.where(known.any(1, keepdim=True)[..., None], prior, 0)  # the mean pose for what is never seen
        steps = RelativeRoot().encode(path) * (self.config.fps or 0) / _STEP_UNIT
        return InpaintingCondition(
            path, prior.flatten(-2), known.repeat_interleave(3, -1), torch.cat([known, steps], -1)
        )

    def _standardised(self, joints: Tensor, path: Trajectory) -> Tensor:
        return (normalize(joints, *path).flatten(-2) - self.centre) / self.scale

    def _estimate(self, noisy: Tensor, level: Tensor, condition: InpaintingCondition) -> Tensor:
        _, prior, known, hints = condition
        output = self.unet(torch.cat([torch.where(known, prior, noisy), prior, hints], -1), level)
        return torch.where(known, prior, blended(output, prior))
