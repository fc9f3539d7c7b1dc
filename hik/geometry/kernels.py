"""The compiled loops behind every distance and ray: exact, in float64, for boxes and upright cylinders.

An object is 8 corners and a shape code. A box is the convex hull of its corners; a cylinder fills the box around it.
"""

import math

import numpy as np

from hik.arrays import Floats, Ints
from hik.compiling import helper, kernel

SKIP, BOX, CYLINDER = 0, 1, 2
_SQUARE = 5e-6  # metres: corners this close to a true box's differ from it by float32 rounding
_EXACT = 1e-9
MOST_FACES = 112  # both sides of each of the 56 triangles, when the corners lie in a plane

Vector = tuple[float, float, float]
Found = tuple[float, Vector]  # a signed distance, and its gradient


def measure(points: Floats, corners: Floats, forms: Ints, distances: Floats, gradients: Floats, nearest: Ints) -> None:
    """Lower `distances` (B, O, N) to those from `points` (B, N, 3) to `corners` (B, O, 8, 3).

    `gradients` (B, O, N, 3) is filled unless it is empty. Unless `nearest` (B, N) is empty, it gets the
    nearest object, and both outputs have that one entry in place of O.
    """
    arrays = points, corners, forms, distances, gradients, nearest
    if (stopped := measure_from(*arrays, 0, None)) < forms.size:
        measure_from(*arrays, stopped, (np.empty((MOST_FACES, 4, 4)), np.empty((28, 7))))


@kernel
def measure_from(
    points: Floats,
    corners: Floats,
    forms: Ints,
    distances: Floats,
    gradients: Floats,
    nearest: Ints,
    first: int,
    room: tuple[Floats, Floats] | None,
) -> int:
    """Run `measure` from object `first` of all B * O on, and return the index at which it stopped.

    Without the scratch arrays `room`, it stops at the first skew box. The convex hull code takes most of the compile
    time, and numba leaves it out when `room` is None.
    """
    for number in range(first, forms.size):
        b, o = number // forms.shape[1], number % forms.shape[1]
        form, own, slot = forms[b, o], corners[b, o], 0 if nearest.size else o
        if form == SKIP:
            continue
        square, centre, u, v, w, half = _square_box(own)
        radius, bottom, top = _cylinder(own)
        faces, lines, solid = 0, 0, True
        if form != CYLINDER and not square:
            if room is None:
                return number
            faces, lines, solid = hull_of(own, room[0], room[1])
        for n in range(points.shape[1]):
            point = (points[b, n, 0], points[b, n, 1], points[b, n, 2])
            if form == CYLINDER:
                distance, gradient = _to_cylinder(minus(point, centre), radius, (top - bottom) / 2)
            elif room is None or square:
                distance, gradient = _to_box(minus(point, centre), u, v, w, half)
            else:
                distance, gradient = to_hull(point, room[0], faces, room[1], lines, solid)
            if not distance >= distances[b, slot, n]:  # written so that NaN gets through
                distances[b, slot, n] = distance
                if gradients.size:
                    gradients[b, slot, n, 0], gradients[b, slot, n, 1], gradients[b, slot, n, 2] = gradient
                if nearest.size:
                    nearest[b, n] = o
    return forms.size


@kernel
def cast(origins: Floats, directions: Floats, corners: Floats, forms: Ints, reach: Floats, hit: Ints) -> None:
    """Shorten `reach` (N,) to the first surface of `corners` (O, 8, 3) along unit rays, and note it in `hit`."""
    planes, edges = np.empty((MOST_FACES, 4, 4)), np.empty((28, 7))
    for o in range(len(corners)):
        if forms[o] == SKIP:
            continue
        centre, (radius, bottom, top) = _square_box(corners[o])[1], _cylinder(corners[o])
        faces, bound = hull_of(corners[o], planes, edges)[0], 0.0
        for i in range(8):
            bound = max(bound, norm(minus(row_of(corners[o], i), centre)))
        for n in range(len(origins)):
            origin, direction = row_of(origins, n), row_of(directions, n)
            if norm(cross(minus(centre, origin), direction)) > bound + _EXACT:
                continue
            if forms[o] == CYLINDER:
                along = _ray_to_cylinder(minus(origin, centre), direction, radius, (top - bottom) / 2)
            else:
                along = _ray_to_hull(origin, direction, planes, faces)
            if along < reach[n]:
                reach[n], hit[n] = along, o


