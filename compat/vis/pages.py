"""Folders of numbered pictures."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

from hik.arrays import PathLike
from hik.errors import listing, warn
from hik.files import check_output, failures_named, writing_files
from hik.files.outputs import local_path

PICTURES = "frame" + 5 * "[0-9]" + ".png"


def pages(path: PathLike, count: int) -> Iterator[Any]:
    """An empty 3D axis for each picture, which is saved when the next is asked for."""
    from matplotlib.figure import Figure

    from hik.plot import save_figure

    folder, figure = local_path(path), Figure(figsize=(8, 8))
    for earlier in (pictures := sorted(folder.glob(PICTURES))):
        check_output(earlier, overwrite=True)
    ax: Any = figure.add_axes((0, 0, 1, 1), projection="3d")
    with writing_files(folder, overwrite=True) as drafts:
        for number in range(count):
            ax.clear()
            ax.set_box_aspect((1, 1, 1))
            yield ax
            save_figure(figure, drafts / f"frame{number:05d}.png")
    for stale in pictures:  # of a longer sequence, which would end up in the video
        if int(stale.stem[-5:]) >= count:
            with failures_named(stale):
                stale.unlink()


def known_options(style: dict[str, Any], draw: Callable[..., None]) -> dict[str, Any]:
    """The official functions have further options for looks, and a program that passes one should still run."""
    names = inspect.signature(draw).parameters
    if ignored := [name for name in style if name not in names]:
        warn(f"These options have no effect here: {listing(ignored)}.")
    return {name: value for name, value in style.items() if name in names}
