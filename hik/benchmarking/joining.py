"""Which measurements may stand in one table, and putting those of separate runs together."""

import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hik.arrays import lengths
from hik.errors import ArgumentError
from hik.protocols.trial import Trial
from hik.results.table import PUBLISHED, Measurement, Setup

_PROBED_CASES, _SAME_MOTION, _SAME_TRAVEL = 32, 1e-4, 1e-5
_IDENTITY = {
    "weights": "of other weights",
    "training_fingerprint": "that learnt from other training data",
    "code": "of other code",
}


def join(measurements: list[Measurement], new: Iterable[Measurement]) -> None:
    """Add measurements in place. A forecaster's replaces that of the same seed; other rows gain missing values."""
    for one in new:
        keys = [(old.model, old.kind, old.seed) for old in measurements]
        if (one.model, one.kind, one.seed) not in keys:
            measurements.append(one)
            continue
        old = measurements[at := keys.index((one.model, one.kind, one.seed))]
        values = {value.key: value for value in (*old.values, *one.values)}
        measurements[at] = one if one.is_forecaster else replace(one, values=tuple(values.values()))


def check_joinable(known: Iterable[Measurement], others: Sequence[Measurement], file: Path) -> None:
    """Refuse to put rows of other cases, or two different rows of one name, into one table."""
    advice = "Give this one a label= of its own, or replace that row with --overwrite."
    for a in (one for one in known if one.kind != PUBLISHED):
        for b in (one for one in others if one.kind != PUBLISHED):
            if not are_same_cases(a.setup, b.setup):
                made_by = next((f" (`{one.setup.command}`)" for one in others if one.setup.command), "")
                raise ArgumentError(
                    f"{file} has rows of other cases, other options or another copy of the data{made_by}, so these "
                    "cannot join them. Use the same options, or another file."
                )
            if a.model == b.model and a.setup.recipe != b.setup.recipe:
                recipes = f"that is `{b.setup.recipe}`, and this one is `{a.setup.recipe}`"
                raise ArgumentError(f"{file} has a row {b.model!r} {recipes}. {advice}")
            for key, what in _IDENTITY.items():
                if a.model == b.model and len({getattr(one.setup, key) for one in (a, b)} - {""}) > 1:
                    raise ArgumentError(f"{file} has a row {b.model!r} {what}. {advice}")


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


def travel(trial: Trial) -> float:
    """How far all joints of the scored scenes move, in metres. `fingerprint` probes only some of the cases."""
    steps = (np.diff(track.joints, axis=0) for scene, _ in trial.stretches for track in scene.tracks)
    return float(sum(lengths(own).sum(dtype=float) for own in steps))


def are_same_cases(a: Setup, b: Setup) -> bool:
    """Whether two measurements are of the same cases and motion."""
    (*cases, _, size, change), (*others, _, other_size, other_change) = a.fingerprint.split(), b.fingerprint.split()
    pairs = [(float(size), float(other_size), _SAME_MOTION), (float(change), float(other_change), _SAME_MOTION)]
    pairs += [] if a.travel is None or b.travel is None else [(a.travel, b.travel, _SAME_TRAVEL)]
    return cases == others and all(math.isclose(x, y, rel_tol=share) for x, y, share in pairs)
