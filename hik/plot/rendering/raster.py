"""The renderer's loops over triangles and pixels.

Projected points are homogeneous: (column * depth, row * depth, depth). Triangles are drawn from these without a
division, so one that reaches behind the camera needs no clipping (Olano and Greer, 1997).
"""

import math

import numpy as np

from hik.arrays import Array, Floats, Ints
from hik.compiling import LEAN, helper, kernel

Vector = tuple[float, float, float]
_FAST = LEAN | {"fastmath": {"contract", "arcp", "reassoc", "nsz"}}  # NaN must still compare as false
_INLINED = _FAST | {"forceinline": True}


@helper(**_INLINED)
def _row(array: Floats, i: int) -> Vector:
    row = np.uint64(i)  # spares the test for a negative index
    return np.float64(array[row, 0]), np.float64(array[row, 1]), np.float64(array[row, 2])


@helper(**_INLINED)
def _probe(probes: Floats, row: int, column: int) -> tuple[Vector, Vector]:
    """Its place and its normal."""
    y, x = np.uint64(row), np.uint64(column)
    place = np.float64(probes[0, y, x]), np.float64(probes[1, y, x]), np.float64(probes[2, y, x])
    return place, (np.float64(probes[3, y, x]), np.float64(probes[4, y, x]), np.float64(probes[5, y, x]))


