"""The one writer of CSV. Text stays text where a spreadsheet would run it or read it as something else."""

import csv
import io
import re
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Number", "csv_lines", "unescape_cell"]

_MONTHS = "january february march april may june july august september october november december"
_MONTH = f"({'|'.join(f'{month[:3]}({month[3:]})?' for month in _MONTHS.split())})"
# What a spreadsheet would run, or turn into a number, a date or a truth value, even within quotes.
_NOT_TAKEN_AS_TEXT = re.compile(
    rf"\s*[=+\-@'\t\r].*|[\s$€£(]*\.?\d[\d\s.,:/%)-]*(e[-+]?\d+|[ap]m)?\s*"
    rf"|true|false|{_MONTH}[ ./-]?\d+|\d+[ ./-]?{_MONTH}[\d ./-]*",
    re.IGNORECASE | re.DOTALL,
)


class Number(str):
    """A cell that is formatted already, and that a spreadsheet should take for a number or a truth value."""

    __slots__ = ()


def escape_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would not take as text."""
    return f"'{text}" if _NOT_TAKEN_AS_TEXT.fullmatch(text) else text


def unescape_cell(cell: str) -> str:
    """The text of a cell that `escape_cell` wrote."""
    return cell.removeprefix("'")


@lru_cache(4096)
def text_cell(text: str) -> str:
    """An escaped cell, quoted unless it is a plain word. For large tables, which format their own lines."""
    if re.fullmatch(r"[A-Za-z]\w*", text) and escape_cell(text) == text:
        return text
    return '"{}"'.format(escape_cell(text).replace('"', '""'))


def csv_lines(rows: Iterable[Iterable[object]]) -> str:
    """Rows as lines of CSV, with every text escaped that is no `Number`. None is an empty cell."""
    lines = io.StringIO()
    csv.writer(lines, lineterminator="\n").writerows(
        [escape_cell(cell) if isinstance(cell, str) and not isinstance(cell, Number) else cell for cell in row]
        for row in rows
    )
    return lines.getvalue()


def as_csv(table: "pd.DataFrame", **options: Any) -> str:
    """A table without its index, with every text escaped, in the header too."""
    cells = table.copy()
    for position, dtype in enumerate(table.dtypes):  # by position, since a label may be called like another column
        if dtype.kind not in "biuf":
            cells.isetitem(
                position, table.iloc[:, position].map(lambda c: escape_cell(c) if isinstance(c, str) else c).array
            )
    return cells.rename(columns=lambda name: escape_cell(str(name))).to_csv(index=False, lineterminator="\n", **options)


def save_csv(path: Path, table: "pd.DataFrame", **options: Any) -> None:
    """Write `as_csv` to a draft. Beyond ASCII it gets a byte-order mark, without which Excel assumes a code page."""
    text = as_csv(table, **options)
    path.write_text(text, "utf-8" if text.isascii() else "utf-8-sig", newline="")
