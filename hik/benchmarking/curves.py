"""The plot of error over time."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

from hik.results.pages import shown_name
from hik.results.table import NAIVE, PUBLISHED, REAL

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MOST_PANELS, _COLUMNS = 6, 3
_DRIFTS = ("speed_by_span", "foot_contact_by_span")
_DASHES = ("--", ":", "-.", (0, (6, 1.5, 1, 1.5, 1, 1.5)))
_HEADROOM = 1.6  # constant velocity diverges, and must not flatten the other curves


def over_time(table: "pd.DataFrame", title: str) -> "Figure":
    from matplotlib.figure import Figure

    from hik.plot.axes import literal

    table = table[table["overall"]]
    horizons = table.groupby("metric", sort=False)["horizon_ms"].nunique()
    ranked = set(table["metric"][table["better"].notna()])
    curves = [str(metric) for metric, count in horizons.items() if count > 1 and metric in {*ranked, *_DRIFTS}]
    # If there are too many panels, drop an error's components and other reductions first.
    metrics = sorted(curves, key=lambda m: m.startswith(("pose", "path", "ndms_up")) or m.endswith("_of_mean"))
    metrics = metrics[:_MOST_PANELS] or list(horizons.index[:_COLUMNS])
    columns = 2 if len(metrics) == 4 else min(len(metrics), _COLUMNS)
    rows = -(-len(metrics) // columns)
    figure = Figure(figsize=(4.4 * columns + 2.8, 3.4 * rows + 0.5), layout="constrained")
    styles, handles = _styles(table), {}
    for number, metric in enumerate(metrics, 1):
        axes, own = figure.add_subplot(rows, columns, number), table[table["metric"] == metric]
        for key, lines in own.groupby(["model", "kind"], sort=False):
            lines = lines.sort_values("horizon_ms")
            seconds, style = lines["horizon_ms"] / 1000, styles[key]
            (handles[key],) = axes.plot(seconds, lines["value"], **style)
            if lines["sd"].notna().all():
                band = lines["value"] - lines["sd"], lines["value"] + lines["sd"]
                axes.fill_between(seconds, *band, color=style["color"], alpha=0.2, linewidth=0)
        highest, others = own["value"].max(), own["value"][own["model"] != "constant-velocity"].max()
        axes.set_ylim(0, 1.05 * min(highest, _HEADROOM * others) if 0 < others < float("inf") else None)
        unit = own["unit"].iloc[0]
        axes.set(xlabel="seconds ahead", ylabel=literal(f"{metric} ({unit})" if unit else metric), xlim=(0, None))
        axes.grid(alpha=0.3)
    shown = [key for key in styles if key in handles]
    names = [literal(shown_name({"model": model, "kind": kind})) for model, kind in shown]
    figure.legend(
        [handles[key] for key in shown],
        names,
        loc="outside right center",
        handlelength=4,
        frameon=False,
        fontsize="small",
    )
    figure.suptitle(literal(title))
    return figure


def _styles(table: "pd.DataFrame") -> dict[Any, dict[str, Any]]:
    """Naive baselines are grey and dashed, published rows are loose marks, and models have colours."""
    from hik.plot.style import PEOPLE

    colours = cycle((colour, marker) for marker in "os^D" for colour in PEOPLE[:-1])
    dashes, real_dashes, marks, styles = cycle(_DASHES), cycle(("-", ":")), cycle("x+1234*|"), {}
    for model, kind in dict.fromkeys(zip(table["model"], table["kind"])):
        if kind == NAIVE:
            style: dict[str, Any] = {"color": "0.45", "linestyle": next(dashes), "linewidth": 1.2, "marker": "."}
        elif kind == REAL:
            style = {"color": "black", "linestyle": next(real_dashes), "linewidth": 2}
        elif kind == PUBLISHED:
            style = {"color": "0.15", "linestyle": "", "marker": next(marks)}
        else:
            style = dict(zip(("color", "marker"), next(colours))) | {"markersize": 4, "zorder": 3}
        styles[model, kind] = style
    return styles
