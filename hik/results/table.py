"""The values of a table, and how each model's were measured."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

Direction: TypeAlias = Literal["lower", "higher"]

AVERAGE = "average"
# A naive baseline, a model trained for the table, a run's folder, a function or module as it was given, the true
# future, and somebody else's figures. The first is called "floor" in the files.
NAIVE, TRAINED, FOLDER, GIVEN, REAL, PUBLISHED = KINDS = "floor", "trained", "folder", "given", "real", "published"
# The rows of the true future, by the ending that their metrics have in a report.
REAL_ROWS = {"_true": "real motion", "_unseen": "real motion, own take left out"}


class MetricValue(NamedTuple):
    """One metric at one horizon, for one action or for all."""

    action: str
    metric: str
    horizon_ms: int
    frame: int
    value: float
    unit: str
    cases: int | None = None
    better: Direction | None = None
    deviations: tuple[float, ...] = ()  # one for each take; see `intervals`
    freedom: int = 0  # their degrees of freedom

    @property
    def key(self) -> tuple[str, str, int]:
        return self.action, self.metric, self.frame


@dataclass(frozen=True)
class Setup:
    """How a measurement was made. These are also the last columns of scores.csv, which docs/tables.md describes."""

    protocol: str = ""
    data: str = ""
    synthetic: bool | None = None
    recipe: str = ""
    trained_on: str = ""
    parameters: int | None = None
    training_seconds: float | None = None
    samples: int | None = None
    metrics: tuple[str, ...] = ()
    hardware: str = ""
    threads: int | None = None
    hik: str = ""
    command: str = ""
    caveats: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # of a published row, its sources
    takes: str = ""
    freedom: int | None = None
    fingerprint: str = ""
    travel: float | None = None
    weights: str = ""
    training_fingerprint: str = ""
    code: str = ""


@dataclass(frozen=True)
class Measurement:
    """One model's values for one seed."""

    model: str  # the row's label
    kind: str
    seed: int | None  # None where the seed changes nothing
    values: tuple[MetricValue, ...] = ()
    setup: Setup = Setup()

    @property
    def is_forecaster(self) -> bool:
        """Whether it is of a forecaster that was scored here."""
        return self.kind not in (REAL, PUBLISHED)
