"""The scorer of faults that show without the true future: sliding, floating, standing still, stretching, bumping."""

from collections.abc import Iterator

import numpy as np

from hik import metrics, motion
from hik.arrays import Floats
from hik.protocols.scoring import MILLIMETRES, Forecasts, Score, Scoring, mean_score, of_samples, seconds
from hik.protocols.trial import Trial

_PENETRATION_STEP = 5  # frames; furniture is the dearest thing to measure against
_DRIFTING = ("speed", "foot_contact", "bone_stretch_share")  # also given span by span


@of_samples
def plausibility(trial: Trial) -> Scoring:
    """Means over the whole forecast. The true future's go beside them, since real motion does not score 0."""
    stops = seconds(trial)
    spans = list(zip([0, *stops], stops)) if len(stops) > 1 else []

    def score(f: Forecasts) -> Iterator[Score]:
        both = {"": _faults(trial, f, f.predicted), "_true": _faults(trial, f, f.truth)}
        for name, unit in both[""]:
            for suffix, faults in both.items():
                yield mean_score(name + suffix, trial.protocol.predict, unit, faults[name, unit])
            for suffix, faults in both.items() if name in _DRIFTING else ():
                for start, stop in spans:
                    yield mean_score(f"{name}_by_span{suffix}", stop, unit, faults[name, unit][..., start:stop])

    return score


def _faults(trial: Trial, f: Forecasts, joints: Floats) -> dict[tuple[str, str], Floats]:
    """Values per frame, by name and unit."""
    last, throughout = f.past[:, :, :, -1], f.present & f.past_present[..., -1:]
    speeds = metrics.speed(joints, trial.fps, present=f.present)
    share = metrics.bone_stretch(joints, last, present=throughout, relative=True, joints_used=trial.data.measured)
    faults = {
        ("speed", "m/s"): np.concatenate([np.full((*speeds.shape[:-1], 1), np.nan), speeds], -1),
        ("foot_contact", ""): metrics.foot_contact(joints, present=f.present),
        ("foot_skating", "mm/s"): MILLIMETRES * metrics.foot_skating(joints, trial.fps, present=f.present),
        ("bone_stretch", "mm"): MILLIMETRES * metrics.bone_stretch(joints, last, present=throughout),
        ("bone_stretch_share", ""): share,
        ("penetration", "mm"): MILLIMETRES * _penetration(trial, f, joints),
    }
    if trial.protocol.persons == "all":
        faults["collisions", ""] = metrics.collisions(joints.swapaxes(2, 3), present=f.present.swapaxes(2, 3))
    return faults


def _penetration(trial: Trial, f: Forecasts, joints: Floats) -> Floats:
    """Into the furniture as it stood at the last observed frame. Seats are left out, since people sit in them."""
    step = slice(None, None, -_PENETRATION_STEP)
    world = motion.denormalize(joints[:, :, :, step], f.batch["origin"], f.batch["heading"])
    depths = np.full(world.shape[:4], np.nan)
    for i, case in enumerate(f.cases if not trial.protocol.group else ()):
        scene = trial.data[case.scene]
        frame = int(np.clip(case.frame - 1, scene.frames.start, scene.frames[-1]))
        if geometry := scene.geometry(frame):
            solid = geometry.select(exclude=["sittable", "out_of_bound"])
            depths[i] = metrics.penetration(world[i], solid, present=f.present[i, ..., step])
    return depths
