"""SAST: Mueller et al., "Massively Multi-Person 3D Human Motion Forecasting with Scene Context", arXiv 2409.12189.

It departs from the released code in five ways. Windows start every 50 frames, as its authors say of the paper, where
the released configuration has 25. An object's token has the exact distance from each basis point to its surface, not
the distance to sampled points. Windows in which the person only stands (judged by the pelvis) get half the weight, and
are not dropped. The rate decays by step, not by epoch. The clean estimate is not clipped.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar, Literal

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.utils.parametrizations import weight_norm

from hik.errors import ArgumentError
from hik.geometry import ObjectKind, batched
from hik.motion import denormalize, normalize

from ..blocks.losses import masked_mean
from ..blocks.objects import visible_kinds
from ..training.batches import Batch
from ..training.config import Schedule, added
from ..training.model import Facts, Loss, Model, Step
from .diffusion import LONGER, QUICK, Diffusion, DiffusionConfig, per_person_noise
from .keyframes import KeyframeConfig, KeyframeForecaster, Keyframes, Root
from .trajectories import Trajectory
from .unet import TemporalConv, blended, doubled, sinusoids

_FOURIER = 64
_BASIS_SPREAD = (2.0, 2.0, 1.0)
_STANDING = 0.25, 0.75  # metres: the pelvis stays so near its place, and so high


@dataclass(frozen=True)
class SastConfig(KeyframeConfig, DiffusionConfig):
    observe: int = 25
    predict: int = 279
    stride: int = 50
    steps: int | None = 1_500_000
    batch_size: int = 32
    optimizer: Literal["adam", "adamw", "sgd"] = "adamw"
    lr: float = 1e-4
    weight_decay: float = 0.01
    clip: float | None = 1.0
    schedule: Schedule = "cosine"
    decay: float = 0.0
    warmup: float = 500 / 1_500_000
    root: Root = "fixed"

    widths: tuple[int, ...] = (128, 256, 512)
    kernel: int = 5
    groups: int = 32
    dropout: float = 0.2  # half as much in the transformers
    gated: bool = False  # use the half of the output that the paper discards to blend in the last observed pose
    out_of_bounds: bool = added(False, before=True)  # treat out-of-bound areas as furniture
    basis_points: int = 2048
    scene_width: int = 256
    scene_heads: int = 8
    scene_layers: int = 3
    others: int = 15  # how many of the nearest people it attends to
    others_width: int = 128
    others_heads: int = 4
    others_layers: int = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_positive("kernel", "groups", "basis_points", "others")
        self.require_positive(
            *(f"{part}_{size}" for part in ("scene", "others") for size in ("width", "heads", "layers"))
        )
        if not self.widths or any(width < 1 or width % self.groups for width in (*self.widths, self.others_width)):
            raise ArgumentError(f"groups ({self.groups}) must divide others_width and each of widths {self.widths}.")
        if self.scene_width % (2 * self.scene_heads) or self.others_width % (2 * self.others_heads):
            raise ArgumentError("scene_width and others_width must be even multiples of their numbers of heads.")


def object_distances(batch: Batch, basis: Tensor, primaries: int | None) -> Tensor:
    """(B, primaries, O, N): from each basis point, in each person's frame, to every surface."""
    anchor = Trajectory.of(batch["past"][:, -1, :primaries])
    points = denormalize(basis.expand(*anchor.heading.shape, -1, -1), *anchor)
    return batched.signed_distance(points, batch).abs().nan_to_num(posinf=0).mT


