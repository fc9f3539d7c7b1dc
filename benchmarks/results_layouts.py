"""Which columns and rows the results page shows of each file. What is not named here is shown whole."""

from collections.abc import Callable
from dataclasses import dataclass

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
        return pd.DataFrame(shown).reset_index()

    return layout


def _hits(table: pd.DataFrame) -> pd.DataFrame:
    counts = table[table["part"] == "held out"].groupby(["fault", "injected"])[["hits", "trials"]].sum()
    found = _text(counts["hits"] / counts["trials"], "{:.0%}").reset_index(name="found")
    sizes = (found["injected"] + ": " + found["found"]).groupby(found["fault"]).agg("; ".join)
    return sizes.reset_index(name="injected: found")


def _alarms(table: pd.DataFrame) -> pd.DataFrame:
    counts = table.groupby(["dataset", "fault"], sort=False)[["takes_flagged", "takes"]].sum()
    flagged = counts["takes_flagged"].unstack(sort=False)
    return flagged.assign(takes=counts["takes"].groupby("dataset").max()).reset_index()


def _one_body(table: pd.DataFrame) -> pd.DataFrame:
    shares = table[table["horizon_ms"] == 1000].groupby(["trained_on", "tested_on", "body"], sort=False)["share"]
    text = _text(shares.mean(), "{:.2f}").unstack(sort=False)
    return (text["before"] + "→" + text["after"]).unstack(sort=False).rename_axis("trained on").reset_index()


def _derived(table: pd.DataFrame) -> pd.DataFrame:
    errors = table.groupby(["source", "known"], sort=False)["error_mm"].agg(["mean", "max"]).reset_index()
    return columns(source="source", known="known", mean="mean: {:.0f}", max="worst joint: {:.0f}")(errors)


def _gltf(table: pd.DataFrame) -> pd.DataFrame:
    files = table["files"].where(table["files"].str.startswith("HUMOTO"), "rigged characters")
    ways = {"scenes": "sum", "skipped": "sum", "worst joint, mm": "max", "objects": "sum", "worst object, mm": "max"}
    return table.groupby(files, sort=False).agg(ways).reset_index()


_CHECK_TIME = columns(format="format", poses="poses: {:,}", more_time="more time: {:.0%}")
_FIDELITY = {
    "dataset": "dataset",
    "limb_degrees": "limbs turn: {:.1f}°",
    "height_change_percent": "height changes: {:.0f}%",
    "skating": "skating: {:.2f}",
    "planted_on_floor": "toes on the floor: {:.0%}",
}


def _fidelity(table: pd.DataFrame) -> pd.DataFrame:
    return columns(**_FIDELITY)(table.assign(skating=table["skating"] / table["skating_source"]))


_ACTIVITIES = columns(model="model", over="over", frame_mAP="frame mAP: {:.3f}")

LAYOUTS: dict[str, Layout] = {
    "activities_demo": _ACTIVITIES,
    "activities_kitchens": _ACTIVITIES,
    "check_alarms": _alarms,
    "check_hits": _hits,
    "check_time": _CHECK_TIME,
    "check_time_kitchens": _CHECK_TIME,
    "derived_joints": _derived,
    "fine_tuning": lambda table: table.replace(r" \(.*\)$", "", regex=True),
    "gltf": _gltf,
    "inpainting": over_seeds(**{part: f"{part}: {{:.0f}}" for part in ("head", "upper", "lower", "legs", "all")}),
    "levelling": lambda table: columns(
        form="form",
        within_2_degrees="within 2°: {:.0%}",
        median_degrees="median: {:.1f}°",
        worst_degrees="worst: {:.1f}°",
    )(table[table["part"] == "held out"]),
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
    "tracking_scarce": columns(
        cameras="cameras", dropped="detections dropped: {:.0%}", greedy="greedy: {:.3f}", bayes="bayes: {:.3f}"
    ),
}

