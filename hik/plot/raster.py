"""Triangles and round-ended lines into a depth buffer. OpenGL would need a display or a driver.

Points are (column, row, inverse_depth), where inverse_depth is 1 / depth and so is linear across the picture.
"""

import math

from hik.arrays import Array, Floats
from hik.compiling import kernel


@kernel(inline="always")
def _span(low: float, high: float, size: int) -> tuple[int, int]:
    return int(min(max(low, 0), size)), int(min(max(high + 1, 0), size))


@kernel
def fill_triangles(image: Array, inverse_depth: Floats, triangles: Floats, colours: Array) -> None:
    """Draw (n, 3, 3) triangles, each in one colour."""
    for i in range(len(triangles)):
        ax, ay, an = triangles[i, 0, 0], triangles[i, 0, 1], triangles[i, 0, 2]
        bx, by, bn = triangles[i, 1, 0], triangles[i, 1, 1], triangles[i, 1, 2]
        cx, cy, cn = triangles[i, 2, 0], triangles[i, 2, 1], triangles[i, 2, 2]
        area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
        if not (abs(area) > 1e-9 and min(an, bn, cn) > 0):
            continue
        left, right = _span(min(ax, bx, cx), max(ax, bx, cx), image.shape[1])
        top, bottom = _span(min(ay, by, cy), max(ay, by, cy), image.shape[0])
        for y in range(top, bottom):
            for x in range(left, right):
                b = ((x - ax) * (cy - ay) - (y - ay) * (cx - ax)) / area
                c = ((bx - ax) * (y - ay) - (by - ay) * (x - ax)) / area
                near = an + b * (bn - an) + c * (cn - an)
                if min(b, c, 1 - b - c) >= -1e-6 and near > inverse_depth[y, x]:
                    inverse_depth[y, x] = near
                    for channel in range(3):
                        image[y, x, channel] = colours[i, channel]


@kernel
def draw_lines(image: Array, inverse_depth: Floats, lines: Floats, colours: Array, radius: float) -> None:
    """Draw (n, 2, 3) lines, `radius` pixels to either side."""
    for i in range(len(lines)):
        ax, ay, an = lines[i, 0, 0], lines[i, 0, 1], lines[i, 0, 2]
        dx, dy, dn = lines[i, 1, 0] - ax, lines[i, 1, 1] - ay, lines[i, 1, 2] - an
        if not (min(an, an + dn) > 0 and math.isfinite(ax + ay + dx + dy)):
            continue
        top, bottom = _span(min(ay, ay + dy) - radius, max(ay, ay + dy) + radius, image.shape[0])
        length = max(dx * dx + dy * dy, 1e-9)
        for y in range(top, bottom):
            # Only the part of the line that comes within `radius` of this row can touch it.
            first, last = ((y - radius - ay) / dy, (y + radius - ay) / dy) if abs(dy) > 1e-6 else (0.0, 1.0)
            x0, x1 = ax + min(max(first, 0), 1) * dx, ax + min(max(last, 0), 1) * dx
            left, right = _span(min(x0, x1) - radius, max(x0, x1) + radius, image.shape[1])
            for x in range(left, right):
                t = min(max(((x - ax) * dx + (y - ay) * dy) / length, 0), 1)
                if (x - ax - t * dx) ** 2 + (y - ay - t * dy) ** 2 <= radius**2 and an + t * dn > inverse_depth[y, x]:
                    inverse_depth[y, x] = an + t * dn
                    for channel in range(3):
                        image[y, x, channel] = colours[i, channel]
