"""Plausibility metrics: foot skating, floating, freezing, bone stretch, penetration and collisions.

Real motion does not score 0, so none has a better direction, and each has the true future's value beside it.
"""

from functools import partial

import numpy as np

from hik import metrics, motion
from hik.arrays import Floats
from hik.geometry.objects import is_seat
from hik.protocols.scoring.forecasts import Forecasts
from hik.protocols.scoring.metric import Metric, Metrics
from hik.protocols.scoring.scores import MILLIMETRES, case_means

_PENETRATION_STEP = 5  # frames; penetration is the slowest of these metrics


def _speed(f: Forecasts) -> Floats:
    speeds = metrics.speed(f.predicted, f.trial.fps, present=f.present)
    return np.concatenate([np.full((*speeds.shape[:-1], 1), np.nan), speeds], -1)


def _skating(f: Forecasts) -> Floats:
    return case_means(MILLIMETRES * metrics.foot_skating(f.predicted, f.trial.fps, present=f.present))


def _stretch(f: Forecasts, relative: bool = False) -> Floats:
    last, throughout = f.past[:, :, :, -1], f.present & f.past_present[..., -1:]
    if relative:
        return metrics.bone_stretch(
            f.predicted, last, present=throughout, relative=True, joints_used=f.trial.data.measured
        )
    return case_means(MILLIMETRES * metrics.bone_stretch(f.predicted, last, present=throughout))


def _penetration(f: Forecasts) -> Floats:
    """Depth in the furniture as it stood at the last observed frame. Seats are left out, since people sit in them."""
    step = slice(None, None, -_PENETRATION_STEP)
    world = motion.denormalize(f.predicted[:, :, :, step], f.batch["origin"], f.batch["heading"])
    depths = np.full(world.shape[:4], np.nan)
    for i, case in enumerate(f.cases if not f.trial.protocol.group else ()):
        scene = f.trial.data[case.scene]
        frame = int(np.clip(case.frame - 1, scene.frames.start, scene.frames[-1]))
        if geometry := scene.geometry(frame):
            solid = geometry.select(exclude=["out_of_bound", *(one.kind for one in geometry if is_seat(one.kind))])
            depths[i] = metrics.penetration(world[i], solid, present=f.present[i, ..., step])
    return case_means(MILLIMETRES * depths)


def _collisions(f: Forecasts) -> Floats:
    return case_means(metrics.collisions(f.predicted.swapaxes(2, 3), present=f.present.swapaxes(2, 3)))


_metric = partial(Metric, needs=["29 joints"], real=True, group="plausibility")
SPEED = _metric("speed", _speed, "m/s", by_span="seconds", summary="how fast the pelvis moves along the floor")
FOOT_CONTACT = _metric(
    "foot_contact",
    lambda f: metrics.foot_contact(f.predicted, present=f.present),
    by_span="seconds",
    summary="the share of the frames with a foot on the floor",
)
FOOT_SKATING = _metric("foot_skating", _skating, "mm/s", summary="how fast feet slide on the floor")
BONE_STRETCH = _metric("bone_stretch", _stretch, "mm", summary="the change of the bones' lengths")
BONE_STRETCH_SHARE = _metric(
    "bone_stretch_share",
    partial(_stretch, relative=True),
    by_span="seconds",
    summary="the relative change of the measured bones' lengths",
)
PENETRATION = _metric("penetration", _penetration, "mm", summary="how deep the joints are in the furniture")
COLLISIONS = _metric(
    "collisions", _collisions, needs=["29 joints", "everybody"], summary="how often people run into each other"
)
plausibility = Metrics([SPEED, FOOT_CONTACT, FOOT_SKATING, BONE_STRETCH, BONE_STRETCH_SHARE, PENETRATION, COLLISIONS])
