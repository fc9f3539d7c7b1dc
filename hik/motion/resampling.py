"""Choosing other frames of a motion: by time, by distance travelled, or at random. Time is the first axis."""

import numpy as np

from hik.arguments import as_array, checked
from hik.arrays import Array, Floats
from hik.errors import ArgumentError
from hik.motion.normalization import hip_frame
from hik.motion.rotations import slerp
from hik.motion.time_axis import time_first


@time_first
@checked(joints="(T, ...)", source_fps="> 0", target_fps="> 0")
def resample(joints: Floats, source_fps: float, target_fps: float) -> Floats:
    """Interpolate positions linearly to another frame rate, keeping the first frame.

    Args:
        joints: (T, ...) positions, time first.
        source_fps: the rate of the input, in Hz.
        target_fps: the rate of the result, in Hz.

    Returns:
        (T2, ...) positions that cover the same time.
    """
    return interpolate(joints, frame_times(len(joints), source_fps, target_fps))


@time_first
@checked(rotvecs="(T, ..., 3)", source_fps="> 0", target_fps="> 0")
def resample_rotations(rotvecs: Floats, source_fps: float, target_fps: float) -> Floats:
    """Interpolate rotations along the shortest arc to another frame rate, keeping the first frame.

    Args:
        rotvecs: (T, ..., 3) rotation vectors in radians, time first.
        source_fps: the rate of the input, in Hz.
        target_fps: the rate of the result, in Hz.

    Returns:
        (T2, ..., 3) rotation vectors that cover the same time.
    """
    return slerp(*_neighbours(rotvecs, frame_times(len(rotvecs), source_fps, target_fps), rotvecs.ndim - 1))


@time_first
@checked(values="(T+, ...)", frames=">= 1")
def stretch(values: Floats, frames: int) -> Floats:
    """Interpolate linearly to a given number of frames, keeping the first and the last.

    Args:
        values: (T, ...) values, time first.
        frames: the length of the result.

    Returns:
        (frames, ...) values.
    """
    return interpolate(values, np.linspace(0, len(values) - 1, frames))


@time_first
@checked(joints="(T+, ...)", step="> 0", count=">= 1", path="finite (T, n)")
def resample_by_distance(
    joints: Floats, step: float | None = None, *, count: int | None = None, path: Floats | None = None
) -> tuple[Floats, Floats]:
    """Interpolate poses at equal distances along a path. Give either `step` or `count`.

    Args:
        joints: (T, ...) positions; (T, 29, 3) unless `path` is given.
        step: the distance between poses, in metres.
        count: the number of poses, from the path's start to its end.
        path: (T, n) the point whose travel is measured; by default that on the floor under the hips.

    Returns:
        (N, ...) poses, and the (N,) fractional frames at which they lie.
    """
    if (step is None) == (count is None):
        raise ArgumentError(f"Give either step or count; got step={step} and count={count}.")
    path = hip_frame(as_array(joints, "joints", "finite (T, J, 3)"))[0] if path is None else path
    travelled = np.linalg.norm(np.diff(path, axis=0, prepend=path[:1]), axis=-1).cumsum(dtype=np.float64)
    total = travelled[-1]
    marks = step * np.arange(int(total / step + 1e-6) + 1) if step else np.linspace(0, total, count or 0)
    times = np.interp(marks, travelled, np.arange(len(path))) if total else np.linspace(0, len(path) - 1, len(marks))
    times[0] = 0  # start at frame 0, even if the person stands still at first
    return interpolate(joints, times), times


@time_first
@checked(n=">= 1", seed=">= 0")
def random_subsample(values: Array, n: int, seed: int | np.random.Generator | None = 0) -> Array:
    """Draw one frame from each run of `n` frames. An incomplete last run is left out.

    Args:
        values: (T, ...) values, time first. Pass `np.arange(T)` to get the frames' indices.
        n: the length of a run.
        seed: an integer or a NumPy generator; None draws differently each time.

    Returns:
        (T // n, ...) values; a tensor if `values` is one.
    """
    if not hasattr(values, "detach") or not values.ndim:  # a tensor stays one
        values = as_array(values, "values", "any (T, ...)")
    runs = len(values) // n
    return values[n * np.arange(runs) + np.random.default_rng(seed).integers(n, size=runs)]


@time_first
@checked(values="(T, ...)", times="(...)")
def interpolate(values: Floats, times: Floats) -> Floats:
    """Interpolate linearly between frames.

    Args:
        values: (T, ...) values, time first.
        times: (N,) fractional frames. Those beyond the ends get the first or last frame.

    Returns:
        (N, ...) values.
    """
    if times.ndim > 1 or np.isnan(times).any() or (times.size and not len(values)):
        raise ArgumentError(f"times must be a flat list without NaN, and values not empty; got {times.shape} times.")
    before, after, share = _neighbours(values, times, values.ndim)
    return before + share * (after - before)


def frame_times(count: int, source_fps: float, target_fps: float) -> Floats:
    """Where the frames at `target_fps` fall among `count` frames at `source_fps`."""
    step = source_fps / target_fps
    return step * np.arange(int((count - 1) / step + 1e-6) + 1 if count else 0, dtype=np.float64)


def _neighbours(values: Floats, times: Floats, axes: int) -> tuple[Floats, Floats, Floats]:
    times = np.clip(times, 0, len(values) - 1)
    before, after = np.floor(times).astype(np.intp), np.ceil(times).astype(np.intp)
    share = (times - before).astype(np.result_type(values, np.float32))
    return values[before], values[after], share.reshape(-1, *(1,) * (axes - 1))
