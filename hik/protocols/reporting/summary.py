"""From each case's scores to measurements: values per action and over all, and the published ones beside them."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib import resources
from typing import NamedTuple

import numpy as np

from hik.arrays import Floats
from hik.errors import ArgumentError
from hik.protocols.reporting.takes import numbered, takes_of
from hik.protocols.scoring.scores import Score
from hik.protocols.trial import Trial
from hik.results.intervals import Jackknife
from hik.results.table import AVERAGE, GIVEN, PUBLISHED, REAL, REAL_ROWS, Measurement, MetricValue, Setup


@dataclass(frozen=True)
class Outcome:
    """A forecaster's scores, case by case."""

    trial: Trial
    scores: Sequence[Score]
    model: str
    samples: int
    caveats: tuple[str, ...]
    notes: tuple[str, ...]


class Published(NamedTuple):
    action: str
    metric: str
    frame: int
    value: float
    model: str
    source: str


def published(protocol: str) -> Iterator[Published]:
    """Other people's values, in our units."""
    for block in json.loads((resources.files(__package__) / "published.json").read_bytes()).get(protocol, []):
        cells = [(a, m, frame) for a in block["actions"] for m in block["metrics"] for frame in block["frames"]]
        for model, numbers in block["rows"].items():
            values = [round(float(number) * block.get("scale", 1), 6) for number in numbers.split()]
            yield from (
                Published(*cell, value, model, block["source"]) for cell, value in zip(cells, values, strict=True)
            )


def measurements_of(outcome: Outcome) -> list[Measurement]:
    """The forecaster's own, then those of real motion, and then the published ones."""
    trial, summary = outcome.trial, _Summary(outcome.trial)
    values: dict[str, list[MetricValue]] = {"": []}
    for score in outcome.scores:
        values.setdefault(score.ending, []).extend(summary.values(score))
    if not (own := tuple(values.pop(""))):
        raise ArgumentError(f"No case counts under {trial.protocol.name}, so {outcome.model} has no value.")
    setup = Setup(
        protocol=trial.protocol.name,
        data=trial.data.name,
        synthetic=trial.data.synthetic,
        samples=outcome.samples,
        caveats=outcome.caveats,
        notes=outcome.notes,
        takes=f"{summary.whole.count} {summary.unit}",
        freedom=summary.whole.freedom,
    )
    real = [Measurement(REAL_ROWS[ending], REAL, None, tuple(some)) for ending, some in values.items() if some]
    return [Measurement(outcome.model, GIVEN, None, own, setup), *real, *_published_rows(trial.protocol.name, own)]


class _Summary:
    def __init__(self, trial: Trial) -> None:
        actions = np.array([trial.cases[i].action for i in trial.chosen])
        self._trial, (self.unit, takes) = trial, takes_of(trial)
        self._members = {action: own for action in trial.actions if (own := actions == action).any()}
        self._of_action = {action: Jackknife(takes[own]) for action, own in self._members.items()}
        self.whole = Jackknife(takes, None if trial.protocol.pooled else numbered(actions.tolist()))

    def values(self, score: Score) -> Iterator[MetricValue]:
        """The score's value for each action that has a case that counts, and then over all actions."""
        trial, pooled = self._trial, self._trial.protocol.pooled
        horizon = trial.protocol.horizon_ms(score.frame, trial.fps)

        def value(action: str, number: float, terms: Floats, takes: Jackknife) -> MetricValue:
            spread = takes.deviations(terms, score.finish), takes.freedom
            cases = int(terms.any(1).sum())
            return MetricValue(
                action, score.metric, horizon, score.frame, number, score.unit, cases, score.better, *spread
            )

        counted = {action: terms for action, own in self._members.items() if (terms := score.terms[own]).any()}
        means = {action: float(score.finish(terms.sum(0))) for action, terms in counted.items()}
        yield from (
            value(action, means[action], counted[action], self._of_action[action]) for action in counted if action
        )
        is_whole = len(self._members if pooled else counted) == len(trial.actions)
        if counted and (is_whole or len(counted) > 1):
            name = AVERAGE if is_whole else f"{len(counted)} of {len(trial.actions)} actions"
            mean = score.finish(score.terms.sum(0)) if pooled else np.mean(list(means.values()))
            yield value(name, float(mean), score.terms, self.whole)


def _published_rows(protocol: str, own: Sequence[MetricValue]) -> Iterator[Measurement]:
    """The published rows for our horizons and actions. An average is kept even where some actions are missing here."""
    ours, actions = {one.key[1:]: one for one in own}, {AVERAGE, *(one.action for one in own)}
    kept = [one for one in published(protocol) if (one.metric, one.frame) in ours and one.action in actions]
    for model in dict.fromkeys(one.model for one in kept):
        lines = [one for one in kept if one.model == model]
        values = tuple(
            ours[one.metric, one.frame]._replace(action=one.action, value=one.value, cases=None, deviations=())
            for one in lines
        )
        yield Measurement(
            model, PUBLISHED, None, values, Setup(notes=tuple(dict.fromkeys(one.source for one in lines)))
        )
