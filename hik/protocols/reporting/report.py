"""The result of an evaluation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hik.arguments import checked
from hik.errors import ArgumentError
from hik.files.cells import as_csv
from hik.forecasts import Forecast
from hik.protocols.reporting.summary import Outcome, Published, measurements_of, published
from hik.protocols.reporting.worst import WorstCases, badness
from hik.protocols.scored_data import Case
from hik.protocols.scoring.scores import Score
from hik.results import layouts
from hik.results.comparing import compared, pick
from hik.results.pages import report_page
from hik.results.table import AVERAGE, PUBLISHED, REAL, REAL_ROWS, Measurement

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ["action", "metric", "horizon_ms", "value", "unit", "cases", "low", "high", "frame"]


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """A forecaster's values, and all that is needed to quote them. Printing it gives `to_text()`.

    Attributes:
        protocol: its name.
        model: the forecaster's name.
        data: the dataset's name.
        caveats: sentences that say why the values cannot stand beside published ones.
        notes: sentences that say anything else.
    """

    protocol: str
    model: str
    data: str
    caveats: tuple[str, ...]
    notes: tuple[str, ...]
    _measurements: Sequence[Measurement]
    _cases: Sequence[Case]
    _scores: Sequence[tuple[Score, int]]  # each with its horizon in milliseconds
    _worst: WorstCases

    def __repr__(self) -> str:
        return self.to_text()

    @property
    def comparable(self) -> bool:
        """Whether the published protocol was followed, on its own data."""
        return not self.caveats

    @property
    def table(self) -> "pd.DataFrame":
        """A row per action, metric and horizon: value, unit, cases, the 95 % interval `low` to `high`, and more."""
        own = self._lines[self._lines["kind"] != PUBLISHED].reset_index(drop=True).astype({"cases": int})
        return own.assign(low=own["value_low"], high=own["value_high"])[_COLUMNS].assign(
            protocol=self.protocol, model=self.model, data=self.data, comparable=self.comparable
        )

    @property
    def per_case(self) -> "pd.DataFrame":
        """A row per case, metric and horizon: scene, person_id, frame, action, metric, horizon_ms and value.

        `frame` is the first predicted one, and `person_id` is -1 where everybody is scored together. A case has no row
        where it does not count, as when its person has left.
        """
        import pandas as pd

        cases = pd.DataFrame(self._cases, columns=["scene", "person_id", "frame", "action"])
        cases["frame"] = cases["frame"].round().astype(int)
        parts = (cases.assign(metric=one.name, horizon_ms=ms, value=one.by_case()) for one, ms in self._scores)
        return pd.concat(part.dropna(subset="value") for part in parts).reset_index(drop=True)

    @property
    def published(self) -> "pd.DataFrame":
        """Other people's values for this protocol, in our units: action, metric, frame, value, model and source."""
        import pandas as pd

        return pd.DataFrame(published(self.protocol), columns=list(Published._fields))

    @checked
    def value(self, metric: str, action: str = AVERAGE, horizon_ms: int | None = None) -> float:
        """One value of the table.

        Args:
            metric: as the table names it, such as "mpjpe_at".
            action: by default the average of all.
            horizon_ms: by default the longest.

        Returns:
            The value, in the metric's unit.
        """
        return float(pick(self.table, "report", metric=metric, action=action, horizon_ms=horizon_ms)["value"].iloc[-1])

    @checked(count=">= 1")
    def worst(self, count: int = 5, metric: str | None = None, horizon_ms: int | None = None) -> list[Forecast]:
        """The forecasts of the worst cases, which `hik.plot.forecast_sheet` draws and `hik.forecasts.save` writes.

        Args:
            count: how many. Ten are always kept, and more as far as about 64 MB hold them.
            metric: by default the table's first that has a better direction.
            horizon_ms: by default the longest.

        Returns:
            The very forecasts that were scored, in the world's frame, with the worst first.
        """
        import pandas as pd

        ranked = [(one.name, ms, one) for one, ms in self._scores if one.better and not one.ending]
        if not ranked or (metric in {one.name for one, _ in self._scores} - {name for name, *_ in ranked}):
            raise ArgumentError(f"{metric or 'This protocol'} has no better direction, so no case is the worst.")
        table = pd.DataFrame([one[:2] for one in ranked], columns=["metric", "horizon_ms"])
        chosen = pick(table, "report", metric=metric or ranked[0][0], horizon_ms=horizon_ms).index[-1]
        values = badness(ranked[chosen][2])
        order = np.argsort(-values, kind="stable")[:count]
        return self._worst.forecasts(order[values[order] > -np.inf].tolist(), self.model)

    def to_text(self, published: bool = False) -> str:
        """The table as aligned text.

        Args:
            published: put other people's rows beside ours.

        Returns:
            A grid for each metric, and then the caveats and notes.
        """
        return layouts.text(self._page(published))

    def to_markdown(self, published: bool = False) -> str:
        """The table in Markdown.

        Args:
            published: put other people's rows beside ours.

        Returns:
            What `to_text` has.
        """
        return layouts.markdown(self._page(published))

    def to_latex(self, published: bool = False) -> str:
        """The table for LaTeX's package `booktabs`.

        Args:
            published: put other people's rows beside ours.

        Returns:
            A table for each metric, with the caveats and notes in its caption.
        """
        return layouts.latex(self._page(published))

    def to_csv(self, published: bool = False) -> str:
        """The table as CSV.

        Args:
            published: add other people's rows, with their source as their notes.

        Returns:
            `table`, with the caveats and notes in a last column.
        """
        import pandas as pd

        table = self.table.assign(notes=" ".join(self.caveats + self.notes))
        if published:
            keys = ["action", "metric", "frame"]
            others = self.published.merge(table[[*keys, "horizon_ms", "unit", "protocol"]], on=keys)
            table = pd.concat([table.astype({"cases": "Int64"}), others.rename(columns={"source": "notes"})])
        return as_csv(table)

    @cached_property
    def _lines(self) -> "pd.DataFrame":
        """The table's lines. The true future's scores get their suffix, and follow the forecaster's value."""
        lines = compared(self._measurements)
        endings = {model: ending for ending, model in REAL_ROWS.items()}
        lines["metric"] += lines["model"].where(lines["kind"] == REAL).map(endings).fillna("")
        order = {name: number for number, name in enumerate(dict.fromkeys(one.name for one, _ in self._scores))}
        return lines.sort_values("metric", key=lambda names: names.map(order), kind="stable")

    def _page(self, published: bool) -> layouts.Page:
        lines, is_own = self._lines, self._lines["kind"] != PUBLISHED
        ours = lines.groupby(["action", "metric"])["kind"].transform("first") != PUBLISHED
        shown = lines[ours if published else is_own]
        lacking = ["No published rows are kept for these values."] if published and len(shown) == is_own.sum() else []
        return report_page(shown, self._measurements, [*self.notes, *lacking])


def report_of(outcome: Outcome, worst: WorstCases) -> Report:
    trial, protocol = outcome.trial, outcome.trial.protocol
    notes = (*outcome.notes, *[f"Each case has {outcome.samples} samples."] * (outcome.samples > 1))
    cases = [trial.cases[i] for i in trial.chosen]
    if protocol.persons == "all" and not protocol.group:
        cases = [case._replace(person=-1) for case in cases]
    scores = [(score, protocol.horizon_ms(score.frame, trial.fps)) for score in outcome.scores]
    named = protocol.name, outcome.model, trial.data.name
    return Report(*named, outcome.caveats, notes, measurements_of(outcome), cases, scores, worst)
