"""`train`: from a model's name and data to a run's folder."""

import json
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from hik import protocols
from hik.arguments import checked
from hik.arrays import PathLike
from hik.errors import ArgumentError, import_extra, listing
from hik.protocols import Protocol
from hik.windows import Data

from .checkpoints import CONFIG, STATE, WEIGHTS, Description
from .compiling import Compiled
from .config import Config, read_settings
from .data import Part, hold_out, training_split
from .folders import claimed, take_over
from .hardware import accelerator_for, seed_torch
from .logs import Logs
from .loop import Trainer
from .model import Facts, Model, find_model
from .representations import form_of
from .seen import digest_of, seen_in
from .state import State


@checked
def train(
    model: str | type[Model],
    data: Data | None = None,
    *,
    out: PathLike,
    preset: str | None = None,
    protocol: str | None = None,
    split: str | None = None,
    config: PathLike | Mapping[str, Any] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    device: str = "auto",
    precision: str = "fp32",
    compile: bool = False,
    workers: int = 0,
    quiet: bool = False,
    home: PathLike | None = None,
    **settings: Any,
) -> Any:
    """Train a model into the folder `out`, and return it with the weights that did best on validation data.

    Args:
        model: a name from `hik models`, or a subclass of `Model`.
        data: a dataset, a scene, a name, or a list of those; by default the protocol's.
        preset: "paper" (the default), "laptop", "cpu" or "tiny".
        protocol: train on this protocol's training scenes, in its representation and at its frame rate.
        split: the split to train on; by default the data's training split.
        config: a TOML file or a mapping of settings.
        resume: go on from the checkpoint in `out`, if there is one.
        precision: "fp32", or mixed "bf16" or "fp16".
        workers: processes that build batches.
        quiet: no progress bar, TensorBoard events or plot; log.csv is still written.
        settings: values of the model's config, such as `minutes=5` or `lr=1e-4`. They come on top of `config`.
    """
    name, kind = find_model(model)
    folder = Path(out).expanduser()
    if resume and overwrite:
        raise ArgumentError("--resume keeps a run and --overwrite replaces it. Pass one of them.")
    earlier = Description.read(folder) if resume and (folder / CONFIG).exists() else None
    if earlier and earlier.model == name:
        earlier = replace(earlier, config=_as_json(kind.config_type().completed(earlier.config)))
    before = earlier.training if earlier else {}
    preset, protocol = preset or before.get("preset", "paper"), protocol or before.get("protocol")
    rules = protocols.get(protocol) if protocol else None
    from_file = config if isinstance(config, Mapping) else read_settings(config) if config else {}
    chosen = _configure(kind, preset, rules, earlier, from_file, settings)
    if data is None:
        data = before.get("data") or (rules.dataset if rules else None)
    if data is None:
        raise ArgumentError("Say what to train on with --data, for instance `--data demo`.")
    split = split or before.get("split")
    datasets = training_split(data, split, rules, home)
    training, held_out = hold_out(datasets, chosen, rules)
    seen = seen_in(training, held_out)
    import_extra("safetensors", "baselines")
    accelerator = accelerator_for(device, precision)

    with ExitStack() as stack:
        stack.enter_context(_own_numerics())
        if accelerator.is_main_process:
            stack.enter_context(claimed(folder, resume or overwrite))
        seed_torch(chosen.seed, accelerator.device)
        facts = earlier.facts if earlier else _facts(name, kind, training)
        origin = {"preset": preset, "protocol": protocol, "split": split, **_origin(data, training, held_out)}
        origin["fingerprint"] = digest_of(seen)
        description = Description(name, _as_json(asdict(chosen)), facts, origin)
        if earlier:
            _check_same(earlier, description, folder)
        state = State(_build(kind, training, facts).to(accelerator.device), scaler=accelerator.scaler)
        if earlier and (folder / STATE).exists():
            state.resume(folder)
        elif earlier and (folder / WEIGHTS).exists():
            raise ArgumentError(f"{folder} has weights but no {STATE}, so it cannot be resumed. Train into another.")
        resumed_at, compiled = state.position.steps, Compiled(state.model) if compile else None

        def start() -> Logs:
            logs = stack.enter_context(closing(Logs(folder, name, resumed_at, not quiet)))
            if resumed_at:
                state.publish(folder)
            elif (folder / WEIGHTS).exists():  # which stay until this run has a checkpoint to put in their place
                logs.before_opening = lambda: take_over(folder, description, seen, state.save)
                return logs
            else:
                take_over(folder, description, seen)
            logs.open()
            return logs

        Trainer(state, training, held_out, accelerator, folder, start, workers, compiled).run()
        accelerator.wait_for_everyone()
    state.model.name, state.model.seen_motion = name, seen
    return state.model.eval()


