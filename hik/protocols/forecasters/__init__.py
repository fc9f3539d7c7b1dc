"""Finding any forecaster by name or folder."""

import re
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any

from hik import registry
from hik.arguments import checked
from hik.arrays import PathLike
from hik.errors import ArgumentError, unknown
from hik.protocols.forecasters.neighbours import NearestNeighbour
from hik.protocols.forecasters.untrained import UNTRAINED, Forecaster

FLOORS: Mapping[str, Forecaster] = MappingProxyType({**UNTRAINED, NearestNeighbour.name: NearestNeighbour()})


@checked
def find_forecaster(
    model: Forecaster | PathLike, overrides: Mapping[str, str] = MappingProxyType({}), *, device: str = "cpu"
) -> Forecaster:
    """A callable as it is, an untrained forecaster by name, or what a checkpoint's folder holds, on `device`."""
    check_device(device)
    if callable(model):
        return _forecasting(model)
    if str(model) not in FLOORS:
        if not Path(model).expanduser().is_dir():
            advice = "A model that learns is given as the folder of `hik train MODEL --out FOLDER`."
            raise unknown("forecaster or folder", str(model), FLOORS, advice)
        return _forecasting(load_checkpoint(model, **{"device": device, **overrides}))
    if overrides:
        raise ArgumentError(f"{model} has no settings. Leave out --set.")
    return FLOORS[str(model)]


def _forecasting(model: Any) -> Forecaster:
    if hasattr(model, "seen_motion") and getattr(model, "task", "forecasting") != "forecasting":  # one of the trainer's
        raise ArgumentError(f"{model.name} is a model for {model.task}, and does not forecast. See `hik models`.")
    return model


def check_device(device: str) -> None:
    """Only its spelling, which takes no torch."""
    if not re.fullmatch(r"auto|(cpu|mps|cuda)(:\d+)?", str(device).lower()):
        raise unknown("device", device, ["auto", "cpu", "cuda", "cuda:N", "mps"])


def load_checkpoint(folder: PathLike, /, **overrides: str) -> Any:
    return registry.find("loaders", "checkpoint", "loader")(Path(folder).expanduser(), **overrides)
