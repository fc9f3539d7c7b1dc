"""Position errors, in metres."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hik import metrics
from hik.arguments import checked
from hik.arrays import Floats, on_host

__all__ = ["calc_mpjpe", "mean_per_joint_l2_distance"]

Results = Mapping[str, Sequence[Mapping[str, Any]]]


@checked(a="(...)", b="(...)")
def mean_per_joint_l2_distance(a: Floats, b: Floats) -> Floats:
    """(T,) from two (T, J, 3) sequences."""
    return metrics.mpjpe_per_frame(a, b).astype(np.result_type(a, b))


@checked
def calc_mpjpe(results: Results) -> dict[str, Floats]:
    """For each action with cases, the target person's mean error at each frame, over the cases that have it."""
    return {
        action: metrics.masked_mean([_target_error(case) for case in cases], axis=0).astype(np.float32)
        for action, cases in results.items()
        if len(cases)
    }


def _target_error(case: Mapping[str, Any]) -> Floats:
    slot = list(case["pids"]).index(case["target_pid"])
    predicted, truth = (on_host(case[key])[:, slot] for key in ("Poses3d_out_pred", "Poses3d_out"))
    present = case["Masks_out"][:, slot] == 1  # `backfill_masked` leaves 0.51 in frames that it made up
    return metrics.mpjpe_per_frame(predicted, truth, present=present)
