"""The declaration of a metric."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal, TypeAlias

from typing_extensions import TypeAliasType

from hik.arguments import checked
from hik.errors import ArgumentError, HikError, described
from hik.metrics.masking import floats
from hik.protocols.representations import JOINTS
from hik.protocols.scoring.forecasts import Forecasts, as_if_true
from hik.protocols.scoring.scores import Score, at, mean_score, up_to
from hik.protocols.task import Task
from hik.protocols.trial import Frames, Trial
from hik.results.table import Direction

Scoring: TypeAlias = Callable[[Forecasts], Iterable[Score]]
Scorer = TypeAliasType("Scorer", Callable[[Trial], Scoring])
Need: TypeAlias = Literal["positions", "29 joints", "angles", "one person", "everybody", "samples"]

# Whether a protocol meets each need, and what to do if not.
_NEEDS: dict[Need, tuple[Callable[[Task], bool], str]] = {
    "positions": (lambda task: len(task.representation.shape) == 2, "joints, and {} has angles. Try `windows`"),
    "29 joints": (lambda task: task.representation is JOINTS, "the 29 joints, which {} does not use. Try `windows`"),
    "angles": (lambda task: len(task.representation.shape) == 1, "angles, and {} has joints. Try `h36m-angles`"),
    "one person": (lambda task: task.persons == "one", "one person, and {} has more. Try `windows --persons one`"),
    "everybody": (lambda task: task.persons == "all", "groups, and {} scores one person. Try `windows --persons all`"),
    "samples": (lambda task: True, ""),
}


@checked
@dataclass(frozen=True)
class Metric:
    """What is measured of a forecast. `hik.evaluate` and `hik.benchmark` take it in `metrics`.

    Args:
        name: a word, for tables and for `--metrics`.
        compute: a function from `Forecasts` to (B,) values, one for each case, with NaN where a case does not count.
            With `at`, `up_to` or `by_span` they are (B, ..., T), with one for each frame. For a metric that is no
            mean over cases, it yields a `Score` for each horizon instead.
        unit: of those values.
        better: "lower" or "higher". With None no row is marked best, as where a value should match real motion's.
        summary: a line for the help.
        needs: what the protocol must have. With "samples", a stochastic model gets 10 where the protocol has one.
        at: frames, counted from 1, at which it is reported as NAME_at. "seconds" stands for round times.
        up_to: frames up to which its mean is reported as NAME_up_to.
        by_span: frames up to which its mean since the previous one is reported as NAME_by_span. NAME is then the
            mean over the whole forecast.
        real: also report what the true future scores, as NAME_true.
        of_mean: `--metrics mean` reports it for the mean of the samples too.
        group: a name under which `--metrics` adds it together with others.

    >>> def within_15_cm(f):
    ...     return f.mean(((f.predicted - f.truth) ** 2).sum(-1) < 0.15**2)
    >>> pck = hik.protocols.Metric("pck", within_15_cm, better="higher")
    >>> 0 < hik.evaluate("zero-velocity", "kitchens-short", "demo", metrics=[pck]).value("pck") < 1
    True
    """

    name: str
    compute: Callable[[Forecasts], Any] = field(repr=False)
    unit: str = ""
    better: Direction | None = None
    _: KW_ONLY
    summary: str = field(default="", repr=False)
    needs: Sequence[Need] = field(default=(), repr=False)
    at: Frames = field(default=(), repr=False)
    up_to: Frames = field(default=(), repr=False)
    by_span: Frames = field(default=(), repr=False)
    real: bool = field(default=False, repr=False)
    of_mean: bool = field(default=False, repr=False)
    group: str = field(default="", repr=False)

    def __post_init__(self) -> None:
        if not re.fullmatch(r"\S+", self.name):
            raise ArgumentError(f"A metric's name is one word, such as 'pck', not {self.name!r}.")
        if any(frame < 1 for own in (self.at, self.up_to, self.by_span) if own != "seconds" for frame in own):
            raise ArgumentError(f"The frames of the metric {self.name} are counted from 1.")

    def __call__(self, trial: Trial) -> Scoring:
        """A metric is one of a protocol's `scorers`."""
        return (lambda _: ()) if self.unmet(trial.protocol) else self._scores

    def unmet(self, protocol: Task) -> str:
        """Why it cannot be computed.

        Args:
            protocol: as it is to be run.

        Returns:
            A sentence, which is empty if it can.
        """
        causes = (_NEEDS[need][1] for need in self.needs if not _NEEDS[need][0](protocol))
        return next((f"{self.name} needs {cause.format(protocol.name)}." for cause in causes), "")

    def after(self, change: Callable[[Forecasts], Forecasts]) -> "Metric":
        """The same metric of changed forecasts.

        Args:
            change: for instance a function that picks some joints.

        Returns:
            A metric of the same name.
        """
        return replace(self, compute=lambda f: self.compute(f.once(change)))

    def _scores(self, f: Forecasts) -> Iterator[Score]:
        scores = [score._replace(unit=self.unit, better=self.better) for score in self._computed(f)]
        real = self._computed(f.once(as_if_true)) if self.real else []
        yield from scores
        yield from (score._replace(unit=self.unit, better=self.better, ending="_true") for score in real)

    def _computed(self, f: Forecasts) -> list[Score]:
        cases, _, _, frames, *_ = f.truth.shape
        per_frame = any((self.at, self.up_to, self.by_span))
        wanted = f"({cases}, ..., {frames}), a value for each case and frame" if per_frame else ""
        advice = (
            f"It gets `Forecasts`, with predicted {f.predicted.shape} and truth {f.truth.shape}, and must return "
            f"{wanted or f'({cases},), a value for each case, as `forecasts.mean(values)` does'}."
        )
        try:
            result = self.compute(f)
            result = list(result) if isinstance(result, Iterator) else result
            if isinstance(result, list) and all(isinstance(score, Score) for score in result):
                return result
        except HikError:
            raise
        except (TypeError, ValueError, LookupError, AttributeError) as error:
            raise ArgumentError(f"The metric {self.name} failed with {described(error)}. {advice}") from error
        if not hasattr(result, "shape") and not isinstance(result, list):
            raise ArgumentError(f"The metric {self.name} returned a {type(result).__name__}. {advice}")
        shape = (values := floats(result, f"What the metric {self.name} returned")).shape
        if ((*shape[:1], *shape[1:][-1:]) != (cases, frames)) if per_frame else shape != (cases,):
            raise ArgumentError(f"The metric {self.name} returned shape {shape}. {advice}")
        scores = [mean_score(self.name, frames, "", values)] if self.by_span or not per_frame else []
        scores += at(f"{self.name}_at", f.trial.horizons(self.at), values) if self.at else []
        scores += up_to(f"{self.name}_up_to", f.trial.horizons(self.up_to), values) if self.up_to else []
        if self.by_span and len(stops := f.trial.horizons(self.by_span)) > 1:
            spans = zip([0, *stops], stops)
            scores += [mean_score(f"{self.name}_by_span", stop, "", values[..., start:stop]) for start, stop in spans]
        return scores


class Metrics(tuple[Metric, ...]):
    """Several metrics as one of a protocol's `scorers`."""

    __slots__ = ()

    def __call__(self, trial: Trial) -> Scoring:
        scorings = [metric(trial) for metric in self]
        return lambda f: (score for scoring in scorings for score in scoring(f))
