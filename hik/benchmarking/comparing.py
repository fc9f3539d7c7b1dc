"""Means over the seeds, and each model's difference from the best with its paired interval."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hik.benchmarking.measurements import KINDS, PUBLISHED, REAL, Figure, Measurement
from hik.benchmarking.recording import is_ranked
from hik.errors import unknown

if TYPE_CHECKING:
    import pandas as pd

_HIGHER_IS_BETTER = ("ndms", "buyer_accuracy")
_COLUMNS = """model kind action metric horizon_ms value unit sd seeds cases overall versus difference low high
    parameters training_seconds frame""".split()  # noqa: SIM905


def compared(measurements: Sequence[Measurement], against: str | None) -> "pd.DataFrame":
    """A line per model and figure."""
    import pandas as pd

    measured = [one for one in measurements if one.kind not in (REAL, PUBLISHED)]
    if against is not None and against not in (labels := dict.fromkeys(one.model for one in measured)):
        raise unknown("row to compare with:", against, labels)
    seeds: dict[tuple[str, str], list[Measurement]] = {}
    for one in sorted(measurements, key=lambda one: KINDS.index(one.kind)):
        seeds.setdefault((one.model, one.kind), []).append(one)
    # Each figure's last action is that over all of them.
    overall = {(figure.metric, figure.frame): figure.action for one in measured for figure in one.figures}
    lines, rivals = [], {}  # type: ignore[var-annotated]
    for (model, kind), own in seeds.items():
        figures: dict[tuple[Any, ...], list[Figure]] = {}
        for figure in (figure for one in own for figure in one.figures):
            figures.setdefault(figure[:3], []).append(figure)
        sizes = {name: _mean(own, name) for name in ("parameters", "training_seconds")}
        for first, *others in figures.values():
            values = [figure.value for figure in (first, *others)]
            line = first._asdict() | sizes | {"model": model, "kind": kind, "value": np.mean(values)}
            line |= {
                "sd": np.std(values, ddof=1) if others else np.nan,
                "seeds": len(values) if own[0].seed is not None else None,
            }
            line["overall"] = first.action in (overall.get((first.metric, first.frame)), "average")
            lines.append(line)
            if line["overall"] and kind not in (REAL, PUBLISHED) and is_ranked(first.metric):
                rivals.setdefault(first[1:3], []).append((line, [first, *others]))
    freedom = int(measured[0].about.get("freedom", 0)) if measured else 0
    for (metric, _), entries in rivals.items():
        sign = -1 if metric.startswith(_HIGHER_IS_BETTER) else 1
        candidates = [entry for entry in entries if against in (None, entry[0]["model"])]
        if best := min(candidates, key=lambda entry: sign * entry[0]["value"], default=None):
            for line, own_figures in entries:
                difference = line["value"] - best[0]["value"]
                half = np.nan if line is best[0] else _half_width(own_figures, best[1], freedom)
                line |= {"versus": best[0]["model"], "difference": difference}
                line |= {"low": difference - half, "high": difference + half}
    return pd.DataFrame(lines, columns=_COLUMNS).astype(dict.fromkeys(("seeds", "cases", "parameters"), "Int64"))


def _mean(measurements: Sequence[Measurement], name: str) -> float | None:
    values = [float(one.about[name]) for one in measurements if name in one.about]
    return round(float(np.mean(values)), 1 if name == "training_seconds" else None) if values else None


def _half_width(own: list[Figure], other: list[Figure], freedom: int) -> float:
    """Of the 95 % interval of the difference of two means over seeds. The takes and the seeds both add variance."""
    from scipy.special import stdtrit

    if freedom < 1 or not all(figure.deviations for figure in (*own, *other)):
        return np.nan
    deviations = [np.mean([figure.deviations for figure in side], axis=0) for side in (own, other)]
    parts = [(float(np.sum((deviations[0] - deviations[1]) ** 2)), freedom)]
    for side in (side for side in (own, other) if len(side) > 1):
        parts.append((float(np.var([figure.value for figure in side], ddof=1)) / len(side), len(side) - 1))
    if not (variance := sum(part for part, _ in parts)):
        return 0.0
    pooled_freedom = 1 / sum((part / variance) ** 2 / count for part, count in parts)  # Satterthwaite
    return float(stdtrit(pooled_freedom, 0.975) * np.sqrt(variance))
