"""SeS-GCN: Sampieri et al., "Pose Forecasting in Industrial Human-Robot Collaboration", ECCV 2022.

Where `paper` departs from the paper:

- One run trains the teacher and then the student.
- `threshold` is 0.3. The released masks follow from that, although the authors' notebook says 0.03.
- `y_up` is on under `h36m-joints` only. The decoder slides along the axes, and only those files have y up.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from hik.protocols import H36M_JOINTS, Protocol

from ..blocks.graphs import Residual, adjacency
from ..blocks.losses import joint_loss
from ..training.batches import Batch
from ..training.config import Keep, Schedule
from ..training.model import Facts, Step
from .poses import LONG_RUN, SHORT_RUN, AnchoredConfig, PoseForecaster


@dataclass(frozen=True)
class SesGcnConfig(AnchoredConfig):
    """`lr` and `milestones` are the teacher's."""

    observe: int = 10
    epochs: float = 100
    batch_size: int = 256
    lr: float = 0.1
    weight_decay: float = 1e-5
    schedule: Schedule = "milestones"
    milestones: tuple[float, ...] = (10 / 60, 25 / 60, 30 / 60, 37 / 60)
    validations: int = 20
    keep: Keep = "last"

    teacher_share: float = 0.6  # of the run
    student_lr: float = 0.01
    student_milestones: tuple[float, ...] = (25 / 40, 30 / 40, 37 / 40)
    threshold: float = 0.3  # the student keeps the edges at which |tanh| of the teacher's weight is above this
    width: int = 66
    layers: int = 5
    decoder_layers: int = 4
    dropout: float = 0.1
    self_loops: float = 0.0  # how near the identity the graphs start
    scale: float = 1000.0  # the network's units to a metre


class Layer(nn.Module):
    """On (B, C, T, J): masked graphs over time and over joints, then a depthwise separable convolution."""

    time_mask: Tensor
    joint_mask: Tensor

    def __init__(self, channels: int, out: int, frames: int, joints: int, dropout: float, self_loops: float) -> None:
        super().__init__()
        self.time, self.joints = (
            adjacency(frames, frames, self_loops, joints),
            adjacency(joints, joints, self_loops, frames),
        )
        self.register_buffer("time_mask", torch.ones_like(self.time, dtype=torch.bool))
        self.register_buffer("joint_mask", torch.ones_like(self.joints, dtype=torch.bool))
        self.separable = nn.Sequential(
            nn.Conv2d(channels, channels, 1, groups=channels),
            nn.BatchNorm2d(channels),
            nn.Dropout(dropout),
            nn.ReLU6(),
            nn.Conv2d(channels, out, 1),
        )
        self.skip = (
            nn.Identity() if channels == out else nn.Sequential(nn.Conv2d(channels, out, 1), nn.BatchNorm2d(out))
        )
        self.activation = nn.PReLU()

    def forward(self, x: Tensor) -> Tensor:
        # With the windows and channels last, each graph is one large product. `einsum` takes three times as long.
        mixed = torch.bmm((self.time * self.time_mask).mT, x.permute(3, 2, 0, 1).flatten(2))
        mixed = torch.bmm((self.joints * self.joint_mask).mT, mixed.transpose(0, 1))
        mixed = mixed.unflatten(2, x.shape[:2]).permute(2, 3, 0, 1)
        return self.activation(self.separable(mixed.contiguous(memory_format=torch.channels_last)) + self.skip(x))


