"""The floor under a take whose frame is only roughly upright."""

import numpy as np

from hik.arrays import Bools, Floats
from hik.motion import unit
from hik.motion.axes import transformed
from hik.motion.levelling import floor_normal, levelling, resting, standing_direction, turn_to_z
from hik.skeleton.h36m import SKELETON

FEET = SKELETON.indices("RightToeBase", "LeftToeBase", "RightFoot", "LeftFoot")
# The height in millimetres of each of FEET when it is planted, in the owners' world. Like the bones, it belongs to a
# subject's calibration: S6's ankles stand twice as high as S1's. `benchmarks/levelling.py --calibrate` measures it.
PLANTED: dict[int | None, tuple[float, ...]] = {
    1: (23, 24, 61, 43),
    5: (33, 32, 81, 60),
    6: (50, 50, 122, 98),
    7: (35, 33, 65, 69),
    8: (50, 45, 106, 88),
    9: (41, 31, 76, 46),
    11: (52, 40, 90, 66),
    None: (40, 36, 86, 67),
}
_TOE_HEIGHT = 0.03
_NECK = SKELETON.index("Neck")
_SCATTER = np.array([0.003, 0.003, 0.006, 0.006])  # metres, between one footprint and the next
_POSTURE = np.radians(6)  # how far the line from ankles to neck is from upright
_STILL = 0.002  # metres a frame
_FOOTPRINT = 0.04  # metres; a foot that rests for a thousand frames is not a thousand measurements


def levelling_transform(points: Floats, rough: Floats, subject: int | None) -> Floats:
    """The source transform for (T, 32, 3) points that the (4, 4) `rough` takes to metres, with z only roughly up."""
    body = transformed(rough, points[:, [*FEET, 0, _NECK]].astype(float))
    feet, ankles, pelvis, neck = body[:, :4], body[:, 2:4].mean(1), body[:, 4], body[:, 5]
    # Slouching on a chair stretches a body as much as standing does. But takes begin standing, so only poses that
    # point as the first one does are candidates.
    directions = unit(neck - ankles)
    like_first = directions @ directions[0] > np.cos(np.radians(12 if directions[0, 2] > 0.8 else 180))
    guess = standing_direction(ankles[like_first], neck[like_first])
    heights = np.array(PLANTED.get(subject, PLANTED[None])) / 1000
    upright = standing(pelvis - ankles, guess)
    if not (on_floor := planted(feet) & upright[:, None]).any():  # the poses are too far apart to show a foot at rest
        return levelling(floor_normal(resting(feet[upright, :2]), guess), feet[upright, :2], _TOE_HEIGHT) @ rough
    normal = _normal(feet, on_floor, heights, guess, 1 if subject in PLANTED else 2)
    return levelling(normal, feet[upright, :2] - heights[:2, None] * normal) @ rough


def standing(legs: Floats, up: Floats) -> Bools:
    """(T,) from (T, 3) vectors from the ankles to the pelvis. Somebody who sits may rest their feet on anything."""
    return legs @ up >= (legs @ up).max() - 0.15


def planted(feet: Floats) -> Bools:
    """(T, 4) for (T, 4, 3) metres. An ankle counts only while its toe rests too."""
    steps = np.linalg.norm(np.gradient(feet, axis=0), axis=-1) if len(feet) > 1 else np.zeros(feet.shape[:2])
    still = steps <= _STILL
    return still & still[:, [0, 1, 0, 1]]


def _normal(feet: Floats, on_floor: Bools, heights: Floats, guess: Floats, doubt: float) -> Floats:
    """(3,) the upward normal of the plane over which the resting points have their `heights`."""
    frame, kind = turn_to_z(guess), np.nonzero(on_floor)[1]
    local = feet[on_floor] @ frame.T
    cells = np.column_stack([np.floor(local[:, :2] / _FOOTPRINT), kind]) @ (2.0**20, 4, 1)
    _, footprint, frames = np.unique(cells, return_inverse=True, return_counts=True)
    floor, scatter = local[:, 2] - heights[kind], doubt * _SCATTER[kind]
    design = np.column_stack([local[:, :2] - local[:, :2].mean(0), np.ones(len(local))])
    plane, prior = np.array([0, 0, np.median(floor)]), np.diag([1, 1, 0]) / _POSTURE**2
    for slack in np.geomspace(30, 1, 20):  # wide at first, since the guess may be degrees off
        misses = floor - design @ plane
        weights = 1 / frames[footprint] / ((slack * scatter) ** 2 + misses**2)  # Cauchy's
        plane = np.linalg.solve((design.T * weights) @ design + prior, (design.T * weights) @ floor)
    return frame.T @ unit(np.array([-plane[0], -plane[1], 1]))
