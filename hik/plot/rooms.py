"""A scene at one frame, from above and in 3D, with furniture coloured by kind."""

import numpy as np

from hik.access import Scene
from hik.arguments import checked
from hik.geometry import SceneObject
from hik.geometry.interior import area_vectors
from hik.plot.axes import Axes, axes_for, enclose, font_size, legend_beside, literal, set_title, title
from hik.plot.objects import faces, furniture, surface
from hik.plot.plans import Plan, label
from hik.plot.poses import pose
from hik.plot.snapshots import busy_frame
from hik.plot.style import coloured_bones, kind_colour, rgb, shaded_by_height

_DETAIL = 12_000  # faces or points of one object, in 3D


@checked
def top_view(scene: Scene, frame: int | None = None, ax: Axes | None = None, *, square: bool = True) -> Axes:
    """Draw the furniture and the people from above.

    Args:
        scene: the recording.
        frame: by default a busy one.
        ax: the matplotlib axes to draw on; by default new ones.
        square: turn the room square to the page, with a scale bar in place of the axes' ticks.

    Returns:
        The axes, which take the scene's own x and y for whatever else you draw.
    """
    from matplotlib.collections import LineCollection

    now = scene.frame(busy_frame(scene) if frame is None else frame)
    ax = Plan(now.geometry, now.joints[..., :2].reshape(-1, 2), square).draw(ax, beside=1.1)
    bones, colours = coloured_bones()
    lines = now.joints[:, bones, :2].reshape(-1, 2, 2)
    ax.add_collection(LineCollection(list(lines), colors=colours, linewidths=1.1, capstyle="round", zorder=5))
    for person, joints in zip(now.person_ids, now.joints):
        label(ax, str(person), joints[0, :2])
    _legend(ax, furniture(now.geometry))
    return set_title(ax, title(scene, f", frame {now.number}"))


@checked
def scene_3d(scene: Scene, frame: int | None = None, ax: Axes | None = None) -> Axes:
    """Draw the furniture and the people in 3D, with walls cut off low.

    Args:
        scene: the recording.
        frame: by default a busy one.
        ax: 3D matplotlib axes to draw on; by default new ones.

    Returns:
        The axes.
    """
    now = scene.frame(busy_frame(scene) if frame is None else frame)
    ax = pose(now.joints, axes_for(ax, in_3d=True, size=(5.6, 4.2)))
    ax.computed_zorder = False
    if things := furniture(now.geometry):
        _draw_in_3d(ax, things)
    for person, joints in zip(now.person_ids, now.joints):
        ax.text(*joints[0, :2], joints[:, 2].max() + 0.15, str(person), ha="center", zorder=6, size=font_size(ax))
    _legend(ax, things)
    return set_title(ax, title(scene, f", frame {now.number}"))


def _draw_in_3d(ax: Axes, things: list[SceneObject]) -> None:
    """All polygons go into one collection, within which matplotlib sorts by depth."""
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    polygons, fills, edges, seen = [], [], [], []
    for thing in things:
        colour, (vertices, triangles) = rgb(kind_colour(thing.kind)), surface(thing, _DETAIL)
        seen.append(vertices)
        if thing.shape is None:
            polygons += (own := faces(thing))
            fills += [colour / 255] * len(own)
            edges += [rgb("#777777") / 255] * len(own)
        elif len(triangles):
            normals = area_vectors(vertices, triangles)
            light = np.abs(normals @ (0.25, -0.4, 0.88)) / np.maximum(np.linalg.norm(normals, axis=1), 1e-30)
            polygons += list(vertices[triangles])
            fills += (shades := list((0.6 + 0.4 * light[:, None]) * colour / 255))
            edges += shades
        else:
            ax.scatter(*vertices.T, s=2, c=shaded_by_height(vertices, colour) / 255, linewidths=0, zorder=4)
    if polygons:
        ax.add_collection(Poly3DCollection(polygons, facecolors=fills, edgecolors=edges, linewidths=0.3, zorder=4))
    enclose(ax, np.concatenate(seen))


def _legend(ax: Axes, things: list[SceneObject]) -> None:
    from matplotlib.patches import Patch

    kinds = sorted({thing.kind for thing in things})
    if kinds:
        handles = [Patch(color=kind_colour(kind), label=literal(kind.replace("_", " "))) for kind in kinds]
        legend_beside(ax, handles, bbox_to_anchor=(1.14 if ax.name == "3d" else 1, 0.5))
