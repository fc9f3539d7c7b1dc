"""How the results page shows each script's table. One that is not named here is shown as it was recorded."""

from collections.abc import Callable

import pandas as pd

Layout = Callable[[pd.DataFrame], pd.DataFrame]


def _text(values: pd.Series, form: str) -> pd.Series:
    return values.map(form.format, na_action="ignore").astype(object)


def columns(**wanted: str) -> Layout:
    """Each column that is shown, as "its heading: its format"."""
    parts = {name: spec.partition(": ") for name, spec in wanted.items()}
    return lambda table: pd.DataFrame(
        {head: _text(table[name], form or "{}") for name, (head, _, form) in parts.items()}
    )


def over_seeds(**wanted: str) -> Layout:
    """As `columns`, with a line per model: the mean over its seeds, and their deviation where it shows."""

    def layout(table: pd.DataFrame) -> pd.DataFrame:
        models, shown = table.groupby("model", sort=False), {}
        for name, (head, _, form) in ((name, spec.partition(": ")) for name, spec in wanted.items()):
            mean, spread = _text(models[name].mean(), form), _text(models[name].std(), form).fillna("").astype(str)
            shown[head] = mean + (" ± " + spread).where(spread.str.contains("[1-9]"), "")
        seconds = _text(models["training_seconds"].mean(), "{:.0f} s")
        seeds = models["seed"].agg(lambda own: " ".join(map(str, own))).where(seconds.notna())
        return pd.DataFrame(shown | {"seeds": seeds, "training": seconds}).reset_index()

    return layout


def _hits(table: pd.DataFrame) -> pd.DataFrame:
    own = table[table["part"] == "held out"]
    own = own.assign(hits=own["hits"].astype(str) + " of " + own["trials"].astype(str))
    return own.pivot(index=["fault", "injected"], columns="dataset", values="hits").reset_index()


def _alarms(table: pd.DataFrame) -> pd.DataFrame:
    counts = table.groupby(["fault", "dataset"], sort=False)[["takes_flagged", "takes"]].sum().astype(str)
    return (counts["takes_flagged"] + " of " + counts["takes"]).unstack(sort=False).reset_index()


def _one_body(table: pd.DataFrame) -> pd.DataFrame:
    shares = table.groupby(["horizon_ms", "trained_on", "tested_on", "body"], sort=False)["share"]
    text = (
        _text(shares.mean(), "{:.3f}")
        + (" ± " + _text(shares.std(), "{:.3f}").fillna("").astype(str)).replace(" ± ", "")
    ).unstack(sort=False)
    shown = (text["before"] + " → " + text["after"]).unstack(sort=False).add_prefix("tested on ")
    seeds = table.groupby(["horizon_ms", "trained_on"])["seed"].nunique()
    return (
        shown.assign(seeds=seeds)
        .sort_index(level=0, sort_remaining=False)
        .rename_axis(["up to (ms)", "trained on"])
        .reset_index()
    )


_CHECK_TIME = columns(
    format="format",
    poses="poses: {:,}",
    poses_checked="checked: {:,}",
    convert_seconds="conversion: {:.1f} s",
    more_time="more time: {:.0%}",
)
_FIDELITY = {
    "dataset": "dataset",
    "limb_degrees": "limbs turn by: {:.1f}°",
    "leg_degrees": "legs alone: {:.1f}°",
    "height_change_percent": "height changes by: {:.1f}%",
    "path_off_legs_percent": "path against legs: {:.1f}%",
    "skating": "skating: {:.2f}",
    "same_feet": "same toes: {:.2f}",
    "planted_on_floor": "planted toes on the floor: {:.0%}",
    "gap_change_cm": "gaps between people change by: {:.1f} cm",
}


def _fidelity(table: pd.DataFrame) -> pd.DataFrame:
    return columns(**_FIDELITY)(table.assign(**{n: table[n] / table[f"{n}_source"] for n in ("skating", "same_feet")}))


_ACTIVITIES = columns(model="model", over="over", frame_mAP="frame mAP: {:.3f}", low="from: {:.3f}", high="to: {:.3f}")

LAYOUTS: dict[str, Layout] = {
    "activities_demo": _ACTIVITIES,
    "activities_kitchens": _ACTIVITIES,
    "check_alarms": _alarms,
    "check_hits": _hits,
    "check_time": _CHECK_TIME,
    "check_time_kitchens": _CHECK_TIME,
    "gltf": lambda table: table.assign(
        **{name: _text(table[name], "{:.3f}") for name in ("worst joint, mm", "worst object, mm")}
    ),
    "inpainting": over_seeds(**{part: f"{part}: {{:.0f}}" for part in ("head", "upper", "lower", "legs", "all")}),
    "levelling": lambda table: columns(
        form="form",
        part="takes",
        takes="count",
        within_2_degrees="within 2°: {:.0%}",
        median_degrees="median: {:.1f}°",
        worst_degrees="worst: {:.1f}°",
        worst_height_mm="worst mean height: {:.0f} mm",
    )(table[table["part"] != "calibration"]),
    "one_body": _one_body,
    "one_body_classifier": columns(poses="poses", joints="joints", before="before: {:.0%}", after="after: {:.0%}"),
    "retargeting_fidelity": _fidelity,
    "retargeting_fidelity_keep_size": _fidelity,
    "retrieval": over_seeds(
        top_1="top 1: {:.2f}",
        top_10="top 10: {:.2f}",
        mAP="mAP: {:.2f}",
        dtw_mm="DTW (mm): {:.0f}",
        joints_missing="joints missing: {:.2f}",
        twice_as_fast="twice as fast: {:.2f}",
        a_part="a part: {:.2f}",
    ),
    "synthesis": over_seeds(
        error_mm="error (mm): {:.0f}",
        fid="FID: {:.1f}",
        inception="inception score: {:.2f}",
        recognised="recognised: {:.2f}",
        chained="chained: {:.2f}",
    ),
    "synthesis_filling": over_seeds(error_mm="joint error (mm): {:.2f}", bone_error_mm="bone error (mm): {:.2f}"),
}
