"""Our own model: the outline of OCSD (Ozsoy et al., arXiv 2608.27039), with guidance and few-step sampling.

It is Social Diffusion with a given past, and with these additions of OCSD's:

- Objects. A token has an object's corners in the person's frame and its kind, and from us its signed distance and that
  distance's gradient. Every U-Net stage attends to the nearest `objects`, and is scaled and shifted by the result.
- Self-attention over time at the bottleneck, and dilated convolutions.
- Separate losses for the path, the heading and the pose, and one for the path's steps. `cpu` leaves out the first two:
  they pull an estimate away from the mean that the sampler needs.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import torch
from torch import Tensor, nn
from torch.nn import functional

from hik.errors import ArgumentError
from hik.geometry import ObjectKind
from hik.motion import normalize

from ..blocks.frames import turned
from ..blocks.losses import masked_mean
from ..blocks.objects import visible_kinds
from ..training.batches import Batch
from ..training.config import added
from ..training.data import Part
from ..training.model import Facts, Loss, Step
from .diffusion import QUICK, Objective, Sampler
from .guidance import avoid_objects, distance_and_gradient
from .keyframes import Keyframes, Root
from .social_diffusion import Conditioning, Denoiser, SocialDiffusion, SocialDiffusionConfig
from .trajectories import AbsoluteRoot, Trajectory
from .unet import sinusoids

_ROOM = 4.0  # metres: the unit in which the network sees positions


@dataclass(frozen=True)
class SceneDiffusionConfig(SocialDiffusionConfig):
    observe: int = 50
    predict: int = 250
    stride: int = 1
    augment: tuple[str, ...] = ("mirror",)
    steps: int | None = 112_500
    batch_size: int = 16
    root: Root = "steps"
    root_gain: float = 3.0
    conditioning: Conditioning = "given"
    causal: bool = False
    dilated: bool = True
    sampler: Sampler = "ddim"
    sampling_steps: int = 20
    objective: Objective = "squared"  # in so few steps, samples of the absolute error hardly walk

    # Either can be switched off for training, or on a trained model, which has met both cases.
    scene: bool = True
    social: bool = True
    context_dropout: float = 0.1  # the share of people who are trained without objects, and without company
    objects: int = 32  # how many of the nearest objects a person attends to
    out_of_bounds: bool = added(False, before=True)  # treat out-of-bound areas as furniture
    object_width: int = 128
    object_dropout: float = 0.1
    path_weight: float = 1.0
    heading_weight: float = 1.0
    root_weight: float = 0.5  # on the path's own channels

    # See `avoid_objects`. These can be changed after training.
    guidance: float = 1.0
    clearance: float = 0.3
    steering: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_positive("objects", "object_width", "clearance")
        for name in ("guidance", "steering", "context_dropout", "object_dropout"):
            if not 0 <= getattr(self, name) <= 1:
                raise ArgumentError(f"{name} must be from 0 to 1, not {getattr(self, name)}.")
        if self.object_width % self.heads or self.widths[-1] % (2 * self.heads):
            raise ArgumentError(f"heads ({self.heads}) must divide object_width and half the last of widths.")


class ObjectAttention(nn.Module):
    """Each frame attends to the objects, and the result scales and shifts it."""

    def __init__(self, channels: int, width: int, heads: int) -> None:
        super().__init__()
        self.heads = heads
        self.query, self.key_and_value = nn.Linear(channels, width), nn.Linear(width, 2 * width)
        self.modulation = nn.Linear(width, 2 * channels)
        for parameter in self.modulation.parameters():  # so that the untrained layer is the identity
            nn.init.zeros_(parameter)

    def forward(self, x: Tensor, tokens: Tensor, visible: Tensor) -> Tensor:
        query, key, value = (
            part.flatten(0, 1).unflatten(-1, (self.heads, -1)).transpose(1, 2)
            for part in (self.query(x), *self.key_and_value(tokens).chunk(2, -1))
        )
        attended = functional.scaled_dot_product_attention(query, key, value, visible.flatten(0, 1)[:, None, None])
        scale, shift = self.modulation(attended.transpose(1, 2).reshape(*x.shape[:-1], -1)).chunk(2, -1)
        return x * (1 + scale) + shift


class SceneDiffusion(SocialDiffusion):
    """Forecasts everybody among the furniture, and guides their paths round it; samples in a few steps."""

    config: SceneDiffusionConfig
    presets: ClassVar = {
        "cpu": QUICK
        | {"keyframe": 5, "observe": 26, "batch_size": 8, "steps": 2000, "sampling_steps": 8, "validation_size": 64}
        | {"widths": (48, 64, 64, 96), "embedding": 32, "dilated": False, "context_width": 8, "heads": 2}
        | {"objects": 10, "object_width": 32, "path_weight": 0, "heading_weight": 0, "rigid": True},
        "tiny": SocialDiffusion.presets["tiny"] | {"dilated": False, "objects": 4, "object_width": 8, "heads": 2},
    }
    further_inputs = AbsoluteRoot.width

    def __init__(self, config: SceneDiffusionConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        for name in facts.get("trained_without", ()):
            if getattr(config, name):
                raise ArgumentError(f"This model was trained with {name}=false. Train another to switch it on.")
        width, widths, heads = config.object_width, config.widths, config.heads
        self.tokens = nn.Sequential(nn.Linear(8 * 3 + 4 + len(ObjectKind), width), nn.SiLU(), nn.Linear(width, width))
        self.nothing = nn.Parameter(torch.zeros(width))  # a token that is always there to attend to
        self.on_skips = nn.ModuleList(ObjectAttention(channels, width, heads) for channels in widths[1:])
        self.on_ups = nn.ModuleList(ObjectAttention(channels, width, heads) for channels in widths[-2::-1])
        self.over_time = nn.TransformerEncoderLayer(widths[-1], heads, widths[-1], 0, batch_first=True, norm_first=True)

    @classmethod
    def window_options(cls, config: Any) -> dict[str, Any]:
        return {"persons": "all", "fields": ("valid", "objects") if config.scene else ("valid",)}

    @classmethod
    def describe(cls, config: Any, data: Part) -> Facts:
        return {"trained_without": [name for name in ("scene", "social") if not getattr(config, name)]}

    def loss(self, batch: Batch, step: Step) -> Loss:
        config, motion, root = self.config, self.encode(batch), self.root.width
        estimate, scored = self.denoised(batch, motion)
        error = self.diffusion.penalty(estimate - motion.features)
        forecast, truth = (AbsoluteRoot().encode(self.path(x, motion)) for x in (estimate, motion.features))
        apart, placed = (forecast - truth).abs(), scored[..., 0]
        terms = {
            "path": masked_mean(apart[..., :2], placed),
            "heading": masked_mean(apart[..., 3:5], placed),
            "root": masked_mean(error[..., :root], placed) / config.root_gain,
            "pose": masked_mean(error[..., root:], scored[..., root:]),
        }
        weighted = sum(getattr(config, f"{name}_weight") * terms[name] for name in ("path", "heading", "root"))
        return {"loss": terms["pose"] + weighted, **terms}

    def network(self, batch: Batch, motion: Keyframes) -> Denoiser:
        seen, (tokens, visible) = self.seen(batch), self._objects(batch, motion)
        ups = [partial(attention, tokens=tokens, visible=visible) for attention in self.on_ups]

        def run(x: Tensor, level: Tensor) -> Tensor:
            # Attention to objects needs each frame's absolute position, which relative steps do not give.
            path = self.path(x, motion)
            place = AbsoluteRoot().encode(Trajectory((path.origin / _ROOM).tanh(), path.heading))
            embedded = self.unet.embed(level)[:, None]
            bottleneck, (finest, *skips) = self.unet.encode(torch.cat([x, place], -1), embedded)
            skips = [attention(skip, tokens, visible) for attention, skip in zip(self.on_skips, skips)]
            bottleneck = self.in_context(bottleneck, x, embedded, motion, seen)
            times = sinusoids(torch.arange(bottleneck.shape[2], device=x.device), bottleneck.shape[3])
            bottleneck = self.over_time((bottleneck + times).flatten(0, 1)).view(bottleneck.shape)
            return self.unet.decode(bottleneck, [finest, *skips], embedded, ups)

        return run

    def seen(self, batch: Batch) -> Tensor:
        seen = super().seen(batch)
        alone = torch.eye(seen.shape[1], dtype=torch.bool, device=seen.device)
        return alone | seen & self._kept(seen[..., :1], self.config.context_dropout) & self.config.social

    def guided(self, estimate: Tensor, batch: Batch, motion: Keyframes) -> Tensor:
        config, estimate = self.config, super().guided(estimate, batch, motion)
        if not (config.scene and config.guidance):
            return estimate
        path, last = self.path(estimate, motion).placed_at(motion.anchor), motion.observed - 1
        clear = avoid_objects(
            path.part(last), batch, clearance=config.clearance, strength=config.guidance, steering=config.steering
        )
        future = self.with_path(estimate[..., last:, :], clear.seen_from(motion.anchor))[..., 1:, :]
        return torch.cat([estimate[..., : motion.observed, :], future], -2)

    def _objects(self, batch: Batch, motion: Keyframes) -> tuple[Tensor, Tensor]:
        """(B, P, N, width) tokens of the nearest objects in each person's frame, and which of them are real."""
        config, anchor = self.config, Trajectory(motion.anchor.origin[:, :, 0], motion.anchor.heading[:, :, 0])
        nothing = self.nothing.expand(*anchor.heading.shape, 1, -1)
        always = torch.ones_like(nothing[..., 0], dtype=torch.bool)
        if not config.scene:
            return nothing, always
        planes = distance_and_gradient(batch["past"][:, -1, :, 0], batch)
        kinds = visible_kinds(batch, config.out_of_bounds)[:, None].expand(planes.shape[:3])
        features = [
            normalize(batch["objects"][:, None], *anchor).flatten(-2) / _ROOM,
            planes[..., :1],
            turned(planes[..., 1:], -anchor.heading),
            kinds[..., None] == torch.arange(1, len(ObjectKind) + 1, device=kinds.device),
        ]
        nearest = planes[..., 0].masked_fill(kinds == 0, torch.inf).argsort(dim=-1, stable=True)[..., : config.objects]
        tokens = self.tokens(torch.cat(features, -1).take_along_dim(nearest[..., None], 2))
        visible = (kinds.gather(2, nearest) > 0) & self._kept(nearest, config.object_dropout)
        visible = visible & self._kept(always, config.context_dropout)
        return torch.cat([nothing, tokens], 2), torch.cat([always, visible], 2)

    def _kept(self, like: Tensor, dropout: float) -> Tensor:
        if self.training:
            return torch.rand_like(like, dtype=torch.float32) >= dropout
        return torch.ones_like(like, dtype=torch.bool)