class Network(nn.Module):
    """From (B, T, J, C) poses to (B, predict, J, C)."""

    def __init__(self, joints: int, channels: int, config: SesGcnConfig) -> None:
        super().__init__()

        def convolution(frames: int) -> list[nn.Module]:
            return [nn.Conv2d(frames, config.predict, 3, padding=1), nn.BatchNorm2d(config.predict), nn.PReLU()]

        widths = pairwise([channels, *[config.width] * (config.layers - 1), channels])
        self.encoder = nn.Sequential(
            *(Layer(*pair, config.observe, joints, config.dropout, config.self_loops) for pair in widths)
        )
        later = (Residual(*convolution(config.predict)) for _ in range(config.decoder_layers - 1))
        self.decoder = nn.Sequential(*convolution(config.observe), *later)

    def forward(self, poses: Tensor) -> Tensor:
        return self.decoder(self.encoder(poses.permute(0, 3, 1, 2)).transpose(1, 2)).mT


class SesGcn(PoseForecaster):
    """Separable graphs over time and joints: a dense teacher, then a student on its strong edges (CHICO)."""

    config: SesGcnConfig
    presets: ClassVar = {
        "cpu": SHORT_RUN
        | {"width": 16, "layers": 3, "decoder_layers": 2, "dropout": 0, "anchor": 0.95, "scale": 20}
        | {"steps": 1800, "lr": 0.02, "student_lr": 0.02, "teacher_share": 0.25, "threshold": 0.03},
        "laptop": LONG_RUN
        | {"width": 24, "layers": 4, "decoder_layers": 3, "dropout": 0, "anchor": 0.9, "scale": 20}
        | {"augment": ("reverse", "mirror"), "steps": 26_000, "lr": 0.01, "student_lr": 0.01, "teacher_share": 0.1}
        | {"threshold": 0.03, "self_loops": 0.8},
        "tiny": {"predict": 5, "width": 4, "layers": 2, "decoder_layers": 2, "scale": 2, "batch_size": 16}
        | {"steps": 20, "student_lr": 0.05, "validations": 1, "threshold": 0.03},
    }

    def __init__(self, config: SesGcnConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.scale, self.joints = config.scale if self.positions else 1.0, self.pose_shape[0]
        self.network = self._new_network()

    @classmethod
    def protocol_settings(cls, config: Any, protocol: Protocol) -> dict[str, Any]:
        """The decoder's kernels slide along the axes, so their order matters, and Human3.6M's files have y up."""
        return super().protocol_settings(config, protocol) | {"y_up": protocol.representation is H36M_JOINTS}

    def phases(self) -> dict[str, float]:
        return {"teacher": self.config.teacher_share, "student": 1 - self.config.teacher_share}

    def begin(self, phase: str) -> None:
        if phase == "student":
            student, teacher = self._new_network().state_dict(), self.network.state_dict()
            for layer in range(self.config.layers):
                for weight, mask in (("time", "time_mask"), ("joints", "joint_mask")):
                    strength = teacher[f"encoder.{layer}.{weight}"].tanh().abs()
                    student[f"encoder.{layer}.{mask}"] = strength > self.config.threshold
            self.network.load_state_dict(student)

    def optimizers(self, phase: str) -> dict[str, torch.optim.Optimizer]:
        lr = self.config.lr if phase == "teacher" else self.config.student_lr
        return {"main": self.optimizer(self.parameters(), lr=lr)}

    def rate(self, step: Step) -> float:
        if step.phase == "student" and self.config.schedule == "milestones":
            return self.config.decay ** sum(step.progress >= share for share in self.config.student_milestones)
        return super().rate(step)

    def one_pass(self, past: Tensor) -> Tensor:
        anchor = self.config.anchor * past[:, -1:]
        poses = (past - anchor).unflatten(2, (self.joints, -1))
        return self.network(poses * self.scale).flatten(2) / self.scale + anchor

    def future(self, past: Tensor, predict: int, batch: Batch) -> Tensor:
        return self.rolled_out(self.one_pass, past, predict, self.observe)

    def loss(self, batch: Batch, step: Step) -> Tensor:
        return joint_loss(self.poses(self.one_pass(self.observed(batch))), *self.truth(batch)) * self.scale

    def _new_network(self) -> Network:
        return Network(self.joints, self.channels // self.joints, self.config)
