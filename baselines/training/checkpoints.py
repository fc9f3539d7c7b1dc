"""A run's folder: config.json, the chosen weights in model.safetensors, and state.safetensors to resume from.

Beside them, fingerprint.npz tells what it has learnt from.
"""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import torch
from torch import Tensor
from torch.nn.parameter import is_lazy

import hik
from hik.arguments import checked
from hik.arrays import PathLike
from hik.errors import ArgumentError, HikError, NotFoundError, SourceError, described, import_extra, warn
from hik.files import replacing
from hik.files.outputs import advice_on

from .code_hash import code_hash, is_ours, versions
from .finding import ModelLike, ResolvedModel, find_for_run
from .hardware import find_device
from .model import Facts, Model
from .seen import read_seen
from .wrapping import WrappedModule

VERSION = 1
CONFIG, WEIGHTS, STATE = "config.json", "model.safetensors", "state.safetensors"


@dataclass(frozen=True)
class Description:
    """What config.json holds. Only `result` changes during a run."""

    model: str
    config: dict[str, Any]
    facts: Facts
    training: dict[str, Any]  # the preset, the protocol and the data
    code: dict[str, str] = field(default_factory=dict)  # of a user's model: its `hash`, and the `versions` that gave it
    result: dict[str, Any] = field(default_factory=dict)  # at the last checkpoint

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
            parts = [content["config"], content["facts"], content["training"]]
            parts += [content.get("code", {}), content.get("result", {})]
            return Description(str(content["model"]), *map(dict, parts))
        except (ValueError, KeyError, TypeError) as error:
            raise SourceError(
                f"{path} is damaged or is not from `hik train` ({error!r}). Copy the run's folder again."
            ) from error


@checked
def load(
    folder: PathLike, *, device: str | torch.device = "cpu", model: ModelLike | None = None, **settings: Any
) -> Any:
    """The model that `hik train` left in `folder`, with the weights that did best on validation data.

    Args:
        folder: a run's folder.
        device: where to put the weights.
        model: for a model of your own, its class, a reference such as "my_model.py:Net", or a plain module to load
            the weights into. It is not needed if this process has trained the model, or has defined the same subclass
            of `Model`. A run's folder never makes hik import code.
        settings: config values to change, such as a sampler's steps.

    Returns:
        The model in evaluation mode. A forecasting model is a forecaster: call it with a batch and a number of frames.
    """
    path = run_folder(folder)
    description = Description.read(path)
    found = find_for_run(description.model, description.code.get("hash", ""), path, model)
    config = found.kind.config_type()
    if newer := set(description.config) - set(config.__dataclass_fields__):
        if not is_ours(found.kind):
            raise ArgumentError(
                f"{path} has the setting {min(newer)!r}, which {found.name} lacks. Use the class as it was trained."
            )
        raise SourceError(f"{path} has the setting {min(newer)!r}, which a newer hik must have added. Upgrade hik.")
    weights, seen = read_weights(path), read_seen(path, description.training)
    with torch.random.fork_rng(devices=[]):
        loaded = built(found, config.of(config.completed(description.config), settings), description.facts)
    restore(loaded, weights, path)
    if description.code.get("versions") == versions() and description.code.get("hash") != code_hash(found.kind):
        warn(f"The code of {found.name} has changed since {path} was trained, so its results may differ from then.")
    mark_seen(loaded, seen)
    return loaded.to(find_device(device)).eval()


def run_folder(folder: PathLike) -> Path:
    """A run's folder, from itself or one of its files."""
    path = Path(folder).expanduser()
    return path.parent if path.name in (CONFIG, WEIGHTS, STATE) else path


def built(found: ResolvedModel, config: Any, facts: Facts) -> Model:
    """Build a model and give it its name."""
    try:
        model = found.kind(config, facts)
    except Exception as error:
        if is_ours(found.kind) or isinstance(error, HikError):
            raise
        raise ArgumentError(
            f"{found.name} cannot be built ({described(error)}). Its constructor must take (config, facts), and pass "
            "them to super().__init__."
        ) from error
    model.name = found.name
    return model


def mark_seen(model: Model, seen: Any) -> None:
    """Record the training data on the model, and on a wrapped module, which may be scored without its wrapper."""
    model.seen_motion = seen
    if isinstance(model, WrappedModule):
        model.module.seen_motion = seen


def read_weights(folder: Path) -> dict[str, Tensor]:
    if not (folder / WEIGHTS).exists():
        raise NotFoundError(f"{folder} has no {WEIGHTS} yet. Let training go on, or continue it with --resume.")
    return read_tensors(folder / WEIGHTS)[0]


def weights_hash(folder: Path) -> str:
    """The beginning of what `sha256sum` prints for a run's weights."""
    with (folder / WEIGHTS).open("rb") as file:
        return "sha256:" + hashlib.file_digest(file, "sha256").hexdigest()[:12]


def restore(model: Model, weights: Mapping[str, Tensor], source: Path | str, advice: str = "") -> None:
    """Load all of the weights, or none."""
    own = model.state_dict()
    for name in sorted(own.keys() | weights.keys()):
        if name not in own or name not in weights:
            cause = f"{name} is {'not in the model' if name in weights else 'not among them'}"
        elif not is_lazy(own[name]) and own[name].shape != weights[name].shape:
            cause = f"{name} has the shape {tuple(weights[name].shape)}, and the model needs {tuple(own[name].shape)}"
        else:
            continue
        usual = "Sizes cannot be changed after training."
        usual += "" if is_ours(type(model)) else " Use the class as it was then, or train it anew."
        raise ArgumentError(f"The weights in {source} do not fit {model.name}: {cause}. {advice or usual}")
    model.load_state_dict(weights)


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
        os.fsync(file.fileno())  # otherwise a power cut could leave the new name on an empty file
