"""Filling a track of any length and frame rate with a model that has its own."""

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import torch
from scipy import interpolate, ndimage

from hik import motion
from hik.arrays import ArrayLike, Bools, Floats, runs
from hik.errors import ArgumentError
from hik.skeleton import COMMON


class Sampler(Protocol):
    """What filling needs of a model."""

    @property
    def config(self) -> Any: ...
    @property
    def joints(self) -> Any: ...
    @property
    def device(self) -> torch.device: ...
    @property
    def sample(self) -> Callable[..., torch.Tensor]: ...


def fill_track(model: Sampler, joints: ArrayLike, missing: ArrayLike, fps: float) -> Floats:
    """See `Inpainter.fill`. Gaps whose contexts overlap are filled in one piece."""
    filled, missing = np.array(joints, np.float32), np.asarray(missing, bool)
    if filled.shape[1:] != (len(COMMON), 3) or missing.shape != filled.shape[:2]:
        raise ArgumentError(f"joints must be (T, 29, 3) and missing (T, 29), not {filled.shape} and {missing.shape}.")
    if not 0 < fps < math.inf:
        raise ArgumentError(f"fps must be above 0, not {fps}.")
    if not np.isfinite(filled[~missing]).all():
        raise ArgumentError("Some joints are not finite and yet not marked as missing. Mark them.")
    if missing[:, model.joints].all():
        raise ArgumentError("Every joint is missing in every frame, so nothing says where the person is.")
    reach = math.ceil(model.config.context * fps)
    for start, stop in runs(ndimage.maximum_filter1d(missing.any(1), 2 * reach + 1)).tolist():
        stretch, lost = filled[start:stop], missing[start:stop]
        stretch[lost] = _filled(model, stretch, ~lost, fps / (model.config.fps or fps))[lost]
    return filled


def _filled(model: Sampler, joints: Floats, known: Bools, step: float) -> Floats:
    """Fill one stretch at the model's frame rate. `step` is the track's frames per frame of the model."""
    lines, learnt = motion.fill_gaps(joints, known), model.joints
    # A gap shorter than one of the model's frames is bridged well enough by a line.
    shortest = np.ones((math.ceil(step), 1), bool)
    bridged = ~ndimage.binary_opening(~known, shortest) & known.any(0)
    times = step * np.arange(max(math.ceil((len(joints) - 1) / step), 1) + 1)
    sure = motion.interpolate(bridged.astype(float), times)[:, learnt] == 1
    if not sure.any():
        sure = np.broadcast_to(known[:, learnt].any(0), sure.shape)
    coarse = motion.interpolate(lines[:, learnt], times).astype(np.float32)
    sampled = model.sample(*(torch.tensor(values, device=model.device)[None] for values in (coarse, sure)))
    smooth = interpolate.CubicSpline(times, sampled[0].cpu().numpy())(np.arange(len(joints)))
    smooth = _joined(smooth, joints[:, learnt], known[:, learnt])
    return _joined(motion.complete_joints({COMMON.names[j]: smooth[:, n] for n, j in enumerate(learnt)}), joints, known)


def _joined(estimate: Floats, joints: Floats, known: Bools) -> Floats:
    """Interpolate the estimate's error at each gap's edges across the gap, so that the motion is continuous."""
    return estimate + motion.fill_gaps(joints - estimate, known)
