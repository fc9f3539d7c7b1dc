"""`train`: from a model's name and data to a run's folder."""

import json
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch

from hik import protocols
from hik.arguments import checked
from hik.arrays import PathLike
from hik.errors import ArgumentError, import_extra
from hik.protocols import Protocol
from hik.windows import Data

from .checkpoints import CONFIG, STATE, WEIGHTS, Description, built, mark_seen, run_folder
from .code_hash import code_hash, versions
from .compiling import Compiled
from .config import Config, read_settings
from .cuda_graph import check_capturable
from .data import Part, hold_out, training_split
from .finding import ModelLike, ResolvedModel, find, remember
from .fine_tuning import InitialWeights, inherited
from .folders import claimed, take_over
from .hardware import accelerator_for, seed_torch
from .logs import Logs
from .loop import Trainer
from .model import Facts, Model
from .representations import form_of
from .resuming import check_same, resumed_run
from .seen import digest_of, merge_seen, read_seen, seen_in, trainings_of
from .state import State


@checked(model=None)
def train(
    model: ModelLike,
    data: Data | None = None,
    *,
    out: PathLike,
    init: PathLike | None = None,
    preset: str | None = None,
    protocol: str | Protocol | None = None,
    split: str | None = None,
    config: PathLike | Mapping[str, Any] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    device: str = "auto",
    precision: str = "fp32",
    compile: bool = False,
    cuda_graph: bool = False,
    workers: int = 0,
    quiet: bool = False,
    home: PathLike | None = None,
    **settings: Any,
) -> Any:
    """Train a model into the folder `out`.

    Args:
        model: a name from `hik models`; a subclass of `Forecaster` or `Model`; a `torch.nn.Module`, or its class, whose
            forward takes `(batch, predict)` and returns the future; or a reference to one, as in "my_model.py:Net".
            An instance starts from its own weights and is trained in place.
        data: a dataset, a scene, a name, or a list of those; by default the protocol's.
        out: the run's folder.
        init: a run to fine-tune. The weights and the network's settings come from it, and the rest from the preset,
            with a tenth of its learning rate unless `lr` is given.
        preset: "paper", "laptop", "cpu" or "tiny"; by default that of `init`, or else "paper".
        protocol: train on this protocol's training scenes, in its representation and at its frame rate.
        split: the split to train on; by default the data's training split.
        config: a TOML file or a mapping of settings.
        resume: go on from the checkpoint in `out`, if there is one.
        overwrite: replace the run in `out`.
        device: "auto", "cpu", "cuda", "cuda:N" or "mps".
        precision: "fp32", or mixed "bf16" or "fp16".
        compile: use `torch.compile`.
        cuda_graph: record the forward and backward pass as a CUDA graph, for a model that is `capturable`.
        workers: processes that build batches.
        quiet: no progress bar, TensorBoard events or plot; log.csv is still written.
        home: the data folder.
        settings: values of the model's config, such as `minutes=5` or `lr=1e-4`. They come on top of `config`.

    Returns:
        The model in evaluation mode, with the weights that did best on validation data. A plain module comes wrapped
        in a `Forecaster`, as its attribute `module`.
    """
    found, folder, first = find(model), Path(out).expanduser(), None if init is None else run_folder(init)
    name, kind, instance = found
    if resume and overwrite:
        raise ArgumentError("--resume keeps a run and --overwrite replaces it. Pass one of them.")
    if first and first.exists() and folder.exists() and first.samefile(folder):
        raise ArgumentError(f"Fine-tuning into {folder} would lose the run that it starts from. Choose another --out.")
    code = {"hash": digest, "versions": versions()} if (digest := code_hash(kind)) else {}
    earlier = resumed_run(folder, found, code, first) if resume and (folder / CONFIG).exists() else None
    start, goes_on = None, bool(earlier) and (folder / STATE).exists()
    if not goes_on and (first or isinstance(instance, Model)):
        start = InitialWeights.of_run(first, found) if first else InitialWeights.of_instance(cast(Model, instance))
    before = earlier.training if earlier else {}
    preset = preset or before.get("preset") or (start and start.preset) or "paper"
    protocol = protocol or before.get("protocol")
    rules = protocols.get(protocol) if protocol and isinstance(protocol, str) else protocol or None
    from_file = config if isinstance(config, Mapping) else read_settings(config) if config else {}
    inherits = start.settings(kind) | start.learning_rates(kind.configure(preset)) if start else {}
    chosen = _configure(kind, preset, rules, earlier.config if earlier else inherits, from_file, settings)
    if data is None:
        data = before.get("data") or (rules.dataset if rules else None)
    if data is None:
        raise ArgumentError("Say what to train on with --data, for instance `--data demo`.")
    split = split or before.get("split")
    datasets = training_split(data, split, rules, home)
    training, held_out = hold_out(datasets, chosen, rules)
    origin = {"preset": preset, "protocol": rules and rules.name, "split": split, **_origin(data, training, held_out)}
    own = seen_in(training, held_out)
    origin["fingerprint"] = digest_of(own)
    if earlier:
        check_same(earlier, origin, _as_json(asdict(chosen)), folder)
    if goes_on and "init" in before:
        origin, seen = before, read_seen(folder, before)
    else:
        seen = merge_seen([own] if goes_on else [inherited(start, instance, training, held_out), own])
        if seen.trainings:
            origin |= {"fingerprint": digest_of(seen), "own_fingerprint": digest_of(own)}
            origin |= {"init": start.record if start else {}, "earlier": list(seen.trainings)}
        seen = replace(seen, trainings=trainings_of(origin))
    import_extra("safetensors", "baselines")
    accelerator = accelerator_for(device, precision)
    if cuda_graph:
        check_capturable(kind, name, accelerator.device)

    with ExitStack() as stack:
        stack.enter_context(_own_numerics())
        if accelerator.is_main_process:
            stack.enter_context(claimed(folder, resume or overwrite))
        seed_torch(chosen.seed, accelerator.device)
        facts = earlier.facts if earlier and goes_on else _facts(name, kind, training)
        facts = start.facts_for(found, chosen, facts) if start else facts
        description = Description(name, _as_json(asdict(chosen)), facts, origin, code)
        network = start.model(found, training, facts) if start else _build(found, training, facts, "init" in before)
        state = State(network.to(accelerator.device), scaler=accelerator.scaler)
        if goes_on:
            state.resume(folder)
        mark_seen(network, seen)
        resumed_at, compiled = state.position.steps, Compiled(network) if compile else None

        def begin() -> Logs:
            logs = stack.enter_context(closing(Logs(folder, name, resumed_at, not quiet)))
            if resumed_at:
                state.publish(folder)
            elif (folder / WEIGHTS).exists() or "init" in origin:
                # Earlier weights stay until there is a checkpoint, and a fine-tuning cannot be resumed without one.
                logs.before_opening = lambda: take_over(folder, description, seen, state.save)
                return logs
            else:
                take_over(folder, description, seen)
            logs.open()
            return logs

        options = workers, compiled, "init" in origin, cuda_graph
        Trainer(state, training, held_out, accelerator, folder, begin, *options).run()
        accelerator.wait_for_everyone()
    remember(kind, digest)
    if isinstance(instance, Model):
        vars(instance).clear()
        vars(instance).update(vars(network))
        return instance.eval()
    return network.eval()


def _configure(kind: type[Model], preset: str, protocol: Protocol | None, *own: Mapping[str, Any]) -> Config:
    base = kind.configure(preset)
    config = kind.config_type().of(asdict(base), kind.protocol_settings(base, protocol) if protocol else {}, *own)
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


def _build(found: ResolvedModel, data: Part, facts: Facts, is_fine_tuned: bool) -> Model:
    """Build and prepare a model. A resumed fine-tuning skips `prepare`, since its statistics are in its checkpoint."""
    seed_torch(data.config.seed, torch.device("cpu"))
    model = built(found, data.config, facts)
    if not any(parameter.requires_grad for parameter in model.parameters()):
        raise ArgumentError(f"{found.name} has no weights to train. Give it layers in its constructor.")
    if not is_fine_tuned:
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


@contextmanager
def _own_numerics() -> Iterator[None]:
    """Leave the caller's random state alone, and round denormal numbers to zero, as they slow a CPU many times."""
    with torch.random.fork_rng(devices=[]):
        torch.set_flush_denormal(True)
        try:
            yield
        finally:
            torch.set_flush_denormal(False)
