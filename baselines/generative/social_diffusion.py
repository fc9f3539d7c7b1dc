"""Social Diffusion: Tanke et al., "Social Diffusion: Long-term Multiple Human Motion Anticipation", ICCV 2023.

The released code averages over the wrong axis, so that nobody sees another's poses, and misreads the heading. This is
what it meant to do.

With `conditioning="replaced"`, as in `paper`, all frames are noised and scored. Sampling noises the past to each level
and puts it in, as in the thesis (`clean_past` puts it in as it is, like the released code), and moves each track
through its last observed frame. With `"given"`, the past stays clean. The last observed pose is a further input, and a
learnt gate blends it into the output.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import torch
from torch import Tensor, nn
from torch.nn import functional

from hik.errors import ArgumentError

from ..blocks.losses import masked_mean
from ..training.batches import Batch
from ..training.config import added
from ..training.model import Facts, Loss, Model, Step
from .diffusion import LONGER, QUICK, Diffusion, DiffusionConfig, per_person_noise
from .keyframes import KeyframeConfig, KeyframeForecaster, Keyframes
from .trajectories import AbsoluteRoot, Trajectory
from .unet import Block, Down, TemporalConv, UNet, blended, check_widths

Aggregation = Literal["mean", "attention", "none"]
Conditioning = Literal["replaced", "given"]
Denoiser = Callable[[Tensor, Tensor], Tensor]  # (B, P, K, channels) and noise levels (B,) to the network's output


@dataclass(frozen=True)
class SocialDiffusionConfig(KeyframeConfig, DiffusionConfig):
    observe: int = 128
    predict: int = 384
    stride: int = 10
    lr: float = 1e-4
    betas: tuple[float, ...] = (0.9, 0.99)
    average: float = 0.995
    average_every: int = 10

    widths: tuple[int, ...] = (192, 384, 384, 384)
    embedding: int = 256
    causal: bool = True
    dilated: bool = False
    aggregation: Aggregation = "mean"
    context_width: int = 48
    heads: int = 4
    # "replaced": all frames are noised and scored, and the observed ones are put in while sampling.
    # "given": they stay clean, and the last one is a prior for the future.
    conditioning: Conditioning = "replaced"
    clean_past: bool = False  # put the observed frames in as they are, like the released code, and not noised
    offsets: bool = added(False, before=False)  # predict a Gaussian over the offsets from the last observed pose

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_positive("embedding", "context_width", "heads")
        check_widths(self.widths)
        if self.root == "fixed":
            raise ArgumentError("This model needs a path: root must be places or steps.")
        if self.offsets and self.conditioning != "given":
            raise ArgumentError("offsets needs the last observed pose as an input. Set conditioning=given as well.")
        if self.context_width % self.heads:
            raise ArgumentError(f"heads ({self.heads}) must divide context_width ({self.context_width}).")


class Context(nn.Module):
    """Everybody's motion in each target's frame, aggregated over those present and merged into the bottleneck."""

    def __init__(self, config: SocialDiffusionConfig, pose_channels: int) -> None:
        super().__init__()
        width, embedding, causal = config.context_width, config.embedding, config.causal
        # One convolution in two parts, since a pose is the same for every target and need not be repeated.
        self.place = TemporalConv(AbsoluteRoot.width, width, causal=causal, stride=2)
        self.pose = TemporalConv(pose_channels, width, causal=causal, stride=2, bias=False)
        self.stages = nn.ModuleList([Block(width, width, embedding, causal)])
        self.stages.extend(Down(width, width, embedding, causal) for _ in config.widths[2:])
        attends = config.aggregation == "attention"
        self.attention = nn.MultiheadAttention(width, config.heads, batch_first=True) if attends else None
        self.merge = nn.Linear(config.widths[-1] + width, config.widths[-1])

    def forward(self, bottleneck: Tensor, places: Trajectory, poses: Tensor, level: Tensor, seen: Tensor) -> Tensor:
        """`places` (B, P, P, K) and `seen` (B, P, P) have the target first. `poses` are (B, P, K, channels)."""
        x = self.place(AbsoluteRoot().encode(places)) + self.pose(poses)[:, None]
        for stage in self.stages:
            x = stage(x, level[:, None])
        if self.attention is None:
            context = (x * seen[..., None, None]).sum(2) / seen.sum(2)[..., None, None]
        else:
            own, everybody = x.diagonal(dim1=1, dim2=2).movedim(-1, 1), x.transpose(2, 3).flatten(0, 2)
            hidden = ~seen[:, :, None].expand(-1, -1, x.shape[3], -1).flatten(0, 2)
            attended, _ = self.attention(own.flatten(0, 2)[:, None], everybody, everybody, hidden, need_weights=False)
            context = attended.view(own.shape)
        return self.merge(torch.cat([bottleneck, context], -1))


_CPU = QUICK | {"observe": 29, "predict": 112, "stride": 1, "augment": ("mirror",), "batch_size": 32, "steps": 10_000}
_CPU |= {"keyframe": 4, "root": "steps", "root_gain": 3.0, "conditioning": "given", "causal": False}
_CPU |= {"widths": (64, 96, 128), "embedding": 32, "context_width": 16, "sampler": "ddpm", "sampling_steps": 25}


class SocialDiffusion(KeyframeForecaster):
    """A diffusion U-Net for each person, joined by an aggregation over any number of people."""

    config: SocialDiffusionConfig
    presets: ClassVar = {
        "cpu": _CPU,
        "laptop": _CPU | LONGER | {"steps": 24_000, "offsets": True},
        "tiny": QUICK
        | {"observe": 9, "predict": 16, "stride": 5, "batch_size": 4, "steps": 20, "sampling_steps": 2}
        | {"keyframe": 2, "root": "steps", "conditioning": "given", "causal": False}
        | {"widths": (32, 32), "embedding": 16, "context_width": 8},
    }
    further_inputs: ClassVar[int] = 0

    def __init__(self, config: SocialDiffusionConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.given = config.conditioning == "given"
        inputs, outputs = (2 * self.channels + 1, 2 * self.channels) if self.given else (self.channels,) * 2
        self.diffusion = Diffusion(config)
        self.unet = UNet(
            inputs + self.further_inputs, outputs, config.widths, config.embedding, config.causal, config.dilated
        )
        self.context = None if config.aggregation == "none" else Context(config, self.channels - self.root.width)

    @classmethod
    def window_options(cls, config: Any) -> dict[str, Any]:
        return {"persons": "all", "fields": ("valid",)}

    def loss(self, batch: Batch, step: Step) -> Loss:
        motion = self.encode(batch)
        estimate, scored = self.denoised(batch, motion)
        return masked_mean(self.diffusion.penalty(estimate - motion.features), scored)

    def score(self, batches: Iterable[Batch], step: Step) -> float | None:
        """The loss: the error of a sample would favour a model that hardly moves."""
        return Model.score(self, batches, step)

    def denoised(self, batch: Batch, motion: Keyframes) -> tuple[Tensor, Tensor]:
        """The estimate of the features after noising them to random levels, and which of them the loss counts."""
        level, keyframes = self.diffusion.draw_levels(len(motion.features)), motion.features.shape[2]
        estimate = self._estimate(
            self.network(batch, motion), self.diffusion.noised(motion.features, level), level, motion
        )
        return estimate, motion.recorded & ~motion.is_past(keyframes) if self.given else motion.recorded

    def continued(self, batch: Batch, motion: Keyframes, keyframes: int) -> Tensor:
        draw, network = per_person_noise(batch, keyframes, self.channels), self.network(batch, motion)
        prior, is_past, past_noise = motion.prior(keyframes), motion.is_past(keyframes), draw()

        def denoise(noisy: Tensor, level: Tensor) -> Tensor:
            past = prior if self.config.clean_past else self.diffusion.noised(prior, level, past_noise)
            noisy = torch.where(is_past, past, noisy)
            return self._estimate(network, noisy, level, motion)

        return self.diffusion.sample(denoise, draw, lambda estimate: self.guided(estimate, batch, motion))

    def guided(self, estimate: Tensor, batch: Batch, motion: Keyframes) -> Tensor:
        """Move each person's track so that it passes through the last observed frame."""
        if self.given:
            return estimate
        path = self.path(estimate, motion)
        return self.with_path(estimate, path.seen_from(path.at(motion.observed - 1)))

    def network(self, batch: Batch, motion: Keyframes) -> Denoiser:
        """The network, with all that is the same at every noise level worked out once."""
        seen = self.seen(batch)

        def run(x: Tensor, level: Tensor) -> Tensor:
            embedded = self.unet.embed(level)[:, None]
            bottleneck, skips = self.unet.encode(x, embedded)
            return self.unet.decode(self.in_context(bottleneck, x, embedded, motion, seen), skips, embedded)

        return run

    def seen(self, batch: Batch) -> Tensor:
        """(B, P, P): whom each person takes into account, which is always themselves too."""
        present = batch["past_present"][:, -1]
        return present[:, None] | torch.eye(present.shape[1], dtype=torch.bool, device=present.device)

    def in_context(self, bottleneck: Tensor, x: Tensor, embedded: Tensor, motion: Keyframes, seen: Tensor) -> Tensor:
        if self.context is None:
            return bottleneck
        path = self.path(x, motion).placed_at(motion.anchor)
        target = path if self.config.root == "steps" else motion.anchor
        places = path.unsqueeze(1).seen_from(target.unsqueeze(2))
        return self.context(bottleneck, places, x[..., self.root.width : self.channels], embedded, seen)

    def _estimate(self, network: Denoiser, noisy: Tensor, level: Tensor, motion: Keyframes) -> Tensor:
        noisy = noisy * self.modelled
        if not self.given:
            return network(noisy, level) * self.modelled
        prior, is_past = motion.prior(noisy.shape[2]), motion.is_past(noisy.shape[2])
        shown = torch.where(is_past, prior, noisy)
        if offsets := self.config.offsets:
            last = functional.pad(prior[..., -1:, self.root.width :], (self.root.width, 0))  # without the path
            shown = torch.where(is_past, prior - last, self.diffusion.less(noisy, level, last))
        output = network(torch.cat([shown, prior, is_past.expand_as(noisy[..., :1])], -1), level)
        estimate = self.diffusion.denoised(noisy, level, prior, output) if offsets else blended(output, prior)
        return torch.where(is_past | ~self.modelled, prior, estimate)