class Block(nn.Module):
    """Two causal convolutions with the noise level added between them. It gives its output, and the first's."""

    def __init__(
        self, sizes: tuple[int, int, int], kernel: int, stride: int, config: SastConfig, bare: bool = False
    ) -> None:
        super().__init__()
        inputs, middle, outputs = sizes
        self.first = weight_norm(TemporalConv(inputs, middle, kernel, causal=True))
        self.second = weight_norm(TemporalConv(middle, outputs, kernel, causal=True, stride=stride))
        self.norms = nn.ModuleList(nn.GroupNorm(config.groups, width) for width in sizes[1 : 2 if bare else 3])
        self.dropout = nn.Dropout(config.dropout)
        self.level = nn.Sequential(nn.Mish(), nn.Linear(_FOURIER, middle))
        self.residual = TemporalConv(inputs, outputs, 1, causal=True, stride=stride)

    def forward(self, x: Tensor, level: Tensor) -> tuple[Tensor, Tensor]:
        first = self._activated(self.first(x), 0)
        second = self.second(first + self.level(level)[:, None])
        return (self._activated(second, 1) if len(self.norms) > 1 else second) + self.residual(x), first

    def _activated(self, x: Tensor, number: int) -> Tensor:
        return self.dropout(self.norms[number](x.relu().mT).mT)


class Transformer(nn.Module):
    """Encodes a set of tokens, which the primary person's then attend to."""

    def __init__(self, primary: int, tokens: int, width: int, heads: int, layers: int, dropout: float) -> None:
        super().__init__()
        sizes: dict[str, Any] = {"nhead": heads, "dim_feedforward": 4 * width, "dropout": dropout, "batch_first": True}
        self.embed_tokens, self.embed_primary = nn.Linear(tokens, width), nn.Linear(primary, width)
        self.encoder = nn.TransformerEncoder(
            nn.TransformerEncoderLayer(width, **sizes), layers, nn.LayerNorm(width), False
        )
        self.decoder = nn.TransformerDecoder(nn.TransformerDecoderLayer(width, **sizes), layers, nn.LayerNorm(width))
        self.read_out = nn.Linear(width, primary)
        for parameter in (*self.encoder.parameters(), *self.decoder.parameters()):
            if parameter.ndim > 1:  # the layers start as copies of one
                nn.init.xavier_uniform_(parameter)

    def encode(self, tokens: Tensor, hidden: Tensor) -> Tensor:
        return self.encoder(self.embed_tokens(tokens), src_key_padding_mask=hidden)

    def decode(self, primary: Tensor, memory: Tensor, hidden: Tensor, apart: Tensor | None = None) -> Tensor:
        x, times = self.embed_primary(primary), torch.arange(primary.shape[1], device=primary.device)
        masks = {"tgt_mask": times[:, None] < times, "memory_mask": apart, "memory_key_padding_mask": hidden}
        return self.read_out(self.decoder(x + sinusoids(times, x.shape[-1]), memory, **masks, tgt_is_causal=True))