@helper(**_INLINED)
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper(**_INLINED)
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@helper(**_INLINED)
def _minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@helper(**_INLINED)
def _times(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@helper(**_INLINED)
def _product(a: Vector, b: Vector) -> Vector:
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@helper(**_INLINED)
def _between(a: Vector, b: Vector, share: float) -> Vector:
    return _minus(a, _times(_minus(a, b), share))


@helper(**_INLINED)
def _unit(a: Vector) -> Vector:
    return _times(a, 1 / math.sqrt(_dot(a, a) + 1e-30))


@helper(**_INLINED)
def _mixed(weights: Vector, a: Vector, b: Vector, c: Vector) -> Vector:
    return _dot(weights, (a[0], b[0], c[0])), _dot(weights, (a[1], b[1], c[1])), _dot(weights, (a[2], b[2], c[2]))


@kernel(**_FAST)
def corner_normals(vertices: Floats, faces: Ints, crease: float, sums: Floats, normals: Floats) -> None:
    """Fill (3 F, 3) `normals`: the vertex's, or the face's if their cosine is below `crease`. `sums` is zeros."""
    for summing in (True, False):
        for face in range(len(faces)):
            first = _row(vertices, faces[face, 0])
            own = _cross(_minus(_row(vertices, faces[face, 1]), first), _minus(_row(vertices, faces[face, 2]), first))
            for corner in range(3):
                if summing:
                    for axis in range(3):
                        sums[faces[face, corner], axis] += own[axis]
                else:
                    smooth, flat = _unit(_row(sums, faces[face, corner])), _unit(own)
                    normal = smooth if _dot(smooth, flat) > crease else flat
                    for axis in range(3):
                        normals[3 * face + corner, axis] = normal[axis]


@kernel(**_FAST)
def cluster(
    vertices: Floats, faces: Ints, cell: float, slots: Ints, numbers: Ints, kept: Floats, kept_faces: Ints
) -> tuple[int, int]:
    """Merge the vertices in each cell of a grid into the first. Returns how many vertices and faces are left.

    `slots` is a hash table of -1, and `numbers` (V,) is room for each vertex's new one. A collision only merges less.
    """
    count = face_count = 0
    for i in range(len(vertices)):
        own = _cell(_row(vertices, i), cell)
        slot = np.uint32(own[0] * 73856093 ^ own[1] * 19349663 ^ own[2] * 83492791) % np.uint32(len(slots))
        if slots[slot] < 0 or _cell(_row(kept, slots[slot]), cell) != own:
            for axis in range(3):
                kept[count, axis] = vertices[i, axis]
            slots[slot], count = count, count + 1
        numbers[i] = slots[slot]
    for face in range(len(faces)):
        a, b, c = numbers[faces[face, 0]], numbers[faces[face, 1]], numbers[faces[face, 2]]
        kept_faces[face_count, 0], kept_faces[face_count, 1], kept_faces[face_count, 2] = a, b, c
        face_count += (a != b) & (b != c) & (c != a)
    return count, face_count


@helper(**_INLINED)
def _cell(place: Vector, cell: float) -> tuple[int, int, int]:
    return math.floor(place[0] / cell), math.floor(place[1] / cell), math.floor(place[2] / cell)


@helper(**_INLINED)
def _bound(edge: Vector) -> Vector:
    """Where an edge crosses row y is `rate * y + offset`; `side` is positive if the triangle lies to the right."""
    if abs(edge[0]) <= 1e-12 * abs(edge[1]):  # it runs along a row, which it leaves in
        scale = 1e12 / (abs(edge[1]) + 1e-200)
        return 1.0, -edge[1] * scale, -edge[2] * scale - 1e6
    return edge[0], -edge[1] / edge[0], -edge[2] / edge[0]


@kernel(**_FAST)
def draw(points: Floats, faces: Ints, inverse_depth: Floats, seen: Ints) -> None:
    """Put the number of the nearest face into `seen`, at each pixel where it is nearer than `inverse_depth`."""
    height, width = seen.shape
    for face in range(len(faces)):
        a, b, c = _row(points, faces[face, 0]), _row(points, faces[face, 1]), _row(points, faces[face, 2])
        left, right, top, bottom = 0.0, width - 1.0, 0.0, height - 1.0
        if min(a[2], b[2], c[2]) > 0:
            u, v, w = 1 / a[2], 1 / b[2], 1 / c[2]
            top = max(top, np.ceil(min(a[1] * u, b[1] * v, c[1] * w) - 1e-6))
            bottom = min(bottom, max(a[1] * u, b[1] * v, c[1] * w) + 1e-6)
            left = max(left, np.ceil(min(a[0] * u, b[0] * v, c[0] * w) - 1e-6))
            right = min(right, max(a[0] * u, b[0] * v, c[0] * w) + 1e-6)
        if not (left <= right and top <= bottom and max(a[2], b[2], c[2]) > 0):
            continue
        scale = 1 / _dot(a, _cross(b, c))
        if not math.isfinite(scale):
            continue
        edges = _times(_cross(b, c), scale), _times(_cross(c, a), scale), _times(_cross(a, b), scale)
        plane = _mixed((1.0, 1.0, 1.0), edges[0], edges[1], edges[2])
        # Each edge bounds the rows from the left or from the right.
        bounds = _bound(edges[0]), _bound(edges[1]), _bound(edges[2])
        slope, number = np.float32(plane[0]), np.int32(face)
        for y in range(int(top), int(bottom) + 1):
            low, high = left, right
            for side, rate, offset in bounds:
                x = rate * y + offset
                low, high = max(low, x - 1e-6 if side > 0 else low), min(high, x + 1e-6 if side < 0 else high)
            first = np.ceil(low)
            if first <= high:
                base, row, start = (
                    np.float32(plane[0] * first + plane[1] * y + plane[2]),
                    np.uint64(y),
                    np.uint64(first),
                )
                for step in range(np.uint32(high - first + 1)):
                    near, column = base + slope * np.float32(step), start + step
                    if near > inverse_depth[row, column]:
                        inverse_depth[row, column], seen[row, column] = near, number


@helper(**_INLINED)
def _surface(mesh: tuple[Floats, Floats, Ints, Floats], face: int, x: float, y: float) -> tuple[Vector, Vector]:
    """The place that a pixel shows of a face, and the normal there, on the camera's side."""
    points, vertices, faces, normals = mesh
    i, j, k = faces[face, 0], faces[face, 1], faces[face, 2]
    a, b, c, ray = _row(points, i), _row(points, j), _row(points, k), (x, y, 1.0)
    shares = _dot(ray, _cross(b, c)), _dot(ray, _cross(c, a)), _dot(ray, _cross(a, b))
    whole = shares[0] + shares[1] + shares[2]
    place = _mixed(_times(shares, 1 / whole), _row(vertices, i), _row(vertices, j), _row(vertices, k))
    # The shares are negative for a face that is seen from its front, and positive from behind.
    normal = _mixed(shares, _row(normals, 3 * face), _row(normals, 3 * face + 1), _row(normals, 3 * face + 2))
    return place, _times(_unit(normal), -1.0)


@kernel(**_FAST)
def place_probes(mesh: tuple[Floats, Floats, Ints, Floats], seen: Ints, step: int, probes: Floats) -> None:
    """Fill (6, rows, columns) `probes` with the place and the normal at every `step`-th pixel that shows a face."""
    for row in range(probes.shape[1]):
        for column in range(probes.shape[2]):
            y, x = min(row * step, seen.shape[0] - 1), min(column * step, seen.shape[1] - 1)
            if seen[y, x] >= 0:
                place, normal = _surface(mesh, seen[y, x], float(x), float(y))
                for axis in range(3):
                    probes[axis, row, column], probes[3 + axis, row, column] = place[axis], normal[axis]


@kernel(**_FAST)
def add_light(probes: Floats, lamp: Floats, towards: Vector, lift: float, inverse_depth: Floats, sums: Floats) -> None:
    """Add to (2, N) `sums` the light that reaches each of (6, N) probes, and that which would without shadows.

    `lamp` (3, 4) projects into the lamp's `inverse_depth`. Probes are lifted off their surface, lest it shade itself.
    """
    size = len(inverse_depth) - 1
    for i in range(probes.shape[1]):
        normal = float(probes[3, i]), float(probes[4, i]), float(probes[5, i])
        facing = _dot(normal, towards)
        if not facing > 0:
            continue
        place = probes[0, i] + lift * normal[0], probes[1, i] + lift * normal[1], probes[2, i] + lift * normal[2]
        own = 1 / (_dot(_row(lamp, 2), place) + lamp[2, 3])
        x, y = (_dot(_row(lamp, 0), place) + lamp[0, 3]) * own, (_dot(_row(lamp, 1), place) + lamp[1, 3]) * own
        shadow = 0.0
        if 0 < x < size and 0 < y < size:
            column, row, limit = np.uint32(x), np.uint32(y), own + 0.5 * lift * own * own
            u, v = x - column, y - row
            upper = (1 - u) * (inverse_depth[row, column] > limit) + u * (inverse_depth[row, column + 1] > limit)
            lower = (1 - u) * (inverse_depth[row + 1, column] > limit)
            lower += u * (inverse_depth[row + 1, column + 1] > limit)
            shadow = (upper + v * (lower - upper)) * min(1.0, 12 * min(x, y, size - x, size - y) / size)
        sums[0, i] += facing * (1 - shadow)
        sums[1, i] += facing


@kernel(**_FAST)
def blur(probes: Floats, values: Floats, down: int, along: int, blurred: Floats) -> None:
    """Mix each probe's value with those of the two so far away, if they lie on its surface."""
    height, width = values.shape
    for row in range(height):
        for column in range(width):
            place, normal = _probe(probes, row, column)
            total, whole = values[row, column], 1.0
            for y, x in ((row - down, column - along), (row + down, column + along)):
                if 0 <= y < height and 0 <= x < width:
                    there, its_normal = _probe(probes, y, x)
                    if _dot(its_normal, normal) > 0.9 and abs(_dot(_minus(there, place), normal)) < 0.02:
                        total, whole = total + values[y, x], whole + 1
            blurred[row, column] = total / whole


@helper(**_INLINED)
def _light_at(probes: Floats, light: Floats, x: float, y: float, place: Vector, normal: Vector) -> tuple[float, float]:
    """The shares of the sun and the sky between four probes, of which those on another surface hardly count."""
    sun, sky, whole = 0.001, 0.0015, 0.002  # for a face so thin that no probe lies on it
    for down in range(2):
        for along in range(2):
            row, column = int(y) + down, int(x) + along
            there, its_normal = _probe(probes, row, column)
            alike, apart = max(_dot(its_normal, normal), 0.0), _dot(_minus(there, place), normal)
            weight = (1.01 - abs(x - column)) * (1.01 - abs(y - row)) * (alike * alike * alike + 1e-4)
            weight *= max(1 - 1000 * apart * apart, 1e-3)
            i, j = np.uint64(row), np.uint64(column)
            sun, sky = sun + weight * light[0, i, j], sky + weight * light[1, i, j]
            whole += weight
    return sun / whole, sky / whole


@helper(**_INLINED)
def _tint(normal: Vector, sun: float, sky: float, back: Vector, towards_sun: Vector) -> Vector:
    """By what a surface's colour is multiplied. The sun is warm and the sky cool."""
    sun *= 0.54 * max(_dot(normal, towards_sun), 0.0)
    sky = (0.17 + 0.83 * sky) * (0.51 + 0.07 * normal[2])
    light = math.sqrt(sun + sky + 0.19 * abs(_dot(normal, back)))  # a lamp at the camera shows form; gamma is 2
    return light + 0.025 * sun - 0.012, light, light - 0.06 * sun + 0.022


@kernel(**_FAST)
def shade(
    mesh: tuple[Floats, Floats, Ints, Floats],
    colours: Floats,
    seen: Ints,
    step: int,
    probes: Floats,
    light: Floats,
    back: Vector,
    towards_sun: Vector,
    opacity: float,
    image: Array,
    corner: tuple[int, int],
) -> None:
    """Paint over `image` from its pixel `corner` on. `seen` has two by two samples for each pixel; `step` is even."""
    height, width = seen.shape
    for row in range((height + step - 1) // step):
        top, bottom = row * step, min((row + 1) * step, height)
        b = _tint(_probe(probes, row, 0)[1], light[0, row, 0], light[1, row, 0], back, towards_sun)
        d = _tint(_probe(probes, row + 1, 0)[1], light[0, row + 1, 0], light[1, row + 1, 0], back, towards_sun)
        for column in range(1, 1 + (width + step - 1) // step):
            left, right, a, c = (column - 1) * step, min(column * step, width), b, d
            b = _tint(_probe(probes, row, column)[1], light[0, row, column], light[1, row, column], back, towards_sun)
            below = _probe(probes, row + 1, column)[1]
            d = _tint(below, light[0, row + 1, column], light[1, row + 1, column], back, towards_sun)
            # Most pixels show the same face as the four probes round them, and lie between those in colour.
            face, last_row, last_column = seen[top, left], min(bottom, height - 1), min(right, width - 1)
            is_plain = face == seen[top, last_column] == seen[last_row, left] == seen[last_row, last_column]
            for v in range((bottom - top) // 2):
                y, i = np.uint64(top + 2 * v), np.uint64(corner[1] + top // 2 + v)
                start, end = _between(a, c, 2 * v / step), _between(b, d, 2 * v / step)
                for u in range((right - left) // 2):
                    x, j, one = np.uint64(left + 2 * u), np.uint64(corner[0] + left // 2 + u), np.uint64(1)
                    own = seen[y, x], seen[y, x + one], seen[y + one, x + one], seen[y + one, x]
                    if max(own) < 0:
                        continue
                    if is_plain and min(own) == max(own) == face:
                        total, covered = _product(_row(colours, face), _between(start, end, 2 * u / step)), 1.0
                    else:
                        last, colour, total, covered = -1, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0
                        for k in range(4):
                            if own[k] >= 0 and own[k] != last:
                                last, at_x, at_y = own[k], left + 2.0 * u + (0 < k < 3), top + 2.0 * v + (k > 1)
                                place, normal = _surface(mesh, last, at_x, at_y)
                                sun, sky = _light_at(probes, light, at_x / step, at_y / step, place, normal)
                                colour = _product(_row(colours, last), _tint(normal, sun, sky, back, towards_sun))
                            if own[k] >= 0:
                                total, covered = _minus(total, _times(colour, -0.25)), covered + 0.25
                    for channel in range(3):
                        behind = np.float64(image[i, j, channel])
                        image[i, j, channel] = min(behind + opacity * (total[channel] - covered * behind) + 0.5, 255.0)
