"""A floor plan, turned square to the page, for maps to be drawn on."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from hik.arrays import Floats
from hik.geometry import Geometry, ObjectKind, SceneObject
from hik.geometry.outlines import UNEVEN, outline
from hik.plot.axes import COLUMN_WIDTH, Axes, axes_for, font_size
from hik.plot.objects import DETAIL, furniture, room_angle, room_floor, surface
from hik.plot.style import MIDDLE, kind_colour

if TYPE_CHECKING:
    import shapely

_BODY_HEIGHT = 1.8
_LEAST = 3.0  # metres each way
_EDGE, _GREY, _WALL_GREY = "#8a8a8a", "#eeeeee", "#b4b4b4"


class Plan:
    """The part of the floor that holds the furniture and (N, 2) `places`."""

    def __init__(self, geometry: Geometry, places: Floats, square: bool) -> None:
        self._things = furniture(geometry)
        self._square = square = square and bool(self._things)
        fixed = [thing for thing in self._things if not thing.moves] or self._things
        self._angle = room_angle(self._things) if square else 0.0
        if square:
            room = np.vstack([_spanned(thing) for thing in fixed]) @ (1, 1j, 0) / np.exp(1j * self._angle)
            if np.ptp(room.imag) > 1.2 * max(np.ptp(room.real), _LEAST):  # a page has more width to spare
                self._angle += np.pi / 2
        points = np.vstack([places, *(_spanned(thing)[:, :2] for thing in self._things)]) @ (1, 1j)
        turned = points / np.exp(1j * self._angle) if len(points) else np.zeros(1, complex)
        low, high = np.array([(axis.min(), axis.max()) for axis in (turned.real, turned.imag)]).T
        half = np.maximum(high - low + 0.6, max(_LEAST, 0.45 * (high - low).max())) / 2
        self._limits = (low + high) / 2 + np.array([-half, half])
        self._limits[0, 1] -= 0.14 * half[0] * square  # for the scale bar

    def draw(self, ax: Axes | None, *, beside: float, grey: bool = False, moments: Sequence[Geometry] = ()) -> Axes:
        """New axes leave `beside` inches for a legend. What moves is only outlined, if `moments` say where it is."""
        import shapely
        from matplotlib.transforms import Affine2D

        (left, bottom), (right, top) = self._limits
        width = COLUMN_WIDTH + (0 if moments else beside)
        ax = axes_for(
            ax, size=(width, (width - beside) * (top - bottom) / (right - left) + (0.3 if self._square else 0.1))
        )
        # All that is drawn from here on, by the user too, is in the scene's coordinates. Only the limits are turned.
        ax.transData = Affine2D().rotate(-self._angle) + ax.transScale + ax.transLimits + ax.transAxes
        ax.set(aspect="equal", xlim=(left, right), ylim=(bottom, top), xlabel="x (m)", ylabel="y (m)")
        fixed = [thing for thing in self._things if not (moments and thing.moves)]
        fixed.sort(key=lambda thing: (room_floor(thing) is None, thing.corners[:, 2].max()))
        outlines = [_footprint(thing) for thing in fixed]
        for thing, own in zip(fixed, outlines):
            is_wall = thing.kind == ObjectKind.OCCLUDER or room_floor(thing) is not None
            colour = kind_colour(thing.kind) if not grey else _WALL_GREY if is_wall else _GREY
            _draw(ax, [own], facecolor=colour, linewidth=0.3 * (not moments))
        if moments:  # over the map, which would hide them
            moved = {thing.location.tobytes(): thing for room in moments for thing in furniture(room) if thing.moves}
            swept = shapely.union_all([thing.footprint for thing in moved.values()])
            _draw(ax, outlines, facecolor="none", linewidth=0.35, zorder=4)
            _draw(ax, [swept], facecolor="none", linewidth=0.35, linestyle="--", zorder=4)
        if self._square:
            ax.set_axis_off()
            self._draw_scale(ax)
        return ax

    def _draw_scale(self, ax: Axes) -> None:
        (width, depth), size = np.ptp(self._limits, axis=0), font_size(ax) - 1
        metres = max(step * 10.0 ** np.floor(np.log10(width / 6 / step)) for step in (1, 2, 5))
        start, y = 0.3 / width, 0.035 * width / depth
        ax.plot(
            [start, start + metres / width],
            [y, y],
            color=MIDDLE,
            linewidth=1.2,
            solid_capstyle="butt",
            transform=ax.transAxes,
        )
        ax.text(start + metres / width + 0.015, y, f"{metres:g} m", size=size, va="center", transform=ax.transAxes)


def label(ax: Axes, text: str, place: Floats) -> None:
    """Write beside a place, with a white rim against whatever lies below."""
    from matplotlib.patheffects import withStroke

    rim = [withStroke(linewidth=1.6, foreground="white")]
    ax.annotate(text, place, (3, 3), textcoords="offset points", size=font_size(ax) - 1, path_effects=rim, zorder=6)


def _spanned(thing: SceneObject) -> Floats:
    return thing.corners if thing.shape is None else surface(thing, DETAIL).vertices


def _footprint(thing: SceneObject) -> "shapely.Geometry":
    """Of a whole room, only what stands between its floor and people's heads."""
    if (floor := room_floor(thing)) is None or thing.shape is None or thing.pose is None:
        return thing.footprint
    return outline(thing.shape, thing.pose, floor + UNEVEN, floor + _BODY_HEIGHT, filled=False)


def _draw(ax: Axes, outlines: list["shapely.Geometry"], **looks: object) -> None:
    import shapely
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    solid = [part if part.area else part.buffer(0.01) for part in shapely.get_parts(outlines) if not part.is_empty]
    if solid:
        rings = shapely.get_rings([shapely.geometry.polygon.orient(part) for part in solid])
        path = Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in rings))
        ax.add_artist(PathPatch(path, edgecolor=_EDGE, **looks)).set_in_layout(False)
