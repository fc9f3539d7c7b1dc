"""Making axes, and fitting them round what is drawn."""

from typing import Any

import numpy as np

from hik.access import Scene
from hik.arguments import checked
from hik.arrays import Floats
from hik.errors import ArgumentError

Axes = Any  # matplotlib's, plain or 3D; it is imported only when something is drawn
PAGE_WIDTH, COLUMN_WIDTH = 6.9, 3.3  # inches of text in a two-column paper
FONT_SIZE = 8  # points


def axes_for(ax: Axes | None, *, in_3d: bool = False, size: tuple[float, float] = (COLUMN_WIDTH, COLUMN_WIDTH)) -> Axes:
    """The user's axes as they are, or new ones for print."""
    if ax is None:
        import matplotlib.pyplot as plt  # picks a file-only back end by itself where there is no display

        figure = plt.figure(figsize=size, layout="constrained")
        return for_print(figure.add_subplot(projection="3d" if in_3d else None))
    if not hasattr(ax, "add_collection"):
        raise ArgumentError(f"ax must be one of matplotlib's axes, not {type(ax).__name__}. Of a grid, pass one.")
    if (ax.name == "3d") != in_3d:
        need = 'made with projection="3d"' if in_3d else "that are not 3D"
        raise ArgumentError(f"This picture needs axes {need}, or none.")
    return ax


def for_print(ax: Axes) -> Axes:
    """Small type and thin lines. Titles and legends take their size from the axis labels."""
    for axis in (ax.xaxis, ax.yaxis, *([ax.zaxis] if ax.name == "3d" else [])):
        axis.label.set_size(FONT_SIZE)
        axis.set_tick_params(labelsize=FONT_SIZE - 1, width=0.5, length=2.5, pad=2)
    ax.spines[:].set_linewidth(0.5)
    return ax


def font_size(ax: Axes) -> float:
    return float(ax.xaxis.label.get_size())


def set_title(ax: Axes, text: str, **options: Any) -> Axes:
    ax.set_title(literal(text), fontsize=font_size(ax) + 1, pad=4, **options)
    return ax


def legend_beside(ax: Axes, handles: list[Any], **options: Any) -> None:
    size = font_size(ax) - 1
    looks = {"frameon": False, "fontsize": size, "title_fontsize": size, "handlelength": 1.2, "labelspacing": 0.35}
    ax.legend(handles=handles, **looks | {"loc": "center left", "bbox_to_anchor": (1, 0.5)} | options)


def enclose(ax: Axes, points: Floats, margin: float = 0.3) -> None:
    """Set 3D axes to equal scales round (..., 3) points and all that they enclosed before."""
    flat = np.concatenate([points.reshape(-1, 3), getattr(ax, "_hik_enclosed", np.empty((0, 3)))])
    ax._hik_enclosed = np.array([flat.min(0), flat.max(0)])
    low, high = ax._hik_enclosed + np.array([(-margin, -margin, 0), (margin, margin, 0.1)])
    low[2] = min(low[2], 0)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
    ax.set(xlabel="x (m)", ylabel="y (m)", zlabel="z (m)")
    ax.set_box_aspect(high - low, zoom=0.85)
    for axis, extent in zip((ax.xaxis, ax.yaxis, ax.zaxis), high - low):
        axis.get_major_locator().set_params(nbins=max(2, round(5 * extent / (high - low).max())), min_n_ticks=1)


@checked
def literal(text: str) -> str:
    """Keep matplotlib from reading dollar signs as mathematics.

    Args:
        text: a name from the data.

    Returns:
        The text with its dollar signs escaped.
    """
    return text.replace("$", r"\$")


def title(scene: Scene, more: str = "") -> str:
    return f"{scene.name}{' (synthetic)' * scene.synthetic}{more}"
