"""Skeletons on a matplotlib axis."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np

from hik.arguments import as_array
from hik.arrays import ArrayLike, Floats, PathLike
from hik.metrics.masking import floats
from hik.skeleton import COMMON

from .pages import known_options, pages

__all__ = ["get_lims", "get_meta", "plot_pose", "plot_pose2d", "plot_poses", "plot_poses2d", "set_lims", "vis_seq"]

_LEAST_SIDE = 2.0  # metres
_COCO_PAIRS = ("eye", "ear", "shoulder", "elbow", "wrist", "hip", "knee", "ankle")
_NAMES = {29: COMMON.names, 24: COMMON.names[:24]}
_NAMES[17] = ("nose", *(f"{side}_{joint}" for joint in _COCO_PAIRS for side in ("left", "right")))
_COCO_BONES = [(0, 1), (0, 2), (5, 6), (11, 12), (5, 11), (6, 12), *((i, i + 2) for i in (5, 6, 7, 8, 11, 12, 13, 14))]
# The official list has no spine, and hangs the collars from the neck.
_UNLISTED = COMMON.indices("spine1", "spine2", "spine3", "neck", "jaw", "nose")
_NECK, *_COLLARS = COMMON.indices("neck", "left_collar", "right_collar")
_BONES = [(_NECK if child in _COLLARS else above, child) for above, child in COMMON.bones if child not in _UNLISTED]


def get_meta(pose: ArrayLike) -> tuple[list[tuple[int, int]], set[int], set[int]]:
    """The bones, left joints and right joints of a pose of 29 or 24 joints, or COCO's 17. Sides follow anatomy."""
    count = len(as_array(pose, "pose", " or ".join(f"({count}, {axes})" for count in _NAMES for axes in (3, 2))))
    left, right = ({j for j, name in enumerate(_NAMES[count]) if name.startswith(side)} for side in ("left", "right"))
    return list(_COCO_BONES) if count == 17 else [bone for bone in _BONES if bone[1] < count], left, right


def plot_pose(
    ax: Any,
    pose: ArrayLike,
    *,
    lcolor: Any = "cornflowerblue",
    rcolor: Any = "salmon",
    mcolor: Any = "gray",
    plot_jid: bool = False,
    dont_plot_jids: Collection[int] | None = None,
    alpha: float = 0.9,
    linewidth: float = 3,
) -> None:
    """Draw a pose, with joint numbers if `plot_jid`. An axis that is not 3D shows it from above."""
    (bones, left, right), hidden = get_meta(pose), set(() if dont_plot_jids is None else dont_plot_jids)
    points = floats(pose)[:, : 3 if ax.name == "3d" else 2]
    if len(points) != 17:  # the whole tree, so that the trunk is drawn
        bones = [bone for bone in COMMON.bones if bone[1] < len(points)]
    for bone in (bone for bone in bones if hidden.isdisjoint(bone)):
        colour = lcolor if bone[1] in left else rcolor if bone[1] in right else mcolor
        ax.plot(*points[list(bone)].T, color=colour, alpha=alpha, linewidth=linewidth)
    for joint in sorted(set(range(len(points))) - hidden) if plot_jid else ():
        ax.text(*points[joint], str(joint))


def plot_poses(ax: Any, poses: Iterable[ArrayLike], **style: Any) -> None:
    """`plot_pose` for each of (P, 29, 3) poses, except the all-zero ones of absent people."""
    for pose in map(floats, poses):
        if pose.any():
            plot_pose(ax, pose, **style)


def plot_pose2d(ax: Any, pose: ArrayLike, **style: Any) -> None:
    """`plot_pose` for (J, 2) points, or the x and y of (J, 3) ones."""
    plot_pose(ax, as_array(pose, "pose", "(J, 2) or (J, 3)")[:, :2], **style)


def plot_poses2d(ax: Any, poses: Iterable[ArrayLike], **style: Any) -> None:
    plot_poses(ax, (as_array(pose, "A pose", "(J, 2) or (J, 3)")[:, :2] for pose in poses), **style)


def get_lims(seq: ArrayLike) -> tuple[list[float], ...]:
    """The x, y and z limits of a cube of at least 2 m around (..., J, 3) poses. Absent people do not count."""
    poses = as_poses(seq)
    points = poses[poses.any((-2, -1))].reshape(-1, 3) if poses.any() else np.zeros((1, 3))
    half = max(np.ptp(points, axis=0).max(), _LEAST_SIDE) / 2
    return tuple([float(middle - half), float(middle + half)] for middle in (points.min(0) + points.max(0)) / 2)


def set_lims(ax: Any, seq: ArrayLike) -> None:
    ax.set(**dict(zip(("xlim", "ylim", "zlim"), get_lims(seq))))


def vis_seq(path: PathLike, seq: ArrayLike | Sequence[ArrayLike], **style: Any) -> None:
    """Draw a motion as `frame00000.png`, ... in a folder. `style` goes to `plot_pose`.

    `seq` is (T, 29, 3), (T, 87) or (T, P, 29, 3), or a list with a motion for each person.
    """
    entries = [as_poses(entry) for entry in seq] if isinstance(seq, list | tuple) else []
    if entries and all(entry.ndim == 3 for entry in entries):
        poses = np.zeros((max(map(len, entries)), len(entries), *entries[0].shape[1:]))
        for person, motion in enumerate(entries):
            poses[: len(motion), person] = as_array(motion, "Each motion", f"(T, {poses.shape[2]}, 3)")
    else:
        poses = as_array(as_poses(seq), "seq", "(T+, J, 3) or (T+, P, J, 3)")
    style = known_options(style, plot_pose)
    for people, ax in zip(poses.reshape(len(poses), -1, *poses.shape[-2:]), pages(path, len(poses)), strict=True):
        plot_poses(ax, people, **style)
        set_lims(ax, poses)


def as_poses(seq: Any) -> Floats:
    """(..., J, 3) from that or from (..., 3 J)."""
    poses = as_array(seq, "seq", " or ".join(["(..., J, 3)", *(f"(..., {3 * count})" for count in _NAMES)]))
    return poses if poses.shape[-1] == 3 else poses.reshape(*poses.shape[:-1], poses.shape[-1] // 3, 3)
