"""A benchmark's table, in every form."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from hik.arguments import checked
from hik.arrays import PathLike
from hik.benchmarking import curves
from hik.benchmarking.joining import check_joinable, join
from hik.errors import ArgumentError, unknown
from hik.files import MARK, begins, check_output, writing
from hik.files.cells import as_csv
from hik.protocols.overrides import as_list
from hik.results import layouts
from hik.results.comparing import compared, pick
from hik.results.pages import comparison_page
from hik.results.scores_file import read_measurements, setup_cells
from hik.results.table import PUBLISHED, REAL, Measurement

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Metrics = str | Iterable[str] | None
_PLOT = "error.png"
_is_table = begins(rb'"?model"?,"?kind"?,"?action"?,"?metric"?,')


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """Several forecasters' values on the same cases. Printing it gives `to_text()`.

    Attributes:
        against: the row that differences are taken from, in place of each metric's best.
    """

    _measurements: Sequence[Measurement]
    against: str | None = None

    def __repr__(self) -> str:
        return self.to_text()

    @cached_property
    def table(self) -> "pd.DataFrame":
        """A line per model, action, metric and horizon, with the mean `value` and its `sd` over the seeds.

        The lines over all actions (`overall`) of a metric that has a `better` direction have the value's 95 %
        interval, `value_low` to `value_high`. They also have the `difference` from the row `versus`, and its paired
        interval, `low` to `high`.
        """
        return compared(self._measurements, self.against)

    @property
    def runs(self) -> "pd.DataFrame":
        """A line per model and seed that was measured, as text: command, data, hardware, time, size and more."""
        import pandas as pd

        own = (one for one in self._measurements if one.is_forecaster)
        return pd.DataFrame([{"model": m.model, "kind": m.kind, "seed": m.seed} | setup_cells(m.setup) for m in own])

    def value(self, model: str, metric: str, horizon_ms: int | None = None) -> float:
        """One value over all actions.

        Args:
            model: a row's label.
            metric: as the table names it, such as "mpjpe_at".
            horizon_ms: by default the longest.

        Returns:
            The mean over the seeds.
        """
        lines = pick(self.table[self.table["overall"]], "table", model=model, metric=metric, horizon_ms=horizon_ms)
        return float(lines["value"].iloc[-1])

    def best(self, metric: str, horizon_ms: int | None = None) -> str:
        """The best of the rows that were measured, by the metric's declared direction.

        Args:
            metric: as the table names it, such as "mpjpe_at".
            horizon_ms: by default the longest.

        Returns:
            The row's label.
        """
        measured = self.table[self.table["overall"] & ~self.table["kind"].isin([REAL, PUBLISHED])]
        lines = pick(measured, "table", metric=metric, horizon_ms=horizon_ms)
        lines = lines[lines["horizon_ms"] == lines["horizon_ms"].iloc[-1]]
        if (better := lines["better"].iloc[0]) not in ("lower", "higher"):
            raise ArgumentError(f"{metric} has no better direction, so no row is the best. A `Metric` declares one.")
        return str(lines.sort_values("value", ascending=better == "lower", kind="stable")["model"].iloc[0])

    def to_text(self, metrics: Metrics = None, actions: bool = False) -> str:
        """The table as aligned text.

        Args:
            metrics: only those of these names.
            actions: add each action's values, where there are any.

        Returns:
            A grid for each metric, how each row was made, and the caveats and notes.
        """
        return layouts.text(self._page(metrics, actions))

    def to_markdown(self, metrics: Metrics = None, actions: bool = False) -> str:
        """The table in Markdown.

        Args:
            metrics: only those of these names.
            actions: add each action's values, where there are any.

        Returns:
            What `to_text` has.
        """
        return layouts.markdown(self._page(metrics, actions))

    def to_latex(self, metrics: Metrics = None, actions: bool = False) -> str:
        """The table for LaTeX's package `booktabs`.

        Args:
            metrics: only those of these names.
            actions: add each action's values, where there are any.

        Returns:
            A table for each metric, with the caveats and notes in its caption.
        """
        return layouts.latex(self._page(metrics, actions))

    def to_csv(self) -> str:
        """`table` as CSV, with the protocol and the data."""
        first = self.runs.iloc[0]
        return as_csv(self.table.assign(protocol=first["protocol"], data=first["data"]), float_format="%.6g")

    def plot(self, metrics: Metrics = None) -> "Figure":
        """Draw each error over time, with a band of one standard deviation over the seeds.

        Args:
            metrics: only those of these names.

        Returns:
            A figure with a panel for each.
        """
        return curves.over_time(self._chosen(metrics), self._page(metrics, False).title)

    def write(self, folder: PathLike) -> None:
        """Write table.csv, table.md, table.tex and error.png, in place of earlier ones.

        Args:
            folder: it is made if need be.
        """
        from hik.plot import save_figure

        check_tables(target := Path(folder).expanduser())
        texts = {
            "table.csv": self.to_csv(),
            "table.md": f"<!-- {MARK} -->\n\n{self.to_markdown(actions=True)}",
            "table.tex": f"% {MARK}\n\n{self.to_latex(actions=True)}",
        }
        for name, text in texts.items():
            with writing(target / name, overwrite=True, own=_is_table) as draft:
                draft.write_text(text, encoding="utf-8", newline="")
        save_figure(self.plot(), target / _PLOT, overwrite=True, dpi=110)

    def _chosen(self, metrics: Metrics) -> "pd.DataFrame":
        known = self.table["metric"].unique()
        if stray := [name for name in as_list(metrics) if name not in known]:
            raise unknown("metric in this table:", stray[0], known)
        return self.table[self.table["metric"].isin(as_list(metrics) or known)]

    def _page(self, metrics: Metrics, actions: bool) -> layouts.Page:
        return comparison_page(self._chosen(metrics), self._measurements, actions)


@checked
def read(*files: PathLike, against: str | None = None) -> Results:
    """Read the table of earlier benchmarks. It needs no data or weights.

    Args:
        *files: scores.csv files of the same cases. Where several hold the same row and seed, the last counts.
        against: the row that differences are taken from, in place of each metric's best.

    Returns:
        All of their rows.
    """
    measurements: list[Measurement] = []
    for file in files:
        own = read_measurements(path := Path(file).expanduser())
        check_joinable(measurements, own, path)
        join(measurements, own)
    if not any(one.is_forecaster for one in measurements):
        raise ArgumentError("There is no row to make a table of. Name a file that `hik benchmark` wrote.")
    return Results(measurements, against)


def check_tables(folder: Path) -> None:
    for name in ("table.csv", "table.md", "table.tex", _PLOT):
        check_output(folder / name, overwrite=True, own=_is_table)
