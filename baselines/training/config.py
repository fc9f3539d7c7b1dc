"""The settings of a model and of its training, from a preset, a TOML file and flags."""

import tomllib
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, Literal, Self, TypeVar, get_type_hints

from hik.arguments.annotations import parse
from hik.arrays import PathLike
from hik.errors import ArgumentError, SourceError, unknown
from hik.files.sources import SourceFile
from hik.files.text import read_text

Optimizer = Literal["adam", "adamw", "sgd"]
Keep = Literal["best", "last"]
Schedule = Literal["constant", "cosine", "linear", "exponential", "milestones"]

_Value = TypeVar("_Value")


def added(default: _Value, *, before: _Value) -> _Value:
    """Declare a setting that older checkpoints lack, as the default of a dataclass field.

    Args:
        default: its value for new runs.
        before: the value that reproduces how the older checkpoints were trained.

    Returns:
        The field.
    """
    return field(default=default, kw_only=True, metadata={"before": before})


@dataclass(frozen=True)
class Config:
    """The settings that every model has. A model's subclass adds its own, and its defaults are the `paper` preset.

    Attributes:
        observe: past frames in a window.
        predict: future frames in a window.
        fps: the windows' frame rate in Hz; None for each scene's own.
        stride: frames between the starts of two windows.
        augment: augmentations, as in `hik.Windows`.
        balance: draw rare actions as often as common ones.
        representation: what a pose is, such as "joints" or "native_angles".
        steps: the length of the run; None to use `epochs`.
        epochs: the length of the run if `steps` is None.
        minutes: a limit on the run's time, to which the schedule is fitted.
        batch_size: examples in a step, for each process.
        seed: seeds the weights, the batches and every draw.
        optimizer: "adam", "adamw" or "sgd".
        lr: the learning rate.
        betas: Adam's two decay rates.
        momentum: SGD's momentum.
        weight_decay: the optimiser's weight decay.
        clip: the largest norm of an optimiser's gradient.
        schedule: how the learning rate falls.
        decay: the learning rate's final factor, or its factor at each milestone.
        milestones: fractions of a phase at which the rate falls.
        warmup: the fraction of a phase over which the rate rises.
        average: the largest decay of an exponential moving average of the weights, which is then what is kept.
        average_every: steps between updates of that average.
        validation: the fraction of the training data that is held out.
        hold_out: whether whole subjects, whole scenes or the end of each scene are held out.
        validations: how often each phase is validated.
        validation_size: evenly spaced examples to validate on.
        checkpoint_minutes: minutes between checkpoints. One is also written at each validation.
        keep: which weights are kept if there are validation data.
    """

    observe: int = 50
    predict: int = 25
    fps: float | None = 25
    stride: int = 1
    augment: tuple[str, ...] = ()
    balance: bool = False
    representation: str = "joints"

    steps: int | None = None
    epochs: float = 50
    minutes: float | None = None
    batch_size: int = 64
    seed: int = 0

    optimizer: Optimizer = "adam"
    lr: float = 1e-3
    betas: tuple[float, ...] = (0.9, 0.999)
    momentum: float = 0.0
    weight_decay: float = 0.0
    clip: float | None = None

    schedule: Schedule = "constant"
    decay: float = 0.1
    milestones: tuple[float, ...] = ()
    warmup: float = 0.0

    average: float = 0.0
    average_every: int = 1

    validation: float = 0.1
    hold_out: Literal["auto", "subjects", "scenes", "time"] = "auto"
    validations: int = 10
    validation_size: int = 1024
    checkpoint_minutes: float = 5.0
    keep: Keep = added("best", before="best")  # noqa: RUF009

    def __post_init__(self) -> None:
        self.require_positive("steps", "epochs", "minutes", "batch_size", "lr", "clip", "average_every")
        self.require_positive("validations", "validation_size", "observe", "stride")
        for name in ("validation", "average", "warmup", "momentum"):
            if not 0 <= getattr(self, name) < 1:
                raise ArgumentError(f"{name} must be 0 or more and below 1, not {getattr(self, name)}.")
        for name in ("seed", "weight_decay", "decay"):
            if getattr(self, name) < 0:
                raise ArgumentError(f"{name} must be 0 or more, not {getattr(self, name)}.")
        if not all(0 <= milestone < 1 for milestone in self.milestones):
            raise ArgumentError(f"milestones are shares of the run, from 0 to below 1, not {self.milestones}.")
        if len(self.betas) != 2 or not all(0 <= beta < 1 for beta in self.betas):
            raise ArgumentError(f"betas must be two numbers between 0 and 1, not {self.betas}.")

    def require_positive(self, *names: str) -> None:
        """Refuse settings that are neither above 0 nor None.

        Args:
            names: the settings to check.
        """
        for name in names:
            if (value := getattr(self, name)) is not None and not value > 0:
                raise ArgumentError(f"{name} must be above 0, not {value}.")

    @classmethod
    def of(cls, *layers: Mapping[str, Any]) -> Self:
        """Build a config from the defaults and overrides.

        Args:
            layers: mappings of settings, of which later ones win. Values may be text, as on a command line.

        Returns:
            The checked config.
        """
        values: dict[str, Any] = {}
        for layer in map(cls.typed, layers):
            if "epochs" in layer:  # which would otherwise be ignored where a preset counts steps
                values["steps"] = None
            values |= layer
        return cls(**values)

    @classmethod
    def completed(cls, stored: Mapping[str, Any]) -> dict[str, Any]:
        """Fill in the settings that a checkpoint lacks, with the values that it was trained with.

        The class that introduces a setting gives that value: its `before`, or else its default. The defaults of
        subclasses and presets apply only to new runs.

        Args:
            stored: the checkpoint's settings.

        Returns:
            All settings by name.
        """
        earlier: dict[str, Any] = {}
        for base in cls.__mro__:
            for name, one in vars(base).get("__dataclass_fields__", {}).items():
                earlier[name] = one.metadata.get("before", one.default)
        return {one.name: earlier[one.name] for one in fields(cls) if earlier[one.name] is not MISSING} | dict(stored)

    def essentials(self) -> dict[str, Any]:
        """The settings without the `added` ones that change nothing, so that a digest of them outlives a release."""
        declared = (one for base in type(self).__mro__ for one in vars(base).get("__dataclass_fields__", {}).values())
        idle = {one.name for one in declared if one.metadata.get("before", MISSING) == getattr(self, one.name)}
        return {one.name: getattr(self, one.name) for one in fields(self) if one.name not in idle}

    @classmethod
    def typed(cls, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Convert settings to the types of the fields.

        Args:
            settings: values or text by name. A name may have hyphens for underscores.

        Returns:
            The converted values by field name.
        """
        hints, names, typed = get_type_hints(cls), [one.name for one in fields(cls)], {}
        for key, value in settings.items():
            if (name := key.replace("-", "_")) not in names:
                raise unknown("setting", key, names, "`hik models NAME` shows them all.")
            typed[name] = parse(value, name, hints[name])
        return typed


def read_settings(path: PathLike) -> dict[str, Any]:
    """The `name = value` lines of a TOML file."""
    try:
        return tomllib.loads(read_text(SourceFile.on_disk(path), has_names=True))
    except ValueError as error:
        raise SourceError(f"{path} cannot be read as TOML ({error}). It should hold lines like `lr = 1e-3`.") from error
