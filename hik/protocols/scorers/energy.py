"""The energy score of each joint's samples. It is a proper scoring rule: the true distribution scores best."""

from hik import metrics
from hik.arrays import Floats
from hik.protocols.scoring.forecasts import Forecasts
from hik.protocols.scoring.metric import Metric
from hik.protocols.scoring.scores import MILLIMETRES


def _energy(f: Forecasts) -> Floats:
    valid = None if f.valid is None else f.valid[:, 0]
    return MILLIMETRES * metrics.energy(f.predicted, f.truth[:, 0], present=f.present[:, 0], valid=valid)


ENERGY = Metric(
    "energy",
    _energy,
    "mm",
    "lower",
    summary="the samples' error, less half of their distance from each other",
    needs=["positions", "samples"],
    up_to="seconds",
)
