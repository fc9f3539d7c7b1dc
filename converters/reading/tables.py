"""The exponential-map text of the benchmarks, also after a spreadsheet has saved it."""

import re

from hik.arrays import Floats
from hik.files.sources import SourceFile
from hik.ingest import Probe

from .numbers import scan

_FIRST_BYTES = 4096


def is_angle_table(probe: Probe, columns: int, stem: str) -> bool:
    """Whether a text has that many angles a row, and not the positions of 33 landmarks or 39 markers.

    End sites and hinges leave many angles at zero. A model's output may not, and a damaged row may lack a cell, so a
    name that matches `stem` counts too.
    """
    if re.fullmatch(stem, probe.file.stem, re.IGNORECASE):
        return abs(probe.columns - columns) <= 2
    return probe.columns == columns and sum(abs(value) < 1e-5 for value in probe.row) >= 20


def read_table(file: SourceFile, content: bytes, columns: int) -> Floats:
    """(rows, columns) from `read_utf8`'s content. Between semicolons, a comma is a decimal point."""
    if separator := re.match(rb'"?sep=."?(?=[\r\n])', content):
        content = content[separator.end() :]
    if b'"' in content[:_FIRST_BYTES]:
        content = content.replace(b'"', b"")
    if content[:_FIRST_BYTES].count(b";") >= columns - 1:
        content = content.translate(bytes.maketrans(b",;", b".,"))
    return scan(file, content, commas=True).table(columns)
