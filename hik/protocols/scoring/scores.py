"""A metric's values for some cases, at one horizon."""

from collections.abc import Callable, Iterable, Iterator
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from hik.arrays import Floats
from hik.metrics import masked_mean, running_mean
from hik.results.table import Direction

MILLIMETRES = 1000
Ending: TypeAlias = Literal["", "_true", "_unseen"]


def ratio(sums: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return sums[..., 0] / sums[..., 1]


class Score(NamedTuple):
    """A metric's values for some cases, at one horizon.

    The value of any set of cases is `finish` of the sum of their `terms`, so leaving some out is a subtraction.
    `mean_score` makes the usual kind.

    Args:
        metric: the metric's name.
        frame: the horizon, counted from 1.
        unit: that of the finished value.
        terms: (cases, n) additive terms; all zero for a case that does not count.
        finish: a function from (..., n) sums to (...) values. By default it divides the first by the second.
        better: "lower", "higher" or None.
        ending: "_true" or "_unseen" for a score of the true future, which no model changes.
    """

    metric: str
    frame: int
    unit: str
    terms: Floats
    finish: Callable[[Floats], Floats] = ratio
    better: Direction | None = None
    ending: Ending = ""

    @property
    def name(self) -> str:
        """The metric's name with its `ending`, as a report has it."""
        return self.metric + self.ending

    def by_case(self) -> Floats:
        """(cases,) values, which are NaN where a case does not count."""
        counts, values = self.terms.any(1), np.full(len(self.terms), np.nan)
        values[counts] = self.finish(self.terms[counts])
        return values


def case_means(values: Floats) -> Floats:
    """(B, ...) values as (B,). NaN does not count."""
    return masked_mean(values.reshape(len(values), -1))


def mean_score(metric: str, frame: int, unit: str, values: Floats, weights: Floats | float = 1.0) -> Score:
    """A score that is a mean over the cases.

    Args:
        metric: its name.
        frame: its horizon, counted from 1.
        unit: of the values.
        values: (B, ...). Each case's own are averaged first, and NaN does not count.
        weights: (B,), of the cases.

    Returns:
        The score of these B cases.
    """
    own = case_means(values)
    counts = ~np.isnan(own)
    return Score(metric, frame, unit, np.stack([np.where(counts, own, 0) * weights, counts * weights], -1))


def at(metric: str, frames: Iterable[int], values: Floats) -> Iterator[Score]:
    """(B, ..., T) values at each of some frames, counted from 1."""
    return (mean_score(metric, frame, "", values[..., frame - 1]) for frame in frames)


def up_to(metric: str, frames: Iterable[int], values: Floats) -> Iterator[Score]:
    """The means of (B, ..., T) values over frames 1 to each of some frames."""
    return at(metric, frames, running_mean(values))
