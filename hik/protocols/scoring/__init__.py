"""What a protocol measures. A scorer is made for a trial, and turns each batch of forecasts into a value per case."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from hik.arrays import Array, Bools, Floats
from hik.metrics import masked_mean, running_mean
from hik.protocols.representations import Arrays
from hik.protocols.trial import Case, Trial

MILLIMETRES = 1000
_SECONDS = (1, 2, 4, 10, 20, 30, 45, 60)


@dataclass(frozen=True)
class Forecasts:
    """A batch and its answers, for the people who are scored. There is always a sample and a person axis."""

    cases: list[Case]
    batch: Arrays
    past: Floats  # (B, 1, P, T, ...)
    truth: Floats  # (B, 1, P, T, ...)
    predicted: Floats  # (B, S, P, T, ...)
    past_present: Bools  # (B, 1, P, T)
    present: Bools  # (B, 1, P, T)
    valid: Bools | None  # (B, 1, P, T, 29): measured and not filled in

    @staticmethod
    def of(cases: list[Case], batch: Arrays, predicted: Floats, persons: str) -> "Forecasts":
        """From a batch with its future, and what a forecaster answered."""

        def arranged(values: Array) -> Array:
            if persons == "one":
                return values[:, :, None]
            return values.swapaxes(2, 3)[:, :, : 1 if persons == "context" else None]

        def entry(key: str) -> Array:
            return arranged(batch[key][:, None])

        past, truth = entry("past"), entry("future")
        seen, present = (
            np.ones(poses.shape[:4], bool) if persons == "one" else entry(f"{part}_present")
            for part, poses in (("past", past), ("future", truth))
        )
        valid = entry("future_valid") & batch["measured"][:, None, None, None] if "future_valid" in batch else None
        return Forecasts(cases, batch, past, truth, arranged(predicted), seen, present, valid)


def ratio(sums: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return sums[..., 0] / sums[..., 1]


class Score(NamedTuple):
    """A figure is `finish` of the sum of its cases' `terms`, so that any resample of the cases is a weighted sum."""

    metric: str
    frame: int  # the horizon
    unit: str
    terms: Floats  # (cases, n); all zero for a case that does not count
    finish: Callable[[Floats], Floats] = ratio


Scoring: TypeAlias = Callable[[Forecasts], Iterable[Score]]
Scorer: TypeAlias = Callable[[Trial], Scoring]


def of_samples(scorer: Scorer) -> Scorer:
    """Marks a scorer that judges samples as motion or as a set, and so has no use for their mean."""
    scorer.of_samples = True  # type: ignore[attr-defined]
    return scorer


def seconds(trial: Trial) -> list[int]:
    """Frames at round times, and the last one: the horizons of figures for which no paper gives any."""
    last = trial.protocol.predict
    return [*(frame for second in _SECONDS if 0 < (frame := round(second * trial.fps)) < last), last]


def mean_score(metric: str, frame: int, unit: str, values: Floats, weights: Floats | float = 1.0) -> Score:
    """The mean over cases of (B, ...) values, each case's own being averaged first. NaN does not count."""
    own = masked_mean(values.reshape(len(values), -1))
    counts = ~np.isnan(own)
    return Score(metric, frame, unit, np.stack([np.where(counts, own, 0) * weights, counts * weights], -1))


def at(metric: str, frames: Iterable[int], unit: str, values: Floats) -> Iterator[Score]:
    """(B, ..., T) values at each of some frames, counted from 1."""
    return (mean_score(metric, frame, unit, values[..., frame - 1]) for frame in frames)


def up_to(metric: str, frames: Iterable[int], unit: str, values: Floats) -> Iterator[Score]:
    """The means of (B, ..., T) values over frames 1 to each of some frames."""
    return at(metric, frames, unit, running_mean(values))
