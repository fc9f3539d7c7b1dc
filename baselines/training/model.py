"""The contract between a model and the trainer. Only `config` and `loss` are required; the rest have defaults."""

import inspect
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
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
    """The progress of training.

    Attributes:
        number: steps done in this phase.
        progress: the fraction of this phase that is done, by steps or by the clock.
        phase: the phase's name.
    """

    number: int = 0
    progress: float = 0.0
    phase: str = "main"


class Model(nn.Module):
    """Anything that `hik train` trains. The first line of a subclass's docstring is shown by `hik models`.

    The trainer calls `describe`, the constructor and `prepare`. Then for each of `phases` it calls `begin`, `examples`
    and `optimizers`, `updates` for every batch, and now and then `score`. `load` calls only the constructor, and
    returns the model with the best weights, in evaluation mode.

    Torch's random generators are seeded before each of these, so a model draws from them freely and a resumed run draws
    the same. Whatever else must outlive the process belongs in a parameter, a buffer or `facts`.

    Args:
        config: the settings, as an instance of the class that the attribute `config` is annotated with.
        facts: what `describe` found out about the training data.
    """

    config: Config  # a subclass annotates this with its own dataclass
    task: ClassVar[str] = "other"
    forms: ClassVar[tuple[str, ...]] = ("joints",)  # the 29; also "points" (any J x 3), "angles" and "body"
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}  # changes to the config's defaults, under their names
    # For --cuda-graph: every step is one update of "main" with the same operations, whatever its `step` and values.
    capturable: ClassVar[bool] = False

    def __init__(self, config: Any, facts: Facts) -> None:
        super().__init__()
        self.config, self.facts = config, facts
        self.name = type(self).__name__  # `train` and `load` put the registered one here
        self.seen_motion: Any = None  # they also record the training data here, so that it is not scored on them

    @classmethod
    def all_presets(cls) -> dict[str, Mapping[str, Any]]:
        """The model's `presets`, plus defaults for any of "paper", "laptop", "cpu" and "tiny" that it lacks."""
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
        """Build the config of a preset.

        Args:
            preset: the preset's name.
            settings: values that override the preset's.

        Returns:
            The config.
        """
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
        """Say what `--protocol` changes in a preset. The user's own settings override these.

        Args:
            config: the preset's config.
            protocol: the protocol to train for.

        Returns:
            The changed settings by name.
        """
        return {"representation": protocol.representation.name}

    @classmethod
    def window_options(cls, config: Any) -> dict[str, Any]:
        """Choose the windows to train on.

        Args:
            config: the run's config.

        Returns:
            Arguments of `hik.Windows` that add to or override the config's, such as `persons` and `fields`.
        """
        return {}

    @classmethod
    def describe(cls, config: Any, data: Part) -> Facts:
        """Collect what the constructor must know of the training data, such as sizes and label names.

        Args:
            config: the run's config.
            data: the training data.

        Returns:
            The facts, which are saved as JSON. The trainer adds `representation`, the `shape` of a pose, and which
            joints or channels are `measured`.
        """
        return {}

    @classmethod
    def inherited_facts(cls, first: Facts, own: Facts) -> Facts:
        """Choose the facts of a fine-tuning.

        Args:
            first: the facts of the run that it starts from.
            own: the facts of its own data.

        Returns:
            The facts to build the new model with.
        """
        return first | own

    def prepare(self, data: Part) -> None:
        """Fill buffers, for example with statistics. This runs on the CPU, and again on resuming.

        Args:
            data: the training data.
        """

    def phases(self) -> dict[str, float]:
        """The parts of a run, in order, each with its share of the steps and minutes."""
        return {"main": 1.0}

    def begin(self, phase: str) -> None:
        """Enter a phase, with the best weights of the one before. A run resumed within the phase skips this.

        Args:
            phase: a name from `phases`.
        """

    def examples(self, data: Part, phase: str) -> Examples | Batch:
        """Provide what batches are drawn from.

        Args:
            data: the training data or, if `data.held_out`, the validation data.
            phase: a name from `phases`.

        Returns:
            Anything with a length and `batch(indices)`, or a dictionary of tensors with a row per example. Give the
            former `thread_safe = True` to have its batches built during the step, if `batch` neither draws from
            torch's global generator nor reads the model.
        """
        return data.windows(**self.window_options(self.config))

    def optimizers(self, phase: str) -> dict[str, torch.optim.Optimizer]:
        """Build the optimisers of a phase.

        Args:
            phase: a name from `phases`.

        Returns:
            The optimisers, under the names that `updates` yields.
        """
        return {"main": self.optimizer(self.parameters())}

    def optimizer(self, parameters: Iterable[nn.Parameter], **changes: Any) -> torch.optim.Optimizer:
        """Build the optimiser that the config describes.

        Args:
            parameters: the weights to optimise. Frozen ones are left out.
            changes: arguments of the optimiser that override the config's, such as `lr`.

        Returns:
            The optimiser.
        """
        config, trained = self.config, [parameter for parameter in parameters if parameter.requires_grad]
        options: dict[str, Any] = {"lr": config.lr, "weight_decay": config.weight_decay}
        if config.optimizer == "sgd":
            options["momentum"] = config.momentum
        else:
            options.update(betas=config.betas, fused=self.device.type in ("cpu", "cuda"))
        kinds: dict[str, Any] = {"sgd": torch.optim.SGD, "adam": torch.optim.Adam, "adamw": torch.optim.AdamW}
        return kinds[config.optimizer](trained, **options | changes)

    def rate(self, step: Step) -> float:
        """Evaluate the learning rate schedule.

        Args:
            step: the progress of training.

        Returns:
            The factor on every optimiser's learning rate.
        """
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
        """Compute what to minimise, without waiting for the device: no `.item()`, `if` on a tensor or boolean index.

        Args:
            batch: a batch from `examples`, on the model's device.
            step: the progress of training.

        Returns:
            A scalar, or a dictionary of scalars that are all logged, of which "loss" is minimised.
        """
        raise ArgumentError(f"{self.name} has no loss. Write its method `loss(self, batch, step)`.")

    def updates(self, batch: Batch, step: Step) -> Iterator[tuple[str, Loss]]:
        """Compute the losses of one step. Each optimiser has stepped by the time that the generator resumes.

        Args:
            batch: a batch from `examples`, on the model's device.
            step: the progress of training.

        Yields:
            An optimiser's name and its loss, any number of times.
        """
        yield "main", self.loss(batch, step)

    def score(self, batches: Iterable[Batch], step: Step) -> float | None:
        """Compute the validation score by which weights are chosen; by default the mean loss.

        Args:
            batches: the held-out batches.
            step: the progress of training.

        Returns:
            The score, of which lower is better, or None to keep the latest weights.
        """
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


def find_model(name: str) -> tuple[str, type[Model]]:
    """A registered model's name and class. `finding.find` also takes a user's own."""
    return name, registry.find("models", name, "model")
