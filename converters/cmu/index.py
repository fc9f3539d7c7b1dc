"""B. Hahne's index of the trials' descriptions, as text or as the spreadsheet that comes with cgspeed's files."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from typing import Any

from hik.errors import SourceError, warn
from hik.files.sources import Source, SourceFile
from hik.files.text import read_text

_TRIAL = r"(\d{1,4})_(\d{1,4})"
_HEADER = re.compile(r'(?im)([,;\t]) *"?description|^"?description[^,;\t\n]*([,;\t])')
_MOST_ROWS, _MOST_COLUMNS = 5_000, 20  # the whole index has under 3,000 rows of 3


def read_descriptions(source: Source) -> dict[tuple[int | None, int | None], str]:
    """By subject and trial, from the index files in or above the source. A damaged one costs only its descriptions."""
    found: dict[tuple[int | None, int | None], str] = {}
    for file in source.nearby(".md", ".txt", ".csv", ".tsv", ".xls", ".xlsx"):
        if "index" in file.name.lower() and not file.name.startswith("~$"):  # that is Excel's lock
            try:
                found = dict(reversed(list(_descriptions(_rows(file))))) | found
            except SourceError as error:
                warn(f"{error} The trials are converted without its descriptions.")
    return found


def _descriptions(rows: Iterable[Iterable[object]]) -> Iterator[tuple[tuple[int, int], str]]:
    """A trial's description is in the column of that name, or else in the cell after its number."""
    column = None
    for row in rows:
        cells = [" ".join(str(cell).split()) for cell in row]
        trials = {place: match for place, cell in enumerate(cells) if (match := re.fullmatch(_TRIAL, cell))}
        if not trials and len(cells) > 1:
            column = next((k for k, cell in enumerate(cells) if cell.lower().startswith("description")), column)
        for place, match in list(trials.items())[:1]:
            if description := "".join(cells[place + 1 if column is None else column :][:1]):
                yield (int(match[1]), int(match[2])), description


def _rows(file: SourceFile) -> Iterable[Iterable[object]]:
    try:
        if file.read(4).startswith((b"\xd0\xcf\x11\xe0", b"PK")):  # .xls and .xlsx
            return _sheet_rows(file.read())
        text = read_text(file, has_names=True)
        if file.name.lower().endswith("sv") and (header := _HEADER.search(text, 0, 1000)):
            return list(csv.reader(io.StringIO(text), delimiter=header[1] or header[2], skipinitialspace=True))
        return [_cells(line) for line in text.split("\n")]
    except SourceError:
        raise
    except Exception as error:  # the libraries have many errors of their own for a damaged file
        raise SourceError(f"{file} is not a whole spreadsheet ({error!r:.120}). Copy or download it again.") from error


def _cells(line: str) -> list[str]:
    """A table's row has a separator straight after the trial. In plain text, all the rest is the description."""
    if match := re.match(rf'[\s|,;]*"?{_TRIAL}"? *([,;|])', line):
        return next(csv.reader([line.strip()], delimiter=match[3], skipinitialspace=True))
    cells = re.split(r" *\t\s*", line.strip())
    cells = cells if re.fullmatch(f'"?{_TRIAL}"?', cells[0]) else line.split(None, 1)
    return [re.sub(r'^"([^"]*)"$', r"\1", cell) for cell in cells]


def _sheet_rows(content: bytes) -> list[list[object]]:
    import pandas as pd

    limits: dict[str, Any] = {"nrows": _MOST_ROWS, "usecols": lambda column: column < _MOST_COLUMNS}
    sheets = pd.read_excel(io.BytesIO(content), None, header=None, dtype=str, na_filter=False, **limits)
    return [row for sheet in sheets.values() for row in sheet.to_numpy().tolist()]
