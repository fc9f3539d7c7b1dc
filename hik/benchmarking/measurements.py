"""One model's figures for one seed, and the CSV file that collects them.

The file has a line per figure. What describes a measurement as a whole stands on its first line only.
"""

import csv
import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from hik.errors import NotFoundError, SourceError
from hik.files import begins, failures_named, holding, make_folder, writing
from hik.files.cells import Number, csv_lines, unguarded

FLOOR, TRAINED, FOLDER, REAL, PUBLISHED = KINDS = "floor", "trained", "folder", "real", "published"
_KEY = ["model", "kind", "seed"]
_FIGURE = ["action", "metric", "horizon_ms", "frame", "value", "unit", "cases", "deviations"]
_ABOUT = """protocol data synthetic recipe trained_on parameters training_seconds samples metrics hardware threads hik
    command caveats notes takes freedom fingerprint travel weights training_fingerprint""".split()  # noqa: SIM905
_NUMBERS = {"seed", "horizon_ms", "frame", "value", "cases", "parameters", "training_seconds", "samples", "threads"}
_NUMBERS |= {"freedom", "synthetic", "travel"}
is_measurements = begins(rb'"?model"?[,;\t]"?kind"?[,;\t]"?seed"?[,;\t]"?action"?[,;\t]')


class Figure(NamedTuple):
    action: str
    metric: str
    horizon_ms: int
    frame: int
    value: float
    unit: str
    cases: int | None = None
    deviations: tuple[float, ...] = ()  # see `takes`; only the figure over all actions has them


@dataclass(frozen=True)
class Measurement:
    model: str  # the row's label
    kind: str
    seed: int | None  # None where the seed changes nothing
    figures: list[Figure]
    about: dict[str, str] = field(default_factory=dict)


def read_measurements(path: Path) -> list[Measurement]:
    if not path.is_file():
        raise NotFoundError(f"There is no file {path}. `hik benchmark` writes it.")
    found: dict[tuple[str, ...], Measurement] = {}
    text = _text(path)
    separator = max(",;\t", key=text.partition("\n")[0].count)
    lines = csv.DictReader(io.StringIO(text, newline=""), delimiter=separator, strict=True)
    try:
        if lacking := [name for name in (*_KEY, *_FIGURE) if name not in (lines.fieldnames or ())]:
            raise ValueError(f"it has no column {lacking[0]}")
        for line in lines:
            if None in line or None in line.values():
                raise ValueError("the number of cells is wrong")
            if not any((cells := {name: _cell(name, cell, separator) for name, cell in line.items()}).values()):
                continue
            model, kind, seed = key = tuple(cells[name] for name in _KEY)
            if kind not in KINDS:
                raise ValueError(f"there is no kind {kind!r}")
            one = found.setdefault(key, Measurement(model, kind, int(seed) if seed else None, []))
            one.about.update({name: cells[name] for name in _ABOUT if cells.get(name)})
            one.figures.append(_figure(cells))
        if bare := [one.model for one in found.values() if not _is_described(one)]:
            raise ValueError(f"the line that describes {bare[0]} is gone")
    except (ValueError, csv.Error) as error:
        raise SourceError(
            f"{path}, line {lines.line_num}: {error}. It is damaged or is not from `hik benchmark`. Restore the "
            "file, or name another."
        ) from error
    return list(found.values())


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


def _is_described(one: Measurement) -> bool:
    needed = ["protocol", "data", "synthetic", "fingerprint"] * (one.kind != PUBLISHED)
    needed += ["recipe", "samples", "hardware", "threads", "takes", "freedom"] * (one.kind not in (PUBLISHED, REAL))
    return all(name in one.about for name in needed)


def _text(path: Path) -> str:
    content = path.read_bytes()
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise SourceError(f"{path} is not UTF-8 text ({error}). Restore the file, or save it as UTF-8.") from error
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _cell(name: str, cell: str, separator: str) -> str:
    """As it was written. pandas gives whole numbers a point, and a spreadsheet with semicolons has decimal commas."""
    if name not in _NUMBERS:
        return unguarded(cell)
    return (cell.replace(",", ".") if separator == ";" else cell).lower().removesuffix(".0")


def _figure(cells: dict[str, str]) -> Figure:
    return Figure(
        cells["action"],
        cells["metric"],
        int(cells["horizon_ms"]),
        int(cells["frame"]),
        float(cells["value"]),
        cells["unit"],
        int(cells["cases"]) if cells["cases"] else None,
        tuple(map(float, cells["deviations"].strip("[]").split())),
    )


def _as_csv(measurements: Iterable[Measurement]) -> str:
    columns = [*_KEY, *_FIGURE, *_ABOUT]
    rows: list[Iterable[object]] = [columns]
    for one in measurements:
        for number, figure in enumerate(one.figures):
            deviations = f"[{' '.join(f'{value:.3g}' for value in figure.deviations)}]" if figure.deviations else ""
            cells = figure._asdict() | {"value": f"{figure.value:.6g}", "deviations": deviations}
            cells |= {"model": one.model, "kind": one.kind, "seed": one.seed} | ({} if number else one.about)
            cells |= {name: Number(cells[name]) for name in _NUMBERS if cells.get(name) is not None}
            rows.append([cells.get(name) for name in columns])
    return csv_lines(rows)
