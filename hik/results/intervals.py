"""The 95 % interval of a value, or of the difference of two, over takes.

Windows of one take overlap and share a person, so they are left out together (a jackknife). What is kept of a value is
a deviation per take, whose squares add up to its variance. Two models' deviations subtract, whenever each was measured.

Takes are left out within each action where the average is over actions, and Student's t gives the interval. With fewer
than eight scenes a take is a person, or, where groups of at least eight people in all are scored together, a stretch of
at least two windows' length. More than 40 takes are joined into 40 groups.
"""

from collections.abc import Callable, Sequence

import numpy as np

from hik.arrays import Floats, Ints
from hik.results.table import MetricValue

FEWEST_TAKES = 8  # with fewer, an interval would be a guess
_MOST_TAKES = 40  # more are joined


class Jackknife:
    """The groups in which some cases are left out.

    Args:
        takes: (cases,) numbers, equal for the cases of one take.
        strata: (cases,) numbers from 0, where the value is a mean of several actions' values.
    """

    def __init__(self, takes: Ints, strata: Ints | None = None) -> None:
        names, numbers = np.unique(takes, return_inverse=True)
        self.count = min(len(names), _MOST_TAKES)
        self._take = numbers * self.count // len(names)
        self._stratum = np.zeros_like(numbers) if strata is None else strata
        shared = sum(len(set(self._take[self._stratum == one])) > 1 for one in set(self._stratum))
        self.freedom = self.count - max(shared, 1) if self.count >= FEWEST_TAKES else 0

    def deviations(self, terms: Floats, finish: Callable[[Floats], Floats]) -> tuple[float, ...]:
        """One for each take, of the value that is `finish` of the sum of (cases, n) terms. None if too few count."""
        if not self.freedom:
            return ()
        sums = np.zeros((self._stratum.max() + 1, self.count, terms.shape[1]))
        np.add.at(sums, (self._stratum, self._take), terms)
        sums = sums[sums.any((1, 2))]
        if sums.any((0, 2)).sum() < FEWEST_TAKES:
            return ()
        values, deviations = finish(sums.sum(1)), np.zeros(self.count)
        for own, value in zip(sums, values):
            if (count := (has := own.any(1)).sum()) > 1:
                without = finish(own.sum(0) - own[has])
                deviations[has] += (without.mean() - without) * np.sqrt((count - 1) / count)
            else:  # a lone take says nothing of its action's spread, so that between the actions stands in for it
                deviations[has] += (value - values.mean()) * np.sqrt(len(values) / (len(values) - 1))
        return tuple((deviations / len(values)).tolist())


def half_width(own: Sequence[MetricValue], other: Sequence[MetricValue] = ()) -> float:
    """Of the interval of a mean over seeds, less the `other` one. The takes and the seeds both add variance."""
    counts = {len(one.deviations) for one in (*own, *other)}
    if len(counts) > 1 or min(counts) < FEWEST_TAKES or not own[0].freedom:
        return np.nan
    from scipy.special import stdtrit

    first, second = (np.mean([one.deviations for one in side], axis=0) if side else 0 for side in (own, other))
    parts = [(float(np.sum((first - second) ** 2)), own[0].freedom)]
    for side in (side for side in (own, other) if len(side) > 1):
        parts.append((float(np.var([one.value for one in side], ddof=1)) / len(side), len(side) - 1))
    if not (variance := sum(part for part, _ in parts)):
        return 0.0
    freedom = 1 / sum((part / variance) ** 2 / count for part, count in parts)  # Satterthwaite
    return float(stdtrit(freedom, 0.975) * np.sqrt(variance))
