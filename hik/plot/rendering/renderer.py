"""Meshes as an image, with the soft shadows of a sun and a sky. Each is many lamps, and each lamp has a depth map."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hik.arrays import Array, Floats, Ints
from hik.plot.rendering.camera import Camera, direction, look, project
from hik.plot.rendering.meshes import Mesh, coarse, joined

_SAMPLES = 2  # of each pixel, each way
_LAMP_DISTANCE = 500.0
_SUN_ELEVATION = 48  # degrees


class Quality(NamedTuple):
    sun_lamps: int
    sun_degrees: float  # its radius
    sun_map: int  # the width of a depth map, in cells
    sky_lamps: int
    sky_map: int
    sky_blur: float  # metres
    probes: int  # at most about so many places of the picture are lit, and those between them interpolated


PRINT = Quality(14, 5, 900, 48, 256, 0.08, 250_000)
VIDEO = Quality(2, 1.2, 448, 6, 96, 0.12, 22_000)


class Layer(NamedTuple):
    """A mesh that is painted over the solid ones, where they do not hide it, and over earlier layers."""

    mesh: Mesh
    opacity: float


class _Seen(NamedTuple):
    """What the camera sees of one mesh, within a part of the picture."""

    arrays: tuple[Floats, Floats, Ints, Floats]
    corner: tuple[int, int]
    faces: Ints
    probes: Floats


def render(
    floor: Mesh,
    solids: Sequence[Mesh],
    layers: Sequence[Layer],
    camera: Camera,
    sun_azimuth: float,
    size: tuple[int, int],
    quality: Quality,
) -> Array:
    """(height, width, 3) bytes, on white. The floor hides nothing, so that feet which sink into it can be seen."""
    from hik.plot.rendering import raster

    matrix = camera.matrix(_SAMPLES * size[0], _SAMPLES * size[1])
    step = _SAMPLES * max(round((size[0] * size[1] / quality.probes) ** 0.5), 2)
    painted = [Layer(joined([*solids, floor]), 1.0), *layers]
    views: list[_Seen] = []
    inverse_depth = np.zeros((_SAMPLES * size[1], _SAMPLES * size[0]), np.float32)
    for mesh, _ in painted:
        points = project(matrix, mesh.vertices)
        low, high = _bounds(points, size)
        own = inverse_depth[_SAMPLES * low[1] : _SAMPLES * high[1], _SAMPLES * low[0] : _SAMPLES * high[0]]
        if views:
            points[:, :2] -= _SAMPLES * low * points[:, 2:]
            own = own.copy()
        else:
            points[len(points) - len(floor.vertices) :] *= 1000  # the same pixels, far behind
            own, low = inverse_depth, 0 * low
        seen: Ints = np.full(own.shape, -1, np.int32)
        raster.draw(points, mesh.faces, own, seen)
        arrays = points, mesh.vertices, mesh.faces, mesh.normals
        probes = np.zeros((6, len(seen) // step + 2, seen.shape[1] // step + 2), np.float32)
        if seen.size:
            raster.place_probes(arrays, seen, step, probes)
        views.append(_Seen(arrays, (int(low[0]), int(low[1])), seen, probes))

    sun = direction(_SUN_ELEVATION, sun_azimuth)
    every = np.concatenate([view.probes.reshape(6, -1) for view in views], 1)
    quality = quality._replace(sun_map=min(quality.sun_map, max(*size, VIDEO.sun_map)))
    light = _light(every, [*(Layer(solid, 1.0) for solid in solids), *layers], camera, sun, quality)
    lights = np.split(light, np.cumsum([view.probes[0].size for view in views])[:-1], 1)
    image, lamps = (
        np.full((size[1], size[0], 3), 255, np.uint8),
        (tuple(direction(camera.elevation, camera.azimuth)), tuple(sun)),
    )
    per_metre = _SAMPLES * size[1] / (2 * camera.lens * camera.distance * step)
    for (mesh, opacity), (arrays, corner, seen, probes), own in zip(painted, views, lights):
        own = np.ascontiguousarray(own).reshape(2, *probes.shape[1:])
        # Few lamps leave bands, which are smoothed away. Only the sun's shadows have edges to keep.
        _smooth(probes, own[0], 0.012 * per_metre)
        _smooth(probes, own[1], quality.sky_blur * per_metre)
        raster.shade(arrays, mesh.colours, seen, step, probes, own, *lamps, float(opacity), image, corner)
    return image


def _smooth(probes: Floats, values: Floats, reach: float) -> None:
    """In place, over about `reach` probes, in strides that halve."""
    from hik.plot.rendering import raster

    between, stride = np.empty_like(values), round(min(reach, max(values.shape)))
    while stride:
        raster.blur(probes, values, stride, 0, between)
        raster.blur(probes, between, 0, stride, values)
        stride //= 2


def _bounds(points: Floats, size: tuple[int, int]) -> tuple[Ints, Ints]:
    """The first pixel that projected points can cover, and the one after the last."""
    if not len(points) or not points[:, 2].min() > 0:
        return np.zeros(2, int), np.array(size) * bool(len(points))
    x, y = (points[:, axis] / points[:, 2] / _SAMPLES for axis in (0, 1))
    low, high = np.clip([(x.min() - 1, y.min() - 1), (x.max() + 2, y.max() + 2)], 0, size).astype(int)
    return low, high


def _light(probes: Floats, casters: list[Layer], camera: Camera, sun: Floats, quality: Quality) -> Floats:
    """(2, N): how much of the sun and of the sky each probe sees. A layer shades as many lamps as it is opaque."""
    from hik.plot.rendering import raster

    reach = max(1.05 * camera.distance, 6)
    centre = camera.target - 0.3 * camera.distance * direction(0, camera.azimuth)
    anchor = 50 * np.round(centre / 50)
    sums = np.zeros((2, 2, probes.shape[1]), np.float32)
    sources = (
        (_spread(sun, quality.sun_degrees, quality.sun_lamps), quality.sun_map),
        (_spread(direction(90, camera.azimuth), 72, quality.sky_lamps), quality.sky_map),
    )
    for own, (lamps, size) in zip(sums, sources):
        cell, seen = 2 * reach / size, np.empty((size, size), np.int32)
        simple = [(*coarse(mesh, 0.8 * cell), opacity) for mesh, opacity in casters if len(mesh.faces)]
        for number, towards in enumerate(lamps):
            # Each map is turned another way, and moves by whole cells, so that edges neither step nor crawl.
            lamp = look(anchor + _LAMP_DISTANCE * towards, towards, direction(0, 137.5 * number + 20))
            lamp[:2] *= _LAMP_DISTANCE / cell
            middle = project(lamp, centre)
            lamp[:2] += np.round(size / 2 - middle[:2, None] / middle[2]) * lamp[2]
            inverse_depth = np.zeros((size, size), np.float32)
            for vertices, faces, opacity in simple:
                if opacity > (0.618 * number + 0.5) % 1:
                    raster.draw(project(lamp, vertices), faces, inverse_depth, seen)
            raster.add_light(probes, lamp, tuple(towards), 1.3 * cell, inverse_depth, own)
    return (sums[:, 0] + 1e-3) / (sums[:, 1] + 1e-3)


def _spread(axis: Floats, degrees: float, count: int) -> Floats:
    """(count, 3) directions, evenly within a cone."""
    height = 1 - (np.arange(count) + 0.5) / count * (1 - np.cos(np.radians(degrees)))
    around = np.sqrt(1 - height**2) * np.exp(2.39996j * np.arange(count))
    return np.column_stack([around.real, around.imag, -height]) @ look(0 * axis, axis, direction(0, 0))[:, :3]
