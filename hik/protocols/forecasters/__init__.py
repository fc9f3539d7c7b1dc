"""Finding any forecaster by name, folder or file."""

import re
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any

from hik import registry
from hik.arguments import checked
from hik.arrays import PathLike
from hik.errors import ArgumentError, HikError, NotFoundError, described, unknown, warn
from hik.protocols.forecasters.calling import seeded
from hik.protocols.forecasters.neighbours import NearestNeighbour
from hik.protocols.forecasters.untrained import UNTRAINED, Forecaster

FLOORS: Mapping[str, Forecaster] = MappingProxyType({**UNTRAINED, NearestNeighbour.name: NearestNeighbour()})
_COMMANDS = {
    "forecasting": "evaluate",
    "classification": "score-classifier",
    "activity recognition": "score-activities",
    "retrieval": "score-retrieval",
    "synthesis": "score-synthesis",
}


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
    return find_model(model, overrides, device=device, task="forecasting", naive=FLOORS)


def find_model(
    model: Any, overrides: Mapping[str, Any], *, device: str, task: str, naive: Mapping[str, Any] = MappingProxyType({})
) -> Any:
    """As `find_forecaster`, for any task. `naive` has the baselines that need no training, by name."""
    check_device(device)
    found = registry.from_file(model) if registry.is_reference(model) else model
    if not callable(found) and found is not model:
        raise ArgumentError(f"{model} is a {type(found).__name__}. Name a function, a module or a class.")
    if not callable(found) and str(found) not in naive:
        if not Path(found).expanduser().is_dir():
            advice = "Give a model that learns as the folder of `hik train`, and your own as FILE.py:NAME."
            if not naive:
                raise NotFoundError(f"There is no folder {found}. {advice}")
            raise unknown("forecaster or folder", str(found), naive, advice)
        return _for_task(load_checkpoint(found, **{"device": device, **overrides}), task)
    if overrides:
        raise ArgumentError(f"Only a run's folder has settings. Leave out {', '.join(overrides)}.")
    if not callable(found):
        return naive[str(found)]
    return _for_task(_built(found, device) if isinstance(found, type) else found, task)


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


def _for_task(model: Any, task: str) -> Any:
    """One of the trainer's models tells its task. A user's that names none may recognise, but does not forecast."""
    own = getattr(model, "task", task) if hasattr(model, "seen_motion") else task
    if own != task and (own != "other" or task == "forecasting"):
        cause = "does not forecast" if task == "forecasting" else f"not for {task}"
        advice = f"Score it with `hik {_COMMANDS[own]}`." if own in _COMMANDS else "See `hik models`."
        raise ArgumentError(f"{model.name} is a model for {own}, and {cause}. {advice}")
    return model


def check_device(device: str) -> None:
    """Check the spelling of a device's name, without importing torch."""
    if not re.fullmatch(r"auto|(cpu|mps|cuda)(:\d+)?", str(device).lower()):
        raise unknown("device", device, ["auto", "cpu", "cuda", "cuda:N", "mps"])


def load_checkpoint(folder: PathLike, /, **overrides: Any) -> Any:
    return registry.find("loaders", "checkpoint", "loader")(Path(folder).expanduser(), **overrides)
