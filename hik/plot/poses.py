"""Skeletons: one pose, a strip of them over time, a forecast against the truth."""

from typing import NamedTuple

import numpy as np

from hik import motion
from hik.arguments import as_array, checked
from hik.arrays import ArrayLike, Floats
from hik.errors import ArgumentError
from hik.plot.axes import PAGE_WIDTH, Axes, axes_for, enclose, legend_beside
from hik.plot.style import FORECAST, LEFT, MIDDLE, coloured_bones
from hik.skeleton import COMMON, Skeleton


def as_poses(joints: ArrayLike, layouts: dict[int, str], skeleton: Skeleton = COMMON) -> Floats:
    """An array or tensor of poses with one of the allowed numbers of axes."""
    poses = as_array(joints, "joints").astype(float)
    if poses.ndim not in layouts or poses.shape[-2:] != (len(skeleton), 3):
        expected = " or ".join(f"({lead}{len(skeleton)}, 3)" for lead in layouts.values())
        raise ArgumentError(f"Joints have shape {poses.shape}; expected {expected}.")
    return poses


def are_present(poses: Floats) -> np.ndarray:
    """False for the all-zero poses of absent people, and for any that is not finite."""
    return np.asarray(poses.any((-1, -2)) & np.isfinite(poses).all((-1, -2)))


@checked(colour=None)
def pose(
    joints: ArrayLike,
    ax: Axes | None = None,
    *,
    skeleton: Skeleton = COMMON,
    colour: str | None = None,
    alpha: float = 1.0,
) -> Axes:
    """Draw skeletons in 3D.

    Args:
        joints: (J, 3) or (P, J, 3) metres. All-zero poses are absent people.
        ax: the matplotlib axes to draw on; by default new ones.
        skeleton: the one that the J joints belong to; by default the common one, with 29.
        colour: one colour for all bones; by default the left side is blue and the right orange.
        alpha: opacity, from 0 to 1.

    Returns:
        The axes.
    """
    from matplotlib.colors import is_color_like
    from mpl_toolkits.mplot3d.art3d import Line3DCollection

    if not 0 <= alpha <= 1 or not (colour is None or is_color_like(colour)):
        raise ArgumentError(f"alpha must be 0 to 1, and colour one of matplotlib's; got {alpha} and {colour!r}.")
    poses = as_poses(joints, {2: "", 3: "P, "}, skeleton).reshape(-1, len(skeleton), 3)
    poses, (bones, colours) = poses[are_present(poses)], coloured_bones(skeleton)
    ax = axes_for(ax, in_3d=True)
    if len(poses):
        lines = poses[:, bones].reshape(-1, 2, 3)
        ax.add_collection(Line3DCollection(lines, colors=colour or colours, alpha=alpha, capstyle="round", zorder=5))
        enclose(ax, poses)
    return ax


@checked(count=">= 1", fps=">= 0")
def strip(joints: ArrayLike, ax: Axes | None = None, *, count: int = 8, fps: float | None = None) -> Axes:
    """Draw evenly spaced poses of a motion side by side, seen from the first one's front right.

    Args:
        joints: (T, 29, 3) metres.
        ax: the matplotlib axes to draw on; by default new ones.
        count: how many poses.
        fps: the rate in Hz, to label them in seconds and not in frames.

    Returns:
        The axes.
    """
    poses = _some(as_poses(joints, {3: "T, "}))
    ax = axes_for(ax, size=(min(0.75 * count + 0.9, PAGE_WIDTH), 1.9))
    times = _spaced(len(poses), count)
    _draw_columns(ax, [_Row(poses[times])], _anchor(poses, poses[times]), times, fps)
    return ax


