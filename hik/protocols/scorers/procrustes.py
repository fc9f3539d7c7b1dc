"""MPJPE after each predicted pose is shifted, turned and scaled onto the true one."""

import numpy as np

from hik.arrays import Floats
from hik.metrics import mpjpe_per_frame
from hik.motion.rotations import best_rotation
from hik.protocols.scoring.forecasts import Forecasts
from hik.protocols.scoring.metric import Metric
from hik.protocols.scoring.scores import MILLIMETRES


def _aligned_error(f: Forecasts) -> Floats:
    """Only the joints that count decide the alignment."""
    counts = np.ones((*f.truth.shape[:-1], 1), bool) if f.valid is None else f.valid[..., None]

    def centred(poses: Floats) -> Floats:
        return counts * (poses - (counts * poses).sum(-2, keepdims=True) / counts.sum(-2, keepdims=True).clip(1))

    predicted, truth = centred(f.predicted), centred(f.truth)
    turned = predicted @ best_rotation(predicted, truth).mT
    scale = (turned * truth).sum((-2, -1), keepdims=True) / (turned**2).sum((-2, -1), keepdims=True).clip(1e-12)
    return MILLIMETRES * mpjpe_per_frame(scale * turned, truth, present=f.present, valid=f.valid)


PA_MPJPE = Metric(
    "pa_mpjpe",
    _aligned_error,
    "mm",
    "lower",
    summary="MPJPE after a Procrustes alignment of each pose",
    needs=["positions"],
    at="seconds",
    up_to="seconds",
)
