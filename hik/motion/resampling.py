"""Choosing other frames of a motion: by time, by distance travelled, or at random."""

import numpy as np

from hik.arguments.tensors import differentiable
from hik.arrays import (
    AnyArray,
    Floats,
    beside,
    is_tensor,
    namespace,
    norms,
)
from hik.errors import ArgumentError
from hik.motion.normalization import hip_frame
from hik.motion.rotations import slerp
from hik.motion.time_axis import time_axis, time_back, time_first


@differentiable(joints="(T, ...)", source_fps="> 0", target_fps="> 0")
def resample(joints: AnyArray, source_fps: float, target_fps: float, *, axis: int | None = None) -> AnyArray:
    """Interpolate positions linearly to another frame rate, keeping the first frame.

    Args:
        joints: (T, ...) positions, time first.
        source_fps: the rate of the input, in Hz.
        target_fps: the rate of the result, in Hz.
        axis: which axis is time, if not the first. A tensor that could be a batch needs it.

    Returns:
        (T2, ...) positions that cover the same time.
    """
    axis = time_axis(joints, axis)
    return _interpolated(joints, frame_times(joints.shape[axis], source_fps, target_fps), axis)


@differentiable(rotvecs="(T, ..., 3)", source_fps="> 0", target_fps="> 0")
def resample_rotations(rotvecs: AnyArray, source_fps: float, target_fps: float, *, axis: int | None = None) -> AnyArray:
    """Interpolate rotations along the shortest arc to another frame rate, keeping the first frame.

    Args:
        rotvecs: (T, ..., 3) rotation vectors in radians, time first.
        source_fps: the rate of the input, in Hz.
        target_fps: the rate of the result, in Hz.
        axis: which axis is time, if not the first. A tensor that could be a batch needs it.

    Returns:
        (T2, ..., 3) rotation vectors that cover the same time.
    """
    axis = time_axis(rotvecs, axis, own=1)
    times = frame_times(rotvecs.shape[axis], source_fps, target_fps)
    return time_back(slerp(*_neighbours(time_first(rotvecs, axis), times, rotvecs.ndim - 1)), axis)


@differentiable(values="(T+, ...)", frames=">= 1")
def stretch(values: AnyArray, frames: int, *, axis: int | None = None) -> AnyArray:
    """Interpolate linearly to a given number of frames, keeping the first and the last.

    Args:
        values: (T, ...) values, time first.
        frames: the length of the result.
        axis: which axis is time, if not the first. A tensor that could be a batch needs it.

    Returns:
        (frames, ...) values.
    """
    axis = time_axis(values, axis)
    return _interpolated(values, np.linspace(0, values.shape[axis] - 1, frames), axis)


@differentiable(joints="(T+, ...)", step="> 0", count=">= 1", path="finite (frames, n)")
def resample_by_distance(
    joints: AnyArray,
    step: float | None = None,
    *,
    count: int | None = None,
    path: AnyArray | None = None,
    axis: int | None = None,
) -> tuple[AnyArray, AnyArray]:
    """Interpolate poses at equal distances along a path. Give either `step` or `count`.

    Args:
        joints: (T, ...) positions; (T, 29, 3) unless `path` is given.
        step: the distance between poses, in metres. Their number then depends on the path, whose length is read
            back from a tensor's device.
        count: the number of poses, from the path's start to its end.
        path: (T, n) the point whose travel is measured; by default that on the floor under the hips.
        axis: which axis of `joints` is time, if not the first. All else in them follows the one path.

    Returns:
        (N, ...) poses, and the (N,) fractional frames at which they lie.
    """
    if (step is None) == (count is None):
        raise ArgumentError(f"Give either step or count; got step={step} and count={count}.")
    xp, axis = namespace(joints), time_axis(joints, axis)
    path = _floor_path(time_first(joints, axis)) if path is None else path
    if len(path) != joints.shape[axis] or not len(path):
        raise ArgumentError(f"path must have a point for each of the {joints.shape[axis]} frames; got {len(path)}.")
    steps = norms(path - xp.concat([path[:1], path[:-1]]))[:, 0]
    travelled = steps.cumsum(0, dtype=None if is_tensor(steps) else np.float64)
    total = travelled[-1]
    count = int(total.item() / step + 1e-6) + 1 if step else count or 0
    marks = (
        beside(step * np.arange(count, dtype=float), path) if step else total * beside(np.linspace(0, 1, count), path)
    )
    # Each mark lies on the step from the last frame that has not passed it.
    before = xp.searchsorted(travelled, marks, side="right") - 1
    ahead = xp.concat([travelled[1:], travelled[-1:] + 1])[before] - travelled[before]
    times = xp.clip(before + (marks - travelled[before]) / ahead, 0, len(path) - 1)
    times = xp.where(total > 0, times, beside(np.linspace(0, len(path) - 1, count), path))
    times = xp.concat([0 * times[:1], times[1:]])  # start at frame 0, even if the person stands still at first
    return _interpolated(joints, times, axis), times


