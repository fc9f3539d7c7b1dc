"""A scene at one frame, from above and in 3D, with furniture coloured by kind."""

import numpy as np

from hik.access import Scene
from hik.arguments import checked
from hik.geometry import Geometry, SceneObject
from hik.plot.axes import Axes, axes_for, enclose, fit_floor, literal, title
from hik.plot.poses import pose
from hik.plot.snapshots import first_frame
from hik.plot.style import KIND_COLOURS, coloured_bones, faces, furniture


@checked
def top_view(scene: Scene, frame: int | None = None, ax: Axes | None = None) -> Axes:
    """Draw the furniture and the people from above.

    Args:
        scene: the recording.
        frame: by default the first with anybody in it.
        ax: the matplotlib axes to draw on; by default new ones.

    Returns:
        The axes.
    """
    from matplotlib.collections import LineCollection

    now = scene.frame(first_frame(scene) if frame is None else frame)
    ax = floor_plan(now.geometry, axes_for(ax, size=(8, 6)))
    bones, colours = coloured_bones()
    lines = now.joints[:, bones, :2].reshape(-1, 2, 2)
    ax.add_collection(LineCollection(list(lines), colors=colours, capstyle="round", zorder=5))
    for person, joints in zip(now.person_ids, now.joints):
        ax.annotate(str(person), joints[0, :2], (8, 8), textcoords="offset points", zorder=6)
    fit_floor(ax)
    _legend(ax, furniture(now.geometry))
    ax.set_title(literal(title(scene, f", frame {now.number}")))
    return ax


@checked
def scene_3d(scene: Scene, frame: int | None = None, ax: Axes | None = None) -> Axes:
    """Draw the furniture and the people in 3D, with walls cut off low.

    Args:
        scene: the recording.
        frame: by default the first with anybody in it.
        ax: 3D matplotlib axes to draw on; by default new ones.

    Returns:
        The axes.
    """
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    now = scene.frame(first_frame(scene) if frame is None else frame)
    ax = pose(now.joints, axes_for(ax, in_3d=True, size=(9, 6)))
    ax.computed_zorder = False
    if things := furniture(now.geometry):
        polygons, colours = zip(*((face, KIND_COLOURS[thing.kind]) for thing in things for face in faces(thing)))
        ax.add_collection(
            Poly3DCollection(polygons, facecolors=colours, edgecolors="#777777", linewidths=0.3, zorder=4)
        )
        enclose(ax, np.concatenate(polygons))
    for person, joints in zip(now.person_ids, now.joints):
        ax.text(*joints[0, :2], joints[:, 2].max() + 0.15, str(person), ha="center", zorder=6)
    _legend(ax, things)
    ax.set_title(literal(title(scene, f", frame {now.number}")))
    return ax


def floor_plan(geometry: Geometry, ax: Axes, alpha: float = 1.0) -> Axes:
    """The furniture from above, the lowest first."""
    from matplotlib.collections import PolyCollection

    polygons = [(face, KIND_COLOURS[thing.kind]) for thing in furniture(geometry) for face in faces(thing)]
    polygons.sort(key=lambda polygon: polygon[0][:, 2].mean())
    outlines, colours = [face[:, :2] for face, _ in polygons], [colour for _, colour in polygons]
    ax.add_collection(PolyCollection(outlines, facecolors=colours, edgecolors="#777777", linewidths=0.3, alpha=alpha))
    ax.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    ax.autoscale_view()
    return ax


def _legend(ax: Axes, things: list[SceneObject]) -> None:
    from matplotlib.patches import Patch

    kinds = sorted({thing.kind for thing in things})
    if kinds:
        handles = [Patch(color=KIND_COLOURS[kind], label=kind.replace("_", " ")) for kind in kinds]
        ax.legend(
            handles=handles,
            loc="center left",
            bbox_to_anchor=(1.14 if ax.name == "3d" else 1.02, 0.5),
            frameon=False,
            fontsize="small",
        )