class Network(nn.Module):
    frequencies: Tensor

    def __init__(self, channels: int, pose: int, config: SastConfig) -> None:
        super().__init__()
        widths, other, dropout = (2 * channels, *config.widths), config.others_width, config.dropout / 2
        self.register_buffer("frequencies", 16 * torch.randn(_FOURIER // 2))
        self.encoder = nn.ModuleList(Block((a, b, b), config.kernel, 2, config) for a, b in pairwise(widths))
        self.others = nn.ModuleList(
            Block((other if n else pose, other, other), 3, 2, config) for n in range(len(config.widths))
        )
        scene = config.basis_points + len(ObjectKind), config.scene_width, config.scene_heads, config.scene_layers
        self.scene = Transformer(widths[-1], *scene, dropout)
        self.people = Transformer(widths[-1], other, other, config.others_heads, config.others_layers, dropout)
        stages = reversed(list(enumerate(pairwise(widths))))
        self.decoder = nn.ModuleList(Block((2 * b, b, a), config.kernel, 1, config, bare=not n) for n, (a, b) in stages)

    def forward(self, x: Tensor, level: Tensor, others: Tensor, absent: Tensor, scene: tuple[Tensor, Tensor]) -> Tensor:
        """`x` is (N, K, channels), `level` (N,) from 0 to 1, `others` (N, Q, K, pose) and `absent` (N, Q)."""
        angles = math.tau * level[:, None] * self.frequencies
        level, skips, count = torch.cat([angles.sin(), angles.cos()], -1), [], others.shape[1]
        others, level_of_others = others.flatten(0, 1), level.repeat_interleave(count, 0)
        for own, shared in zip(self.encoder, self.others):
            (x, skip), others = own(x, level), shared(others, level_of_others)[0]
            skips.append(skip)
        x = self.scene.decode(x, *scene)

        # The others attend to each other, and are attended to, at the same time step only.
        times = torch.arange(x.shape[1], device=x.device)
        absent = absent[:, None].expand(-1, len(times), -1)
        memory = self.people.encode(
            others.unflatten(0, (-1, count)).transpose(1, 2).flatten(0, 1), absent.flatten(0, 1)
        )
        apart = times[:, None] != times.repeat_interleave(count)
        x = self.people.decode(x, memory.reshape(len(x), len(times) * count, -1), absent.flatten(1), apart)

        for block, skip in zip(self.decoder, reversed(skips)):
            x = block(torch.cat([doubled(x, skip.shape[1], causal=True), skip], -1), level)[0]
        return x


_CPU = QUICK | {"keyframe": 5, "observe": 26, "predict": 250, "stride": 1, "augment": ("mirror",), "steps": 1200}
_CPU |= {"root": "steps", "root_gain": 3.0, "gated": True, "rigid": True, "batch_size": 16, "lr": 2e-3}
_CPU |= {"widths": (48, 64, 96), "kernel": 3, "groups": 4, "dropout": 0.0, "basis_points": 64, "others": 3}
_CPU |= {"scene_width": 32, "scene_heads": 2, "scene_layers": 1}
_CPU |= {"others_width": 16, "others_heads": 2, "others_layers": 1}


class Sast(KeyframeForecaster):
    """Scene-aware social transformer: a diffusion U-Net that attends to objects and to the other people."""

    config: SastConfig
    presets: ClassVar = {
        "cpu": _CPU,
        "laptop": _CPU | LONGER | {"batch_size": 64, "steps": 20_000},
        "tiny": QUICK
        | {"keyframe": 2, "observe": 9, "predict": 16, "batch_size": 4, "steps": 20, "sampling_steps": 2}
        | {"gated": True, "widths": (32,), "kernel": 3, "groups": 4, "dropout": 0.0, "basis_points": 8, "others": 3}
        | {"scene_width": 8, "scene_heads": 2, "scene_layers": 1, "others_width": 8, "others_heads": 2}
        | {"others_layers": 1},
    }
    basis: Tensor

    def __init__(self, config: SastConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.diffusion, self.network = (
            Diffusion(config),
            Network(self.channels, self.channels - self.root.width, config),
        )
        basis = torch.randn(config.basis_points, 3) * torch.tensor(_BASIS_SPREAD)
        self.register_buffer("basis", torch.cat([basis[:, :2], basis[:, 2:].abs()], 1))

    @classmethod
    def window_options(cls, config: Any) -> dict[str, Any]:
        return {"persons": "context", "fields": ("valid", "objects")}

    def loss(self, batch: Batch, step: Step) -> Loss:
        """Slot 0 is denoised, and the others are given with their true future."""
        motion = self.encode(batch)
        poses = self.decode(motion.features, motion)
        clean, level = motion.features[:, :1], self.diffusion.draw_levels(len(motion.features))
        noisy = self.diffusion.noised(clean, level)
        estimate = self._estimate(noisy, level, poses, batch, motion, self._scene(batch, 1))
        error = self.diffusion.penalty((estimate - clean) * (1 if self.root.width else self.scale))
        # The paper drops half of the windows in which the person only stands. Half the weight does the same.
        pelvis = poses[:, 0, :, 0]
        stands = ((pelvis - pelvis[:, :1]).norm(dim=-1) < _STANDING[0]) & (pelvis[..., 2] > _STANDING[1])
        weights = (1 - stands.all(1) / 2).view(-1, 1, 1, 1)
        return masked_mean(weights * error, motion.recorded[:, :1] & ~motion.is_past(clean.shape[2]))

    def score(self, batches: Iterable[Batch], step: Step) -> float | None:
        """The loss: the error of a sample would favour a model that hardly moves."""
        return Model.score(self, batches, step)

    def continued(self, batch: Batch, motion: Keyframes, keyframes: int) -> Tensor:
        """Everybody is denoised at once. The others start frozen, and are then the last step's clean estimates."""
        scene = self._scene(batch, None)
        frozen = torch.arange(keyframes, device=self.device).clamp(max=motion.observed - 1)
        poses = self.decode(motion.features, motion)[:, :, frozen]

        def denoise(noisy: Tensor, level: Tensor) -> Tensor:
            nonlocal poses
            estimate = self._estimate(noisy, level, poses, batch, motion, scene)
            poses = self.decode(estimate, motion)
            return estimate

        return self.diffusion.sample(denoise, per_person_noise(batch, keyframes, self.channels))

    def _scene(self, batch: Batch, primaries: int | None) -> tuple[Tensor, Tensor]:
        """The encoded objects of each primary person and which to ignore, after an empty token that is always there."""
        distances = object_distances(batch, self.basis, primaries)
        kinds = visible_kinds(batch, self.config.out_of_bounds)[:, None].expand(distances.shape[:3])
        one_hot = kinds[..., None] == torch.arange(1, len(ObjectKind) + 1, device=kinds.device)
        tokens = functional.pad(torch.cat([distances, one_hot], -1), (0, 0, 1, 0)).flatten(0, 1)
        hidden = functional.pad(kinds == 0, (1, 0)).flatten(0, 1)
        return self.network.scene.encode(tokens, hidden), hidden

    def _others(self, poses: Tensor, batch: Batch, motion: Keyframes, primaries: int) -> tuple[Tensor, Tensor]:
        """For each primary person, an empty track and then the nearest others in their frame; and who is absent."""
        anchor, present = Trajectory(*(part[:, :, 0] for part in motion.anchor)), batch["past_present"][:, -1]
        slots = torch.arange(present.shape[1], device=present.device)
        distance = (anchor.origin[:, :primaries, None] - anchor.origin[:, None]).norm(dim=-1)
        distance = torch.where(present[:, None] & (slots[:primaries, None] != slots), distance, math.inf)
        distance, nearest = distance.topk(min(self.config.others, len(slots) - 1), largest=False)
        others = poses[torch.arange(len(poses), device=poses.device)[:, None, None], nearest]
        others = normalize(others, *(part[:, :primaries] for part in anchor)).flatten(-2)
        others = others * self.modelled[self.root.width :]
        return functional.pad(others, (0, 0, 0, 0, 1, 0)).flatten(0, 1), functional.pad(
            distance.isinf(), (1, 0)
        ).flatten(0, 1)

    def _estimate(
        self, noisy: Tensor, level: Tensor, poses: Tensor, batch: Batch, motion: Keyframes, scene: tuple[Tensor, Tensor]
    ) -> Tensor:
        """Denoise the first few people of each window, among everybody's `poses`."""
        _, primaries, keyframes, _ = noisy.shape
        prior, given = motion.prior(keyframes)[:, :primaries], motion.is_past(keyframes) | ~self.modelled
        x = torch.cat([torch.where(given, prior, noisy), prior], -1).flatten(0, 1)
        share = level.repeat_interleave(primaries) / self.config.noise_levels
        output = self.network(x, share, *self._others(poses, batch, motion, primaries), scene).unflatten(
            0, (-1, primaries)
        )
        return torch.where(given, prior, blended(output, prior) if self.config.gated else output[..., : self.channels])
