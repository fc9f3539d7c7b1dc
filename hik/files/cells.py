"""Names in CSV files, kept as text where a spreadsheet would run them or read them as something else."""

import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_MONTHS = "january february march april may june july august september october november december"
_MONTH = f"({'|'.join(f'{month[:3]}({month[3:]})?' for month in _MONTHS.split())})"
# What a spreadsheet would run, or turn into a number, a date or a truth value, even within quotes.
_NOT_TAKEN_AS_TEXT = re.compile(
    rf"\s*[=+\-@'\t\r].*|[\s$€£(]*\.?\d[\d\s.,:/%)-]*(e[-+]?\d+|[ap]m)?\s*"
    rf"|true|false|{_MONTH}[ ./-]?\d+|\d+[ ./-]?{_MONTH}[\d ./-]*",
    re.IGNORECASE | re.DOTALL,
)


def guarded(text: str) -> str:
    """With the apostrophe that marks a cell as text, if it needs one."""
    return f"'{text}" if _NOT_TAKEN_AS_TEXT.fullmatch(text) else text


def unguarded(cell: str) -> str:
    return cell.removeprefix("'")


def as_csv(table: "pd.DataFrame", **options: Any) -> str:
    """A table without its index, with every text `guarded`, in the header too."""
    cells = table.copy()
    for position, dtype in enumerate(table.dtypes):  # by position, since a label may be called like another column
        if dtype.kind not in "biuf":
            cells.isetitem(
                position, table.iloc[:, position].map(lambda c: guarded(c) if isinstance(c, str) else c).array
            )
    return cells.rename(columns=lambda name: guarded(str(name))).to_csv(index=False, lineterminator="\n", **options)