def _configure(
    kind: type[Model], preset: str, protocol: Protocol | None, earlier: Description | None, *own: Mapping[str, Any]
) -> Config:
    base = kind.configure(preset)
    layers = [asdict(base), kind.protocol_settings(base, protocol) if protocol else {}]
    config = kind.config_type().of(*layers, earlier.config if earlier else {}, *own)
    answers = "joints" if config.representation == "body" else config.representation
    if protocol and protocol.representation.name != answers:
        raise ArgumentError(
            f"{protocol.name} scores {protocol.representation.name}, which a model of {config.representation} does "
            "not give. Leave out --representation or --protocol."
        )
    return config


def _facts(name: str, kind: type[Model], data: Part) -> Facts:
    form = data.representation
    if form_of(data.config.representation, form) not in kind.forms:
        raise ArgumentError(
            f"{name} cannot be trained on {data.config.representation}; it takes {' or '.join(kind.forms)}. "
            "Choose another protocol, representation or model."
        )
    measured = np.any([one.measured for one in data.datasets], 0) if form.name == "joints" else form.measured
    common = {"representation": form.name, "shape": form.shape, "measured": measured}
    return _as_json(common | kind.describe(data.config, data))


def _build(kind: type[Model], data: Part, facts: Facts) -> Model:
    seed_torch(data.config.seed, torch.device("cpu"))
    model = kind(data.config, facts)
    with torch.no_grad():
        model.prepare(data)
    return model


def _origin(data: Data, training: Part, held_out: Part | None) -> dict[str, Any]:
    names = [data] if isinstance(data, str) else data if isinstance(data, list | tuple) else []
    return {
        "data": [str(name) for name in names] if all(isinstance(name, str | Path) for name in names) else [],
        "datasets": [one.name for one in training.datasets],
        "synthetic": any(one.synthetic for one in training.datasets),
        "scenes": [len(one) for one in training.datasets],
        "validation_scenes": [len(one) for one in held_out.datasets] if held_out else [],
    }


def _as_json(value: Any) -> Any:
    """As it will come back from a checkpoint, so that a loaded model sees what the trained one saw."""
    return json.loads(json.dumps(value, default=lambda array: array.tolist()))


def _check_same(earlier: Description, now: Description, folder: Path) -> None:
    old, new = ({"model": one.model, **one.training, **one.config} for one in (earlier, now))
    # With a fingerprint, the data may have any name. Without one, a copied store may be named after its folder.
    is_renamed = "fingerprint" in old or (old.get("data") and old["data"] == new["data"])
    free = ("data", "fingerprint", "datasets") if is_renamed else ("data",)
    for key, value in old.items():
        if key not in free and new.get(key, value) != value:
            raise ArgumentError(
                f"The run in {folder} has {key} = {value!r}, not {new[key]!r}. Resume it as it was started, "
                "or train into another folder."
            )
    if old.get("fingerprint", new["fingerprint"]) != new["fingerprint"]:
        raise ArgumentError(
            f"The run in {folder} learnt from other motion than {listing(new['datasets'])} holds now. Resume it with "
            "the data that it was started on, or train anew with --overwrite."
        )


@contextmanager
def _own_numerics() -> Iterator[None]:
    """Leave the caller's random state alone, and round denormal numbers to zero, as they slow a CPU many times."""
    with torch.random.fork_rng(devices=[]):
        torch.set_flush_denormal(True)
        try:
            yield
        finally:
            torch.set_flush_denormal(False)
