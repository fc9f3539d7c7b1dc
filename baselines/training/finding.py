"""From what a user names as a model to its class, and from a run's folder to the class that fits it."""

import copy
import inspect
from importlib.metadata import entry_points
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from torch import nn

from hik import registry
from hik.errors import ArgumentError, NotFoundError, unknown

from .code_hash import code_hash, is_ours
from .model import Model
from .wrapping import WrappedModule, wrapped

ModelLike: TypeAlias = str | PathLike[str] | type[nn.Module] | nn.Module

_trained: dict[str, Any] = {}  # the classes that this process has trained, and copies of plain modules, by code hash


class ResolvedModel(NamedTuple):
    name: str
    kind: type[Model]
    instance: nn.Module | None  # if the user passed one


def find(model: ModelLike) -> ResolvedModel:
    """Resolve a name, a reference, a class or an instance. A plain module is wrapped in a Forecaster."""
    if isinstance(model, type) and issubclass(model, WrappedModule):
        model = model.source
    name, value = _named(model.module if isinstance(model, WrappedModule) else model)
    kind, instance = (value, None) if isinstance(value, type) else (type(value), value)
    if not issubclass(kind, nn.Module):
        what = "a function, which has no weights to train" if inspect.isroutine(value) else "no torch module"
        raise ArgumentError(
            f"{name} is {what}. The trainer takes a name from `hik models`, a subclass of hik.baselines.Forecaster, "
            "or a torch.nn.Module whose forward takes (batch, predict). `hik evaluate` scores a function as it is."
        )
    if instance is not None and registry.is_reference(model):  # the same reference may serve several runs
        value = instance = copy.deepcopy(instance)
    return ResolvedModel(name, kind if issubclass(kind, Model) else wrapped(value), instance)


def remember(kind: type[Model], code: str) -> None:
    """Let `load` open this model's runs without being told the class again."""
    source = kind.source if issubclass(kind, WrappedModule) else kind
    if code:
        try:
            _trained[code] = source if isinstance(source, type) else copy.deepcopy(source).cpu()
        except (RuntimeError, TypeError):  # not every module can be copied, and then `load` asks for it
            _trained.pop(code, None)


def find_for_run(name: str, code: str, folder: Path, model: ModelLike | None) -> ResolvedModel:
    """Find the class for the name and code hash in a run's config.json, without importing what that file names."""
    if model is not None:
        found, is_registered = find(model), name in registry.names("models")
        if is_registered and is_ours(stored := find(name).kind):
            fits = found.name == name or (issubclass(found.kind, stored) and not is_ours(found.kind))
        else:
            fits = not is_ours(found.kind)
        if not fits:
            raise ArgumentError(f"{folder} is a run of {name}, and not of {found.name}. Name that model.")
        return found
    if name in registry.names("models"):
        return find(name)
    known = [_trained[code]] if code in _trained else []
    for one in known + [kind for kind in _subclasses(Model) if name.endswith(f":{kind.__name__}")]:
        if code and code_hash((found := find(copy.deepcopy(one))).kind) == code:
            return found._replace(name=name)
    reference = name if registry.is_reference(name) else f"FILE.py:{name.rpartition(':')[2]}"
    raise NotFoundError(
        f"{folder} holds {name}, which is not a registered model, and a run never makes hik import code. Name its "
        f"file with `--model {reference}`, or in Python pass that or the class as `model=` to hik.baselines.load."
    )


def _named(model: Any) -> tuple[str, Any]:
    """The model's registered name, or else "file.py:Class", and its class or instance."""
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


def _subclasses(kind: type[Model]) -> list[type[Model]]:
    children = [child for child in kind.__subclasses__() if child is not WrappedModule]
    return [one for child in children for one in (child, *_subclasses(child))]