@helper
def _square_box(corners: Floats) -> tuple[bool, Vector, Vector, Vector, Vector, Vector]:
    """Whether the corners make a true box with a volume; its centre, three axes and half sizes."""
    first = row_of(corners, 0)
    a, b, c = minus(row_of(corners, 1), first), minus(row_of(corners, 3), first), minus(row_of(corners, 4), first)
    centre = stepped(first, minus(row_of(corners, 6), first), 0.5)
    u, w = unit(a), unit(cross(a, b))
    v = cross(w, u)
    half = (dot(a, u) / 2, dot(b, v) / 2, dot(c, w) / 2)
    square = min(half[0], half[1], abs(half[2])) > _SQUARE
    for i in range(8):
        x, y, z = 1 if i % 4 in (1, 2) else -1, 1 if i % 4 > 1 else -1, 1 if i > 3 else -1
        ideal = stepped(stepped(stepped(centre, u, x * half[0]), v, y * half[1]), w, z * half[2])
        square = square and norm(minus(ideal, row_of(corners, i))) < _SQUARE
    return square, centre, u, v, w, (half[0], half[1], abs(half[2]))


@helper
def box_around(corners: Floats) -> tuple[bool, Vector, Vector, Vector, Vector, Vector]:
    """As `_square_box`, but to 0.1 mm and perhaps flat. If the corners make no such box, this one surrounds them."""
    first = row_of(corners, 0)
    a, b = minus(row_of(corners, 1), first), minus(row_of(corners, 3), first)
    if norm(cross(a, b)) < 1e-9:
        a, b = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0)
    u, w = unit(a), unit(cross(a, b))
    v = cross(w, u)
    w = stepped((0.0, 0.0, 0.0), w, math.copysign(1.0, dot(w, minus(row_of(corners, 4), first))))
    (x0, x1), (y0, y1), (z0, z1) = span(corners, u), span(corners, v), span(corners, w)
    off = 0.0
    for i in range(8):
        corner = row_of(corners, i)
        off = max(off, abs(dot(corner, u) - (x1 if i % 4 in (1, 2) else x0)))
        off = max(off, abs(dot(corner, v) - (y1 if i % 4 > 1 else y0)), abs(dot(corner, w) - (z1 if i > 3 else z0)))
    centre = stepped(stepped(stepped((0.0, 0.0, 0.0), u, (x0 + x1) / 2), v, (y0 + y1) / 2), w, (z0 + z1) / 2)
    return off < 1e-4, centre, u, v, w, ((x1 - x0) / 2, (y1 - y0) / 2, (z1 - z0) / 2)


@helper
def span(corners: Floats, direction: Vector) -> tuple[float, float]:
    """How far the corners reach against a direction, and along it."""
    low, high = math.inf, -math.inf
    for i in range(8):
        height = dot(row_of(corners, i), direction)
        low, high = min(low, height), max(high, height)
    return low, high


@helper
def _cylinder(corners: Floats) -> Vector:
    """A cylinder's radius, and the heights of its bottom and top."""
    low, high = corners[0, 2], corners[4, 2]
    return norm(minus(row_of(corners, 1), row_of(corners, 0))) / 2, min(low, high), max(low, high)


@helper
def hull_of(corners: Floats, planes: Floats, edges: Floats) -> tuple[int, int, bool]:
    """Fill in the hull's triangles and edges. Returns their numbers, and whether there is an inside.

    A triangle is its own plane and the planes through its sides, each an outward normal and an offset. An
    edge is a start, a step, and 1 over the step's squared length.
    """
    faces, used, solid = 0, 0, True
    for i in range(8):
        for j in range(i + 1, 8):
            for k in range(i + 1, 8):
                a, b, c = row_of(corners, i), row_of(corners, j), row_of(corners, k)
                normal = cross(minus(b, a), minus(c, a))
                if norm(normal) < 1e-12:
                    continue
                normal, low, high = unit(normal), 0.0, 0.0
                for other in range(8):
                    height = dot(normal, minus(row_of(corners, other), a))
                    low, high = min(low, height), max(high, height)
                if high > _EXACT:
                    continue
                solid = solid and low < -_SQUARE
                _put_plane(planes, faces, 0, normal, a)
                _put_plane(planes, faces, 1, unit(cross(minus(b, a), normal)), a)
                _put_plane(planes, faces, 2, unit(cross(minus(c, b), normal)), b)
                _put_plane(planes, faces, 3, unit(cross(minus(a, c), normal)), c)
                faces, used = faces + 1, used | 1 << (8 * i + j) | 1 << (8 * i + k) | 1 << (8 * min(j, k) + max(j, k))
    lines = 0
    for i in range(8):
        for j in range(i + 1, 8):
            if used >> (8 * i + j) & 1 or not faces:
                step = minus(row_of(corners, j), row_of(corners, i))
                edges[lines, 0], edges[lines, 1], edges[lines, 2] = row_of(corners, i)
                edges[lines, 3], edges[lines, 4], edges[lines, 5] = step
                edges[lines, 6], lines = 1 / max(dot(step, step), 1e-30), lines + 1
    return faces, lines, solid and faces > 0


@helper
def _put_plane(planes: Floats, face: int, side: int, normal: Vector, through: Vector) -> None:
    planes[face, side, 0], planes[face, side, 1], planes[face, side, 2] = normal
    planes[face, side, 3] = dot(normal, through)


