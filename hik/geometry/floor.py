"""A scene from above: where one can walk, and grids over the floor."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hik.arguments import checked
from hik.arrays import Array, Floats
from hik.errors import ArgumentError
from hik.geometry.objects import SceneObject
from hik.geometry.outlines import UNEVEN, Levels, levels_of, outline

if TYPE_CHECKING:
    import shapely

Bounds = tuple[float, float, float, float]  # least x and y, then greatest, as in shapely
_MOST_CELLS = 10**8


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """Values over square cells of the floor.

    It converts to an array, and `imshow(grid, extent=grid.extent, origin="lower")` draws it in place.

    Args:
        values: (rows, columns); `values[row, column]` belongs to the cell centred on `x[column]`, `y[row]`.
        x: (columns,) cell centres in metres.
        y: (rows,) cell centres in metres.
        cell: the width of a cell in metres.
    """

    values: Array
    x: Floats
    y: Floats
    cell: float

    @staticmethod
    @checked(bounds="finite", cell="> 0")
    def over(bounds: Sequence[float], cell: float) -> "Grid":
        """Make an empty grid that covers a rectangle.

        Args:
            bounds: (min x, min y, max x, max y) in metres.
            cell: the width of a cell in metres.

        Returns:
            A boolean grid that is false everywhere.
        """
        if len(bounds) != 4 or not (cell > 0 and bounds[0] <= bounds[2] and bounds[1] <= bounds[3]):
            raise ArgumentError(f"cell must be above 0 and bounds (x0, y0, x1, y1); got {cell} and {bounds}.")
        columns, rows = np.ceil(np.subtract(bounds[2:], bounds[:2]) / cell - 1e-6)
        if columns * rows > _MOST_CELLS:
            raise ArgumentError(f"Cells of {cell} m make a grid of {rows:,.0f} by {columns:,.0f}. Use larger ones.")
        x, y = bounds[0] + cell * (np.arange(columns) + 0.5), bounds[1] + cell * (np.arange(rows) + 0.5)
        return Grid(np.zeros((len(y), len(x)), bool), x, y, cell)

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The outer edges in metres: left, right, bottom, top."""
        if not self.values.size:
            return 0, 0, 0, 0
        half = self.cell / 2
        return float(self.x[0] - half), float(self.x[-1] + half), float(self.y[0] - half), float(self.y[-1] + half)

    @checked(points="(..., 2) or (..., 3)")
    def at(self, points: Floats) -> Array:
        """Look up the cells under points.

        Args:
            points: (..., 2) or (..., 3) metres; z is ignored.

        Returns:
            (...) values; 0 beyond the grid.
        """
        left, _, bottom, _ = self.extent
        column, row = np.floor((points[..., 0] - left) / self.cell), np.floor((points[..., 1] - bottom) / self.cell)
        within = (column >= 0) & (column < len(self.x)) & (row >= 0) & (row < len(self.y))
        found = np.zeros(np.shape(within), self.values.dtype)
        found[within] = self.values[row[within].astype(int), column[within].astype(int)]
        return found

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype, copy=copy)

    def __repr__(self) -> str:
        return f"<Grid of {len(self.y)} by {len(self.x)} cells of {self.cell:g} m, {self.values.dtype}>"


def obstacles(objects: Iterable[SceneObject], heights: tuple[float, float]) -> list["shapely.Geometry"]:
    """The outline of each object's part between two heights over the floor. A room's floor and ceiling are none."""
    import shapely

    rooms = room_levels(objects := list(objects))
    ground = min((levels.floor for levels in rooms.values()), default=0.0)
    low, high = heights = heights[0] + ground, heights[1] + ground
    outlines = []
    for obj in objects:
        if obj.shape is not None and obj.pose is not None:
            floor, ceiling = rooms.get(obj, (-np.inf, np.inf))
            if not (
                own := outline(obj.shape, obj.pose, max(low, floor + UNEVEN), min(high, ceiling - UNEVEN))
            ).is_empty:
                outlines.append(own)
            continue
        corners = obj.corners.astype(float)
        z = corners[:, 2]
        if z.max() < low or z.min() > high:
            continue
        if not obj.is_box:
            outlines.append(obj.footprint)
            continue
        # A convex solid's slice is the hull of its corners within it and of where its edges cross into it.
        kept = [corners[(low <= z) & (z <= high)]]
        for level in heights:
            below, above = np.nonzero((z[:, None] < level) & (z > level))
            share = (level - z[below]) / (z[above] - z[below])
            kept.append(corners[below] + share[:, None] * (corners[above] - corners[below]))
        outlines.append(shapely.MultiPoint(np.concatenate(kept)[:, :2]).convex_hull)
    return outlines


def room_levels(objects: Iterable[SceneObject]) -> dict[SceneObject, Levels]:
    found = {obj: levels_of(obj.shape, obj.pose) for obj in objects if obj.shape is not None and obj.pose is not None}
    return {obj: levels for obj, levels in found.items() if levels is not None}


def mark(grid: Grid, outlines: Iterable["shapely.Geometry"]) -> Grid:
    """Set each cell whose centre an outline covers, and each that a part thinner than a cell passes through."""
    import shapely

    for whole in outlines:
        covered, half = whole, grid.cell / 2
        if (core := whole.buffer(-half)).is_empty:  # it could slip between the centres
            covered = whole.buffer(half)
        elif whole.area < 0.999 * whole.convex_hull.area:  # a part of it could
            covered = whole.union(whole.difference(core.buffer(1.5 * half, join_style="mitre")).buffer(half))
        shapely.prepare(covered)
        x0, y0, x1, y1 = covered.bounds
        columns, rows = (x0 <= grid.x) & (grid.x <= x1), (y0 <= grid.y) & (grid.y <= y1)
        grid.values[np.ix_(rows, columns)] |= shapely.intersects_xy(covered, grid.x[columns], grid.y[rows, None])
    return grid
