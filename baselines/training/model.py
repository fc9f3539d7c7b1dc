"""The contract between a model and the trainer. Only `config` and `loss` are required; the rest have defaults."""

import inspect
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from importlib.metadata import entry_points
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, TypeAlias

import torch
from torch import Tensor, nn

from hik import registry
from hik.errors import ArgumentError, unknown
from hik.protocols import Protocol

from .batches import Batch, Examples
from .config import Config
from .data import Part

Facts: TypeAlias = dict[str, Any]
Loss: TypeAlias = Tensor | dict[str, Tensor]  # of several, the one under "loss" is minimised; all are logged

_LONGER, _LAPTOP_MINUTES = 8, 30
_CPU = {"steps": 2000, "minutes": 5, "validations": 4}
_TINY = {"steps": 20, "validations": 1, "validation_size": 128}


@dataclass(frozen=True)
class Step:
    """Where training stands."""

    number: int = 0  # steps done in this phase
    progress: float = 0.0  # of this phase, from 0 to 1, by steps or by the clock
    phase: str = "main"


class Model(nn.Module):
    """Anything that `hik train` trains. The first line of a subclass's docstring is shown by `hik models`.

    The trainer calls `describe`, the constructor and `prepare`. Then for each of `phases` it calls `begin`,
    `examples` and `optimizers`, `updates` for every batch, and now and then `score`. `load` calls only the
    constructor, and returns the model with the best weights, in evaluation mode.

    Torch's random generators are seeded before each of these, so a model draws from them freely and a resumed run
    draws the same. Whatever else must outlive the process belongs in a parameter, a buffer or `facts`.
    """

    config: Config  # a subclass annotates this with its own dataclass
    task: ClassVar[str] = "other"
    forms: ClassVar[tuple[str, ...]] = ("joints",)  # the 29; also "points" (any J x 3), "angles" and "body"
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}  # changes to the config's defaults, under their names

    def __init__(self, config: Any, facts: Facts) -> None:
        super().__init__()
        self.config, self.facts = config, facts
        self.name = type(self).__name__  # `train` and `load` put the registered one here
        self.seen_motion: Any = None  # and here what it has learnt from, on which it is then not scored

    @classmethod
    def all_presets(cls) -> dict[str, Mapping[str, Any]]:
        """`presets`, and those of the four that it lacks. Its "laptop" is then a longer "cpu" that stops in time."""
        presets: dict[str, Mapping[str, Any]] = {"paper": {}, **cls.presets}
        if "cpu" not in presets:
            steps = min(cls.config_type().of(presets["paper"]).steps or math.inf, _CPU["steps"])
            presets["cpu"] = {**presets["paper"], **_CPU, "steps": steps}
        presets.setdefault("tiny", {**presets["cpu"], **_TINY})
        if "laptop" not in presets:
            short = cls.config_type().of(presets["cpu"])
            length = {"steps": _LONGER * short.steps} if short.steps else {"epochs": _LONGER * short.epochs}
            presets["laptop"] = {**presets["cpu"], **length, "minutes": _LAPTOP_MINUTES}
        return presets

    @classmethod
    def configure(cls, preset: str = "paper", **settings: Any) -> Any:
        """The config of a preset, with `settings` in place of its values."""
        presets = cls.all_presets()
        if preset not in presets:
            raise unknown("preset", preset, presets)
        return cls.config_type().of(presets[preset], settings)

    @classmethod
    def config_type(cls) -> type[Config]:
        """The class of its `config`."""
        annotated = next(base for base in cls.__mro__ if "config" in inspect.get_annotations(base))
        return inspect.get_annotations(annotated, eval_str=True)["config"]

    @classmethod
    def protocol_settings(cls, config: Any, protocol: Protocol) -> dict[str, Any]:
        """What `--protocol` changes in a preset. The user's own settings still come on top."""
        return {"representation": protocol.representation.name}

    @classmethod
    def window_options(cls, config: Any) -> dict[str, Any]:
        """Arguments of `hik.Windows` beside or instead of the config's, such as `persons` and `fields`."""
        return {}

    @classmethod
    def describe(cls, config: Any, data: Part) -> Facts:
        """What the constructor must know of the training data, such as sizes and label names. It is saved as JSON.

        The trainer adds `representation`, and the `shape` of a pose in it, with the joints or channels `measured`.
        """
        return {}

    @classmethod
    def inherited_facts(cls, first: Facts, own: Facts) -> Facts:
        """The facts of a fine-tuning, from those of the run that it starts from and those of its own data."""
        return first | own

    def prepare(self, data: Part) -> None:
        """Fill buffers from the training data, say with statistics. This runs on the CPU, and again on resuming."""

    def phases(self) -> dict[str, float]:
        """The parts of a run, in order, each with its share of the steps and minutes."""
        return {"main": 1.0}

    def begin(self, phase: str) -> None:
        """Enter a phase, with the best weights of the one before. A run resumed within the phase skips this."""

    def examples(self, data: Part, phase: str) -> Examples | Batch:
        """What to draw batches from, for training or, if `data.held_out`, for validation.

        That is anything with a length and `batch(indices)`, or a dictionary of tensors with a row per example.
        """
        return data.windows(**self.window_options(self.config))

    def optimizers(self, phase: str) -> dict[str, torch.optim.Optimizer]:
        """The optimisers of a phase, under the names that `updates` yields."""
        return {"main": self.optimizer(self.parameters())}

    def optimizer(self, parameters: Iterable[nn.Parameter], **changes: Any) -> torch.optim.Optimizer:
        """The optimiser that the config describes, with `changes` to its arguments."""
        config, trained = self.config, [parameter for parameter in parameters if parameter.requires_grad]
        options: dict[str, Any] = {"lr": config.lr, "weight_decay": config.weight_decay}
        if config.optimizer == "sgd":
            options["momentum"] = config.momentum
        else:
            options.update(betas=config.betas, fused=self.device.type in ("cpu", "cuda"))
        kinds: dict[str, Any] = {"sgd": torch.optim.SGD, "adam": torch.optim.Adam, "adamw": torch.optim.AdamW}
        return kinds[config.optimizer](trained, **options | changes)

    def rate(self, step: Step) -> float:
        """The factor on every optimiser's learning rate."""
        config, done = self.config, step.progress
        held = min(config.milestones, default=0)  # "linear" begins to fall at the first milestone
        factor = {
            "constant": 1.0,
            "cosine": config.decay + (1 - config.decay) * (1 + math.cos(math.pi * done)) / 2,
            "linear": 1 - (1 - config.decay) * max(done - held, 0) / (1 - held),
            "exponential": config.decay**done,
            "milestones": config.decay ** sum(done >= milestone for milestone in config.milestones),
        }[config.schedule]
        return factor * min(1, 0.01 + done / config.warmup) if config.warmup else factor

    def loss(self, batch: Batch, step: Step) -> Loss:
        """What to minimise. It must not wait for the device: no `.item()`, no `if` on a tensor, no boolean index."""
        raise ArgumentError(f"{self.name} has no loss. Write its method `loss(self, batch, step)`.")

    def updates(self, batch: Batch, step: Step) -> Iterator[tuple[str, Loss]]:
        """Yield an optimiser's name and a loss, any number of times. That optimiser has stepped when this goes on."""
        yield "main", self.loss(batch, step)

    def score(self, batches: Iterable[Batch], step: Step) -> float | None:
        """The figure on held-out data by which weights are chosen; lower is better. None keeps the latest weights."""
        return float(torch.stack([terms(self.loss(batch, step))["loss"] for batch in batches]).mean())

    @property
    def device(self) -> torch.device:
        """Where its weights are."""
        return next(chain(self.parameters(), self.buffers())).device


