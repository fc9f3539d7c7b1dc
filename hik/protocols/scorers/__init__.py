"""The metrics that `metrics=` and `--metrics` know by name. Every `Metric` at the top of a module here is one."""

import pkgutil
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from importlib import import_module

from hik import registry
from hik.errors import ArgumentError, unknown
from hik.protocols.scorers.angles import MEAN_ANGLE_ERROR
from hik.protocols.scorers.positions import MPJPE
from hik.protocols.scoring.forecasts import copied, mean_of_samples
from hik.protocols.scoring.metric import Metric, Metrics, Scorer, Scoring
from hik.protocols.task import Task
from hik.protocols.trial import Trial

MEAN = "mean"  # no metric of its own: the protocol's errors of the mean of the samples


@cache
def declared() -> tuple[Metric, ...]:
    modules = [import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__)]
    found = (value for module in modules for value in vars(module).values() if isinstance(value, Metric))
    return tuple({metric.name: metric for metric in found}.values())


def metric_names() -> list[str]:
    """The names of the metrics and of their groups, and "mean"."""
    return sorted({MEAN, *(name for metric in declared() for name in (metric.name, metric.group) if name)})


def find_metric(given: str | Metric) -> str | Metric:
    """A declared name as it is, and the user's own from an object or from `FILE.py:NAME`."""
    if isinstance(given, str) and not registry.is_reference(given):
        if given not in metric_names():
            advice = "Your own is a hik.protocols.Metric, or FILE.py:NAME."
            raise unknown("further metric", given, metric_names(), advice)
        return given
    if not isinstance(found := registry.from_file(given) if isinstance(given, str) else given, Metric):
        name = getattr(found, "__name__", type(found).__name__)
        raise ArgumentError(f'{name} is not a metric. Declare it: Metric("NAME", function, better="lower").')
    return found


def with_further(own: Sequence[Scorer], wanted: Iterable[str | Metric], protocol: Task) -> list[Scorer]:
    """A protocol's `own` scorers, and then those that are `wanted` and that it does not have."""
    scorers = [one for scorer in own for one in (scorer if isinstance(scorer, Metrics) else [scorer])]
    further: list[Scorer] = []
    for given in wanted:
        if isinstance(given, Metric):
            further += map(_on_a_copy, _possible([given], protocol))
        elif given == MEAN:
            errors = [one for one in scorers if not isinstance(one, Metric) or one.of_mean]
            further += map(_of_the_mean, errors or _possible([MPJPE, MEAN_ANGLE_ERROR], protocol))
        elif given not in (had := {one.name for one in (*scorers, *further) if isinstance(one, Metric)}):
            named = _possible([one for one in declared() if given in (one.name, one.group)], protocol)
            further += [one for one in named if one.name not in had]
    return [*scorers, *further]


def wants_samples(wanted: Iterable[str | Metric]) -> bool:
    """Whether any of these metrics needs several samples."""
    several = {MEAN, *(name for one in declared() if "samples" in one.needs for name in (one.name, one.group))}
    return any("samples" in one.needs if isinstance(one, Metric) else one in several for one in wanted)


def _possible(metrics: list[Metric], protocol: Task) -> list[Metric]:
    if not (possible := [metric for metric in metrics if not metric.unmet(protocol)]):
        raise ArgumentError(metrics[0].unmet(protocol))
    return possible


def _on_a_copy(metric: Metric) -> Metric:
    return replace(metric, compute=lambda f: metric.compute(copied(f)))


def _of_the_mean(scorer: Scorer) -> Scorer:
    def of_the_mean(trial: Trial) -> Scoring:
        scoring = scorer(trial)
        return lambda f: (one._replace(metric=f"{one.metric}_of_mean") for one in scoring(f.once(mean_of_samples)))

    return of_the_mean
