"""`evaluate`: one loop for every protocol."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

import numpy as np

from hik.access import Dataset, Scene, as_dataset
from hik.arguments import checked
from hik.arrays import PathLike
from hik.errors import ArgumentError, listing
from hik.metrics.social import BuyerClassifier, SpeakerClassifier
from hik.protocols import declarations
from hik.protocols.forecasters import find_forecaster
from hik.protocols.forecasters.calling import Caller
from hik.protocols.forecasters.modules import evaluation_mode
from hik.protocols.forecasters.neighbours import NearestNeighbour
from hik.protocols.forecasters.untrained import Forecaster
from hik.protocols.options import check_count
from hik.protocols.protocol import Protocol
from hik.protocols.reporting.report import Report
from hik.protocols.reporting.summary import summarise
from hik.protocols.scoring import Forecasts, Score
from hik.protocols.scoring.extras import OVER_SAMPLES, extra_scorers
from hik.protocols.seen import check_unseen
from hik.protocols.task import listed
from hik.protocols.trial import Departures, Trial
from hik.windows import Data

_BATCH_POSES = 16_000  # forecast poses of one person in a batch of the default size
_SET_OF_SAMPLES = 10  # where a metric needs several, and neither the protocol nor the user says how many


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
    metrics: str | Iterable[str] = (),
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
        forecaster: a callable `f(batch, predict, samples=1, seed=0)`, an untrained one's name, or a model's folder.
        data: by default the protocol's own dataset. The protocol picks the test scenes from it.
        samples, observe, predict: in place of the protocol's.
        persons, fps: of the protocol `windows`. With "all", everybody is forecast and scored together.
        max_cases, actions: run only so many cases of each action, or only these actions.
        stride: of protocols with sliding windows.
        clips: windows per action of Human3.6M's standard draw, usually 8 or 256.
        split: test on this split of the data.
        validation: score on these subjects, scenes or splits in place of the test data, for tuning.
        metrics: any of "energy", "mean", "ndms" and "plausibility", in addition to the protocol's own.
        train_data: what "nearest-neighbour" copies from, in place of `data`: a dataset or a list of them.
        derive_cases: take the kitchens' cases from the labels instead of the official list.
        body_model: an SMPL-X file for NDMS's databases, in place of the one kept with the data.
        buyer, speaker, sides: see `hik.metrics.social_states`. The first two may be checkpoints' folders.
        allow_seen: score a trained model even on motion that it has learnt from. The report is then not comparable.
        seed: each batch's call gets this plus the number of cases before it.
        device: where a model's folder is loaded. A model that is given as an object stays where it is.
        options: the protocol's own, which `protocol.options` lists. `stride`, `clips`, `derive_cases`, `body_model`,
            `buyer`, `speaker` and `sides` are such options too.

    >>> hik.evaluate("zero-velocity", "kitchens-short", "demo").table.columns[:4].tolist()
    ['action', 'metric', 'horizon_ms', 'value']
    """
    model = find_forecaster(forecaster, device=device)
    if train_data is not None and not _lacks_data(model):
        raise ArgumentError("Only nearest-neighbour has a use for training data while it is scored. Leave that out.")
    sizes = {"samples": samples, "observe": observe, "predict": predict, "persons": persons, "fps": fps}
    cases = {"max_cases": max_cases, "actions": actions, "split": split, "validation": validation}
    own = {"stride": stride, "clips": clips, "derive_cases": derive_cases, "body_model": body_model}
    social = {"buyer": buyer, "speaker": speaker, "sides": sides}
    keywords: dict[str, Any] = {**sizes, **cases, **own, **social, **options}
    evaluation = Evaluation.of(
        protocol, data, metrics=metrics, batch_size=batch_size, allow_seen=allow_seen, **keywords
    )
    sources = [as_dataset(one) for one in listed([] if train_data is None else train_data)]
    return evaluation.run(model, seed, sources, progress).report()


@dataclass(frozen=True)
class Outcome:
    """A forecaster's scores, case by case."""

    trial: Trial
    scores: list[Score]
    model: str
    samples: int

    def report(self) -> Report:
        trial = self.trial
        caveats, notes = (tuple(dict.fromkeys(sentences)) for sentences in (trial.caveats, trial.notes))
        return Report(summarise(trial, self.scores), trial.protocol.name, self.model, trial.data.name, caveats, notes)


