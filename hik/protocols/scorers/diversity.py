"""DLow's five metrics of a set of samples."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from hik import metrics
from hik.arrays import Floats
from hik.protocols.scoring.forecasts import Forecasts
from hik.protocols.scoring.metric import Metric, Metrics
from hik.protocols.scoring.scores import MILLIMETRES, Score, mean_score
from hik.protocols.trial import Trial

_FDE_FRAMES = (10, 25, 50, 75, 100)


def _all_cases(trial: Trial) -> tuple[Floats, ...]:
    """All cases' last observed poses and futures. Similar pasts are sought among all, even if only some are run."""
    if trial.data.form == "expmap":
        trial.caveats.append(
            "The exponential-map files have lost each take's heading, which decides whose pasts count as similar. "
            "Convert the official positions for DLow's exact protocol."
        )
    blocks = map(trial.cut, np.array_split(np.arange(len(trial.cases)), len(trial.cases) // 256 + 1))
    return tuple(map(np.concatenate, zip(*((block["past"][:, -1].copy(), block["future"]) for block in blocks))))


def _multimodal(f: Forecasts) -> tuple[Floats, Floats]:
    last_poses, futures = f.once_per_trial(_all_cases)
    similar = metrics.similar_pasts(f.past[:, 0, 0, -1], last_poses)
    return metrics.multimodal_errors(f.predicted[:, :, 0], futures, similar)


def _best(error: Callable[[Floats, Floats], Floats], f: Forecasts, frames: slice = slice(None)) -> Floats:
    return MILLIMETRES * error(f.predicted[:, :, 0, frames], f.truth[:, 0, 0, frames])


def _final(f: Forecasts) -> Iterator[Score]:
    yield mean_score("fde", f.trial.protocol.predict, "", _best(metrics.fde, f))
    for frame in f.trial.horizons(_FDE_FRAMES):
        yield mean_score("fde_at", frame, "", _best(metrics.fde, f, slice(frame - 1, frame)))


_metric = partial(Metric, unit="mm", better="lower", needs=["positions", "one person", "samples"], group="diversity")
APD = _metric(
    "apd",
    lambda f: MILLIMETRES * metrics.apd(f.predicted[:, :, 0]),
    better=None,  # noise would win it
    summary="the mean distance between two samples",
)
ADE = _metric("ade", partial(_best, metrics.ade), summary="the best sample's mean error")
FDE = _metric("fde", _final, summary="the best sample's error at the last frame, and at some before it")
MMADE = _metric(
    "mmade", lambda f: MILLIMETRES * f.once(_multimodal)[0], summary="ADE over the futures of similar pasts"
)
MMFDE = _metric(
    "mmfde", lambda f: MILLIMETRES * f.once(_multimodal)[1], summary="FDE over the futures of similar pasts"
)
diversity = Metrics([APD, ADE, FDE, MMADE, MMFDE])