def joints_of(facts: Facts) -> list[int]:
    """The measured joints or angles, in the order that a network has them."""
    return facts.get("order") or [joint for joint, measured in enumerate(facts["measured"]) if measured]


def terms(loss: Loss) -> dict[str, Tensor]:
    return loss if isinstance(loss, dict) else {"loss": loss}


def find_model(model: Any) -> tuple[str, type[Model]]:
    """The name and class of a model, from its name, its class, or a reference such as `my_model.py:Net`."""
    name, found = named(model)
    if not (isinstance(found, type) and issubclass(found, Model)):
        raise ArgumentError(f"{name} is not a model's name or a subclass of hik.baselines.Model.")
    return name, found


def named(model: Any) -> tuple[str, Any]:
    """The registered name, or else "file.py:Class", whose colon sets it apart from those; and the class or instance."""
    if not isinstance(model, str | PathLike):
        value, own = model, model if hasattr(model, "__qualname__") else type(model)
        file = getattr(inspect.getmodule(own), "__file__", None)
        name = f"{Path(file).name if file else own.__module__}:{own.__name__}"
    elif registry.is_reference(model):
        value, (file, _, attribute) = registry.from_file(str(model)), str(model).rpartition(":")
        name = f"{Path(file).name}:{attribute}"
    elif (name := str(model)) in registry.names("models"):
        return name, registry.find("models", name, "model")
    elif Path(name, "config.json").is_file():
        raise ArgumentError(f"{name} is a run, and no model. To fine-tune it, write `hik train MODEL --init {name}`.")
    else:
        raise unknown("model", name, registry.names("models"), "Name your own as FILE.py:CLASS.")
    # Classes are matched by where they are defined, since importing every model to compare them would be slow.
    kind = value if isinstance(value, type) else type(value)
    place = f"{kind.__module__}:{kind.__qualname__}"
    return next((entry.name for entry in entry_points(group="hik.models") if entry.value == place), name), value
