"""One frame's 3D poses: iterative greedy matching over the views, then triangulation (thesis 4.2.1).

Beyond the thesis:

- Distances are divided by the person's size in the image, so `--threshold` is in metres on the body at any resolution.
- Each camera is matched again against all others, which removes the dependence on their order.
- Triangulation turns down a view that disagrees with the rest, as one with left and right confused does.
"""

from typing import NamedTuple

import numpy as np

from hik.arrays import Floats, Ints

from .cameras import fundamental_matrix, intersect, ray_distances
from .layouts import relative_size
from .views import Views

THRESHOLD = 0.1  # θ: metres on the body
_LEAST_SHARED = 3  # keypoints that two detections must both have, to be compared
_FORESHORTENING = 0.85  # the share of a body's limb lengths that a camera usually sees
_PASSES = 3
_OUTLIER = 0.05  # metres from a ray at which its weight is halved
_STRAY = 0.12  # and at which it no longer confirms the joint


class Detections(NamedTuple):
    """One frame's detections, with the lenses undone. What was not found has confidence 0."""

    camera: Ints  # (n,)
    pixels: Floats  # (n, J, 3) homogeneous
    rays: Floats  # (n, J, 3)
    confidence: Floats  # (n, J)
    scale: Floats  # (n,) pixels per metre on the body


def pixels_per_metre(keypoints: Floats, views: Views) -> Floats:
    """(n,) judged by the size of each of (n, J, 3) detections in its image; NaN for one without a limb."""
    return relative_size(keypoints[..., :2], views.layout) / _FORESHORTENING


class Matcher:
    """Finds which detections show the same person, and where that person is."""

    def __init__(self, views: Views, threshold: float = THRESHOLD) -> None:
        self.views, self.threshold = views, threshold
        self._centers = np.array([camera.center for camera in views.cameras])
        self._projections = np.array([(camera.intrinsics @ camera.rotation).T for camera in views.cameras])
        self._fundamentals = np.array([[fundamental_matrix(a, b) for b in views.cameras] for a in views.cameras])

    def detections(self, frame: int) -> Detections:
        camera, keypoints = self.views.at(frame)
        scale = pixels_per_metre(keypoints, self.views)
        usable = (scale > 0) & (np.count_nonzero(keypoints[..., 2], -1) >= _LEAST_SHARED)
        camera, keypoints = camera[usable], keypoints[usable]
        rays = np.empty_like(keypoints)
        for index in np.unique(camera):
            rays[camera == index] = self.views.cameras[index].rays(keypoints[camera == index, :, :2])
        pixels = rays @ self._projections[camera]
        pixels /= pixels[..., 2:]
        return Detections(camera, np.nan_to_num(pixels), np.nan_to_num(rays), keypoints[..., 2], scale[usable])

    def distances(self, found: Detections) -> Floats:
        """(n, n) mean epipolar distances (4.2, 4.3); NaN for detections that cannot be compared.

        Pixels are divided by the person's size in the image. One threshold then serves every resolution and
        distance, and the calibration's unit, which is checked from the matches, plays no part in them.
        """
        lines = found.pixels[:, None] @ self._fundamentals[found.camera[:, None], found.camera].swapaxes(-1, -2)
        misses = np.abs(np.einsum("abjk,bjk->abj", lines, found.pixels))
        misses /= np.maximum(np.hypot(lines[..., 0], lines[..., 1]), 1e-30) * found.scale[:, None]
        misses = np.minimum((misses + misses.swapaxes(0, 1)) / 2, 3 * self.threshold)  # one wild joint decides nothing
        weights = found.confidence[:, None] * found.confidence
        comparable = (np.count_nonzero(weights, -1) >= _LEAST_SHARED) & (found.camera[:, None] != found.camera)
        return (misses * weights).sum(-1) / np.where(comparable, weights.sum(-1), np.nan)

    def groups(self, found: Detections) -> Ints:
        """(P, C) each person's detection in each camera, or -1; only people whom two cameras see.

        The first pass is algorithm 1. Further passes match each camera again, now against all the others,
        which undoes early mistakes and with them most of the dependence on the order of the cameras.
        """
        from scipy.optimize import linear_sum_assignment

        gains = np.nan_to_num(self.threshold - self.distances(found))
        count = len(gains)
        members = np.zeros((count, count))  # detections by hypotheses
        own_rows = [np.flatnonzero(found.camera == index) for index in np.unique(found.camera)]
        for _ in range(_PASSES):
            before = members @ members.T
            for rows in own_rows:
                members[rows] = 0
                gain = np.maximum(gains[rows] @ members, 0)
                which, hypothesis = linear_sum_assignment(gain, maximize=True)
                new = gain[which, hypothesis] == 0
                hypothesis[new] = np.flatnonzero(~members.any(0))[: new.sum()]
                members[rows[which], hypothesis] = 1
            if np.array_equal(before, members @ members.T):
                break
        rows, person = np.nonzero(members[:, members.sum(0) >= 2])
        groups = np.full((person.max(initial=-1) + 1, len(self._centers)), -1)
        groups[person, found.camera[rows]] = rows
        return groups

    def poses(self, found: Detections, groups: Ints, *, robust: bool = True) -> Floats:
        """(P, J, 3) triangulated with the confidences as weights; NaN where fewer than two views have a joint.

        `robust` turns down views that miss the others' point, as one with left and right confused does. It
        takes the calibration to be in metres.
        """
        rays = found.rays[groups].swapaxes(1, 2)
        weights = (found.confidence[groups] * (groups >= 0)[..., None]).swapaxes(1, 2)
        poses = intersect(self._centers, rays, weights)
        if robust:
            for _ in range(3):
                misses = np.nan_to_num(ray_distances(poses, self._centers, rays))
                poses = intersect(self._centers, rays, weights / (1 + (misses / _OUTLIER) ** 2))
            poses[((ray_distances(poses, self._centers, rays) < _STRAY) & (weights > 0)).sum(-1) < 2] = np.nan
        return poses
