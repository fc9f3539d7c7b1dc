"""`evaluate`: one loop for every protocol."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from hik.access import Dataset, Scene, as_dataset
from hik.arrays import PathLike
from hik.errors import ArgumentError, unknown
from hik.metrics.social import BuyerClassifier, SpeakerClassifier
from hik.protocols import declarations
from hik.protocols.forecasters import Forecaster, find_forecaster, forecast
from hik.protocols.options import check_count
from hik.protocols.protocol import Protocol
from hik.protocols.reporting.report import Report
from hik.protocols.reporting.summary import summarise
from hik.protocols.representations import JOINTS, Arrays
from hik.protocols.scoring import Forecasts, Score, Scorer
from hik.protocols.trial import Departures, Trial

_BATCH_POSES = 16_000  # forecast poses of one person in a batch of the default size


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
    stride: int | None = None,
    clips: int | None = None,
    split: str | None = None,
    metrics: str | Iterable[str] = (),
    derive_cases: bool = False,
    body_model: PathLike | None = None,
    buyer: BuyerClassifier | PathLike | None = None,
    speaker: SpeakerClassifier | PathLike | None = None,
    sides: Literal["index", "geometry"] = "index",
    seed: int = 0,
    batch_size: int | None = None,
    progress: bool = False,
    **options: Any,
) -> Report:
    """Score a forecaster under a protocol. The report names every departure from the protocol.

    Args:
        forecaster: a callable `f(batch, predict, samples=1, seed=0)`, an untrained one's name, or a model's folder.
        data: by default the protocol's own dataset. The protocol picks the test scenes from it.
        samples, observe, predict: in place of the protocol's.
        max_cases, actions: run only so many cases of each action, or only these actions.
        stride: of protocols with sliding windows.
        clips: windows per action of Human3.6M's standard draw, usually 8 or 256.
        split: test on this split of the data.
        metrics: "ndms" or "plausibility", in addition to the protocol's own.
        derive_cases: take the kitchens' cases from the labels instead of the official list.
        body_model: an SMPL-X file for NDMS's databases, in place of the one kept with the data.
        buyer, speaker, sides: see `hik.metrics.social_states`. The first two may be checkpoints' folders.
        seed: each batch's call gets this plus the number of cases before it.
        options: the protocol's own, which `protocol.options` lists. `stride`, `clips`, `derive_cases`, `body_model`,
            `buyer`, `speaker` and `sides` are such options too.

    >>> hik.evaluate("zero-velocity", "kitchens-short", "demo").table.columns[:4].tolist()
    ['action', 'metric', 'horizon_ms', 'value']
    """
    declared = protocol if isinstance(protocol, Protocol) else declarations.get(protocol)
    model, extras = find_forecaster(forecaster), _extra_scorers(declared, _names(metrics))
    check_count("batch_size", batch_size)
    departures = Departures(samples, max_cases, _names(actions or ()), observe, predict, split)
    named = {"stride": stride, "clips": clips, "body_model": body_model, "buyer": buyer, "speaker": speaker}
    named |= {"derive_cases": derive_cases or None, "sides": None if sides == "index" else sides}
    own = declared.resolve({name: value for name, value in named.items() if value is not None} | options)
    given, fields = as_dataset(declared.dataset if data is None else data), getattr(model, "fields", declared.fields)
    trial = Trial(_suited(declared, model), declared.cases, given, own, departures, fields)
    batches = _scored_batches(trial, model, [*declared.scorers, *extras], seed, batch_size, progress)
    scores = [parts[0]._replace(terms=np.concatenate([part.terms for part in parts])) for parts in zip(*batches)]
    name = getattr(model, "name", None) or getattr(model, "__name__", type(model).__name__)
    return Report(
        summarise(trial, scores), declared.name, str(name), given.name, tuple(trial.caveats), tuple(trial.notes)
    )


def _scored_batches(
    trial: Trial, model: Forecaster, scorers: list[Scorer], seed: int, size: int | None, progress: bool
) -> Iterator[list[Score]]:
    from tqdm import tqdm

    protocol, scorings, unseen = trial.protocol, [scorer(trial) for scorer in scorers], 0
    samples = protocol.samples if getattr(model, "stochastic", True) else 1
    alone = protocol.persons == "context" and getattr(model, "persons", None) == "one"
    size = size or int(np.clip(_BATCH_POSES // (samples * protocol.predict), 1, 64))
    with tqdm(total=len(trial.chosen), unit="case", disable=None if progress else True, leave=False) as bar:
        for start in range(0, len(trial.chosen), size):
            indices = trial.chosen[start : start + size]
            batch, cases = trial.cut(indices), [trial.cases[i] for i in indices]
            batch = _target_only(batch) if alone else batch
            predicted = forecast(model, batch, cases, samples, seed + start)
            forecasts = Forecasts.of(cases, batch, predicted, protocol.persons)
            unseen += int(np.sum(~forecasts.past_present.any((1, 2, 3))))
            yield [score for scoring in scorings for score in scoring(forecasts)]
            bar.update(len(indices))
    if unseen:
        trial.notes.append(
            f"In {unseen:,} cases the person is absent from every observed frame. They count all the same."
        )
    if samples > 1:
        trial.notes.append(f"Each case has {samples} samples.")


def _target_only(batch: Arrays) -> Arrays:
    """For a model that ignores the others. The person axis stays."""
    per_person = {key: value[:, :1] for key, value in batch.items() if key in ("person_id", "betas")}
    return (
        batch
        | per_person
        | {key: value[:, :, :1] for key, value in batch.items() if key.startswith(("past", "future"))}
    )


def _suited(protocol: Protocol, model: Any) -> Protocol:
    """Refuse a model of another representation. A protocol without fixed sizes takes the model's."""
    own = getattr(model, "representation", None)
    if own is not None and (name := getattr(own, "name", own)) != protocol.representation.name:
        raise ArgumentError(
            f"This model works on {name}, and {protocol.name} on {protocol.representation.name}. "
            f"Train it with --protocol {protocol.name}."
        )
    sizes = {name: getattr(model, name) for name in ("observe", "fps") if getattr(model, name, None)}
    return replace(protocol, **sizes) if protocol.adjustable else protocol


def _extra_scorers(protocol: Protocol, names: list[str]) -> list[Scorer]:
    for name in names:
        if name not in declarations.EXTRAS:
            raise unknown("further metric", name, declarations.EXTRAS)
    wanted = [name for name in dict.fromkeys(names) if name not in protocol.includes]
    if wanted and protocol.representation is not JOINTS:
        raise ArgumentError(f"{wanted[0]} needs the 29 joints, which {protocol.name} does not use. Try `windows`.")
    return [declarations.EXTRAS[name] for name in wanted]


def _names(names: str | Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
