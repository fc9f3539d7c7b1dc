"""What every model of per-frame activities shares: its examples, its loss, and the names of its classes."""

from dataclasses import dataclass
from typing import Any, ClassVar

from torch import Tensor
from torch.nn import functional

from hik.clips import Clips
from hik.clips.tiling import tiles
from hik.errors import ArgumentError, listing

from ..blocks.losses import masked_mean
from ..training.batches import Batch
from ..training.config import Config, Optimizer, Schedule
from ..training.data import Part
from ..training.model import Facts, Model, Step


@dataclass(frozen=True)
class FrameConfig(Config):
    seconds: float = 10.0  # of a training clip; they overlap by half
    fps: float | None = None
    augment: tuple[str, ...] = ("mirror",)
    steps: int | None = 20_000
    batch_size: int = 32
    optimizer: Optimizer = "adamw"
    weight_decay: float = 0.01
    schedule: Schedule = "cosine"
    decay: float = 0.01
    warmup: float = 0.02

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_positive("seconds", "fps")
        for name in ("observe", "predict", "stride", "balance"):
            if getattr(self, name) != getattr(Config, name):
                raise ArgumentError(f"{name} is a setting of forecasters. This model labels frames; leave it out.")


class FrameClassifier(Model):
    """A subclass builds its layers, and its `forward(batch)` returns (B, T, activities) logits for slot 0.

    Args:
        config: the settings of `Config`, and the `seconds` of a training clip.
        facts: what `describe` found.

    Attributes:
        class_names: the activities, in the order of the logits.
        clip_options: arguments of `hik.Clips`, to which a subclass may add `persons`, `normalize` and `fields`.
    """

    config: FrameConfig
    task: ClassVar[str] = "activity recognition"

    def __init__(self, config: FrameConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.class_names: list[str] = facts["activities"]
        self.clip_options: dict[str, Any] = {"fps": facts["fps"], **getattr(self, "clip_options", {})}

    @classmethod
    def describe(cls, config: FrameConfig, data: Part) -> Facts:
        """Collect the names of the activities, and the frame rate.

        Args:
            config: the run's config.
            data: the training data.

        Returns:
            `activities` and `fps`.
        """
        if lacking := [one.name for one in data.datasets if not one.activity_names]:
            raise ArgumentError(f"{listing(lacking)} has no activities to learn. Try `--data kitchens`, or `demo`.")
        names = list(dict.fromkeys(name for one in data.datasets for name in one.activity_names))
        return {"activities": names, "fps": config.fps or data.scenes[0].fps}

    def examples(self, data: Part, phase: str) -> Clips:
        """Cut every track into clips.

        Args:
            data: the training or the validation data.
            phase: the phase of training.

        Returns:
            The clips, with the field "activities".
        """
        seconds, options = self.config.seconds, self.clip_options
        fields = [*options.get("fields", ()), "activities"]
        clips = data.clips(cases=tiles(data.stretches(), seconds / 2, seconds / 4), **options | {"fields": fields})
        if clips.activity_names != self.class_names:
            raise ArgumentError(f"These data have other activities than {self.name} has learnt. Train it anew.")
        return clips

    def loss(self, batch: Batch, step: Step) -> Tensor:
        """Compute the binary cross-entropy of slot 0's frames.

        Args:
            batch: a batch from `examples`. `forward` gets it without the labels.
            step: the progress of training.

        Returns:
            The sum over the activities, as a mean over the frames.
        """
        logits = self({key: value for key, value in batch.items() if key not in ("label", "activities")}).float()
        truth = batch["activities"][:, :, 0].float()
        errors = functional.binary_cross_entropy_with_logits(logits, truth, reduction="none")
        return masked_mean(errors.sum(-1), batch["present"][:, :, 0])
