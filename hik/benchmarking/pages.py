"""A comparison as grids of text, with a row per model."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

from hik.benchmarking.measurements import FLOOR, KINDS, PUBLISHED, REAL, Measurement
from hik.protocols.reporting.layouts import Grid, Page, number

if TYPE_CHECKING:
    import pandas as pd

Line = dict[Any, Any]
_WIDTH = 132  # characters of headings up to which actions stand side by side


def page(table: "pd.DataFrame", measurements: Sequence[Measurement], actions: bool) -> Page:
    measured = [one for one in measurements if one.kind not in (REAL, PUBLISHED)]
    about = measured[0].about
    title = f"{about['protocol']} on {about['data']}{' (synthetic)' * (about['synthetic'].lower() == 'true')}"
    grids = [_overall(*part) for part in _parts(table[table["overall"]])]
    if actions:
        grids += [grid for part in _parts(table[~table["overall"]]) for grid in _by_action(*part)]
    costs = _costs(measured)
    shown = table if actions else table[table["overall"]]
    sources = {
        one.about.get("notes", "") for one in measurements if one.kind == PUBLISHED and one.model in set(shown["model"])
    }
    return Page(title, [*grids, *([costs] if costs.rows[1:] else [])], list(_remarks(measured, sorted(sources), table)))


def shown_name(line: Line) -> str:
    return f"{line['model']} (published)" if line["kind"] == PUBLISHED else line["model"]


def _parts(table: "pd.DataFrame") -> Iterator[tuple[str, list[Line], list[str]]]:
    """A title, lines and columns for each metric that has several horizons, and then for the others together."""
    single: list[Line] = []
    for _, own in table.groupby("metric", sort=False):
        lines = own.to_dict("records")
        if len(horizons := sorted({line["horizon_ms"] for line in lines})) == 1:
            single += [line | {"column": _titled(line), "paired": True} for line in lines]
            continue
        lines = [
            line | {"column": f"{line['horizon_ms']} ms", "paired": line["horizon_ms"] == horizons[-1]}
            for line in lines
        ]
        yield _titled(lines[0]), lines, [f"{horizon} ms" for horizon in horizons]
    for horizon in dict.fromkeys(line["horizon_ms"] for line in single):
        lines = [line for line in single if line["horizon_ms"] == horizon]
        yield f"over {horizon} ms", lines, list(dict.fromkeys(line["column"] for line in lines))


def _overall(title: str, lines: list[Line], columns: list[str]) -> Grid:
    action = lines[0]["action"]
    paired = list(dict.fromkeys(line["column"] for line in lines if line["paired"] and _is_compared(line)))
    rows: dict[str, dict[str, Line]] = {}
    for line in _ordered(lines):
        partial = line["kind"] == PUBLISHED and line["action"] != action
        rows.setdefault(f"{line['model']} (published, all actions)" if partial else shown_name(line), {})[
            line["column"]
        ] = line
    body = [
        [name, *(_value(own.get(column)) for column in columns), *(_difference(own.get(column)) for column in paired)]
        for name, own in rows.items()
    ]
    header = ["model", *columns, *(f"difference, {column} [95 %]" for column in paired)]
    return Grid(f"{title}, {action}", [header, *body], 1)


def _by_action(title: str, lines: list[Line], columns: list[str]) -> Iterator[Grid]:
    """Actions side by side, as papers print them."""
    actions = list(dict.fromkeys(line["action"] for line in lines))
    count = max(_WIDTH // sum(map(len, columns)), 1)
    for some in (actions[at : at + count] for at in range(0, len(actions), count)):
        rows: dict[str, dict[tuple[str, str], str]] = {}
        for line in _ordered([line for line in lines if line["action"] in some]):
            rows.setdefault(shown_name(line), {})[line["action"], line["column"]] = number(line["value"], line["unit"])
        body = [[name, *(own.get(cell, "") for cell in product(some, columns))] for name, own in rows.items()]
        yield Grid(f"{title}, by action", [["model", *columns * len(some)], *body], 1, tuple(some))


def _ordered(lines: list[Line]) -> list[Line]:
    return sorted(lines, key=lambda line: KINDS.index(line["kind"]))


def _titled(line: Line) -> str:
    return f"{line['metric']} ({line['unit']})" if line["unit"] else line["metric"]


def _value(line: Line | None) -> str:
    if line is None:
        return ""
    spread = "" if math.isnan(line["sd"]) else f" ± {number(line['sd'], line['unit'])}"
    return number(line["value"], line["unit"]) + spread


def _is_compared(line: Line) -> bool:
    return isinstance(line["versus"], str)


def _difference(line: Line | None) -> str:
    if line is None or not _is_compared(line):
        return ""
    if line["versus"] == line["model"]:
        return "reference"
    difference, low, high = (number(line[name], line["unit"], "+") for name in ("difference", "low", "high"))
    return difference if math.isnan(line["low"]) else f"{difference} [{low}, {high}]"


def _costs(measured: Sequence[Measurement]) -> Grid:
    rows = [["model", "recipe", "trained on", "seeds", "parameters", "training", "samples"]]
    for model in dict.fromkeys(one.model for one in measured if one.kind != FLOOR or "trained_on" in one.about):
        own = [one for one in measured if one.model == model]
        about, seeds = own[0].about, " ".join(str(one.seed) for one in own if one.seed is not None)
        times = [float(one.about["training_seconds"]) for one in own if "training_seconds" in one.about]
        size = f"{int(about['parameters']):,}" if "parameters" in about else ""
        time = _duration(sum(times) / len(times)) if times else ""
        rows.append([model, about["recipe"], about.get("trained_on", ""), seeds, size, time, about["samples"]])
    return Grid("how the rows were made", rows, 4)


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _remarks(measured: Sequence[Measurement], sources: list[str], table: "pd.DataFrame") -> Iterator[str]:
    about = measured[0].about
    for caveats in dict.fromkeys(one.about["caveats"] for one in measured if "caveats" in one.about):
        yield f"Not comparable with published results. {caveats}"
    notes = {one.model: list(filter(None, one.about.get("notes", "").split("  "))) for one in measured}
    for note in dict.fromkeys(note for own in notes.values() for note in own if not note.startswith("Each case has")):
        whose = [model for model, own in notes.items() if note in own]
        yield note if len(whose) == len(notes) else f"{', '.join(whose)}: {note}"
    yield f"{table['cases'].max():,} cases. A difference is from the best row, unless another reference was chosen."
    if int(about["freedom"]):
        yield f"Its interval is paired. It covers the seeds, and {about['takes']} that are left out in turn."
    else:
        yield "It has no interval, since all cases are of one take."
    if table["sd"].notna().any():
        yield "± is the standard deviation over the seeds."
    machines = dict.fromkeys(f"{one.about['hardware']}, threads: {one.about['threads']}" for one in measured)
    yield f"Measured on {'; '.join(machines)}."
    yield from (f"Published: {source}" for source in dict.fromkeys(part for own in sources for part in own.split("  ")))
