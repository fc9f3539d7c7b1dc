"""A plain `torch.nn.Module` as a Forecaster, with the default loss and training settings that suit most networks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from hik.errors import ArgumentError, described
from hik.protocols import Protocol
from hik.protocols.forecasters.calling import accepted
from hik.windows import Field

from .batches import Batch, on_device
from .code_hash import code_hash
from .config import Config, Optimizer, Schedule
from .data import Part
from .forecaster import Forecaster
from .hardware import seeded
from .model import Facts
from .user_errors import check_future, explain_errors

_TIMING = ("observe", "predict", "fps")


@dataclass(frozen=True)
class ModuleConfig(Config):
    steps: int | None = 20_000
    optimizer: Optimizer = "adamw"
    weight_decay: float = 0.01
    clip: float | None = 1.0
    schedule: Schedule = "cosine"
    decay: float = 0.01
    warmup: float = 0.02


class WrappedModule(Forecaster):
    """`wrapped` makes a subclass for each module. The module itself is the attribute `module`."""

    config: ModuleConfig
    forms = ("joints", "points", "angles")
    source: ClassVar[Any]  # a class, which is built anew for each run, or an instance, which is used as it is
    declared: ClassVar[dict[str, Any]]  # those of the module's attributes that describe its windows
    wrapped_code: ClassVar[str]

    def __init__(self, config: ModuleConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.module = instance_of(self.source)
        self._takes = set(accepted(self.module, samples=1, seed=0))

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...], dict[str, Any]]:
        """Pickle cannot find a class that was made at run time."""
        return _unbuilt, (self.module,), vars(self)

    @classmethod
    def configure(cls, preset: str = "paper", **settings: Any) -> Any:
        return super().configure(preset, **cls._timing() | settings)

    @classmethod
    def protocol_settings(cls, config: Any, protocol: Protocol) -> dict[str, Any]:
        """The protocol's own windows, as `hik.evaluate` would hand them to the module."""
        timing = {name: getattr(protocol, name) for name in _TIMING}
        return super().protocol_settings(config, protocol) | timing | cls._timing()

    @classmethod
    def window_options(cls, config: Any) -> dict[str, Any]:
        fields = cls.declared.get("fields", ())
        fields = "valid", *([fields] if isinstance(fields, str | Field) else fields)
        options = {"fields": tuple(dict.fromkeys(fields)), "persons": cls.declared.get("persons", "one")}
        if "neighbours" in cls.declared:
            return options | {"persons": "context", "neighbours": cls.declared["neighbours"]}
        return options

    @classmethod
    def describe(cls, config: Any, data: Part) -> Facts:
        """Try whether the module wants a person axis for one person, which most protocols give it."""
        options = cls.window_options(config)
        if options["persons"] != "one":
            return {"person_axis": False}
        usual, errors = bool(data.protocol and data.protocol.persons != "one"), []
        batch = data.sample(3, **options)
        for axis in (usual, not usual):
            model = cls(config, {"person_axis": axis}).eval()
            try:
                with torch.no_grad():
                    model.forecast(on_device(model.schema.without_future(batch), model.device), config.predict)
            except ArgumentError as error:
                errors.append(error)
            else:
                return model.facts
        raise errors[0]

    @property
    def usual_predict(self) -> int:
        """A plain module may know no other length than that of its training."""
        return self.config.predict

    def forecast(self, batch: Batch, predict: int) -> Tensor:
        return self._called(batch, predict, 1)

    def sample(self, batch: Batch, predict: int, samples: int) -> Tensor:
        if samples > 1 and "samples" in self._takes and self.stochastic:
            return self._called(batch, predict, samples)
        return super().sample(batch, predict, samples)

    def _called(self, batch: Batch, predict: int, samples: int) -> Tensor:
        given = self.schema.as_group(batch) if self.facts["person_axis"] else dict(batch)
        options = {"samples": samples, "seed": int(torch.randint(2**31, ())) if "seed" in self._takes else 0}
        past = given["past"]
        with explain_errors(self.name, given, "It is called as forward(batch, predict)."):
            future = self.module(given, predict, **{name: options[name] for name in self._takes})
        if samples > 1 and getattr(future, "ndim", None) == past.ndim:  # it takes `samples`, and ignores them
            return super().sample(batch, predict, samples)
        check_future(self.name, future, past, predict, samples if samples > 1 else None)
        return future.squeeze(2 + (samples > 1)) if self.facts["person_axis"] else future

    @classmethod
    def _timing(cls) -> dict[str, Any]:
        return {name: cls.declared[name] for name in _TIMING if name in cls.declared}


def wrapped(source: nn.Module | type[nn.Module]) -> type[WrappedModule]:
    """The Forecaster for a module, or for its class."""
    with seeded(0, torch.device("cpu")):
        module = instance_of(source)
    kind = type(module)
    if not any(parameter.requires_grad for parameter in module.parameters()):
        raise ArgumentError(f"{kind.__name__} has no weights to train. Score it as it is, with `hik evaluate`.")
    values = {name: getattr(module, name, None) for name in (*_TIMING, "persons", "neighbours", "fields")}
    members = {
        "__module__": "__wrapped__",  # so that `is_ours` is false
        "__doc__": kind.__doc__ or "A torch module.",
        "source": source,
        "declared": {name: value for name, value in values.items() if value is not None and not callable(value)},
        "stochastic": bool(getattr(module, "stochastic", True)),
        "wrapped_code": code_hash(module),
    }
    return type(kind.__name__, (WrappedModule,), members)


def instance_of(source: Any) -> nn.Module:
    try:
        return source() if isinstance(source, type) else source
    except Exception as error:
        raise ArgumentError(
            f"{source.__name__} cannot be built without arguments ({described(error)}). Give them defaults, or pass "
            f"an instance: write `net = {source.__name__}(...)` in your file, and name it as FILE.py:net."
        ) from error


def _unbuilt(module: nn.Module) -> WrappedModule:
    kind = wrapped(module)
    return kind.__new__(kind)
