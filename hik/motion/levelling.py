"""Finding the floor from where people put their feet, for sources that do not say where it is."""

import numpy as np

from hik.arrays import Floats
from hik.motion.rotations import rotvec_to_matrix, unit

__all__ = ["floor_normal", "levelling", "resting", "standing_direction", "turn_to_z"]

_MOST_POINTS = 2000
_INDEPENDENT_POINTS = 10  # a foot that rests for a thousand frames is not a thousand measurements


def turn_to_z(up: Floats) -> Floats:
    """(3, 3) the smallest rotation that takes the direction `up` to +z."""
    x, y, z = unit(np.asarray(up, float))
    axis = unit(np.array([y, -x, 0.0])) if np.hypot(x, y) > 1e-9 else np.array([1.0, 0, 0])
    return rotvec_to_matrix(axis * np.arctan2(np.hypot(x, y), z))


def standing_direction(ankles: Floats, neck: Floats) -> Floats:
    """(3,) the median direction from (N, 3) points between the ankles to the neck, among the most stretched poses."""
    lengths = np.linalg.norm(neck - ankles, axis=-1)
    return unit(np.median(unit(neck - ankles)[lengths >= 0.97 * np.quantile(lengths, 0.98)], axis=0))


def resting(feet: Floats, share: float = 0.3) -> Floats:
    """(N, 3) the slowest `share` of (T, feet, 3) positions."""
    if len(feet) < 2:
        return feet.reshape(-1, 3)
    speeds = np.linalg.norm(np.gradient(feet, axis=0), axis=-1)
    return feet[speeds <= np.quantile(speeds, share, axis=0)]


def floor_normal(points: Floats, guess: Floats, *, doubt: float = 4.0, noise: float = 0.005) -> Floats:
    """(3,) the upward normal of a plane through (N, 3) points in metres, some of which may be off it.

    `guess` is a prior with a standard deviation of `doubt` degrees. It decides along any direction in which the points
    do not spread, as for somebody who stands still. `noise` is the least scatter in metres to expect of the points.
    """
    frame = turn_to_z(guess)
    local = points[:: len(points) // _MOST_POINTS + 1] @ frame.T
    local = local - np.median(local, axis=0)
    design, plane = np.column_stack([local[:, :2], np.ones(len(local))]), np.zeros(3)
    for _ in range(30):
        misses = local[:, 2] - design @ plane
        scatter = max(1.5 * float(np.median(np.abs(misses))), noise)
        weights = _INDEPENDENT_POINTS / len(local) / (scatter**2 + misses**2 / 4)  # Cauchy weights
        prior = np.diag([1, 1, 0]) / np.radians(doubt) ** 2
        plane = np.linalg.solve((design.T * weights) @ design + prior, (design.T * weights) @ local[:, 2])
    return frame.T @ unit(np.array([-plane[0], -plane[1], 1]))


def levelling(up: Floats, lowest: Floats, clearance: float = 0.0) -> Floats:
    """A (4, 4) transform that turns `up` to +z, and puts the floor `clearance` metres under the feet's median height.

    `lowest` (T, K, 3) has the points that may touch the floor; in each frame the lowest of them counts.
    """
    transform = np.eye(4)
    transform[:3, :3] = turn_to_z(up)
    transform[2, 3] = clearance - np.median((lowest @ transform[2, :3]).min(-1))
    return transform
