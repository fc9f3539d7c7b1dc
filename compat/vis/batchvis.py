"""Pictures and a video of people in their kitchen."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from hik.arguments import as_array, checked
from hik.arrays import PathLike
from hik.errors import ArgumentError, MissingExtraError, warn

from .pages import known_options, pages
from .pose import plot_pose, plot_poses
from .utils import to_mp4

if TYPE_CHECKING:
    from hik.data.kitchen import Kitchen

__all__ = ["vis_batch"]


@checked
def vis_batch(path: PathLike, kitchen: "Kitchen", data: Mapping[str, Any], **style: Any) -> None:
    """As `vis_seq` with the furniture, and then `to_mp4`, for a window of `Scene.get_splits` or several in a row."""
    if not {"poses3d", "masks", "start_frames"} <= set(data):
        raise ArgumentError("data must hold poses3d, masks and start_frames, as Scene.get_splits returns them.")
    poses, masks = as_array(data["poses3d"], "poses3d", "(..., T, P, J, 3)"), as_array(data["masks"], "masks") > 0.5
    starts = as_array(data["start_frames"], "start_frames", "whole (...)").reshape(-1, 1)
    frames = (starts + np.arange(poses.shape[-4])).ravel().tolist()
    poses, masks = poses.reshape(len(frames), *poses.shape[-3:]), masks.reshape(len(frames), -1)
    style = known_options(style, plot_pose)
    for frame, people, present, ax in zip(frames, poses, masks, pages(path, len(frames)), strict=True):
        kitchen.plot(ax, frame)
        plot_poses(ax, people[present], **style)
    try:
        to_mp4(path)
    except MissingExtraError as error:
        warn(f"The pictures are written, but not their video. {error}")