@helper
def _to_box(point: Vector, u: Vector, v: Vector, w: Vector, half: Vector) -> Found:
    x, y, z = dot(point, u), dot(point, v), dot(point, w)
    distance, (a, b, c) = _to_corner(abs(x) - half[0], abs(y) - half[1], abs(z) - half[2])
    a, b, c = math.copysign(a, x), math.copysign(b, y), math.copysign(c, z)
    return distance, stepped(stepped(stepped((0.0, 0.0, 0.0), u, a), v, b), w, c)


@helper
def _to_cylinder(point: Vector, radius: float, half_height: float) -> Found:
    x, y, z = point
    out = math.sqrt(x * x + y * y)
    distance, (a, _, c) = _to_corner(out - radius, -math.inf, abs(z) - half_height)
    x, y = (x / out, y / out) if out > 0 else (1.0, 0.0)
    return distance, (a * x, a * y, math.copysign(c, z))


@helper
def _to_corner(x: float, y: float, z: float) -> Found:
    """The signed distance and its gradient to the octant in which all three coordinates are negative."""
    beyond = (x + abs(x)) / 2, max(y, 0.0), (z + abs(z)) / 2  # unlike max, this keeps NaN
    length = norm(beyond)
    if length != 0:
        return length, stepped((0.0, 0.0, 0.0), beyond, 1 / length)
    if x >= y and x >= z:
        return x, (1.0, 0.0, 0.0)
    return (y, (0.0, 1.0, 0.0)) if y >= z else (z, (0.0, 0.0, 1.0))


@helper
def to_hull(point: Vector, planes: Floats, faces: int, edges: Floats, lines: int, solid: bool) -> Found:
    highest, top = -math.inf, 0
    for face in range(faces):
        height = _above(planes, face, 0, point)
        # Rounding gives a flat box a thickness, and a point on it may lie just behind both of its sides.
        if height >= (0 if solid else -_SQUARE) and _over(planes, face, point):
            return abs(height), _normal(planes, face, 0)
        if not height <= highest:
            highest, top = height, face
    if solid and not highest > 0:
        return highest, _normal(planes, top, 0)
    least, away = math.inf, point
    for line in range(lines):
        offset, step = minus(point, row_of(edges, line)), (edges[line, 3], edges[line, 4], edges[line, 5])
        offset = stepped(offset, step, -min(max(dot(offset, step) * edges[line, 6], 0.0), 1.0))
        if not dot(offset, offset) >= least:
            least, away = dot(offset, offset), offset
    return math.sqrt(least), unit(away)


@helper
def _ray_to_hull(origin: Vector, direction: Vector, planes: Floats, faces: int) -> float:
    first = math.inf
    for face in range(faces):
        slope = dot(_normal(planes, face, 0), direction)
        if abs(slope) > 1e-12:
            along = -_above(planes, face, 0, origin) / slope
            if 0 <= along < first and _over(planes, face, stepped(origin, direction, along)):
                first = along
    return first


@helper
def _ray_to_cylinder(origin: Vector, direction: Vector, radius: float, half_height: float) -> float:
    """Intersect the interval in which the ray is within the radius with that in which it is within the height."""
    (x, y, z), (dx, dy, dz) = origin, direction
    a, b, c = dx * dx + dy * dy, x * dx + y * dy, x * x + y * y - radius * radius
    enter, leave = -math.inf, math.inf
    if b * b < a * c or (a == 0 and c > 0) or (dz == 0 and abs(z) > half_height):
        return math.inf
    if a > 0:
        enter, leave = (-b - math.sqrt(b * b - a * c)) / a, (-b + math.sqrt(b * b - a * c)) / a
    if dz != 0:
        enter, leave = max(enter, -z / dz - half_height / abs(dz)), min(leave, -z / dz + half_height / abs(dz))
    return math.inf if enter > leave or leave < 0 else enter if enter >= 0 else leave


@helper
def _over(planes: Floats, face: int, point: Vector) -> bool:
    """Whether the point's projection on a triangle's plane lies within the triangle."""
    outside = max(_above(planes, face, 1, point), _above(planes, face, 2, point), _above(planes, face, 3, point))
    return outside <= _EXACT


@helper
def _above(planes: Floats, face: int, side: int, point: Vector) -> float:
    return dot(_normal(planes, face, side), point) - planes[face, side, 3]


@helper
def _normal(planes: Floats, face: int, side: int) -> Vector:
    return planes[face, side, 0], planes[face, side, 1], planes[face, side, 2]


@helper
def row_of(array: Floats, row: int) -> Vector:
    return array[row, 0], array[row, 1], array[row, 2]


@helper
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@helper
def stepped(start: Vector, step: Vector, times: float) -> Vector:
    return start[0] + times * step[0], start[1] + times * step[1], start[2] + times * step[2]


@helper
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@helper
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@helper
def unit(a: Vector) -> Vector:
    return stepped((0.0, 0.0, 0.0), a, 1 / max(norm(a), 1e-30))
