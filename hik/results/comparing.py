"""Measurements as a DataFrame: means over the seeds, and each model's difference from the best."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean, stdev
from typing import TYPE_CHECKING, Any

import numpy as np

from hik.errors import unknown
from hik.results.intervals import half_width
from hik.results.table import AVERAGE, KINDS, Measurement, MetricValue

if TYPE_CHECKING:
    import pandas as pd

Line = dict[Any, Any]
_COLUMNS = """model kind action metric horizon_ms value unit sd seeds cases overall versus difference low high
    parameters training_seconds frame better value_low value_high""".split()  # noqa: SIM905


def compared(measurements: Sequence[Measurement], against: str | None = None) -> "pd.DataFrame":
    """A line per model, action, metric and horizon. `Results.table` describes the columns."""
    import pandas as pd

    measured = [one for one in measurements if one.is_forecaster]
    if against is not None and against not in (labels := dict.fromkeys(one.model for one in measured)):
        raise unknown("row to compare with:", against, labels)
    rows = defaultdict(list)
    for one in sorted(measurements, key=lambda one: KINDS.index(one.kind)):
        rows[one.model, one.kind].append(one)
    # Each metric's last action is that over all of them.
    overall = {value.key[1:]: value.action for one in measured for value in one.values}
    lines, rivals = [], defaultdict(list)
    for seeds in rows.values():
        shared, values = _described(seeds), defaultdict(list)
        for value in (value for one in seeds for value in one.values):
            values[value.key].append(value)
        for (action, *key), own in values.items():
            line = shared | _mean(own) | {"overall": action in (overall.get(tuple(key)), AVERAGE)}  # type: ignore[arg-type]
            lines.append(line | {"seeds": None} if seeds[0].seed is None else line)
            if line["overall"] and seeds[0].is_forecaster:
                rivals[tuple(key)].append((lines[-1], own))
    for entries in rivals.values():
        _add_differences(entries, against)
    return pd.DataFrame(lines, columns=_COLUMNS).astype(dict.fromkeys(("seeds", "cases", "parameters"), "Int64"))


def pick(table: "pd.DataFrame", where: str, **wanted: object) -> "pd.DataFrame":
    """The lines that have these values, with the longest horizon last. A value of None takes any."""
    for column, value in wanted.items():
        if value is not None:
            if not (matches := table[column] == value).any():
                raise unknown(f"{column} in this {where}:", value, table[column].unique())
            table = table[matches]
    return table.sort_values("horizon_ms", kind="stable")


def _described(seeds: Sequence[Measurement]) -> Line:
    sizes = [one.setup.parameters for one in seeds if one.setup.parameters is not None]
    times = [one.setup.training_seconds for one in seeds if one.setup.training_seconds is not None]
    return {
        "model": seeds[0].model,
        "kind": seeds[0].kind,
        "parameters": round(fmean(sizes)) if sizes else None,
        "training_seconds": round(fmean(times), 1) if times else None,
    }


def _mean(seeds: Sequence[MetricValue]) -> Line:
    values, half = [one.value for one in seeds], half_width(seeds)
    mean, sd = fmean(values), stdev(values) if len(values) > 1 and np.isfinite(values).all() else np.nan
    spread = {"sd": sd, "seeds": len(values), "value_low": mean - half, "value_high": mean + half}
    return seeds[0]._asdict() | {"value": mean, **spread}


def _add_differences(entries: Sequence[tuple[Line, Sequence[MetricValue]]], against: str | None) -> None:
    """To the lines of one metric and horizon, if they agree on its direction."""
    directions = {line["better"] for line, _ in entries} - {None}
    better = directions.pop() if len(directions) == 1 else None
    for line, _ in entries:
        line["better"] = better
    candidates = [one for one in entries if against in (None, one[0]["model"]) and not np.isnan(one[0]["value"])]
    if better is None or not candidates:
        return
    best, reference = (min if better == "lower" else max)(candidates, key=lambda entry: entry[0]["value"])
    for line, own in entries:
        difference, half = line["value"] - best["value"], np.nan if line is best else half_width(own, reference)
        line |= {"versus": best["model"], "difference": difference, "low": difference - half, "high": difference + half}
