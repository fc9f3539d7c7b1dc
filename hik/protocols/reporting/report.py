"""The result of an evaluation."""

import json
from dataclasses import dataclass
from importlib import resources
from typing import TYPE_CHECKING

from hik.arguments import checked
from hik.errors import unknown
from hik.files.cells import as_csv
from hik.protocols.reporting import layouts
from hik.protocols.reporting.summary import AVERAGE

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """Figures, and all that is needed to quote them. Printing it gives `to_text()`."""

    _figures: "pd.DataFrame"
    protocol: str
    model: str
    data: str
    caveats: tuple[str, ...]  # why the figures cannot stand beside published ones
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return self.to_text()

    @property
    def comparable(self) -> bool:
        """Whether the published protocol was followed, on its own data."""
        return not self.caveats

    @property
    def table(self) -> "pd.DataFrame":
        """A row per figure: action, metric, horizon_ms, value, unit, cases, the 95 % interval low to high, and more."""
        return self._figures.assign(
            protocol=self.protocol, model=self.model, data=self.data, comparable=self.comparable
        )

    @property
    def published(self) -> "pd.DataFrame":
        """Other people's figures for this protocol, in our units: action, metric, frame, value, model and source."""
        import pandas as pd

        rows = []
        for block in json.loads((resources.files(__package__) / "published.json").read_bytes()).get(self.protocol, []):
            cells = [(a, m, frame) for a in block["actions"] for m in block["metrics"] for frame in block["frames"]]
            for model, numbers in block["rows"].items():
                values = [round(float(number) * block.get("scale", 1), 6) for number in numbers.split()]
                rows += [(*cell, value, model, block["source"]) for cell, value in zip(cells, values, strict=True)]
        return pd.DataFrame(rows, columns=["action", "metric", "frame", "value", "model", "source"])

    @checked
    def value(self, metric: str, action: str = AVERAGE, horizon_ms: int | None = None) -> float:
        """One figure, by default at the longest horizon."""
        rows = self._figures
        for column, wanted in (("metric", metric), ("action", action), ("horizon_ms", horizon_ms)):
            if wanted is not None:
                if not (matches := rows[column] == wanted).any():
                    raise unknown(f"{column} in this report:", wanted, rows[column].unique())
                rows = rows[matches]
        return float(rows["value"].iloc[-1])

    def to_text(self, published: bool = False) -> str:
        """Aligned tables, with the published rows if asked for."""
        return layouts.text(self._page(published))

    def to_markdown(self, published: bool = False) -> str:
        """As `to_text`, in Markdown."""
        return layouts.markdown(self._page(published))

    def to_latex(self, published: bool = False) -> str:
        """Tables for the package `booktabs`."""
        return layouts.latex(self._page(published))

    def to_csv(self, published: bool = False) -> str:
        """`table`, with the caveats and notes in a last column. Published rows have their source there."""
        import pandas as pd

        table = self.table.assign(notes=" ".join(self.caveats + self.notes))
        if published:
            others = self._beside().rename(columns={"source": "notes"}).assign(protocol=self.protocol)
            table = pd.concat([table.astype({"cases": "Int64"}), others])
        return as_csv(table)

    def _beside(self) -> "pd.DataFrame":
        """The published figures that this report has too."""
        keys = ["action", "metric", "frame"]
        return self.published.merge(self._figures[[*keys, "horizon_ms", "unit"]], on=keys)

    def _page(self, published: bool) -> layouts.Page:
        remarks = [f"Not comparable with published results. {' '.join(self.caveats)}"] if self.caveats else []
        remarks += self.notes
        others = self._beside() if published else None
        if others is not None:
            sources = [f"Published: {source}" for source in others["source"].unique()]
            remarks += sources or ["No published rows are kept for these figures."]
        return layouts.Page(
            f"{self.model} on {self.data}, protocol {self.protocol}", layouts.grids(self.table, others), remarks
        )
