"""`evaluate`: one loop for every protocol."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from hik.access import Dataset, Scene, as_dataset
from hik.arguments import checked
from hik.arrays import PathLike
from hik.errors import ArgumentError, counted, listing
from hik.metrics.social import BuyerClassifier, SpeakerClassifier
from hik.protocols import suites
from hik.protocols.forecasters import find_forecaster
from hik.protocols.forecasters.ablation import Ablation
from hik.protocols.forecasters.adapter import ForecasterAdapter
from hik.protocols.forecasters.calling import name_of
from hik.protocols.forecasters.modules import evaluation_mode
from hik.protocols.forecasters.neighbours import NearestNeighbour
from hik.protocols.forecasters.untrained import Forecaster
from hik.protocols.options import Option
from hik.protocols.overrides import Overrides, as_list
from hik.protocols.protocol import Protocol
from hik.protocols.reporting.report import Report, report_of
from hik.protocols.reporting.summary import Outcome
from hik.protocols.reporting.worst import WorstCases
from hik.protocols.scored_data import Case, resized, scored_data
from hik.protocols.scorers import find_metric, wants_samples, with_further
from hik.protocols.scoring.forecasts import Forecasts, arranged
from hik.protocols.scoring.metric import Metric
from hik.protocols.scoring.scores import Score
from hik.protocols.seen import check_unseen
from hik.protocols.trial import Trial, with_cases
from hik.windows import Data

_BATCH_POSES = 16_000  # forecast poses of one person in a batch of the default size
_DEFAULT_SAMPLES = 10  # where a metric needs several, and neither the protocol nor the user says how many


@checked
def evaluate(
    forecaster: Forecaster | PathLike,
    protocol: str | Protocol,
    data: PathLike | Scene | Dataset | None = None,
    *,
    samples: int | None = None,
    max_cases: int | None = None,
    actions: str | Iterable[str] | None = None,
    observe: int | None = None,
    predict: int | None = None,
    persons: Literal["one", "context", "all"] | None = None,
    fps: float | None = None,
    stride: int | None = None,
    clips: int | None = None,
    split: str | None = None,
    validation: str | Iterable[str] = (),
    metrics: str | Metric | Iterable[str | Metric] = (),
    ablate: Literal["objects", "others"] | None = None,
    model: Forecaster | PathLike | None = None,
    train_data: Data | None = None,
    derive_cases: bool = False,
    body_model: PathLike | None = None,
    buyer: BuyerClassifier | PathLike | None = None,
    speaker: SpeakerClassifier | PathLike | None = None,
    sides: Literal["index", "geometry"] = "index",
    allow_seen: bool = False,
    seed: int = 0,
    batch_size: int | None = None,
    device: str = "auto",
    progress: bool = False,
    **options: Any,
) -> Report:
    """Score a forecaster under a protocol. The report names every departure from the protocol.

    Args:
        forecaster: a function or module `f(batch, predict)`, which gets `samples` and `seed` too if it takes them;
            or a naive baseline's name, a run's folder, or `FILE.py:NAME`.
        protocol: one of `hik.protocols.names()`, or your own.
        data: by default the protocol's own dataset. The protocol picks the test scenes from it.
        samples: for each case, in place of the protocol's.
        max_cases: run only so many cases of each action.
        actions: run only these.
        observe: frames, in place of the protocol's.
        predict: frames, in place of the protocol's.
        persons: of the protocol `windows`. With "all", everybody is forecast and scored together.
        fps: of the protocol `windows`.
        stride: frames between sliding windows.
        clips: windows per action of Human3.6M's standard draw, usually 8 or 256.
        split: test on this split of the data.
        validation: score on these subjects, scenes or splits in place of the test data, for tuning.
        metrics: in addition to the protocol's own: names such as "energy", `Metric` values, or `FILE.py:NAME`.
        ablate: give each case the "objects", or the "others", of another moment and place.
        model: for the folder of a run of your own class, that class or its `FILE.py:NAME`.
        train_data: what "nearest-neighbour" copies from, in place of `data`: a dataset or a list of them.
        derive_cases: take the kitchens' cases from the labels instead of the official list.
        body_model: an SMPL-X file for NDMS's databases, in place of the one kept with the data.
        buyer: a classifier for SSCP, or its folder. See `hik.metrics.social_states`.
        speaker: the other classifier for SSCP, or its folder.
        sides: what makes a seller the left one, for SSCP.
        allow_seen: score a trained model even on motion that it has learnt from. The report is then not comparable.
        seed: each batch's call gets this plus the number of cases before it.
        batch_size: cases for each call of the forecaster.
        device: where a run's folder is loaded. A model that is given as an object stays where it is.
        progress: show a bar.
        **options: the protocol's own, which `protocol.options` lists.

    Returns:
        The report, with its table, each case's values, and the worst forecasts.

    >>> hik.evaluate("zero-velocity", "kitchens-short", "demo").table.columns[:4].tolist()
    ['action', 'metric', 'horizon_ms', 'value']
    """
    found = find_forecaster(forecaster, {} if model is None else {"model": model}, device=device)
    if train_data is not None and not _lacks_data(found):
        raise ArgumentError("Only nearest-neighbour has a use for training data while it is scored. Leave that out.")
    overrides = Overrides.of(
        samples=samples, max_cases=max_cases, actions=actions, observe=observe, predict=predict, persons=persons,
        fps=fps, split=split, validation=validation, metrics=metrics, ablate=ablate, allow_seen=allow_seen,
        batch_size=batch_size, stride=stride, clips=clips, derive_cases=derive_cases, body_model=body_model,
        buyer=buyer, speaker=speaker, sides=sides, **options,
    )  # fmt: skip
    evaluation, worst = Evaluation.of(protocol, data, overrides), WorstCases()
    sources = [as_dataset(one) for one in as_list(train_data)]
    return report_of(evaluation.run(found, seed, sources, progress, worst), worst)


@dataclass(frozen=True)
class Evaluation:
    """All that decides the cases and the metrics, which no forecaster can change."""

    protocol: Protocol
    data: Dataset
    overrides: Overrides

    @staticmethod
    def of(
        protocol: str | Protocol,
        data: PathLike | Scene | Dataset | None,
        overrides: Overrides,
        home: PathLike | None = None,
    ) -> "Evaluation":
        """Resolve the protocol, metrics and data. The overrides are checked before any data is opened."""
        declared = protocol if isinstance(protocol, Protocol) else suites.get(protocol)
        # Our protocols' options are keywords and flags under any protocol, so those at their defaults are dropped.
        known = suites.OPTIONS | {option.name: option for option in declared.options}
        given = overrides.options.items()
        options = {name: value for name, value in given if name not in known or not _is_default(value, known[name])}
        found = list(map(find_metric, overrides.metrics))
        metrics = [one for number, one in enumerate(found) if one not in found[:number]]
        declared.resolve(options)
        with_further(declared.scorers, metrics, resized(declared, overrides))
        opened = as_dataset(declared.dataset if data is None else data, home=home)
        return Evaluation(declared, opened, replace(overrides, options=options, metrics=metrics))

    def trial(self, model: Forecaster | None = None) -> Trial:
        protocol, own = self.protocol, getattr(model, "representation", None)
        if own is not None and (name := getattr(own, "name", own)) != protocol.representation.name:
            raise ArgumentError(
                f"This model works on {name}, and {protocol.name} on {protocol.representation.name}. "
                f"Train it with --protocol {protocol.name}."
            )
        if wants_samples(self.overrides.metrics) and protocol.samples == 1 and getattr(model, "stochastic", False):
            protocol = replace(protocol, samples=self.overrides.samples or _DEFAULT_SAMPLES)
        scored = scored_data(protocol, self.data, self.overrides, protocol.resolve(self.overrides.options))
        if protocol.sizes:
            scored = replace(scored, protocol=replace(scored.protocol, **protocol.sizes(scored)))
        cases = [Case(*case) for case in protocol.cases(scored)]
        return with_cases(scored, cases, self.overrides, getattr(model, "fields", protocol.fields), protocol.predict)

    def run(
        self,
        model: Forecaster,
        seed: int = 0,
        sources: Iterable[Dataset] = (),
        progress: bool = False,
        worst: WorstCases | None = None,
    ) -> Outcome:
        """Score a model. The nearest neighbour copies from `sources`, if any. `worst` is handed every batch."""
        trial, notes = self.trial(model), []
        if _lacks_data(model):
            library = self.training_scenes(trial, sources)
            model = NearestNeighbour(trial.protocol, library)
            copied = (f"{counted(len(one), 'scene')} of {one.name}" for one in library)
            notes.append(f"It copies from {listing(copied)}.")
        name, allow_seen = name_of(model), self.overrides.allow_seen
        caveats = check_unseen(model, name, trial.data, trial.stretches, allow_seen, self.validating)
        ablation = Ablation(trial, self.overrides.ablate) if self.overrides.ablate else None
        adapter, batches, unseen = ForecasterAdapter(trial, model, ablation), [], 0
        scorings = [one(trial) for one in with_further(self.protocol.scorers, self.overrides.metrics, trial.protocol)]
        with evaluation_mode(model):
            for forecasts in self._forecasts(trial, adapter, seed, progress):
                batches.append(_distinct([score for scoring in scorings for score in scoring(forecasts)], trial))
                unseen += int(np.sum(~forecasts.past_present.any((1, 2, 3))))
                if worst is not None:
                    worst.add(forecasts, batches[-1])
        scores = [parts[0]._replace(terms=np.concatenate([part.terms for part in parts])) for parts in zip(*batches)]
        notes += adapter.notes
        if unseen:
            notes.append(
                f"In {unseen:,} cases the person is absent from every observed frame. They count all the same."
            )
        if adapter.samples == 1 and wants_samples(self.overrides.metrics) and getattr(model, "stochastic", True):
            notes.append("With one sample, the forecaster counts as deterministic. If not, pass --samples.")
        caveats = [*trial.caveats, *caveats, *([ablation.caveat] if ablation else [])]
        remarks = (tuple(dict.fromkeys(sentences)) for sentences in (caveats, [*trial.notes, *notes]))
        return Outcome(trial, scores, name, adapter.samples, *remarks)

    def training_scenes(self, trial: Trial, sources: Iterable[Dataset] = ()) -> list[Dataset]:
        """The training scenes of `sources`, or else of the data, or of its whole dataset if all of it is tested."""
        own = next(iter(self.data.values())).dataset if len(self.data) == len(trial.data) else self.data
        if sources := list(sources):
            return trial.protocol.training_apart(sources, trial.data)
        return [trial.protocol.split.training_beside(own, trial.data, self.overrides.split)]

    @property
    def validating(self) -> bool:
        """Whether it scores on validation data, on which the trainer may have validated too."""
        return bool(self.overrides.validation) or self.protocol.split.is_validation(self.overrides.split)

    def _forecasts(self, trial: Trial, adapter: ForecasterAdapter, seed: int, progress: bool) -> Iterator[Forecasts]:
        from tqdm import tqdm

        fitting = int(np.clip(_BATCH_POSES // (adapter.samples * trial.protocol.predict), 1, 64))
        size, shared = self.overrides.batch_size or fitting, dict[Any, Any]()
        with tqdm(total=len(trial.chosen), unit="case", disable=None if progress else True, leave=False) as bar:
            for start in range(0, len(trial.chosen), size):
                indices = trial.chosen[start : start + size]
                yield arranged(trial, [trial.cases[i] for i in indices], *adapter(indices, seed + start), shared)
                bar.update(len(indices))


def _distinct(scores: list[Score], trial: Trial) -> list[Score]:
    seen = set()
    for score in scores:
        if (key := (score.name, score.frame)) in seen:
            raise ArgumentError(f"Under {trial.protocol.name}, two metrics are called {score.name}. Rename yours.")
        seen.add(key)
    return scores


def _is_default(value: Any, option: Option) -> bool:
    return type(value) is type(option.default) and value == option.default


def _lacks_data(model: Forecaster) -> bool:
    return isinstance(model, NearestNeighbour) and not model.data