@dataclass(frozen=True)
class Evaluation:
    """All that decides the cases and the figures, which no forecaster can change."""

    protocol: Protocol
    data: Dataset
    departures: Departures = field(default_factory=Departures)
    options: Mapping[str, Any] = field(default_factory=dict)
    metrics: Iterable[str] = ()
    batch_size: int | None = None
    allow_seen: bool = False

    @staticmethod
    def of(
        protocol: str | Protocol,
        data: PathLike | Scene | Dataset | None,
        *,
        home: PathLike | None = None,
        metrics: str | Iterable[str] = (),
        batch_size: int | None = None,
        allow_seen: bool = False,
        **keywords: Any,
    ) -> "Evaluation":
        """From the keywords of `evaluate`, which are checked before any data is opened."""
        declared = protocol if isinstance(protocol, Protocol) else declarations.get(protocol)
        given = chosen_keywords(keywords)
        given |= {name: names(given[name]) for name in ("actions", "validation") if name in given}
        departures = Departures(**{one.name: given.pop(one.name) for one in fields(Departures) if one.name in given})
        check_count("batch_size", batch_size)
        declared.resolve(given)
        extra_scorers(declared, wanted := names(metrics))
        opened = as_dataset(declared.dataset if data is None else data, home=home)
        return Evaluation(declared, opened, departures, given, wanted, batch_size, allow_seen)

    def trial(self, model: Forecaster | None = None) -> Trial:
        protocol, own = self.protocol, getattr(model, "representation", None)
        if own is not None and (name := getattr(own, "name", own)) != protocol.representation.name:
            raise ArgumentError(
                f"This model works on {name}, and {protocol.name} on {protocol.representation.name}. "
                f"Train it with --protocol {protocol.name}."
            )
        if self._needs_samples and protocol.samples == 1 and getattr(model, "stochastic", False):
            protocol = replace(protocol, samples=self.departures.samples or _SET_OF_SAMPLES)
        wanted = getattr(model, "fields", protocol.fields)
        return Trial(protocol, protocol.cases, self.data, protocol.resolve(self.options), self.departures, wanted)

    def run(self, model: Forecaster, seed: int = 0, sources: Iterable[Dataset] = (), progress: bool = False) -> Outcome:
        """`sources` are for the nearest neighbour, in place of the data."""
        trial = self.trial(model)
        if _lacks_data(model):
            library = self.training_scenes(trial, sources)
            model = NearestNeighbour(trial.protocol, library)
            trial.notes.append(f"It copies from {listing(f'{len(one):,} scenes of {one.name}' for one in library)}.")
        name = str(getattr(model, "name", None) or getattr(model, "__name__", type(model).__name__))
        trial.caveats += check_unseen(model, name, trial.data, trial.stretches, self.allow_seen, self.validating)
        caller = Caller(trial, model)
        with evaluation_mode(model):
            batches = list(self._scored_batches(trial, caller, seed, progress))
        scores = [parts[0]._replace(terms=np.concatenate([part.terms for part in parts])) for parts in zip(*batches)]
        if caller.samples > 1:
            trial.notes.append(f"Each case has {caller.samples} samples.")
        elif self._needs_samples and getattr(model, "stochastic", True):
            trial.notes.append("With one sample, the forecaster counts as deterministic. If not, pass --samples.")
        return Outcome(trial, scores, name, caller.samples)

    def training_scenes(self, trial: Trial, sources: Iterable[Dataset] = ()) -> list[Dataset]:
        """What may be learnt from `sources`, or else from the data; from its whole dataset, if all of it is tested."""
        own = next(iter(self.data.values())).dataset if len(self.data) == len(trial.data) else self.data
        if sources := list(sources):
            return trial.protocol.training_apart(sources, trial.data)
        return [trial.protocol.split.training_beside(own, trial.data, self.departures.split)]

    @property
    def validating(self) -> bool:
        """Whether it scores on validation data, on which the trainer may have validated too."""
        return bool(self.departures.validation) or self.protocol.split.is_validation(self.departures.split)

    @property
    def _needs_samples(self) -> bool:
        return bool(OVER_SAMPLES.intersection(self.metrics))

    def _scored_batches(self, trial: Trial, caller: Caller, seed: int, progress: bool) -> Iterator[list[Score]]:
        from tqdm import tqdm

        protocol, unseen = trial.protocol, 0
        scorings = [scorer(trial) for scorer in (*self.protocol.scorers, *extra_scorers(self.protocol, self.metrics))]
        size = self.batch_size or int(np.clip(_BATCH_POSES // (caller.samples * protocol.predict), 1, 64))
        with tqdm(total=len(trial.chosen), unit="case", disable=None if progress else True, leave=False) as bar:
            for start in range(0, len(trial.chosen), size):
                indices = trial.chosen[start : start + size]
                batch, predicted = caller(indices, seed + start)
                forecasts = Forecasts.of([trial.cases[i] for i in indices], batch, predicted, protocol.persons)
                unseen += int(np.sum(~forecasts.past_present.any((1, 2, 3))))
                yield [score for scoring in scorings for score in scoring(forecasts)]
                bar.update(len(indices))
        if unseen:
            trial.notes.append(
                f"In {unseen:,} cases the person is absent from every observed frame. They count all the same."
            )


def chosen_keywords(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `evaluate` that are not at their defaults."""
    defaults = [("derive_cases", False), ("sides", "index"), ("allow_seen", False)]
    given = {name: value for name, value in keywords.items() if not (isinstance(value, list | tuple) and not value)}
    return {name: value for name, value in given.items() if value is not None and (name, value) not in defaults}


def _lacks_data(model: Forecaster) -> bool:
    return isinstance(model, NearestNeighbour) and not model.data


def names(given: str | Iterable[str] | None) -> list[str]:
    return [given] if isinstance(given, str) else list(given or ())
