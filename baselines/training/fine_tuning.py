"""Starting a run from the weights of another, or from those of a model that the user passed."""

from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from hik.errors import ArgumentError, listing, warn
from hik.fingerprints import find_copies
from hik.protocols.seen import Seen

from .adapting import adapt
from .checkpoints import Description, built, read_weights, restore, snapshot, weights_hash
from .config import Config
from .data import Part
from .finding import ResolvedModel, find_for_run
from .forecaster import Forecaster
from .hardware import seed_torch
from .model import Facts, Model
from .seen import TrainingHistory, merge_seen, read_seen
from .wrapping import WrappedModule

_WINDOW = ("observe", "predict", "fps", "representation")
_OF_TRAINING = {one.name for one in fields(Config)} - set(_WINDOW)


@dataclass(frozen=True)
class InitialWeights:
    """The weights that a run starts from."""

    source: str  # for messages
    config: dict[str, Any]
    facts: Facts
    weights: dict[str, Tensor]
    seen: TrainingHistory | None  # None if they were never trained
    record: dict[str, str]  # for config.json

    @staticmethod
    def of_run(folder: Path, found: ResolvedModel) -> "InitialWeights":
        description = Description.read(folder)
        find_for_run(description.model, "", folder, found.kind)
        weights, seen = read_weights(folder), read_seen(folder, description.training)
        config = found.kind.config_type().completed(description.config)
        record = {"run": folder.resolve().name, "weights": weights_hash(folder)}
        return InitialWeights(str(folder), config, description.facts, weights, seen, record)

    @staticmethod
    def of_instance(model: Model) -> "InitialWeights":
        weights = snapshot(model.state_dict())
        return InitialWeights("the given model", asdict(model.config), model.facts, weights, model.seen_motion, {})

    @property
    def preset(self) -> str | None:
        return self.seen.trainings[-1].get("preset") if self.seen else None

    def settings(self, kind: type[Model]) -> dict[str, Any]:
        """The settings that describe the network and its inputs, or all of them if it was never trained."""
        known = kind.config_type().__dataclass_fields__
        return {k: v for k, v in self.config.items() if k in known and not (self.seen and _is_of_training(k))}

    def learning_rates(self, preset: Config) -> dict[str, float]:
        """A tenth of each of the preset's learning rates, which are meant for random weights."""
        rates = {name: value for name, value in vars(preset).items() if name == "lr" or name.endswith("_lr")}
        return {name: value / 10 for name, value in rates.items() if self.seen and isinstance(value, float)}

    def facts_for(self, found: ResolvedModel, config: Any, own: Facts) -> Facts:
        """Merge the first run's facts with `own`, those of the new data. Refuse data that the weights do not fit."""
        first = own | self.facts
        if (first["representation"], list(first["shape"])) != (own["representation"], own["shape"]):
            raise ArgumentError(
                f"{self.source} was trained on {first['representation']} of shape {tuple(first['shape'])}, and cannot "
                f"be fine-tuned on {own['representation']} of shape {tuple(own['shape'])}. Train without --init."
            )
        facts = found.kind.inherited_facts(first, own)
        for key, names in first.items():
            if not (names and isinstance(names, list) and isinstance(names[0], str)) or facts.get(key) == names:
                continue
            if _shapes(found, config, first) == _shapes(found, config, first | {key: [*names, "another"]}):
                continue  # no weight belongs to one of these names
            if added := [name for name in facts[key] if name not in names]:
                raise ArgumentError(
                    f"The weights in {self.source} know the {key} {listing(names, 5)}, and the data also have "
                    f"{listing(added, 5)}. Fine-tune on data with those {key}, or train without --init."
                )
            facts[key] = names
        return facts

    def model(self, found: ResolvedModel, data: Part, facts: Facts) -> Model:
        """The new run's model, with these weights in it."""
        seed_torch(data.config.seed, torch.device("cpu"))
        config, kept = data.config, found.kind.config_type().typed(self.settings(found.kind))
        first = built(found, config, self.facts if self.seen else facts | self.facts)
        changed = listing(f"{name} = {value}" for name, value in kept.items() if getattr(config, name) != value)
        advice = f"They were trained with {changed}. Leave out the settings that change the network's size."
        restore(first, self.weights, self.source, advice if changed else "")
        if self.seen and not isinstance(first, Forecaster):  # only a forecast shows whether joints were matched rightly
            _require_fit(found, config, self.facts, facts, self.source)
            first = built(found, config, facts)
            restore(first, self.weights, self.source)
        elif not (isinstance(first, WrappedModule) or (self.seen and facts == self.facts)):
            return adapt(first, lambda facts: built(found, config, facts), facts, data)
        first.facts = facts
        return first


def inherited(
    start: InitialWeights | None, module: nn.Module | None, training: Part, held_out: Part | None
) -> TrainingHistory:
    """The training history of the starting weights: that of `start`, or else of a plain module and its parts."""
    holders = module.modules() if module is not None and start is None else ()
    records = [start.seen] if start else [getattr(part, "seen_motion", None) for part in holders]
    seen = merge_seen({id(one): one for one in records if one is not None}.values())
    if any(one.get("described") for one in seen.trainings):  # while their data are at hand, take their fingerprints
        found: Seen = seen.beside(training.datasets[0])
        seen = TrainingHistory(found.trained, found.validated, "", seen.trainings)
    if held_out and len(seen.trained.names) and (find_copies(list(held_out.stretches()), seen.trained) >= 0).any():
        warn("The starting weights were trained on some of the validation data, so the validation score is too good.")
    return seen


def _is_of_training(setting: str) -> bool:
    """Whether a setting concerns training and not the network. That includes those such as `student_lr`."""
    return setting in _OF_TRAINING or setting.endswith(("_lr", "_milestones"))


def _require_fit(found: ResolvedModel, config: Any, first: Facts, facts: Facts, source: str) -> None:
    shared = [all(pair) for pair in zip(first["measured"], facts["measured"])]
    shapes = _shapes(found, config, first)
    if any(_shapes(found, config, first | {"measured": mask}) != shapes for mask in (facts["measured"], shared)):
        raise ArgumentError(
            f"{source} has weights for each of the {sum(first['measured'])} joints that its data measured. These data "
            f"measure {sum(facts['measured'])}, of which {sum(shared)} are the same, and only a forecaster can change "
            "its joints. Fine-tune it on data with the same joints, or train without --init."
        )


def _shapes(found: ResolvedModel, config: Any, facts: Facts) -> dict[str, torch.Size]:
    with torch.random.fork_rng(devices=[]):
        return {name: value.shape for name, value in built(found, config, facts).state_dict().items()}
