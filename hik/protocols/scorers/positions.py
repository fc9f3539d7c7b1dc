"""Distances between the predicted and the true joints."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from hik import metrics
from hik.arrays import Floats
from hik.errors import unknown
from hik.protocols.scoring.forecasts import Forecasts
from hik.protocols.scoring.metric import Metric, Metrics
from hik.protocols.scoring.scores import MILLIMETRES


def _error(name: str, per_frame: Callable[..., Floats], summary: str) -> Metric:
    def compute(f: Forecasts) -> Floats:
        return MILLIMETRES * per_frame(f.predicted, f.truth, present=f.present, valid=f.valid)

    return Metric(
        name, compute, "mm", "lower", summary=summary, needs=["positions"], at="seconds", up_to="seconds", of_mean=True
    )


MPJPE = _error("mpjpe", metrics.mpjpe_per_frame, "the mean distance of a joint from its true place")
PATH_ERROR = _error("path_error", metrics.path_error, "the root's distance from its true place")
POSE_ERROR = _error("pose_error", metrics.pose_error, "MPJPE relative to the root")


def distances(*names: str, at_frames: Sequence[int] = (), up_to_frames: Sequence[int] = ()) -> Metrics:
    """Position errors at a protocol's own horizons.

    Args:
        names: any of "mpjpe", "path_error" and "pose_error".
        at_frames: frames, counted from 1, at which each is reported as NAME_at.
        up_to_frames: frames up to which its mean is reported as NAME_up_to.

    Returns:
        One of a protocol's `scorers`.
    """
    known = {metric.name: metric for metric in (MPJPE, PATH_ERROR, POSE_ERROR)}
    if stray := [name for name in names if name not in known]:
        raise unknown("distance", stray[0], known)
    horizons = {"at": tuple(at_frames), "up_to": tuple(up_to_frames)} if len(at_frames) + len(up_to_frames) else {}
    return Metrics(replace(known[name], **horizons) for name in names)  # type: ignore[arg-type]
