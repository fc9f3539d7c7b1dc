"""A benchmark's table, in every form."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from hik.arguments import checked
from hik.arrays import PathLike
from hik.benchmarking import curves, pages
from hik.benchmarking.comparing import compared
from hik.benchmarking.measurements import PUBLISHED, REAL, Measurement, read_measurements
from hik.benchmarking.recording import are_same_cases, join
from hik.errors import ArgumentError, unknown
from hik.files import MARK, begins, check_output, is_marked, writing
from hik.files.cells import as_csv
from hik.protocols.evaluation import names
from hik.protocols.reporting import layouts

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Metrics = str | Iterable[str] | None
_PLOT = "error.png"
_IDENTITY = {"weights": "of other weights", "training_fingerprint": "that learnt from other training data"}
_OWN = {
    "table.csv": begins(rb'"?model"?,"?kind"?,"?action"?,"?metric"?,'),
    "table.md": begins(f"<!-- {MARK}".encode()),
    "table.tex": begins(f"% {MARK}".encode()),
    _PLOT: is_marked,
}


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """Several forecasters' figures on the same cases. Printing it gives `to_text()`.

    In the layouts, `metrics` picks some by name, and `actions` adds a table for each action where there are any.
    """

    _measurements: Sequence[Measurement]
    against: str | None = None  # the row that differences are taken from, in place of each figure's best

    def __repr__(self) -> str:
        return self.to_text()

    @cached_property
    def table(self) -> "pd.DataFrame":
        """A line per model, action, metric and horizon, with the mean and `sd` over the seeds.

        The lines over all actions (`overall`) have the `difference` from the row `versus`, and its paired 95 %
        interval, `low` to `high`.
        """
        return compared(self._measurements, self.against)

    @property
    def runs(self) -> "pd.DataFrame":
        """A line per model and seed that was measured, as text: command, data, hardware, time, size and more."""
        import pandas as pd

        own = (one for one in self._measurements if one.kind not in (REAL, PUBLISHED))
        return pd.DataFrame([{"model": one.model, "kind": one.kind, "seed": one.seed} | one.about for one in own])

    def value(self, model: str, metric: str, horizon_ms: int | None = None) -> float:
        """One figure over all actions, by default at the longest horizon."""
        lines = self.table[self.table["overall"]].sort_values("horizon_ms", kind="stable")
        for column, wanted in (("model", model), ("metric", metric), ("horizon_ms", horizon_ms)):
            if wanted is not None:
                if not (matches := lines[column] == wanted).any():
                    raise unknown(f"{column} in this table:", wanted, lines[column].unique())
                lines = lines[matches]
        return float(lines["value"].iloc[-1])

    def to_text(self, metrics: Metrics = None, actions: bool = False) -> str:
        """Aligned tables, with how each row was made."""
        return layouts.text(self._page(metrics, actions))

    def to_markdown(self, metrics: Metrics = None, actions: bool = False) -> str:
        """As `to_text`, in Markdown."""
        return layouts.markdown(self._page(metrics, actions))

    def to_latex(self, metrics: Metrics = None, actions: bool = False) -> str:
        """Tables for the package `booktabs`."""
        return layouts.latex(self._page(metrics, actions))

    def to_csv(self) -> str:
        """`table`, with the protocol and the data."""
        first = self.runs.iloc[0]
        return as_csv(self.table.assign(protocol=first["protocol"], data=first["data"]), float_format="%.6g")

    def plot(self, metrics: Metrics = None) -> "Figure":
        """Each error over time, with a band of one standard deviation over the seeds."""
        return curves.over_time(self._chosen(metrics), self._page(metrics, False).title)

    def write(self, folder: PathLike) -> None:
        """table.csv, table.md, table.tex and error.png, in place of earlier ones."""
        from hik.plot import save_figure

        check_tables(target := Path(folder).expanduser())
        texts = {
            "table.csv": self.to_csv(),
            "table.md": f"<!-- {MARK} -->\n\n{self.to_markdown(actions=True)}",
            "table.tex": f"% {MARK}\n\n{self.to_latex(actions=True)}",
        }
        for name, text in texts.items():
            with writing(target / name, overwrite=True, own=_OWN[name]) as draft:
                draft.write_text(text, encoding="utf-8", newline="")
        save_figure(self.plot(), target / _PLOT, overwrite=True, dpi=110)

    def _chosen(self, metrics: Metrics) -> "pd.DataFrame":
        known = self.table["metric"].unique()
        if stray := [name for name in names(metrics) if name not in known]:
            raise unknown("metric in this table:", stray[0], known)
        return self.table[self.table["metric"].isin(names(metrics) or known)]

    def _page(self, metrics: Metrics, actions: bool) -> layouts.Page:
        return pages.page(self._chosen(metrics), self._measurements, actions)


@checked
def read(*files: PathLike, against: str | None = None) -> Results:
    """The table of one or more files of `hik benchmark`, which must be of the same cases. It needs no data or weights.

    Where several hold the same row and seed, the last counts.
    """
    measurements: list[Measurement] = []
    for file in files:
        own = read_measurements(path := Path(file).expanduser())
        check_joinable(measurements, own, path)
        join(measurements, own)
    if all(one.kind in (REAL, PUBLISHED) for one in measurements):
        raise ArgumentError("There is no row to make a table of. Name a file that `hik benchmark` wrote.")
    return Results(measurements, against)


def check_joinable(known: Iterable[Measurement], others: Sequence[Measurement], file: Path) -> None:
    """Refuse to put rows of other cases, or two different rows of one name, into one table."""
    for a in (one for one in known if one.kind != PUBLISHED):
        for b in (one for one in others if one.kind != PUBLISHED):
            if not are_same_cases(a.about, b.about):
                raise ArgumentError(
                    f"{file} has rows of other cases, other options or another copy of the data"
                    f"{_made_by(others)}, so these cannot join them. Use the same options, or another file."
                )
            if a.model == b.model and a.about.get("recipe") != b.about.get("recipe"):
                raise ArgumentError(
                    f"{file} has a row {b.model!r} that is `{b.about.get('recipe')}`, and this one is "
                    f"`{a.about.get('recipe')}`. Give it a label= of its own, or replace that row with --overwrite."
                )
            for key, what in _IDENTITY.items():
                if a.model == b.model and len({one.about[key] for one in (a, b) if key in one.about}) > 1:
                    raise ArgumentError(
                        f"{file} has a row {b.model!r} {what}. Give this one a label= of its own, or replace that row "
                        "with --overwrite."
                    )


def check_tables(folder: Path) -> None:
    for name, own in _OWN.items():
        check_output(folder / name, overwrite=True, own=own)


def _made_by(measurements: Sequence[Measurement]) -> str:
    return next((f" (`{one.about['command']}`)" for one in measurements if "command" in one.about), "")