@checked(count=">= 1", fps=">= 0")
def forecast(
    past: ArrayLike,
    predicted: ArrayLike,
    truth: ArrayLike | None = None,
    ax: Axes | None = None,
    *,
    count: int = 8,
    fps: float | None = None,
) -> Axes:
    """Draw the last observed pose in grey, and then a forecast over the truth.

    Each column is centred on the truth, so an error of the path shows as a shift.

    Args:
        past: (T, 29, 3) observed joints in metres.
        predicted: (F, 29, 3) or (samples, F, 29, 3).
        truth: (F, 29, 3), the real future.
        ax: the matplotlib axes to draw on; by default new ones.
        count: how many predicted frames.
        fps: the rate in Hz, to label them in seconds and not in frames.

    Returns:
        The axes.
    """
    from matplotlib.lines import Line2D

    observed = as_poses(past, {3: "T, "})[-1:]
    samples = as_poses(predicted, {3: "F, ", 4: "samples, F, "})
    if not samples.size:
        raise ArgumentError("The forecast has no frames.")
    samples = samples.reshape(-1, *samples.shape[-3:])
    real = None if truth is None else as_poses(truth, {3: "F, "})
    if real is not None and len(real) != samples.shape[1]:
        raise ArgumentError(f"The forecast has {samples.shape[1]} frames and the truth {len(real)}.")
    ax = axes_for(ax, size=(min(0.75 * count + 1.6, PAGE_WIDTH), 1.9))
    times = _spaced(samples.shape[1] + 1, count + 1)[1:] - 1
    lead = samples[0] if real is None else np.where(are_present(real)[:, None, None], real, samples[0])
    nobody = np.zeros_like(lead[:1])
    observed = observed if are_present(observed).any() else nobody  # somebody who is yet to come in
    columns = np.concatenate([observed, lead[times]])
    anchor = _anchor(_some(columns), columns)
    rows = [_Row(np.concatenate([observed, 0 * lead[times]]), MIDDLE)]
    rows += [] if real is None else [_Row(np.concatenate([nobody, real[times]]), LEFT)]
    rows += [_Row(np.concatenate([nobody, sample[times]]), FORECAST, max(0.3, 1 / len(samples))) for sample in samples]
    _draw_columns(ax, rows, anchor, np.concatenate([[0], times + 1]), fps)
    names = {"last observed": MIDDLE, **({} if real is None else {"truth": LEFT}), "forecast": FORECAST}
    handles = [Line2D([], [], color=colour, label=name) for name, colour in names.items()]
    legend_beside(ax, handles, ncols=3, loc="upper center", bbox_to_anchor=None, borderaxespad=0)
    ax.set_ylim(top=ax.get_ylim()[1] + 0.35)
    return ax


class _Row(NamedTuple):
    poses: Floats  # one for each column
    colour: str | None = None
    alpha: float = 1.0


def _some(poses: Floats) -> Floats:
    if not are_present(poses).any():
        raise ArgumentError("There is no pose to draw: the joints are empty or all zero.")
    return poses


def _spaced(length: int, count: int) -> np.ndarray:
    return np.unique(np.linspace(0, length - 1, max(count, 1)).round().astype(int))


def _anchor(poses: Floats, centres: Floats) -> tuple[Floats, Floats]:
    """For each column the point to centre on, and the direction that runs across the picture."""
    _, heading = motion.hip_frame(poses[are_present(poses)][0])
    return motion.hip_frame(centres)[0], np.full(len(centres), heading + np.radians(125))


def _draw_columns(
    ax: Axes, rows: list[_Row], anchor: tuple[Floats, Floats], times: np.ndarray, fps: float | None
) -> None:
    """Lay the rows over each other. Each column is as wide as its poses need."""
    from matplotlib.collections import LineCollection

    poses = np.stack([row.poses for row in rows], 1)
    present, flat = are_present(poses), motion.normalize(poses, *anchor)[..., [0, 2]]
    across = np.where(present[..., None], flat[..., 0], 0)
    left, right = np.maximum(-across.min((1, 2)), 0.45) + 0.12, np.maximum(across.max((1, 2)), 0.45) + 0.12
    centres = np.cumsum(left + right) - right
    flat[..., 0] += centres[:, None, None]
    bones, colours = coloured_bones()
    for i, row in enumerate(rows):
        lines = flat[present[:, i], i][:, bones].reshape(-1, 2, 2)
        looks = {"color": row.colour or colours, "alpha": row.alpha, "linewidth": 1.1, "capstyle": "round"}
        ax.add_collection(LineCollection(list(lines))).set(**looks)
    ax.axhline(0, color="#bbbbbb", linewidth=0.5, zorder=0)
    ax.vlines((centres + right)[:-1], 0, flat[present][..., 1].max(), color="#e4e4e4", linewidth=0.4, zorder=0)
    ax.set_xticks(centres, [f"{time / fps:.2f}" if fps else str(time) for time in times])
    ax.set(aspect="equal", xlabel="seconds" if fps else "frame", ylabel="z (m)")
    ax.spines[["top", "right"]].set_visible(False)
    ax.autoscale_view()
