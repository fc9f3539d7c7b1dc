"""`import_weights`: from an authors' checkpoint to a run's folder."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from hik import protocols
from hik.access import Dataset
from hik.arguments import checked
from hik.arrays import PathLike
from hik.errors import ArgumentError, SourceError, listing, unknown
from hik.files import failures_named
from hik.protocols import H36M_JOINTS
from hik.skeleton import COMMON

from ...training.checkpoints import WEIGHTS, Description, write_tensors
from ...training.data import Part, training_split
from ...training.folders import claimed, refuse_others, take_over
from ...training.model import Facts, Model, find_model
from ..poses import STILL
from .names import RENAMERS, Weights
from .reading import read_masks, read_weights

_OF_ANGLES = protocols.get("h36m-angles")
_SIDES = ("left", "right")
_MRT_JOINTS = COMMON.indices(
    "pelvis",
    *(f"{side}_{joint}" for side in _SIDES for joint in ("hip", "knee", "ankle")),
    "neck",
    "head",
    *(f"{side}_{joint}" for side in _SIDES for joint in ("shoulder", "elbow", "wrist")),
)
_FIRST_ACTIONS = ("walking", "eating", "smoking", "discussion")  # of Martinez's labels; the rest are alphabetical
_ANGLES = {"ltd": "network.0.layer.adjacency", "hisrep": "network.0.layer.adjacency", "res-gru": "read_out.bias"}
_JOINT_CHANNELS, _MOVING_ANGLES, _SHORT = 66, 54, 10


@checked
def import_weights(
    model: str,
    file: PathLike,
    *,
    out: PathLike,
    data: PathLike | Dataset | None = None,
    masks: PathLike | None = None,
    dense: bool = False,
    overwrite: bool = False,
    home: PathLike | None = None,
    **settings: Any,
) -> Any:
    """Turn a checkpoint of the authors' code into a run's folder.

    Args:
        model: simlpe, ltd, hisrep, pgbig, ses-gcn, mrt or res-gru.
        file: the authors' checkpoint.
        out: the run's folder.
        data: Human3.6M's exponential maps, for a model of angles. Its file does not say which angles it has.
        masks: the folder of ses-gcn's masks; by default that of `file`, or `masks` within it.
        dense: this ses-gcn is a teacher, and has no masks.
        overwrite: replace the run in `out`.
        home: the data folder.
        settings: sizes of the network that differ from the paper's, such as `blocks=12`.

    Returns:
        The model in evaluation mode.
    """
    if model not in RENAMERS:
        raise unknown("model with weights to import", model, RENAMERS)
    if (masks or dense) and (model != "ses-gcn" or (masks and dense)):
        raise ArgumentError("--masks is for a student of ses-gcn, and --dense for its teacher. Leave one out.")
    path, folder, kind = Path(file).expanduser(), Path(out).expanduser(), find_model(model)[1]
    if (folder / WEIGHTS).exists() and not overwrite:
        raise ArgumentError(f"{folder} holds a run already. Pass --overwrite to replace it, or choose another --out.")
    with failures_named(folder):
        refuse_others(folder, overwrite)
    weights = dict(_ours(model, path))
    angles = model == "res-gru" or len(weights.get(_ANGLES.get(model, ""), range(_JOINT_CHANNELS))) < _MOVING_ANGLES
    if data is not None and not angles:
        raise ArgumentError(f"--data has no effect on this {model}, which works on joints. Leave it out.")
    form = "joints" if model == "mrt" else (_OF_ANGLES.representation if angles else H36M_JOINTS).name
    implied = {"representation": form, "y_up": not angles, **_variant(model, weights, angles)}
    config = kind.config_type().of(implied, settings)
    facts, statistics = _angle_facts(model, config, data, home) if angles else (_joint_facts(model), {})
    with torch.random.fork_rng(devices=[]):
        built = kind(config, facts)
    # What the authors do not save stays as it starts: masks of all ones, and a discriminator.
    absent = {k: v for k, v in built.state_dict().items() if k.endswith("_mask") or k.startswith("discriminator.")}
    _check_fit(built, weights := {**absent, **statistics, **weights}, model, path)
    if model == "ses-gcn" and not dense:
        weights |= _masks(built, Path(masks).expanduser() if masks else path.parent)
    built.load_state_dict(weights)
    protocol = None if model == "mrt" else form
    origin = {"preset": "paper", "protocol": protocol, "synthetic": False, "imported": path.name}
    description = Description(model, json.loads(json.dumps(asdict(config))), facts, origin)
    with claimed(folder, overwrite):
        take_over(folder, description, None, lambda drafts: write_tensors(drafts / WEIGHTS, built.state_dict(), {}))
    built.name = model
    return built.eval()


def _ours(model: str, path: Path) -> Weights:
    theirs, renamed, strangers = read_weights(path), {}, {}
    for name, renamer in RENAMERS.items():
        try:
            renamed[name] = renamer(theirs)
        except (KeyError, RuntimeError) as error:
            strangers[name] = error.args[0]
    if model in renamed:
        return renamed[model]
    advice = f"It is one of {listing(renamed)}: name that model." if renamed else "Name the authors' own checkpoint."
    raise SourceError(f"{path} is not a checkpoint of {model}, which has no place for {strangers[model]}. {advice}")


def _variant(model: str, weights: Weights, angles: bool) -> dict[str, Any]:
    """Infer from the weights' shapes which variant this is: short-term or long-term, with or without labels."""

    def size(name: str) -> int:
        return len(weights.get(name, ()))

    if model == "ltd":
        coefficients = size("network.0.layer.weight")
        if coefficients in (30, 35):
            return {"coefficients": coefficients}
        return {"predict": _SHORT} if coefficients == (20 if angles else 15) else {}
    if model == "pgbig" and size("stages.0.encoder.layers.0.layer.coefficients") == 2 * _SHORT:
        return {"predict": _SHORT}
    if model == "ses-gcn" and size("network.decoder.0.bias") == _SHORT:
        return {"predict": _SHORT}
    return {"labels": "action"} if model == "res-gru" and size("read_out.bias") > _MOVING_ANGLES else {}


