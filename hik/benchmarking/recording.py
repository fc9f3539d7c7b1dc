"""From the outcome of an evaluation to measurements, and joining those of separate runs."""

import hashlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from hik.benchmarking.measurements import PUBLISHED, REAL, Figure, Measurement
from hik.benchmarking.takes import Takes
from hik.errors import ArgumentError
from hik.metrics.masking import lengths
from hik.protocols.evaluation import Outcome
from hik.protocols.reporting.report import Report
from hik.protocols.reporting.summary import AVERAGE
from hik.protocols.trial import Trial

# Figures with these endings are of the data, whatever the model.
_OF_THE_DATA = {"_true": "real motion", "_unseen": "real motion, own take left out"}
_PROBED_CASES, _SAME_MOTION, _SAME_TRAVEL = 32, 1e-4, 1e-5


def measurements_of(outcome: Outcome, own: Measurement) -> list[Measurement]:
    """`own` with its figures, and beside it the rows of real motion and the published ones."""
    trial, report, takes = outcome.trial, outcome.report(), Takes(outcome.trial)
    scores, published = {(score.metric, score.frame): score for score in outcome.scores}, report.published
    by_action = not trial.protocol.pooled or (published["action"] != AVERAGE).any()
    rows: dict[str, list[Figure]] = {}
    for (metric, frame), lines in report.table.groupby(["metric", "frame"], sort=False):
        ending = next((ending for ending in _OF_THE_DATA if str(metric).endswith(ending)), "")
        figures = [Figure(*line) for line in lines[list(Figure._fields[:-1])].itertuples(index=False)]
        if not ending and is_ranked(str(metric)):
            figures[-1] = figures[-1]._replace(deviations=tuple(takes.deviations(scores[metric, frame])))  # type: ignore[index]
        kept = figures if by_action else figures[-1:]
        rows.setdefault(ending, []).extend(one._replace(metric=one.metric.removesuffix(ending)) for one in kept)
    if "" not in rows:
        raise ArgumentError(f"No case counts under {trial.protocol.name}, so {own.model} has no figure.")
    shared = {name: own.about[name] for name in ("protocol", "data", "synthetic", "fingerprint")}
    about = own.about | {"caveats": " ".join(report.caveats), "notes": "  ".join(report.notes)}
    about |= {"samples": str(outcome.samples), "takes": f"{takes.count} {takes.unit}", "freedom": str(takes.freedom)}
    real = [Measurement(_OF_THE_DATA[ending], REAL, None, rows[ending], shared) for ending in rows if ending]
    return [replace(own, figures=rows[""], about=about), *real, *_published(report, rows[""])]


def is_ranked(metric: str) -> bool:
    """Not those that should equal real motion's, or that a frozen or a wild forecast wins."""
    return not metric.startswith(("speed", "foot_", "bone_", "penetration", "collisions", "apd", "umwr"))


def join(measurements: list[Measurement], new: Iterable[Measurement]) -> None:
    """Add, in place. A model's replaces that of the same seed, and other rows gain the figures that they lack."""
    for one in new:
        keys = [(old.model, old.kind, old.seed) for old in measurements]
        if (one.model, one.kind, one.seed) not in keys:
            measurements.append(one)
            continue
        old = measurements[at := keys.index((one.model, one.kind, one.seed))]
        figures = {figure[:3]: figure for figure in (*old.figures, *one.figures)}
        measurements[at] = replace(one, figures=list(figures.values())) if one.kind in (REAL, PUBLISHED) else one


def fingerprint(trial: Trial, samples: int | None) -> str:
    """A hash of the cases and their options, and two means of the true motion, which may differ by rounding."""
    protocol, cases = trial.protocol, [trial.cases[i] for i in trial.chosen]
    options = {
        name: v if isinstance(v, int | float) or name in ("sides", "search") else True
        for name, v in trial.options.items()
        if v
    }
    sizes = [protocol.name, protocol.observe, protocol.predict, float(trial.fps), protocol.persons, samples or 0]
    sizes += [f"revision {protocol.revision}"] if protocol.revision else []
    listed = [f"{case.scene} {case.person} {case.frame:.2f} {case.action}" for case in cases]
    digest = hashlib.sha256(" ".join(map(str, [*sizes, *sorted(options.items()), *listed])).encode()).hexdigest()
    future = trial.cut(trial.chosen[:: -(-len(cases) // _PROBED_CASES)])["future"].astype(float)
    return f"cases {digest[:12]} motion {np.abs(future).mean():.7g} {np.abs(future - future[:, :1]).mean():.7g}"


def travel(trial: Trial) -> str:
    """How far all joints of the scored scenes move, in metres. `fingerprint` probes only some of the cases."""
    steps = (np.diff(track.joints, axis=0) for scene, _ in trial.stretches for track in scene.tracks)
    return f"{sum(lengths(own).sum(dtype=float) for own in steps):.9g}"


def are_same_cases(a: Mapping[str, str], b: Mapping[str, str]) -> bool:
    """Whether two measurements, by what describes them, are of the same cases and motion."""
    (*cases, _, size, change), (*others, _, other_size, other_change) = (one["fingerprint"].split() for one in (a, b))
    pairs = [(size, other_size, _SAME_MOTION), (change, other_change, _SAME_MOTION)]
    pairs += [(a["travel"], b["travel"], _SAME_TRAVEL)] if "travel" in a and "travel" in b else []
    return cases == others and all(math.isclose(float(x), float(y), rel_tol=share) for x, y, share in pairs)


def _published(report: Report, own: list[Figure]) -> list[Measurement]:
    """Those for our horizons and actions. An average is kept even where some actions are missing here."""
    ours, actions = {(one.metric, one.frame): one for one in own}, {AVERAGE, *(one.action for one in own)}
    found = []
    for model, lines in report.published.groupby("model", sort=False):
        kept = [one for one in lines.itertuples() if (one.metric, one.frame) in ours and one.action in actions]
        figures = [
            ours[one.metric, one.frame]._replace(action=one.action, value=one.value, cases=None, deviations=())  # type: ignore[index,arg-type]
            for one in kept
        ]
        sources = "  ".join(dict.fromkeys(str(one.source) for one in kept))
        found += [Measurement(str(model), PUBLISHED, None, figures, {"notes": sources})] if figures else []
    return found