# Rows of the scripts' tables that stay in their files, as patterns of the column `work`.
DETAILS = (
    *("^batches of 32", "^`augment=", r'^`fields=\["(?:valid|text|velocities)', "^an epoch of", "preset `cpu`$"),
    *("^Making `Clips`", "^`Clips`, (?:padded to 300, with all|padded to each|resampled)", "^`from_arrays` of"),
    *("^a batch of 64 with .*points", "^private memory with seven", "^10,000 clips against"),
    *("^Retargeting (?:hdm05|h36m|ntu|haggling|mupots)", "poses as (?:hdf5|zarr|csv)$"),
    *("^Its time", "^Opening it", "^BodyModel.joints (?:of smplh?$|against)", "poses of h36m$"),
    *("^the official get_frame", "^Indexing", "^A search .*`cpu`", "on 10,000 scenes$", "^following", "^`to_humanml3d"),
    *("camera orders$", ", 5 synthetic views", "who head for it$", "^cross a wall.*true future$"),
    *("^first frame of 14 M", "^private memory of a worker", "^Their greatest diff"),
    *("^Fitting .* of kitchens", "^`Dataset.events", "^fingerprints at a"),
)


@dataclass(frozen=True)
class Scores:
    """A table of `hik benchmark`. Each column is its heading, and "METRIC[@MS][/ACTION]: format"."""

    columns: dict[str, str]
    compared: str = ""  # the heading whose differences from the best row are shown
    published: tuple[str, ...] = ()


def _over_time(metric: str, form: str, *times: int) -> dict[str, str]:
    return {f"{ms} ms": f"{metric}@{ms}: {form}" for ms in times}


_MM, _ANGLE = "{:.1f}", "{:.2f}"
_PLAUSIBLE = {"speed": "speed: {:.2f}", "contact": "foot_contact: {:.2f}", "skating": "foot_skating: {:.0f}"}
_ALONE_IN_A_ROOM = {"energy": "energy_up_to: {:.0f}", "speed": "speed: {:.2f}", "penetration": "penetration: {:.1f}"}
_IN_A_ROOM = _ALONE_IN_A_ROOM | {"collisions": "collisions: {:.3f}"}
SCORES = {
    "cmu-angles": Scores(_over_time("mean_angle_error", _ANGLE, 100, 200, 400)),
    "demo-short": Scores(_over_time("mpjpe_at", _MM, 200, 1000), "1000 ms"),
    "flow-4s": Scores({"energy": "energy_up_to: {:.1f}"} | _PLAUSIBLE, "energy"),
    "flow-60s": Scores(_PLAUSIBLE),
    "flow-ablations": Scores(_IN_A_ROOM, "energy"),
    "flow-demo": Scores(_IN_A_ROOM, "energy"),
    "flow-humoto": Scores(_ALONE_IN_A_ROOM, "energy"),
    "flow-i3db": Scores(_ALONE_IN_A_ROOM),
    "h36m-angles": Scores(
        _over_time("mean_angle_error", _ANGLE, 80, 400, 1000), "1000 ms", ("Zero velocity", "MHU", "ERD", "LSTM-3LR")
    ),
    "h36m-diverse": Scores(
        {name.upper(): f"{name}: {{:.0f}}" for name in ("apd", "ade", "fde", "mmade", "mmfde")},
        "ADE",
        ("DLow", "Intention RNN", "CoMusion", "SkeletonDiffusion", "Gaussian-mixture latent flow"),
    ),
    "h36m-joints": Scores(_over_time("mpjpe_at", _MM, 80, 400, 1000), "1000 ms", ("LTD", "HRI", "PGBIG", "siMLPe")),
    "h36m-long": Scores(
        {f"NDMS, {ms // 1000} s": f"ndms_at@{ms}: {{:.2f}}" for ms in (2000, 4000)}
        | {f"NPSS, {name}": f"npss_real_part/{name}: {{:.2f}}" for name in ("walking", "eating", "smoking")},
        published=("Intention RNN",),
    ),
    "h36m-smpl": Scores(_over_time("mpjpe_at", _MM, 200, 1000), "1000 ms"),
    "mupots": Scores(
        _over_time("mpjpe_up_to", "{:.0f}", 1000, 3000) | {"of the mean": "mpjpe_up_to_of_mean: {:.0f}"},
        "3000 ms",
        ("HRI", "MRT", "Social Diffusion"),
    ),
    "somof": Scores(_over_time("vim", _MM, 100, 500, 900) | {"of the mean": "vim_of_mean: {:.1f}"}, "900 ms"),
}
