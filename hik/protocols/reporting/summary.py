"""Figures per action and overall, with bootstrap intervals."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from hik.arrays import Floats
from hik.protocols.scoring import Score
from hik.protocols.trial import Trial

if TYPE_CHECKING:
    import pandas as pd

AVERAGE = "average"
_RESAMPLES = 1000
_COLUMNS = ["action", "metric", "horizon_ms", "value", "unit", "cases", "low", "high", "frame"]


def summarise(trial: Trial, scores: list[Score]) -> "pd.DataFrame":
    """A row per score and action. The resamples have a fixed seed."""
    import pandas as pd

    actions = np.array([trial.cases[i].action for i in trial.chosen])
    terms = np.hstack([score.terms for score in scores])
    groups = {action: members for action in trial.actions if (members := actions == action).any()}
    random, cuts = np.random.default_rng(0), np.cumsum([score.terms.shape[1] for score in scores])[:-1]
    sums = np.stack([_resampled_sums(terms[members], random) for members in [*groups.values(), slice(None)]])
    rows = []
    for score, own in zip(scores, np.split(sums, cuts, axis=-1)):
        counts = [int(score.terms[members].any(1).sum()) for members in groups.values()]
        for action, values, cases in _figures(trial, list(groups), score, own, counts):
            resampled = values[1:][~np.isnan(values[1:])]
            interval = np.percentile(resampled, [2.5, 97.5]) if cases > 1 and len(resampled) else [np.nan, np.nan]
            horizon = trial.protocol.horizon_ms(score.frame, trial.fps)
            rows.append([action, score.metric, horizon, values[0], score.unit, cases, *interval, score.frame])
    return pd.DataFrame(rows, columns=_COLUMNS)


def _figures(trial: Trial, actions: list[str], score: Score, sums: Floats, counts: list[int]) -> Iterator[Any]:
    """Each row's name, its value followed by the resampled ones, and its number of cases.

    `sums` has those of each action, and last those of all cases together.
    """
    counted = [i for i, count in enumerate(counts) if count]
    values, pooled = score.finish(sums[counted]), trial.protocol.pooled
    yield from ((actions[i], own, counts[i]) for i, own in zip(counted, values) if actions[i])
    whole = len(actions if pooled else counted) == len(trial.actions)
    if counted and (whole or len(counted) > 1):
        name = AVERAGE if whole else f"{len(counted)} of {len(trial.actions)} actions"
        yield name, score.finish(sums[-1]) if pooled else values.mean(0), sum(counts)


def _resampled_sums(terms: Floats, random: np.random.Generator) -> Floats:
    """(1 + resamples, n): the sum of (cases, n) terms, and then that of each resample of the cases."""
    if (count := len(terms)) == 1:  # which says nothing of the spread
        return np.concatenate([terms, np.full((_RESAMPLES, terms.shape[1]), np.nan)])
    sums = [np.bincount(random.integers(count, size=count), minlength=count) @ terms for _ in range(_RESAMPLES)]
    return np.array([terms.sum(0), *sums])
