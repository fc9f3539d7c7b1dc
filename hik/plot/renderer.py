"""Snapshots as images, seen by one fixed camera."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from hik.arrays import Array, Floats
from hik.geometry import SceneObject
from hik.motion.rotations import unit
from hik.plot import raster
from hik.plot.objects import furniture, surface
from hik.plot.snapshots import Snapshot
from hik.plot.style import FORECAST, MIDDLE, SKIN, coloured_bones, kind_colour, rgb, shaded_by_height

DETAIL = 60_000  # faces or points of one object
_OVERSAMPLING = 2
_LIGHT = unit(np.array([0.35, -0.55, 0.9]))
_GRID, _SHADOW = rgb("#e2e2e2"), rgb("#d0d0d0")


class Renderer:
    """Looks at `points` (n, 3) from `view`, an elevation and an azimuth in degrees, so that all are in the picture."""

    def __init__(self, points: Floats, size: tuple[int, int], view: tuple[float, float]) -> None:
        self._size = _OVERSAMPLING * np.array(size)
        self._low, self._high = points.min(0), points.max(0)
        elevation, azimuth = np.radians(view)
        back = np.array([np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)])
        right = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
        self._axes = np.array([right, np.cross(right, back), -back])
        distance = 1.6 * float(np.linalg.norm(self._high - self._low)) + 3
        self._eye, self._scale, self._shift = (self._low + self._high) / 2 + distance * back, 1.0, np.zeros(2)
        seen = self._project(points)[:, :2]
        self._scale = float((self._size * (0.94, 0.86) / np.maximum(np.ptp(seen, axis=0), 1e-6)).min())
        self._shift = self._size * (0.5, 0.53) - self._scale * (seen.min(0) + seen.max(0)) / 2
        self._radius = max(min(0.02 * self._scale / distance, self._size[1] / 200), 0.9 * _OVERSAMPLING)
        self._bones, colours = coloured_bones()
        self._bone_colours = np.array([rgb(colour) for colour in colours])
        self._font = ImageFont.load_default(max(size[1] / 36, 10))
        self._still: tuple[bytes, Array, Floats] | None = None

    def render(self, snapshot: Snapshot) -> Image.Image:
        things = furniture(snapshot.geometry)
        image, inverse_depth = self._background([thing for thing in things if not thing.moves])
        self._draw_furniture(image, inverse_depth, [thing for thing in things if thing.moves])
        lines = snapshot.joints[:, self._bones].reshape(-1, 2, 3)
        self._draw(image, inverse_depth, lines * (1, 1, 0), _SHADOW, 1.5 * self._radius)
        if snapshot.meshes is None:
            self._draw(
                image, inverse_depth, lines, np.tile(self._bone_colours, (len(snapshot.joints), 1)), self._radius
            )
        else:
            vertices, faces = snapshot.meshes
            self._fill(image, inverse_depth, vertices[:, faces].reshape(-1, 3, 3), rgb(SKIN))
        self._draw(
            image, inverse_depth, snapshot.predicted[:, self._bones].reshape(-1, 2, 3), rgb(FORECAST), self._radius
        )

        picture = Image.fromarray(image).reduce(_OVERSAMPLING)
        pen = ImageDraw.Draw(picture)
        pen.text((8, 6), snapshot.caption, MIDDLE, self._font)
        for person, joints in zip(snapshot.person_ids, snapshot.joints):
            x, y, _ = self._project(np.array([*joints[0, :2], joints[:, 2].max() + 0.15])) / _OVERSAMPLING
            pen.text((round(x), round(y)), str(person), MIDDLE, self._font, anchor="ms")
        return picture

    def _project(self, points: Floats) -> Floats:
        seen = (points.reshape(-1, 3) - self._eye) @ self._axes.T
        inverse_depth = 1 / seen[:, 2:]
        return np.hstack([self._scale * seen[:, :2] * inverse_depth + self._shift, inverse_depth]).reshape(points.shape)

    def _background(self, things: list[SceneObject]) -> tuple[Array, Floats]:
        """The floor and what stands still, drawn once."""
        key = b"".join(thing.location.tobytes() for thing in things)
        if self._still is None or self._still[0] != key:
            image = np.full((self._size[1], self._size[0], 3), 255, np.uint8)
            inverse_depth = np.zeros(image.shape[:2], np.float32)
            self._draw(image, inverse_depth, self._grid(), _GRID, 0.5 * _OVERSAMPLING)
            inverse_depth[:] = 0  # feet a little under the floor are still to be seen
            self._draw_furniture(image, inverse_depth, things)
            self._still = key, image, inverse_depth
        return self._still[1].copy(), self._still[2].copy()

    def _grid(self) -> Floats:
        """Lines a metre apart, or ten times that for a very wide scene."""
        step = 10 ** max(0, np.ceil(np.log10(max((self._high - self._low).max(), 1) / 40)))
        xs, ys = (step * np.arange(np.floor(self._low[i] / step), np.ceil(self._high[i] / step) + 1) for i in (0, 1))
        return np.array([[(x, ys[0], 0), (x, ys[-1], 0)] for x in xs] + [[(xs[0], y, 0), (xs[-1], y, 0)] for y in ys])

    def _draw_furniture(self, image: Array, inverse_depth: Floats, things: list[SceneObject]) -> None:
        for thing in things:
            (vertices, faces), colour = surface(thing, DETAIL), rgb(kind_colour(thing.kind))
            if len(faces):
                self._fill(image, inverse_depth, vertices[faces], colour)
            elif len(vertices):
                dots = np.stack([vertices, vertices], 1)
                self._draw(image, inverse_depth, dots, shaded_by_height(vertices, colour), 0.6 * self._radius)

    def _fill(self, image: Array, inverse_depth: Floats, corners: Floats, colour: Array) -> None:
        normals = unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
        normals *= -np.sign(normals @ self._axes[2])[:, None]  # towards the camera, whatever the winding
        shades = np.clip(0.74 + 0.33 * normals @ _LIGHT, 0.5, 1.05)
        colours = np.minimum(shades[:, None] * colour, 255).astype(np.uint8)
        raster.fill_triangles(image, inverse_depth, self._project(corners), colours)

    def _draw(self, image: Array, inverse_depth: Floats, lines: Floats, colours: Array, radius: float) -> None:
        raster.draw_lines(
            image, inverse_depth, self._project(lines), np.broadcast_to(colours, (len(lines), 3)).copy(), radius
        )
