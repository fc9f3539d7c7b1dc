"""Grids of text as plain text, Markdown or LaTeX."""

import re
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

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


def text(page: Page) -> str:
    def lines(grid: Grid) -> str:
        cells = [grid.headings(), *grid.rows] if grid.groups else grid.rows
        return f"{grid.title}\n{_tabulated(grid, cells, (), 'plain')}"

    remarks = "\n".join(textwrap.fill(remark, 110, break_on_hyphens=False) for remark in page.remarks)
    return "\n\n".join([page.title, *map(lines, page.grids), remarks]).rstrip() + "\n"


def markdown(page: Page) -> str:
    def escaped(plain: str) -> str:
        return _MARKDOWN.sub(r"\\\g<0>", _one_line(plain))

    def lines(grid: Grid) -> str:
        header, *rows = ([escaped(cell) for cell in row] for row in grid.rows)
        if grid.groups:
            header = [f"{escaped(group)}: {cell}" if group else cell for group, cell in zip(grid.headings(), header)]
        return f"{escaped(grid.title)}\n\n{_tabulated(grid, rows, header, 'pipe')}"

    return "\n\n".join([f"**{escaped(page.title)}**", *map(lines, page.grids), *map(escaped, page.remarks)]) + "\n"


def latex(page: Page) -> str:
    """By hand, since tabulate has no headings over several columns, and lets a row begin with a bracket."""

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


def _tabulated(grid: Grid, rows: Sequence[Sequence[str]], header: Sequence[str], style: str) -> str:
    from tabulate import tabulate

    aligns = ["left"] * grid.labels + ["right"] * (len(grid.rows[0]) - grid.labels)
    return tabulate(rows, header, style, disable_numparse=True, colalign=aligns)


def _one_line(plain: str) -> str:
    return " ".join(plain.split())
