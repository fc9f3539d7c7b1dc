"""Writing images as an MP4 or a GIF."""

import errno
import io
import os
import struct
import subprocess
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

import numpy as np
from PIL import Image

from hik.arrays import PathLike
from hik.errors import ArgumentError, HikError, import_extra
from hik.files import MARK, is_marked, writing
from hik.plot.style import FORECAST, LEFT, MIDDLE, RIGHT, SKIN, rgb

MOST_GIF_FRAMES = 3000  # Pillow holds them all in memory


def write_video(path: PathLike, images: Iterable[Image.Image], fps: float) -> Path:
    """The format follows the suffix. The file appears only when it is whole, and replaces only a video of hik."""
    if (suffix := Path(path).suffix.lower()) not in (".mp4", ".gif"):
        raise ArgumentError(f"{path} must end in .mp4 or .gif.")
    pictures = (image.convert("RGB") for image in images)
    if (first := next(pictures, None)) is None:
        raise ArgumentError(f"There are no frames to write to {path}.")
    with writing(path, overwrite=True, own=is_marked) as draft:
        (_write_gif if suffix == ".gif" else _write_mp4)(draft, first, pictures, fps)
    return Path(path).expanduser()


def _write_mp4(path: Path, first: Image.Image, rest: Iterator[Image.Image], fps: float) -> None:
    """imageio-ffmpeg supplies the program. Its own writer would not look at the exit status."""
    try:
        program = import_extra("imageio_ffmpeg", "view").get_ffmpeg_exe()
    except RuntimeError as error:
        raise HikError(f"An .mp4 needs ffmpeg ({error}). Install it, or write a .gif.") from error
    width, height = first.size
    source = f"-v error -y -f rawvideo -pix_fmt rgb24 -s {width}x{height} -r {fps:.6f} -i - -an"
    even = f"-vf scale={width + width % 2}:{height + height % 2}"
    encoding = f"{even} -vcodec libx264 -pix_fmt yuv420p -preset veryfast -crf 20 -movflags +faststart"
    command = [program, *source.split(), *encoding.split(), "-metadata", f"comment={MARK}", f"file:{path}"]
    with path.with_suffix(".log").open("w+b") as log:
        # Python ignores SIGXFSZ; if ffmpeg does too, it can say what went wrong.
        with subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=log, stderr=log, restore_signals=False) as run:
            assert run.stdin is not None
            with suppress(BrokenPipeError), io.BufferedWriter(run.stdin) as pipe:
                for picture in chain([first], rest):
                    if picture.size != first.size:
                        raise ArgumentError(f"A video needs frames of one size, not {first.size} and {picture.size}.")
                    pipe.write(picture.tobytes())
        log.seek(0)
        said = " ".join(log.read(400).decode(errors="replace").split())
    # Some versions fail to write the file's end, and exit with 0 all the same.
    if run.returncode or "rror writing" in said or not (path.exists() and _is_whole(path)):
        code = next((code for code in errno.errorcode if os.strerror(code) in said), errno.EIO)
        raise OSError(code, f"ffmpeg ended with status {run.returncode}: {said or 'the video is cut short'}")


def _is_whole(path: Path) -> bool:
    """An MP4 is a row of boxes that each begin with their length. One is the index, which is written last."""
    size, position, kinds = path.stat().st_size, 0, set()
    with path.open("rb") as file:
        while position < size:
            file.seek(position)
            length, kind, long_length = struct.unpack(">I4sQ", file.read(16).ljust(16, b"\0"))
            if (length := long_length if length == 1 else length) < 8:
                return False
            position += length
            kinds.add(kind)
    return position == size and {b"moov", b"mdat"} <= kinds


def _write_gif(path: Path, first: Image.Image, rest: Iterator[Image.Image], fps: float) -> None:
    # One palette for all frames keeps the file small. It needs the people's colours, though they may enter later.
    ramps = [np.linspace(0.6 * rgb(SKIN), rgb(SKIN), 16)]
    ramps += [np.linspace(rgb(colour), 255, 8) for colour in (LEFT, RIGHT, MIDDLE, FORECAST)]
    fixed = np.concatenate(ramps).astype(np.uint8).ravel().tolist()
    palette = Image.new("P", (1, 1))
    palette.putpalette(fixed + (first.quantize(200).getpalette() or [])[: 3 * 200])
    frames = []
    for picture in chain([first], rest):
        frames.append(picture.quantize(palette=palette, dither=Image.Dither.NONE))
        if len(frames) > MOST_GIF_FRAMES:
            raise ArgumentError(f"A GIF can have at most {MOST_GIF_FRAMES} frames. Write an .mp4, or fewer frames.")
    # A GIF counts in hundredths of a second; rounding each moment, not each duration, keeps the pace right.
    durations = 10 * np.maximum(np.diff(np.round(100 * np.arange(len(frames) + 1) / fps)), 2)
    frames[0].save(path, save_all=True, append_images=frames[1:], duration=durations.tolist(), loop=0, comment=MARK)
