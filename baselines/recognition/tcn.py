"""A temporal convolutional network: dilated residual layers over each frame's pose and velocity."""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor, nn

from hik import motion

from ..training.batches import Batch, spaced
from ..training.data import Part
from ..training.model import Facts, joints_of
from .model import FrameClassifier, FrameConfig

_SAMPLE = 256  # clips, for statistics


@dataclass(frozen=True)
class TcnConfig(FrameConfig):
    width: int = 128
    layers: int = 7  # the dilation doubles with each, so 7 see 127 frames either way
    dropout: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_positive("width", "layers")


class Tcn(FrameClassifier):
    """Dilated convolutions over time, which label each frame with activities."""

    config: TcnConfig
    joints: Tensor
    mean: Tensor
    scale: Tensor
    presets: ClassVar = {
        "cpu": {"width": 64, "batch_size": 16, "lr": 3e-3, "steps": 2000, "validations": 4, "validation_size": 512},
        "tiny": {"width": 16, "layers": 2, "seconds": 2, "batch_size": 16, "lr": 1e-2, "steps": 20}
        | {"validations": 1, "validation_size": 32},
    }

    def __init__(self, config: TcnConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.register_buffer("joints", torch.tensor(joints_of(facts)), persistent=False)
        inputs, width = 6 * len(self.joints), config.width
        self.register_buffer("mean", torch.zeros(inputs))
        self.register_buffer("scale", torch.ones(inputs))
        self.first, self.head = nn.Conv1d(inputs, width, 1), nn.Linear(width, len(self.class_names))
        self.layers = nn.ModuleList(
            nn.Sequential(
                nn.Conv1d(width, width, 3, padding=2**n, dilation=2**n),
                nn.ReLU(),
                nn.Conv1d(width, width, 1),
                nn.Dropout1d(config.dropout),
            )
            for n in range(config.layers)
        )

    def prepare(self, data: Part) -> None:
        """Standardise the inputs, and start from the class prior."""
        batch = next(spaced(self.examples(data, "main"), _SAMPLE, _SAMPLE))
        present = batch["present"][:, :, 0]
        features, doing = self._features(batch)[present], batch["activities"][:, :, 0][present]
        self.mean.copy_(features.mean(0))
        self.scale.copy_(features.std(0, correction=0).clamp(min=0.01))
        self.head.bias.copy_(doing.float().mean(0).logit(1e-4))

    def forward(self, batch: Batch) -> Tensor:
        present = batch["present"][:, None, :, 0]  # padding stays zero, so no clip's answer depends on its batch
        x = self.first(((self._features(batch) - self.mean) / self.scale).mT) * present
        for layer in self.layers:
            x = (x + layer(x)) * present
        return self.head(x.mT)

    def _features(self, batch: Batch) -> Tensor:
        """(B, T, inputs) each pose and its step from the one before, as seen from its own hips."""
        poses, present = batch["joints"][:, :, 0], batch["present"][:, :, 0]
        origin, heading = motion.hip_frame(poses)
        poses = poses[:, :, self.joints]
        steps = poses.diff(dim=1, prepend=poses[:, :1]) * (present & present.roll(1, 1))[..., None, None]
        velocities = motion.normalize(steps * self.facts["fps"], torch.zeros_like(origin), heading)
        return torch.cat([motion.normalize(poses, origin, heading), velocities], -1).flatten(2)
