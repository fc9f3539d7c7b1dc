"""The `Trainer` of `hik benchmark`, which describes these functions and finds this module by its entry point."""

import csv
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

from torch import nn

from hik import protocols, registry
from hik.errors import ArgumentError

from .training.checkpoints import WEIGHTS, Description, weights_hash
from .training.code_hash import code_hash
from .training.finding import ModelLike, find, find_for_run
from .training.forecaster import Forecaster
from .training.logs import TABLE
from .training.model import Model
from .training.run import train
from .training.seen import read_seen, trainings_of
from .training.wrapping import instance_of

__all__ = [
    "code_id",
    "configuration",
    "describe",
    "is_users",
    "learns",
    "run_code_id",
    "seen_by",
    "train",
    "weights_id",
]


@cache
def learns(kind: type) -> bool:
    if issubclass(kind, Model) or not issubclass(kind, nn.Module):
        return issubclass(kind, Model)
    return any(parameter.requires_grad for parameter in instance_of(kind).parameters())


def configuration(
    model: ModelLike, preset: str, protocol: Any, settings: Mapping[str, Any], later: Mapping[str, Any]
) -> dict[str, Any]:
    name, kind, _ = find(model)
    if not issubclass(kind, Forecaster):
        raise ArgumentError(f"{name} is a model for {kind.task}, and does not forecast. See `hik models`.")
    base, config = kind.configure(preset), kind.config_type()
    declared = protocols.get(protocol) if isinstance(protocol, str) else protocol
    chosen = asdict(config.of(asdict(base), kind.protocol_settings(base, declared), settings))
    config.of(chosen, later)
    return {name: value for name, value in chosen.items() if value != getattr(config, name, None)}


def code_id(model: ModelLike) -> str:
    return code_hash(find(model).kind)


def run_code_id(folder: Path, model: ModelLike | None) -> str:
    run = Description.read(folder)
    return code_hash(find_for_run(run.model, run.code.get("hash", ""), folder, model).kind)


def describe(folder: Path) -> dict[str, Any]:
    about = dict[str, Any]()
    trainings = trainings_of(Description.read(folder).training)
    if any(one.get("datasets") for one in trainings):
        about["trained_on"] = ", then ".join(map(_data_of, trainings))
    with suppress(OSError, ValueError, KeyError, TypeError), (folder / TABLE).open(encoding="utf-8-sig") as log:
        about["training_seconds"] = round(max(float(line["seconds"]) for line in csv.DictReader(log)), 1)
    return about


def seen_by(folder: Path) -> Any:
    return read_seen(folder, Description.read(folder).training)


def is_users(folder: Path) -> bool:
    return Description.read(folder).model not in registry.names("models")


def weights_id(folder: Path) -> str:
    Description.read(folder)
    if not (folder / WEIGHTS).is_file():
        raise ArgumentError(f"{folder} has no {WEIGHTS} yet. Let its training go on.")
    return weights_hash(folder)


def _data_of(training: dict[str, Any]) -> str:
    """Weights that were imported from their authors record no dataset."""
    return ", ".join(training.get("datasets") or ["unrecorded data"]) + " (synthetic)" * bool(training.get("synthetic"))
