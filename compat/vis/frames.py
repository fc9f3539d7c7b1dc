"""Folders of numbered pictures, and videos of them."""

import inspect
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hik.arrays import PathLike
from hik.errors import ArgumentError, listing, warn
from hik.files import check_output, is_marked, writing_files
from hik.files.outputs import withdraw
from hik.metrics.masking import floats

from .pose import plot_pose, plot_poses, set_lims

if TYPE_CHECKING:
    from hik.data.kitchen import Kitchen

_PICTURES = "frame" + 5 * "[0-9]" + ".png"


def vis_seq(path: PathLike, seq: ArrayLike, **style: Any) -> None:
    """Draw (T, 29, 3) or (T, P, 29, 3) poses as `frame00000.png`, ... in a folder. `style` goes to `plot_pose`."""
    poses, style = floats(seq), _known(style)
    for people, ax in zip(poses.reshape(len(poses), -1, *poses.shape[-2:]), _pages(path, len(poses)), strict=True):
        plot_poses(ax, people, **style)
        set_lims(ax, poses)


def vis_batch(path: PathLike, kitchen: "Kitchen", data: Mapping[str, Any], **style: Any) -> None:
    """As `vis_seq` with the furniture, for one window of `Scene.get_splits`, or for several one after another."""
    poses, masks, style = floats(data["poses3d"]), floats(data["masks"]) > 0.5, _known(style)
    frames = (np.reshape(data["start_frames"], (-1, 1)) + np.arange(masks.shape[-2])).ravel().tolist()
    poses, masks = poses.reshape(len(frames), *poses.shape[-3:]), masks.reshape(len(frames), -1)
    for frame, people, present, ax in zip(frames, poses, masks, _pages(path, len(frames)), strict=True):
        kitchen.plot(ax, frame)
        plot_poses(ax, people[present], **style)


def to_mp4(path: PathLike, fps: float = 25) -> None:
    """Write a folder's `frame00000.png`, ... as the folder's name plus `.mp4`."""
    from PIL import Image

    from hik.plot.encoding import write_video

    folder = Path(path).expanduser().absolute()
    if not (pictures := sorted(folder.glob(_PICTURES))):
        raise ArgumentError(f"{folder} has no pictures such as frame00000.png. vis_seq and vis_batch write them.")
    write_video(f"{folder}.mp4", map(Image.open, pictures), fps)


def _pages(path: PathLike, count: int) -> Iterator[Any]:
    """An empty 3D axis for each picture, which is saved when the next is asked for."""
    from matplotlib.figure import Figure

    from hik.plot import save_figure

    folder, figure = Path(path).expanduser(), Figure(figsize=(8, 8))
    for earlier in (pictures := sorted(folder.glob(_PICTURES))):
        check_output(earlier, overwrite=True, own=is_marked)
    ax: Any = figure.add_axes((0, 0, 1, 1), projection="3d")
    with writing_files(folder, overwrite=True, own=is_marked) as drafts:
        for number in range(count):
            ax.clear()
            ax.set_box_aspect((1, 1, 1))
            yield ax
            save_figure(figure, drafts / f"frame{number:05d}.png")
    for stale in pictures:  # of a longer sequence, which would end up in the video
        if int(stale.stem[-5:]) >= count:
            withdraw(stale, own=is_marked)


def _known(style: dict[str, Any]) -> dict[str, Any]:
    """The official functions have further options for looks, and a program that passes one should still run."""
    names = inspect.signature(plot_pose).parameters
    if ignored := [name for name in style if name not in names]:
        warn(f"These options have no effect here: {listing(ignored)}.")
    return {name: value for name, value in style.items() if name in names}
