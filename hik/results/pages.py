"""A table as grids of text: one model's with a row per action, and a comparison with a row per model."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING

from hik.results.comparing import Line
from hik.results.intervals import FEWEST_TAKES
from hik.results.layouts import Grid, Page, number
from hik.results.table import KINDS, NAIVE, PUBLISHED, Measurement, Setup

if TYPE_CHECKING:
    import pandas as pd

_WIDTH = 132  # characters of headings up to which actions stand side by side
_NOT_COMPARABLE = "Not comparable with published results."
_NO_INTERVAL = f"There is no interval, since the cases are of fewer than {FEWEST_TAKES} takes or people."


def report_page(table: "pd.DataFrame", measurements: Sequence[Measurement], notes: Sequence[str]) -> Page:
    """Of the first of `measurements`, and of any published lines in `table`."""
    own, setup = measurements[0], measurements[0].setup
    grids = [_actions(lines.to_dict("records"), own.model) for _, lines in table.groupby("metric", sort=False)]
    remarks = [*([" ".join([_NOT_COMPARABLE, *setup.caveats])] if setup.caveats else []), *notes]
    remarks.append(f"The intervals cover {setup.takes}, which are left out in turn." if setup.freedom else _NO_INTERVAL)
    title = f"{own.model} on {setup.data}, protocol {setup.protocol}"
    return Page(title, grids, [*remarks, *_sources(measurements, table)])


def comparison_page(table: "pd.DataFrame", measurements: Sequence[Measurement], actions: bool) -> Page:
    """With `actions`, each action's values follow those over all."""
    measured = [one for one in measurements if one.is_forecaster]
    setup, shown = measured[0].setup, table if actions else table[table["overall"]]
    title = f"{setup.protocol} on {setup.data}{' (synthetic)' * bool(setup.synthetic)}"
    grids = [_overall(*part) for part in _parts(table[table["overall"]])]
    if actions:
        grids += [grid for part in _parts(table[~table["overall"]]) for grid in _by_action(*part)]
    costs, remarks = _costs(measured), [*_remarks(measured, table), *_sources(measurements, shown)]
    return Page(title, [*grids, *([costs] if costs.rows[1:] else [])], remarks)


def shown_name(line: Line) -> str:
    return f"{line['model']} (published)" if line["kind"] == PUBLISHED else line["model"]


def _actions(lines: list[Line], model: str) -> Grid:
    """One metric, with a column per horizon."""
    horizons, unit = sorted({line["horizon_ms"] for line in lines}), lines[0]["unit"]
    labels = 1 + any(line["kind"] == PUBLISHED for line in lines)
    rows: dict[str, dict[str, dict[int, Line]]] = {}
    for line in lines:
        name = shown_name(line) if line["kind"] == PUBLISHED else model
        rows.setdefault(line["action"], {}).setdefault(name, {})[line["horizon_ms"]] = line

    def cells(at: Mapping[int, Line]) -> list[str]:
        counts = [line["cases"] for line in at.values() if line["kind"] != PUBLISHED]
        ends = [at.get(horizons[-1], {}).get(end, math.nan) for end in ("value_low", "value_high")]
        cases = " to ".join(map(str, sorted({min(counts), max(counts)}))) if counts else ""
        interval = "" if math.isnan(ends[0]) else " to ".join(number(end, unit) for end in ends)
        return [*(_value(at.get(horizon)) for horizon in horizons), cases, interval]

    header = [*["action", "model"][:labels], *(f"{ms} ms" for ms in horizons), "cases", f"95 % at {horizons[-1]} ms"]
    body = [[*[action, name][:labels], *cells(at)] for action, own in rows.items() for name, at in own.items()]
    return Grid(_titled(lines[0]), [header, *body], labels)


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
        yield (
            f"over {horizon} ms" if horizon else "scores",
            lines,
            list(dict.fromkeys(line["column"] for line in lines)),
        )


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
    for model in dict.fromkeys(one.model for one in measured if one.kind != NAIVE or one.setup.trained_on):
        own = [one for one in measured if one.model == model]
        setup, seeds = own[0].setup, " ".join(str(one.seed) for one in own if one.seed is not None)
        times = [one.setup.training_seconds for one in own if one.setup.training_seconds is not None]
        size = "" if setup.parameters is None else f"{setup.parameters:,}"
        time = _duration(sum(times) / len(times)) if times else ""
        rows.append([model, setup.recipe, setup.trained_on, seeds, size, time, str(setup.samples)])
    return Grid("how the rows were made", rows, 4)


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _remarks(measured: Sequence[Measurement], table: "pd.DataFrame") -> Iterator[str]:
    setups: dict[str, Setup] = {one.model: one.setup for one in measured}
    caveats = {model: [" ".join([_NOT_COMPARABLE, *own.caveats])] * bool(own.caveats) for model, own in setups.items()}
    yield from _attributed(caveats)
    yield from _attributed({model: own.notes for model, own in setups.items()})
    yield f"{table['cases'].max():,} cases. A difference is from the best row, unless another reference was chosen."
    if table["value_low"].notna().any():
        yield f"Its interval is paired. It covers the seeds, and {measured[0].setup.takes} that are left out in turn."
    elif table["better"].notna().any():
        yield _NO_INTERVAL
    if table["sd"].notna().any():
        yield "± is the standard deviation over the seeds."
    machines = dict.fromkeys(f"{one.setup.hardware}, threads: {one.setup.threads}" for one in measured)
    yield f"Measured on {'; '.join(machines)}."


def _attributed(sentences: Mapping[str, Sequence[str]]) -> Iterator[str]:
    """Each of the models' sentences once, after their names unless all have it."""
    for sentence in dict.fromkeys(sentence for own in sentences.values() for sentence in own):
        whose = [model for model, own in sentences.items() if sentence in own]
        yield sentence if len(whose) == len(sentences) else f"{', '.join(whose)}: {sentence}"


def _sources(measurements: Iterable[Measurement], shown: "pd.DataFrame") -> list[str]:
    models = set(shown["model"][shown["kind"] == PUBLISHED])
    sources = sorted(one.setup.notes for one in measurements if one.kind == PUBLISHED and one.model in models)
    return [f"Published: {source}" for source in dict.fromkeys(source for own in sources for source in own)]
