"""A scene at one frame, from above and in 3D, with furniture coloured by kind."""

from typing import TYPE_CHECKING

import numpy as np

from hik.access import Scene
from hik.arguments import checked
from hik.geometry import Geometry, SceneObject
from hik.geometry.floor import room_levels
from hik.geometry.interior import area_vectors
from hik.geometry.outlines import UNEVEN, outline
from hik.plot.axes import Axes, axes_for, enclose, fit_floor, literal, title
from hik.plot.objects import faces, furniture, surface
from hik.plot.poses import pose
from hik.plot.snapshots import first_frame
from hik.plot.style import coloured_bones, kind_colour, rgb, shaded_by_height

if TYPE_CHECKING:
    import shapely

_BODY_HEIGHT = 1.8
_DETAIL = 12_000  # faces or points of one object, in 3D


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
    now = scene.frame(first_frame(scene) if frame is None else frame)
    ax = pose(now.joints, axes_for(ax, in_3d=True, size=(9, 6)))
    ax.computed_zorder = False
    if things := furniture(now.geometry):
        _draw_in_3d(ax, things)
    for person, joints in zip(now.person_ids, now.joints):
        ax.text(*joints[0, :2], joints[:, 2].max() + 0.15, str(person), ha="center", zorder=6)
    _legend(ax, things)
    ax.set_title(literal(title(scene, f", frame {now.number}")))
    return ax


def floor_plan(geometry: Geometry, ax: Axes, alpha: float = 1.0) -> Axes:
    """The furniture from above, the lowest first."""
    from matplotlib.collections import PolyCollection

    things = furniture(geometry)
    rooms = room_levels(things)
    for room, levels in rooms.items():
        assert room.shape is not None and room.pose is not None
        heights = levels.floor + UNEVEN, levels.floor + _BODY_HEIGHT
        _draw_outlines(ax, [outline(room.shape, room.pose, *heights, filled=False)], room.kind, alpha, 0.9)
    primitives = [thing for thing in things if thing.shape is None]
    polygons = [(face, kind_colour(thing.kind)) for thing in primitives for face in faces(thing)]
    polygons.sort(key=lambda polygon: polygon[0][:, 2].mean())
    outlines, colours = [face[:, :2] for face, _ in polygons], [colour for _, colour in polygons]
    ax.add_collection(PolyCollection(outlines, facecolors=colours, edgecolors="#777777", linewidths=0.3, alpha=alpha))
    shapes = (thing for thing in things if thing.shape is not None and thing not in rooms)
    for thing in sorted(shapes, key=lambda thing: thing.corners[:, 2].max()):
        _draw_outlines(ax, [thing.footprint], thing.kind, alpha, 1.1)
    ax.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    ax.autoscale_view()
    return ax


def _draw_outlines(ax: Axes, outlines: list["shapely.Geometry"], kind: str, alpha: float, zorder: float) -> None:
    import shapely
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    parts = [shapely.geometry.polygon.orient(part) for part in shapely.get_parts(outlines) if part.area]
    rings = [Path(shapely.get_coordinates(ring), closed=True) for ring in shapely.get_rings(parts)] if parts else []
    style = {"facecolor": kind_colour(kind), "edgecolor": "#777777", "linewidth": 0.3, "alpha": alpha, "zorder": zorder}
    ax.add_patch(PathPatch(Path.make_compound_path(*rings), **style))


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
        ax.legend(
            handles=handles,
            loc="center left",
            bbox_to_anchor=(1.14 if ax.name == "3d" else 1.02, 0.5),
            frameon=False,
            fontsize="small",
        )
