"""A report's figures as grids of text, and those as plain text, Markdown or LaTeX."""

import math
import re
import textwrap
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import pandas as pd

_DECIMALS = {"mm": 1, "mm/s": 1, "cm": 2, "rad": 2}
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "±": r"$\pm$"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"}
# An underscore within a word is no emphasis, and brackets are a link only before a parenthesis.
_MARKDOWN = re.compile(r"[\\`*<>|~&$]|(?<![^\W_])_|_(?![^\W_])|\](?=[(\[:])|^[#+-](?=\s)")


class Grid(NamedTuple):
    title: str
    rows: list[list[str]]  # the first is the header
    labels: int  # columns that hold names
    groups: tuple[str, ...] = ()  # headings over equally many of the other columns each

    def headings(self) -> list[str]:
        """For each column, the group that begins at it."""
        span = (len(self.rows[0]) - self.labels) // max(len(self.groups), 1)
        return [""] * self.labels + [cell for group in self.groups for cell in (group, *[""] * (span - 1))]


class Page(NamedTuple):
    title: str
    grids: list[Grid]
    remarks: list[str]


def number(value: float, unit: str, sign: str = "") -> str:
    return f"{value:{sign}.{_DECIMALS.get(unit, 3)}f}"


def grids(table: "pd.DataFrame", published: "pd.DataFrame | None") -> list[Grid]:
    """A grid per metric, with a row per action and model, and a column per horizon."""
    others = [] if published is None else published.to_dict("records")
    return [
        _grid(own.to_dict("records"), [row for row in others if row["metric"] == metric])
        for metric, own in table.groupby("metric", sort=False)
    ]


def _grid(own: list[dict[Any, Any]], others: list[dict[Any, Any]]) -> Grid:
    metric, unit, horizons = own[0]["metric"], own[0]["unit"], sorted({row["horizon_ms"] for row in own})

    def line(labels: list[str], figures: list[dict[Any, Any]]) -> list[str]:
        at = {row["horizon_ms"]: row for row in figures}
        last = at.get(horizons[-1], {})
        interval = (
            ""
            if math.isnan(last.get("low", math.nan))
            else " to ".join(number(last[end], unit) for end in ("low", "high"))
        )
        cases = dict.fromkeys(str(f(row["cases"] for row in figures)) for f in (min, max) if "cases" in figures[0])
        values = [number(at[horizon]["value"], unit) if horizon in at else "" for horizon in horizons]
        return [*labels[: 1 + bool(others)], *values, " to ".join(cases), interval]

    labels = ["action", "model"][: 1 + bool(others)]
    rows = [[*labels, *(f"{ms} ms" for ms in horizons), "cases", f"95 % at {horizons[-1]} ms"]]
    for action in dict.fromkeys(row["action"] for row in own):
        rows.append(line([action, own[0]["model"]], [row for row in own if row["action"] == action]))
        theirs = [row for row in others if row["action"] == action]
        for model in dict.fromkeys(row["model"] for row in theirs):
            rows.append(line([action, f"{model} (published)"], [row for row in theirs if row["model"] == model]))
    return Grid(f"{metric} ({unit})" if unit else metric, rows, len(labels))


def text(page: Page) -> str:
    def lines(grid: Grid) -> str:
        cells = [grid.headings(), *grid.rows] if grid.groups else grid.rows
        widths = [max(map(len, column)) for column in zip(*cells)]
        aligns = [str.ljust if i < grid.labels else str.rjust for i in range(len(widths))]
        rows = ("  ".join(align(cell, width) for cell, align, width in zip(row, aligns, widths)) for row in cells)
        return "\n".join([grid.title, *map(str.rstrip, rows)])

    remarks = "\n".join(textwrap.fill(remark, 110, break_on_hyphens=False) for remark in page.remarks)
    return "\n\n".join([page.title, *map(lines, page.grids), remarks]).rstrip() + "\n"


def markdown(page: Page) -> str:
    def escaped(plain: str) -> str:
        return _MARKDOWN.sub(r"\\\g<0>", _one_line(plain))

    def lines(grid: Grid) -> str:
        header, *rows = ([escaped(cell) for cell in row] for row in grid.rows)
        if grid.groups:
            header = [f"{escaped(group)}: {cell}" if group else cell for group, cell in zip(grid.headings(), header)]
        rule = ["---" if i < grid.labels else "--:" for i in range(len(header))]
        return f"{escaped(grid.title)}\n\n" + "\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *rows])

    return "\n\n".join([f"**{escaped(page.title)}**", *map(lines, page.grids), *map(escaped, page.remarks)]) + "\n"


def latex(page: Page) -> str:
    def escaped(plain: str) -> str:
        return re.sub(r"[\\~^&%$#_{}<>|*±\[\]]", lambda found: _LATEX.get(found[0], f"\\{found[0]}"), _one_line(plain))

    def lines(grid: Grid) -> str:
        header, *rows = (" & ".join(map(escaped, row)) + r" \\" for row in grid.rows)
        columns = "l" * grid.labels + "r" * (len(grid.rows[0]) - grid.labels)
        caption = escaped(" ".join([f"{page.title}: {grid.title}.", *page.remarks]))
        start = [r"\begin{table}", r"\centering", rf"\caption{{{caption}}}", rf"\begin{{tabular}}{{{columns}}}"]
        span = (len(grid.rows[0]) - grid.labels) // max(len(grid.groups), 1)
        groups = "".join(rf" & \multicolumn{{{span}}}{{c}}{{{escaped(group)}}}" for group in grid.groups)
        body = [r"\toprule", *([groups + r" \\"] if groups else []), header, r"\midrule", *rows, r"\bottomrule"]
        return "\n".join([*start, *body, r"\end{tabular}", r"\end{table}"])

    return "\n\n".join(map(lines, page.grids)) + "\n"


def _one_line(plain: str) -> str:
    return " ".join(plain.split())