@differentiable(joints="finite (T, J, 3)")
def _floor_path(joints: AnyArray) -> AnyArray:
    return hip_frame(joints)[0]


@differentiable(values="any (T, ...)", n=">= 1", seed=">= 0")
def random_subsample(
    values: AnyArray, n: int, seed: int | np.random.Generator | None = 0, *, axis: int | None = None
) -> AnyArray:
    """Draw one frame from each run of `n` frames. An incomplete last run is left out.

    Args:
        values: (T, ...) values, time first. Pass `np.arange(T)` to get the frames' indices.
        n: the length of a run.
        seed: an integer or a NumPy generator; None draws differently each time.
        axis: which axis is time, if not the first. A tensor that could be a batch needs it.

    Returns:
        (T // n, ...) values. All of a batch get the same frames.
    """
    axis = time_axis(values, axis)
    runs = values.shape[axis] // n
    frames = n * np.arange(runs) + np.random.default_rng(seed).integers(n, size=runs)
    return time_back(time_first(values, axis)[frames], axis)


@differentiable(values="(T, ...)", times="(...)", following=("times",))
def interpolate(values: AnyArray, times: AnyArray, *, axis: int | None = None) -> AnyArray:
    """Interpolate linearly between frames.

    Args:
        values: (T, ...) values, time first.
        times: (N,) fractional frames. Those beyond the ends get the first or last frame.
        axis: which axis is time, if not the first. A tensor that could be a batch needs it.

    Returns:
        (N, ...) values.
    """
    if times.ndim > 1 or (not is_tensor(times) and np.isnan(times).any()):
        raise ArgumentError(f"times must be a flat list without NaN; got {tuple(times.shape)} times.")
    return _interpolated(values, times, time_axis(values, axis))


def frame_times(count: int, source_fps: float, target_fps: float) -> Floats:
    """Where the frames at `target_fps` fall among `count` frames at `source_fps`."""
    step = source_fps / target_fps
    return step * np.arange(int((count - 1) / step + 1e-6) + 1 if count else 0, dtype=np.float64)


def _interpolated(values: AnyArray, times: AnyArray, axis: int) -> AnyArray:
    if not values.shape[axis] and 0 not in times.shape:
        raise ArgumentError(f"Values of shape {tuple(values.shape)} have no frame to interpolate.")
    before, after, share = _neighbours(time_first(values, axis), times, values.ndim)
    return time_back(before + share * (after - before), axis)


def _neighbours(values: AnyArray, times: AnyArray, axes: int) -> tuple[AnyArray, AnyArray, AnyArray]:
    """The frames on both sides of each time, and the share of the way between them."""
    xp, last = namespace(times), len(values) - 1
    times = (times.nan_to_num() if is_tensor(times) else times).clip(0, last)
    before, after = xp.astype(xp.floor(times), xp.int64), xp.astype(xp.ceil(times), xp.int64)
    if getattr(times, "requires_grad", False):  # at a whole frame, the slope is that towards the next
        after = (before + 1).clip(0, last)
    share = namespace(values).astype(beside(times - before, values), values.dtype)
    return values[before], values[after], share.reshape(-1, *(1,) * (axes - 1))
