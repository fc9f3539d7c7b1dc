"""The tilt and height of the ground under poses in metres whose z axis is at least roughly up."""

from typing import NamedTuple

import numpy as np

from hik.arrays import Floats
from hik.ingest.placement.poses import Poses
from hik.motion.levelling import floor_normal
from hik.motion.rotations import unit
from hik.skeleton import COMMON

_Z = np.array([0.0, 0, 1])
_MOST_TILT = 50  # degrees; a body in a press-up is straight too
_MOST_LEAN = 10  # degrees, for somebody who stands unsupported
_MOST_SLOPE = 8  # degrees, by which posture and the feet's plane may disagree on level ground
_LEAST_TILT, _LEAST_RISE = 2.5, 0.1  # degrees and metres, from which the feet show a tilt
_FLOOR_TOLERANCE, _STANDING_TOLERANCE = 0.3, 0.08
_HIPS, _ANKLES = (COMMON.indices(f"left_{part}", f"right_{part}") for part in ("hip", "ankle"))


class Tilt(NamedTuple):
    up: Floats  # (3,)
    certain: bool  # a way over the floor shows it, and neither posture alone nor uneven ground could

    @property
    def degrees(self) -> float:
        return _degrees(self.up, _Z)


def anybody_stands(poses: Poses) -> bool:
    return bool(len(_standing(poses)))


def tilt_of(poses: Poses, is_camera: bool) -> Tilt | None:
    """The true vertical, unless z will do. A camera is never taken to be level.

    On a ramp or stairs people stay upright while their feet rise, and a runner leans while theirs do not. A tilted
    frame turns both alike.
    """
    if not len(standing := _standing(poses)):
        return None
    posture, ankles = unit(np.median(standing.directions, axis=0)), standing.pair("ankle")
    feet = ankles[np.arange(len(ankles)), (ankles @ posture).argmin(1)]
    lean = _degrees(posture, _Z)
    # A raised leg makes anybody seem to lean, so that must hold over the foot that carries them too.
    over_foot = _degrees(unit(np.median(unit(standing.chain[:, -1] - feet), axis=0)), _Z)
    leans = min(lean, over_foot) > _MOST_LEAN and len(standing) > len(poses) / 2
    if not (is_camera or leans or np.ptp(feet[:, 2]) > _LEAST_RISE):
        return None
    normal = floor_normal(feet, posture, noise=0.02)
    slope, tilt = _degrees(normal, posture), _degrees(normal, _Z)
    rise, rest = (_rise(feet[:, :2] @ normal[:2], (ankles @ axis).min(1)) for axis in (_Z, normal))
    if rise > max(_LEAST_RISE, 3 * rest) and tilt > _LEAST_TILT and slope < min(lean, _MOST_SLOPE):
        even = np.ptp(np.quantile((ankles @ normal).min(1), (0.1, 0.9))) < rise / 4
        if even or tilt > _MOST_LEAN:
            return Tilt(normal, True)
    if is_camera or (leans and tilt > _MOST_LEAN):
        return Tilt(normal if slope < _MOST_SLOPE else posture, False)
    return None


def floor_height(joints: Floats, leg: float, exactly: bool) -> float:
    """Where the floor is under (N, 29, 3) joints. Unless `exactly`, 0 stands if they ever come near it.

    Somebody who sits or lies may do so on furniture, and so is given more room above it than somebody who stands.
    """
    lowest = joints[..., 2].min(-1)
    usual, least = float(np.median(lowest)), float(np.quantile(lowest, 0.02))
    if exactly:
        return least if usual - least > _FLOOR_TOLERANCE else usual  # the foot of stairs
    stands = np.mean((joints[:, _HIPS, 2] - joints[:, _ANKLES, 2]).max(-1) > 0.85 * leg) > 0.5
    sunk = usual < -_FLOOR_TOLERANCE or lowest.max() < -_STANDING_TOLERANCE
    return usual if sunk or least > (_STANDING_TOLERANCE if stands else _FLOOR_TOLERANCE) else 0.0


def _standing(poses: Poses) -> Poses:
    return Poses(poses.points[poses.straight & (poses.directions[:, 2] > np.cos(np.radians(_MOST_TILT)))])


def _rise(way: Floats, heights: Floats) -> float:
    """From one end of a way to the other. At each, the low heights count, since people also hop and run."""
    ordered, count = heights[way.argsort()], len(way) // 4 + 1
    return float(abs(np.quantile(ordered[:count], 0.2) - np.quantile(ordered[-count:], 0.2)))


def _degrees(a: Floats, b: Floats) -> float:
    return float(np.degrees(np.arccos(np.clip(a @ b, -1, 1))))
