"""Finding any forecaster by name, folder or file."""

import re
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any

from hik import registry
from hik.arguments import checked
from hik.arrays import PathLike
from hik.errors import ArgumentError, HikError, described, unknown, warn
from hik.protocols.forecasters.calling import seeded
from hik.protocols.forecasters.neighbours import NearestNeighbour
from hik.protocols.forecasters.untrained import UNTRAINED, Forecaster

FLOORS: Mapping[str, Forecaster] = MappingProxyType({**UNTRAINED, NearestNeighbour.name: NearestNeighbour()})


@checked
def find_forecaster(
    model: Forecaster | PathLike, overrides: Mapping[str, Any] = MappingProxyType({}), *, device: str = "cpu"
) -> Forecaster:
    """A forecaster from whatever names or makes one.

    Args:
        model: a callable, a naive baseline's name, a run's folder, or `FILE.py:NAME`. A class is built without
            arguments.
        overrides: settings to change in a run. For a run of your own class, "model" names that class.
        device: where a run is loaded, or a class is built. An object stays where it is.

    Returns:
        A callable `f(batch, predict)`.
    """
    check_device(device)
    found = registry.from_file(model) if registry.is_reference(model) else model  # type: ignore[arg-type]
    if not callable(found) and found is not model:
        raise ArgumentError(f"{model} is a {type(found).__name__}. Name a function, a module or a class.")
    if not callable(found) and str(found) not in FLOORS:
        if not Path(found).expanduser().is_dir():
            advice = "Give a model that learns as the folder of `hik train`, and your own as FILE.py:NAME."
            raise unknown("forecaster or folder", str(found), FLOORS, advice)
        return _forecasting(load_checkpoint(found, **{"device": device, **overrides}))
    if overrides:
        raise ArgumentError(f"Only a run's folder has settings. Leave out {', '.join(overrides)}.")
    if not callable(found):
        return FLOORS[str(found)]
    return _forecasting(_built(found, device) if isinstance(found, type) else found)


def _built(kind: type, device: str) -> Forecaster:
    import torch

    if hasattr(kind, "all_presets"):  # one of the trainer's
        raise ArgumentError(
            f"{kind.__name__} has to be trained first, with `hik train FILE.py:{kind.__name__} --out RUN`. Then name "
            f"that folder, with --model FILE.py:{kind.__name__}."
        )
    try:
        with seeded(0):
            model = kind()
    except HikError:
        raise
    except Exception as error:
        cause = f"{kind.__name__}() failed with {described(error)}"
        raise ArgumentError(f"{cause}. Build the model yourself, and name that object.") from error
    if not isinstance(model, torch.nn.Module):
        return model
    if any(parameter.requires_grad for parameter in model.parameters()):
        warn(f"{kind.__name__} has the weights that it is built with. For trained ones, name the folder of its run.")
    return model.to(device if device != "auto" else "cuda" if torch.cuda.is_available() else "cpu")


def _forecasting(model: Any) -> Forecaster:
    if hasattr(model, "seen_motion") and getattr(model, "task", "forecasting") != "forecasting":  # one of the trainer's
        raise ArgumentError(f"{model.name} is a model for {model.task}, and does not forecast. See `hik models`.")
    return model


def check_device(device: str) -> None:
    """Check the spelling of a device's name, without importing torch."""
    if not re.fullmatch(r"auto|(cpu|mps|cuda)(:\d+)?", str(device).lower()):
        raise unknown("device", device, ["auto", "cpu", "cuda", "cuda:N", "mps"])


def load_checkpoint(folder: PathLike, /, **overrides: Any) -> Any:
    return registry.find("loaders", "checkpoint", "loader")(Path(folder).expanduser(), **overrides)
