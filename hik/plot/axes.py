"""Making axes, and fitting them round what is drawn."""

from typing import Any

import numpy as np

from hik.access import Scene
from hik.arguments import checked
from hik.arrays import Floats
from hik.errors import ArgumentError

Axes = Any  # matplotlib's, plain or 3D; it is imported only when something is drawn


def axes_for(ax: Axes | None, *, in_3d: bool = False, size: tuple[float, float] = (7, 6)) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt  # picks a file-only back end by itself where there is no display

        return plt.figure(figsize=size, layout="constrained").add_subplot(projection="3d" if in_3d else None)
    if not hasattr(ax, "add_collection"):
        raise ArgumentError(f"ax must be one of matplotlib's axes, not {type(ax).__name__}. Of a grid, pass one.")
    if (ax.name == "3d") != in_3d:
        need = 'made with projection="3d"' if in_3d else "that are not 3D"
        raise ArgumentError(f"This picture needs axes {need}, or none.")
    return ax


def enclose(ax: Axes, points: Floats, margin: float = 0.3) -> None:
    """Set 3D axes to equal scales round (..., 3) points and all that they enclosed before."""
    flat = np.concatenate([points.reshape(-1, 3), getattr(ax, "_hik_enclosed", np.empty((0, 3)))])
    ax._hik_enclosed = np.array([flat.min(0), flat.max(0)])
    low, high = ax._hik_enclosed + np.array([(-margin, -margin, 0), (margin, margin, 0.1)])
    low[2] = min(low[2], 0)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
    ax.set(xlabel="x (m)", ylabel="y (m)", zlabel="z (m)")
    ax.set_box_aspect(high - low, zoom=0.92)
    for axis, extent in zip((ax.xaxis, ax.yaxis, ax.zaxis), high - low):
        axis.get_major_locator().set_params(nbins=max(2, round(6 * extent / (high - low).max())))


def fit_floor(ax: Axes, least: float = 3.0) -> None:
    """Fit a view from above round what is drawn: at least `least` metres each way, and never a thin strip."""
    box = ax.dataLim
    if np.isfinite(box.get_points()).all():
        middle, half = box.get_points().mean(0), max(least, 0.6 * max(box.width, box.height)) / 2
        ax.update_datalim([middle - half, middle + half])
    ax.use_sticky_edges = False
    ax.autoscale_view()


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
