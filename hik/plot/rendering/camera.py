"""A camera: how it takes points in, and from where it sees them best.

The camera tries 72 directions. It takes the one from which furniture and other people hide the least, and prefers a low
one, across the person's way and from their front.
"""

from typing import NamedTuple

import numpy as np

from hik.arrays import Floats
from hik.plot.rendering.meshes import Mesh, coarse

View = tuple[float, float]  # elevation and azimuth, in degrees
_HALF_HEIGHT = np.tan(np.radians(14))  # of the picture, at a distance of 1: a long lens distorts bodies little
_SEARCHED = [(elevation, azimuth) for elevation in (16, 26, 40) for azimuth in range(0, 360, 15)]
_SEARCH_SIZE = 128, 80
_BODY_JOINTS = 23  # the rest are in the face


class Camera(NamedTuple):
    target: Floats
    distance: float
    elevation: float
    azimuth: float
    lens: float  # half the picture's height at a distance of 1

    @property
    def eye(self) -> Floats:
        return self.target + self.distance * direction(self.elevation, self.azimuth)

    def matrix(self, width: int, height: int) -> Floats:
        """(3, 4) to the homogeneous pixels of a picture of this size."""
        matrix = look(self.eye, direction(self.elevation, self.azimuth), direction(0, self.azimuth + 90))
        matrix[:2] = matrix[:2] * height / (2 * self.lens) + np.array([[width - 1], [height - 1]]) / 2 * matrix[2]
        return matrix


def direction(elevation: float, azimuth: float) -> Floats:
    up, around = np.radians([elevation, azimuth])
    return np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])


def look(eye: Floats, back: Floats, right: Floats) -> Floats:
    """(3, 4) to a camera's coordinates: rightwards, downwards and forwards."""
    right = right - (right @ back) * back
    right /= np.linalg.norm(right)
    down = right[[1, 2, 0]] * back[[2, 0, 1]] - right[[2, 0, 1]] * back[[1, 2, 0]]
    axes = np.array([right, down, -back])
    return np.column_stack([axes, -axes @ eye])


def project(matrix: Floats, points: Floats) -> Floats:
    projected = points @ matrix[:, :3].T
    projected += matrix[:, 3]
    return projected


def framing(points: Floats, view: View, aspect: float, fill: float) -> Camera:
    """The nearest camera that has (N, 3) points in the middle of its picture, within the share `fill` of each side."""
    lens = _HALF_HEIGHT * min(1, 1.6 / aspect)
    axes = look(np.zeros(3), direction(*view), direction(0, view[1] + 90))[:, :3]
    seen, slopes = points @ axes.T, fill * lens * np.array([aspect, 1])
    # Two planes that touch the points from opposite sides meet where the eye may be at the nearest.
    high, low = (seen[:, :2] - slopes * seen[:, 2:]).max(0), (seen[:, :2] + slopes * seen[:, 2:]).min(0)
    depth = min(((low - high) / (2 * slopes)).min(), seen[:, 2].min() - 0.5)
    middle, aside, nearness = (seen[:, 2].min() + seen[:, 2].max()) / 2, (high + low) / 2, 1 / (seen[:, 2:] - depth)
    for _ in range(4):  # along the side that has room to spare, perspective has left the points off the middle
        flat = (seen[:, :2] - aside) * nearness
        aside += (flat.min(0) + flat.max(0)) / (nearness[flat.argmin(0), 0] + nearness[flat.argmax(0), 0])
    return Camera(np.array([*aside, middle]) @ axes, float(middle - depth), *view, lens)


def view_scores(obstacles: Mesh, main: Floats, poses: Floats, framed: Floats) -> Floats:
    """How little each searched view hides of (N, 29, 3) poses, above all of the `main` ones, and clutters the front."""
    from hik.plot.rendering import raster

    (width, height), scores = _SEARCH_SIZE, []
    seen, (vertices, faces) = np.empty((height, width), np.int32), coarse(obstacles, 0.08)
    for view in _SEARCHED:
        camera, inverse_depth = framing(framed, view, width / height, 0.7), np.zeros((height, width), np.float32)
        matrix = camera.matrix(width, height)
        raster.draw(project(matrix, vertices), faces, inverse_depth, seen)
        joints = project(matrix, np.vstack([main, poses])[:, :_BODY_JOINTS])
        x, y = np.moveaxis(np.clip(joints[..., :2] / joints[..., 2:], 0, (width - 1, height - 1)) + 0.5, -1, 0)
        hidden = inverse_depth[y.astype(int), x.astype(int)] * (joints[..., 2] - 0.05) > 1
        clutter = np.mean(inverse_depth * (joints[..., 2].min() - 0.7) > 1)
        scores.append(-1.5 * hidden[: len(main)].mean() - 0.6 * hidden.mean() - 0.6 * clutter)
    return np.array(scores)


def best_view(unblocked: Floats, poses: Floats, facing: Floats) -> View:
    """Of views that `view_scores` finds about equally free: a low one, across the (N, J, 3) poses' way, from the front.

    `facing` is the mean direction, (2,), in which those look who matter most.
    """
    elevation, azimuth = np.radians(_SEARCHED).T
    around, places = np.exp(1j * azimuth), poses[:, 0, 0] + 1j * poses[:, 0, 1]
    spread = np.mean((places - places.mean()) ** 2)  # its angle is twice that of the longest direction
    across = -(spread / max(abs(spread), 0.06) / around**2).real
    three_quarters = 0.8 - np.abs((complex(*facing) / around).real - 0.8)
    scores = unblocked + 0.17 * across + 0.13 * three_quarters - 0.25 * elevation
    return _SEARCHED[int(scores.argmax())]
