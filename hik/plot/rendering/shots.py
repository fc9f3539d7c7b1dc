"""A still that is rendered when its figure is drawn, so that it has the figure's size and resolution."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np

from hik.arrays import Array, Floats
from hik.errors import ArgumentError
from hik.geometry import Geometry
from hik.plot.rendering.camera import Camera, View, framing, project
from hik.plot.rendering.meshes import Mesh
from hik.plot.rendering.renderer import PRINT, Layer, render
from hik.plot.rendering.stage import Stage

_MOST_PIXELS = 40_000_000


@dataclass(frozen=True, eq=False)
class Shot:
    stage: Stage
    geometry: Geometry
    people: Mesh  # those who are solid, like the furniture
    layers: Sequence[Layer]
    framed: Floats  # (N, 3) points that fill the picture
    fill: float
    view: View
    bystanders: Sequence[Floats] = ()  # (n, 3) points round each
    labels: Sequence[tuple[str, Floats]] = ()

    def camera(self, size: tuple[int, int]) -> Camera:
        """It draws back a little, if that keeps the top of the picture from cutting off somebody's head."""
        aspect = size[0] / size[1]
        camera = framing(self.framed, self.view, aspect, self.fill)
        for body in self.bystanders:
            x, y, depth = (project(matrix := camera.matrix(*size), body) / (*size, 1)).T
            if np.mean((x > 0) & (x < depth) & (y > 0) & (y < depth)) > 0.1 and y.min() < 0:
                edges = camera.distance * np.array([(0, 0, 1), (size[0], 0, 1), (0, size[1], 1), (*size, 1)])
                corners = np.linalg.solve(matrix[:, :3], (edges - matrix[:, 3]).T).T
                wider = framing(np.vstack([corners, body[y < 0]]), self.view, aspect, 1)
                camera = wider if wider.distance < 1.25 * camera.distance else camera
        return camera

    def image(self, size: tuple[int, int]) -> Array:
        if size[0] * size[1] > _MOST_PIXELS:
            raise ArgumentError(f"A still has at most {_MOST_PIXELS:,} pixels, not {size[0]} by {size[1]}. Lower dpi.")
        camera = self.camera(size)
        cutaway = self.stage.cutaway(camera.eye[None], self.framed)
        solid = [self.stage.furniture(self.geometry, cutaway), self.people]
        return render(self.stage.floor, solid, self.layers, camera, cutaway.sun, size, PRINT)


def show(shot: Shot, ax: Any) -> None:
    """Fill matplotlib axes with the shot."""
    ax.add_artist(_artist()(shot))
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set(color="#c8c8c8", linewidth=0.4)


@cache
def _artist() -> Any:
    """matplotlib is imported only when something is drawn."""
    from matplotlib.artist import Artist
    from matplotlib.text import Text

    class ShotArtist(Artist):
        def __init__(self, shot: Shot) -> None:
            super().__init__()
            self.shot, self._image = shot, lru_cache(1)(shot.image)  # a figure is drawn twice for its layout
            self.set_in_layout(False)

        def draw(self, renderer: Any) -> None:
            ax: Any = self.axes
            scale = renderer.get_image_magnification()
            (left, bottom), (right, top) = np.round(ax.bbox.get_points() * scale).astype(int).tolist()
            if not self.get_visible() or min(size := (right - left, top - bottom)) < 1:
                return
            rgba, context = np.full((size[1], size[0], 4), 255, np.uint8), renderer.new_gc()
            rgba[..., :3] = self._image(size)[::-1]
            renderer.draw_image(context, left / scale, bottom / scale, rgba)
            context.restore()
            matrix = self.shot.camera(size).matrix(*size)
            for text, place in self.shot.labels:
                x, y, depth = project(matrix, place) / (*size, 1)
                if 0 < x < depth and 0.04 * depth < y < depth:
                    label = Text(x / depth, 1 - y / depth, text, ha="center", fontsize=ax.xaxis.label.get_size())
                    label.set(figure=ax.figure, transform=ax.transAxes)
                    label.draw(renderer)

    return ShotArtist
