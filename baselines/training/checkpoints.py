"""A run's folder: config.json, the chosen weights in model.safetensors, and state.safetensors to resume from.

Beside them, fingerprint.npz tells what it has learnt from.
"""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

import hik
from hik import registry
from hik.arguments import checked
from hik.arrays import PathLike
from hik.errors import ArgumentError, NotFoundError, SourceError, import_extra
from hik.files import advice_on, replacing

from .hardware import find_device
from .model import Facts, Model, find_model
from .seen import read_seen

VERSION = 1
CONFIG, WEIGHTS, STATE = "config.json", "model.safetensors", "state.safetensors"


@dataclass(frozen=True)
class Description:
    """What config.json holds. It does not change during a run."""

    model: str
    config: dict[str, Any]
    facts: Facts
    training: dict[str, Any]  # the preset, the protocol and the data

    def write(self, folder: Path) -> None:
        content = {"format": "hik-checkpoint", "version": VERSION, "hik": hik.__version__, **asdict(self)}
        _write(folder / CONFIG, json.dumps(content, indent=1).encode() + b"\n")

    @staticmethod
    def read(folder: Path) -> "Description":
        path = folder / CONFIG
        if not path.is_file():
            raise NotFoundError(f"{folder} is not a training run: it has no {CONFIG}. `hik train --out` makes one.")
        try:
            content = json.loads(path.read_bytes())
            if content["format"] != "hik-checkpoint":
                raise ValueError(f"its format is {content['format']!r}")
            if content["version"] > VERSION:
                raise SourceError(
                    f"{folder} was written by a newer hik, in checkpoint format {content['version']}; this one reads "
                    f"up to format {VERSION}. Upgrade hik."
                )
            if lacking := {"representation", "shape", "measured"} - set(content["facts"]):
                raise KeyError(min(lacking))
            return Description(str(content["model"]), *(dict(content[key]) for key in ("config", "facts", "training")))
        except (ValueError, KeyError, TypeError) as error:
            raise SourceError(
                f"{path} is damaged or is not from `hik train` ({error!r}). Copy the run's folder again."
            ) from error


@checked
def load(
    folder: PathLike, *, device: str | torch.device = "cpu", model: type[Model] | None = None, **settings: Any
) -> Any:
    """The model that `hik train` left in `folder`, with the weights that did best on validation data.

    A forecasting model is a forecaster: call it with a batch and a number of frames.

    Args:
        model: the class, for a model of your own that is not registered. A checkpoint never makes us import code.
        settings: config values to change, such as a sampler's steps.
    """
    path = Path(folder).expanduser()
    path = path.parent if path.name in (CONFIG, WEIGHTS, STATE) else path
    description = Description.read(path)
    if model is None and description.model not in registry.names("models"):
        raise NotFoundError(
            f"{path} holds a {description.model}, which is not a registered model. Install the package that has it, "
            "or pass its class: hik.baselines.load(folder, model=TheClass)."
        )
    kind = model or find_model(description.model)[1]
    if newer := set(description.config) - set(kind.config_type().__dataclass_fields__):
        raise SourceError(f"{path} has the setting {min(newer)!r}, which a newer hik must have added. Upgrade hik.")
    if not (path / WEIGHTS).exists():
        raise NotFoundError(f"{path} has no {WEIGHTS} yet. Let training go on, or continue it with --resume.")
    config = kind.config_type()
    with torch.random.fork_rng(devices=[]):
        loaded = kind(config.of(config.completed(description.config), settings), description.facts)
    restore(loaded, read_tensors(path / WEIGHTS)[0], path)
    loaded.name, loaded.seen_motion = description.model, read_seen(path, description.training)
    return loaded.to(find_device(device)).eval()


def restore(model: Model, weights: Mapping[str, Tensor], folder: Path) -> None:
    try:
        model.load_state_dict(weights)
    except RuntimeError as error:
        cause = str(error).splitlines()[1].strip()[:200]
        raise ArgumentError(
            f"The weights in {folder} do not fit the model ({cause}). Sizes cannot be changed after training."
        ) from error


def snapshot(tensors: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """Copies on the CPU that share no memory."""
    return {
        name: value.detach().to("cpu", copy=True, memory_format=torch.contiguous_format)
        for name, value in tensors.items()
    }


def write_tensors(path: Path, tensors: Mapping[str, Tensor], notes: Mapping[str, Any]) -> None:
    safetensors = import_extra("safetensors.torch", "baselines")
    _write(path, safetensors.save(snapshot(tensors), {"hik": json.dumps(notes)}))


def read_tensors(path: Path) -> tuple[dict[str, Tensor], dict[str, Any]]:
    safetensors = import_extra("safetensors", "baselines")
    try:
        with safetensors.safe_open(path, "pt") as file:
            notes = json.loads((file.metadata() or {}).get("hik", "{}"))
            return {name: file.get_tensor(name).clone() for name in file.keys()}, notes  # noqa: SIM118
    except (OSError, ValueError, safetensors.SafetensorError) as error:
        try:
            path.open("rb").close()  # safetensors calls every file that it cannot open missing
        except OSError as cause:
            raise SourceError(f"{path} cannot be read ({cause}). {advice_on(cause)}, and try again.") from cause
        raise SourceError(f"{path} is damaged ({error}). Copy the run's folder again, or train anew.") from error


def _write(path: Path, content: bytes) -> None:
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())  # or a power cut could leave the new name on an empty file
