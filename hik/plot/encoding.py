"""Writing images as an MP4 or a GIF."""

import errno
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain, islice
from pathlib import Path

import numpy as np
from PIL import Image

from hik.arrays import PathLike
from hik.errors import ArgumentError, HikError, import_extra
from hik.files import MARK, is_marked, writing

MOST_GIF_FRAMES = 3000  # Pillow holds them all in memory
_FRAMES_PER_PALETTE = 50  # one for each frame would flicker, and one for all would lack what comes later


def write_video(path: PathLike, images: Iterable[Image.Image], fps: float) -> Path:
    """The format follows the suffix. The file appears only when it is whole, and replaces only a video of hik."""
    if (suffix := Path(path).suffix.lower()) not in (".mp4", ".gif"):
        raise ArgumentError(f"{path} must end in .mp4 or .gif.")
    pictures = (image.convert("RGB") for image in images)
    if (first := next(pictures, None)) is None:
        raise ArgumentError(f"There are no frames to write to {path}.")
    with writing(path, overwrite=True) as draft:
        (_write_gif if suffix == ".gif" else _write_mp4)(draft, first, pictures, fps)
    return Path(path).expanduser()


def _write_mp4(path: Path, first: Image.Image, rest: Iterator[Image.Image], fps: float) -> None:
    even = "scale=ceil(iw/2)*2:ceil(ih/2)*2"
    encoding = ["-vf", even, "-preset", "veryfast", "-crf", "20", "-metadata", f"comment={MARK}"]
    options = {"codec": "libx264", "quality": None, "macro_block_size": 1, "ffmpeg_log_level": "error"}
    ffmpeg = import_extra("imageio_ffmpeg", "view")
    with closing(ffmpeg.write_frames(f"file:{path}", first.size, fps=fps, output_params=encoding, **options)) as writer:
        try:
            writer.send(None)
        except RuntimeError as error:
            raise HikError(f"An .mp4 needs ffmpeg ({error}). Install it, or write a .gif.") from error
        for picture in chain([first], rest):
            if picture.size != first.size:
                raise ArgumentError(f"A video needs frames of one size, not {first.size} and {picture.size}.")
            try:
                writer.send(picture.tobytes())
            except OSError:  # ffmpeg has ended
                break
    # imageio-ffmpeg ignores ffmpeg's exit status. The mark is the last thing that ffmpeg writes.
    if not (path.exists() and is_marked(path)):
        with path.open("ab") as file:
            file.write(bytes(2**16))  # raises the system's own error if the disk is full
        raise OSError(errno.EIO, "ffmpeg did not finish the video")


def _write_gif(path: Path, first: Image.Image, rest: Iterator[Image.Image], fps: float) -> None:
    frames: list[Image.Image] = []
    pictures = chain([first], rest)
    while some := list(islice(pictures, _FRAMES_PER_PALETTE)):
        palette = _palette(some)
        frames += [picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in some]
        if len(frames) > MOST_GIF_FRAMES:
            raise ArgumentError(f"A GIF can have at most {MOST_GIF_FRAMES} frames. Write an .mp4, or fewer frames.")
    # A GIF counts in hundredths of a second; rounding each moment, not each duration, keeps the pace right.
    durations = 10 * np.maximum(np.diff(np.round(100 * np.arange(len(frames) + 1) / fps)), 2)
    frames[0].save(path, save_all=True, append_images=frames[1:], duration=durations.tolist(), loop=0, comment=MARK)


def _palette(pictures: list[Image.Image]) -> Image.Image:
    """Colours count by the root of their area, so that small people get their shades beside a wide floor."""
    pixels = np.concatenate([np.asarray(picture)[::3, ::3].reshape(-1, 3) for picture in pictures[::-3]])
    codes, counts = np.unique(pixels @ np.array([1 << 16, 1 << 8, 1]), return_counts=True)
    colours = np.repeat(codes, np.sqrt(counts).astype(int))[:, None] >> np.array([16, 8, 0])
    return Image.fromarray(colours.astype(np.uint8)[None]).quantize(255)
