"""Writing a figure to a file."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from hik.arguments import checked
from hik.arrays import PathLike
from hik.errors import ArgumentError
from hik.files import MARK, writing
from hik.files.outputs import local_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKS: dict[str, dict[str, Any]] = {
    "png": {"metadata": {"Software": MARK}},
    **{suffix: {"metadata": {"Creator": MARK}} for suffix in ("pdf", "svg", "eps", "ps")},
    **{suffix: {"pil_kwargs": {"comment": MARK}} for suffix in ("jpg", "jpeg", "gif")},
    **{suffix: {"pil_kwargs": {"software": MARK}} for suffix in ("tif", "tiff")},
    **{suffix: {"pil_kwargs": {"xmp": MARK.encode()}} for suffix in ("webp", "avif")},
}


@checked
def save_figure(
    figure: "Figure", path: PathLike, *, overwrite: bool = False, inputs: Iterable[PathLike | None] = (), **options: Any
) -> None:
    """Write a matplotlib figure, whole or not at all.

    Args:
        figure: what to write.
        path: the file, whose suffix gives the format.
        overwrite: replace a picture that hik wrote.
        inputs: files and folders that must not be replaced.
        **options: passed to `savefig`.
    """
    if (suffix := local_path(path).suffix[1:].lower()) not in figure.canvas.get_supported_filetypes():
        raise ArgumentError(f"{path} must end in the suffix of a picture, such as .png, .pdf or .svg.")
    marked = {key: options.get(key, {}) | mark for key, mark in _MARKS.get(suffix, {}).items()}
    with writing(path, overwrite=overwrite, inputs=inputs) as draft:
        figure.savefig(draft, **options | marked)
