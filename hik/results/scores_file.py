"""scores.csv, which collects measurements.

The file has a line per value. The setup of a measurement stands on its first line only.
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from hik.errors import NotFoundError, SourceError
from hik.files import failures_named, holding, make_folder, writing
from hik.files.cells import Number, csv_lines, unescape_cell
from hik.files.sources import SourceFile
from hik.files.text import decode, read_text
from hik.results.table import KINDS, PUBLISHED, Direction, Measurement, MetricValue, Setup

_KEY = ["model", "kind", "seed"]
_VALUE = ["action", "metric", "horizon_ms", "frame", "value", "unit", "cases", "deviations"]
_SETUP = [field.name for field in fields(Setup)]
_WHOLE = {"seed", "horizon_ms", "frame", "cases", "parameters", "samples", "threads", "freedom"}
_FORMATS = {"value": ".6g", "training_seconds": ".1f", "travel": ".9g"}
_NUMBERS = {*_WHOLE, *_FORMATS, "synthetic"}
_SEPARATORS = {"metrics": " ", "caveats": "  ", "notes": "  "}
# Version 1.1 had no column `better`. These are its own metrics, of which any other is a user's, and so has none.
_DIRECTIONS_OF_1_1: dict[Direction, str] = {
    "lower": "(mpjpe|path_error|pose_error|energy|fde)_(at|up_to)|(mm)?[af]de|vim|sscp|"
    "mean_angle_error|npss(_real_part)?",
    "higher": "ndms_(at|up_to)|buyer_accuracy",
}
_SAMPLES_NOTE_OF_1_1 = re.compile(r"Each case has \d+ samples\.")  # the column `samples` says the same


def is_measurements(path: Path) -> bool:
    """Whether this is a scores.csv, however a spreadsheet has saved it."""
    with path.open("rb") as file:
        return bool(re.match(r"(?i)\W*model\W+kind\W+seed\W+action\W", decode(file.read(256))))


def read_measurements(path: Path) -> list[Measurement]:
    if not path.is_file():
        raise NotFoundError(f"There is no file {path}. `hik benchmark` writes it.")
    found: dict[tuple[str, ...], list[dict[str, Any]]] = {}
    text = read_text(SourceFile.on_disk(path), has_names=True)
    separator = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    lines = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    rows = ([cell.strip() for cell in line] for line in lines if "".join(line).strip())
    try:
        header = [name.lower() for name in next(rows, ())]
        if lacking := [name for name in (*_KEY, *_VALUE) if name not in header]:
            raise ValueError(f"it has no column {lacking[0]}")
        for row in rows:
            if len(row) != len(header):
                raise ValueError("the number of cells is wrong")
            cells = _parsed(dict(zip(header, row)), separator)
            found.setdefault(tuple(cells.get(name, "") for name in _KEY), []).append(cells)
        if text.count('"') % 2:  # a strict reader would also refuse a space after a quoted cell
            raise ValueError("a quoted cell does not end")
        return [_measurement(own) for own in found.values()]
    except (ValueError, csv.Error) as error:
        raise SourceError(
            f"{path}, line {lines.line_num}: {error}. It is damaged or is not from `hik benchmark`. Restore the "
            "file, or name another."
        ) from error


@contextmanager
def amending(path: Path) -> Iterator[list[Measurement]]:
    """The file's measurements, to be changed in place. Other processes wait, so none loses another's rows."""
    with failures_named(path):
        make_folder(path.parent)
        with holding(path.with_name(f".{path.name}.lock")):
            measurements = read_if_any(path)
            yield measurements
            ordered = sorted(measurements, key=lambda one: one.kind == PUBLISHED)
            with writing(path, overwrite=True, own=is_measurements) as draft:
                draft.write_text(_as_csv(ordered), encoding="utf-8", newline="")


def read_if_any(path: Path) -> list[Measurement]:
    return read_measurements(path) if path.is_file() and path.stat().st_size else []


def setup_cells(setup: Setup) -> dict[str, str]:
    """Its cells in the file, without the empty ones."""
    return {name: _cell(name, value) for name, value in asdict(setup).items() if value not in (None, "", ())}


def _parsed(line: dict[str, str], separator: str) -> dict[str, Any]:
    """The cells that are filled, as values."""
    cells = {name: _parsed_cell(name, cell, separator) for name, cell in line.items() if cell}
    if cells.get("kind") not in KINDS:
        raise ValueError(f"there is no kind {line['kind']!r}")
    if lacking := [name for name in ("horizon_ms", "frame", "value") if name not in cells]:
        raise ValueError(f"its {lacking[0]} is empty")
    if "better" not in line:
        metric = cells.get("metric", "").removesuffix("_of_mean")
        cells["better"] = next((key for key, names in _DIRECTIONS_OF_1_1.items() if re.fullmatch(names, metric)), None)
    if cells.get("better") not in ("lower", "higher", None):
        raise ValueError(f"better must be lower, higher or empty, not {cells['better']!r}")
    return {"model": "", "action": "", "metric": "", "unit": ""} | cells


def _parsed_cell(name: str, cell: str, separator: str) -> Any:
    """pandas gives whole numbers a point, and a spreadsheet with semicolons has decimal commas."""
    if name == "synthetic":
        return cell.lower() == "true"
    if name in _NUMBERS:
        number = cell.replace(",", ".") if separator == ";" else cell
        return int(number.removesuffix(".0")) if name in _WHOLE else float(number)
    text = unescape_cell(cell)
    if name in _SEPARATORS:
        return tuple(part for part in text.split(_SEPARATORS[name]) if not _SAMPLES_NOTE_OF_1_1.fullmatch(part))
    return tuple(map(float, text.strip("[]").split())) if name == "deviations" else text


def _measurement(lines: list[dict[str, Any]]) -> Measurement:
    first, described = lines[0], {name: line[name] for line in lines for name in _SETUP if name in line}
    columns = MetricValue._fields[:-1]
    values = (
        MetricValue(**{name: line[name] for name in columns if name in line}, freedom=described.get("freedom", 0))
        for line in lines
    )
    one = Measurement(first["model"], first["kind"], first.get("seed"), tuple(values), Setup(**described))
    needed = ["protocol", "data", "synthetic", "fingerprint"] * (one.kind != PUBLISHED)
    needed += ["recipe", "samples", "hardware", "threads", "takes", "freedom"] * one.is_forecaster
    if any(name not in described for name in needed):
        raise ValueError(f"the line that describes {one.model} is gone")
    return one


def _cell(name: str, value: Any) -> str:
    if name in _NUMBERS:
        return Number(str(value).lower() if name == "synthetic" else format(value, _FORMATS.get(name, "d")))
    if name in _SEPARATORS:
        return _SEPARATORS[name].join(" ".join(part.split()) for part in value)
    return f"[{' '.join(f'{one:.3g}' for one in value)}]" if name == "deviations" else value


def _as_csv(measurements: Iterable[Measurement]) -> str:
    columns = [*_KEY, *_VALUE, "better", *_SETUP]
    rows: list[Iterable[object]] = [columns]
    for one in measurements:
        for number, value in enumerate(one.values):
            own = {"model": one.model, "kind": one.kind, "seed": one.seed} | value._asdict() | {"freedom": None}
            cells = {name: _cell(name, cell) for name, cell in own.items() if cell not in (None, ())}
            cells |= {} if number else setup_cells(one.setup)
            rows.append([cells.get(name) for name in columns])
    return csv_lines(rows)
