"""Making a folder for pictures, turning it into a video, and clearing it."""

import re
from pathlib import Path
from typing import TypeVar

from hik.arguments import checked
from hik.arrays import PathLike
from hik.errors import ArgumentError, SourceError, listing
from hik.files import check_output, failures_named, is_marked, make_folder
from hik.files.outputs import anything, local_path

from .pages import PICTURES

__all__ = ["create_vis_path", "save_delete_vid_dir", "to_mp4"]

Given = TypeVar("Given", bound=PathLike)


def create_vis_path(path: Given) -> Given:
    """Make the folder, with those above it, and return `path`. What is in it stays."""
    with failures_named(folder := local_path(path)):
        make_folder(folder)
    return path


def save_delete_vid_dir(path: PathLike) -> None:
    """Remove a folder of `frame00000.png`, ... or of hik's pictures. One with anything else in it is refused whole."""
    if not (folder := local_path(path)).exists():
        return
    with failures_named(folder):
        entries = list(folder.iterdir())
    if others := [entry.name for entry in entries if not _is_frame(entry)]:
        raise ArgumentError(f"{folder} holds more than a video's frames ({listing(others, 3)}), so nothing is deleted.")
    for entry in entries:
        check_output(entry, overwrite=True, own=anything)
    with failures_named(folder):
        for entry in entries:
            entry.unlink()
        folder.rmdir()


@checked(fps="> 0")
def to_mp4(path: PathLike, fps: float = 25) -> None:
    """Write a folder's PNG files, in the order of the numbers in their names, as the folder's name plus `.mp4`."""
    from PIL import Image

    from hik.plot.encoding import write_video

    def opened(picture: Path) -> Image.Image:
        try:
            with Image.open(picture) as image:
                return image.convert("RGB")
        except OSError as error:
            raise SourceError(f"{picture} is not a whole picture ({error}). Move it out of the folder.") from error

    folder = local_path(path).absolute()
    if not (pictures := list(folder.glob("[!.]*.[pP][nN][gG]"))):
        raise ArgumentError(f"{folder} has no PNG files. vis_seq and vis_batch write them.")
    pictures.sort(key=lambda picture: re.sub(r"\d+", lambda digits: digits[0].zfill(12), picture.name))
    write_video(f"{folder}.mp4", map(opened, pictures), fps)


def _is_frame(entry: Path) -> bool:
    return entry.is_file() and entry.suffix == ".png" and bool(entry.match(PICTURES) or is_marked(entry))
