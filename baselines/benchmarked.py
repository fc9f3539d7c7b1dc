"""What `hik benchmark` asks of the trainer. The library finds this module by its entry point."""

import csv
import hashlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hik import protocols
from hik.errors import ArgumentError

from .training.checkpoints import WEIGHTS, Description
from .training.forecaster import Forecaster
from .training.logs import TABLE
from .training.model import Model, find_model
from .training.run import train
from .training.seen import read_seen

__all__ = ["configuration", "describe", "seen_by", "train", "weights_id"]


def configuration(
    model: str, preset: str, protocol: str, settings: Mapping[str, Any], later: Mapping[str, Any]
) -> dict[str, Any]:
    """The settings of a training that are not the model's defaults. Those to be changed `later` are only checked."""
    kind = find_model(model)[1]
    _require_forecaster(kind, model)
    base, config = kind.configure(preset), kind.config_type()
    chosen = asdict(config.of(asdict(base), kind.protocol_settings(base, protocols.get(protocol)), settings))
    config.of(chosen, later)
    return {name: value for name, value in chosen.items() if value != getattr(config, name, None)}


def describe(folder: Path, model: Model) -> dict[str, str]:
    """A run's size and, where its folder tells them, its data and its seconds of training."""
    _require_forecaster(type(model), model.name)
    training = Description.read(folder).training
    about = {"parameters": str(sum(parameter.numel() for parameter in model.parameters()))}
    if datasets := training.get("datasets"):
        about["trained_on"] = ", ".join(datasets) + " (synthetic)" * bool(training.get("synthetic"))
    with suppress(OSError, ValueError, KeyError, TypeError), (folder / TABLE).open(encoding="utf-8-sig") as log:
        about["training_seconds"] = f"{max(float(line['seconds']) for line in csv.DictReader(log)):.1f}"
    return about


def seen_by(folder: Path) -> Any:
    """What a run has learnt from, without loading its model."""
    return read_seen(folder, Description.read(folder).training)


def weights_id(folder: Path) -> str:
    """A short hash of a run's weights."""
    Description.read(folder)
    if not (folder / WEIGHTS).is_file():
        raise ArgumentError(f"{folder} has no {WEIGHTS} yet. Let its training go on.")
    with (folder / WEIGHTS).open("rb") as file:
        return "sha256:" + hashlib.file_digest(file, "sha256").hexdigest()[:12]


def _require_forecaster(kind: type[Model], name: str) -> None:
    if not issubclass(kind, Forecaster):
        raise ArgumentError(f"{name} is a model for {kind.task}, and does not forecast. See `hik models`.")