def _joint_facts(model: str) -> Facts:
    if model == "mrt":
        order = [int(joint) for joint in _MRT_JOINTS]
        measured = [joint in order for joint in range(len(COMMON))]
        return {"representation": "joints", "shape": [len(COMMON), 3], "measured": measured, "order": order}
    form = H36M_JOINTS
    return {"representation": form.name, "shape": list(form.shape), "measured": form.measured.tolist()}


def _angle_facts(
    model: str, config: Any, data: PathLike | Dataset | None, home: PathLike | None
) -> tuple[Facts, Weights]:
    """The angles that move in the training data and, for res-gru, their statistics and the labels."""
    if data is None:
        raise ArgumentError(
            f"This {model} works on angles, and its file does not say on which. Name Human3.6M's exponential maps "
            "with --data, from which the authors' code takes them too."
        )
    protocol, form = _OF_ANGLES, _OF_ANGLES.representation
    part = Part(training_split(data, None, protocol, home), ((0, 1),), config, protocol)
    frames = part.windows(observe=1, predict=0)
    chunks = np.array_split(np.arange(len(frames)), len(frames) // 8192 + 1)
    spread, centre = torch.std_mean(torch.cat([frames.batch(rows)["past"][:, 0] for rows in chunks]), 0, correction=0)
    used = (spread >= STILL) & torch.from_numpy(form.measured | getattr(config, "root", False))
    facts: Facts = {"representation": form.name, "shape": list(form.shape), "measured": used.tolist()}
    if model != "res-gru":
        return facts, {}
    if config.labels == "action":
        names = list(frames.action_names)
        theirs = [name for name in _FIRST_ACTIONS if name in names] + sorted(set(names) - set(_FIRST_ACTIONS))
        facts |= {"labels": theirs, "label_numbers": [names.index(name) for name in theirs]}
    return facts, {"centre": centre[used], "spread": spread[used]}


def _check_fit(built: Model, weights: Mapping[str, Tensor], model: str, path: Path) -> None:
    wanted, found = ({name: tuple(x.shape) for name, x in one.items()} for one in (built.state_dict(), weights))
    for name in (*wanted, *found):
        if wanted.get(name) != found.get(name):
            theirs, ours = (f"the shape {one[name]}" if name in one else "no place" for one in (found, wanted))
            raise SourceError(
                f"{path} is a {model} of another size: {name} has {theirs} in the file, and {ours} in the model. Give "
                f"its sizes with --set NAME=VALUE; `hik models {model}` lists the paper's."
            )


def _masks(built: Any, folder: Path) -> dict[str, Tensor]:
    layers, names = built.network.encoder, {"A": "joint_mask", "T": "time_mask"}
    shapes = {letter: (len(layers), *getattr(layers[0], name).shape) for letter, name in names.items()}
    masks = read_masks(folder, built.config.predict, shapes)
    return {f"network.encoder.{n}.{names[key]}": mask for key, both in masks.items() for n, mask in enumerate(both)}
