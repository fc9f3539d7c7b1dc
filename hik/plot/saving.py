"""Writing a figure to a file."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from hik.arguments import checked
from hik.arguments.annotations import convert
from hik.arrays import PathLike
from hik.errors import ArgumentError
from hik.files import MARK, writing
from hik.files.outputs import local_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DPI = 300
_MOST_PIXELS = 200_000_000
_MARKS: dict[str, dict[str, Any]] = {
    "png": {"metadata": {"Software": MARK}},
    **{suffix: {"metadata": {"Creator": MARK}} for suffix in ("pdf", "svg", "eps", "ps")},
    **{suffix: {"pil_kwargs": {"comment": MARK}} for suffix in ("jpg", "jpeg", "gif")},
    **{suffix: {"pil_kwargs": {"software": MARK}} for suffix in ("tif", "tiff")},
    **{suffix: {"pil_kwargs": {"xmp": MARK.encode()}} for suffix in ("webp", "avif")},
}


@checked(width="> 0", height="> 0")
def save_figure(
    figure: "Figure",
    path: PathLike,
    *,
    overwrite: bool = False,
    inputs: Iterable[PathLike | None] = (),
    width: float | None = None,
    height: float | None = None,
    **options: Any,
) -> None:
    """Write a matplotlib figure for print, whole or not at all. PDF and PostScript get TrueType fonts, not Type 3.

    Args:
        figure: what to write.
        path: the file, whose suffix gives the format.
        overwrite: replace a picture that hik wrote.
        inputs: files and folders that must not be replaced.
        width: in inches; by default the figure's. Text keeps its size in points.
        height: in inches. Given only one of the two, the figure keeps its proportions.
        **options: passed to `savefig`. `dpi` is 300 unless it is given.
    """
    from matplotlib import rc_context

    if (suffix := local_path(path).suffix[1:].lower()) not in figure.canvas.get_supported_filetypes():
        raise ArgumentError(f"{path} must end in the suffix of a picture, such as .png, .pdf or .svg.")
    marked = {key: options.get(key, {}) | mark for key, mark in _MARKS.get(suffix, {}).items()}
    own = figure.get_size_inches()
    scale = width / own[0] if width else height / own[1] if height else 1
    size, options = (width or scale * own[0], height or scale * own[1]), {"dpi": DPI} | options | marked
    dpi = figure.dpi if options["dpi"] in (None, "figure") else convert(options["dpi"], "dpi", float)
    if not (dpi > 0 and min(size) * dpi >= 1 and size[0] * size[1] * dpi**2 <= _MOST_PIXELS):
        raise ArgumentError(
            f"{path}: a picture has 1 to {_MOST_PIXELS:,} pixels, which {size[0]:g} by {size[1]:g} inches at "
            f"{dpi:g} dpi do not give. Sizes are in inches; a page is about 7 wide."
        )
    with (
        writing(path, overwrite=overwrite, inputs=inputs) as draft,
        rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}),
    ):
        try:
            figure.set_size_inches(size, forward=False)
            figure.savefig(draft, **options)
        finally:
            figure.set_size_inches(tuple(own), forward=False)
