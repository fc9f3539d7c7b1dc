"""Standing the people of a video on the ground, which need not be level."""

from collections.abc import Mapping

import numpy as np

from hik.arrays import Floats
from hik.motion import rotvec_to_matrix
from hik.motion.axes import transformed
from hik.motion.levelling import floor_normal, levelling, standing_direction

from .estimators import WorldTrack

_ANKLE_HEIGHT = 0.07
_MOST_SLOPE = np.radians(8)  # by which posture and the feet's plane may disagree on level ground
_LEAST_RISE = 0.25  # metres; less is an estimator's noise


def camera_transform(rough: Floats, ankles: Floats, neck: Floats) -> tuple[Floats, float]:
    """(4, 4) from the camera's frame to ours, and how far the ground rises if it is not level, or else 0.

    From (N, 2, 3) ankles and (N, 3) necks, which `rough` turns about upright. Distances are uncertain, so posture
    counts for much.
    """
    ankles, neck = transformed(rough, ankles), transformed(rough, neck)
    posture = standing_direction(ankles.mean(1), neck)
    lower = ankles[np.arange(len(ankles)), (ankles @ posture).argmin(1)]
    slope = np.arccos(np.clip(floor_normal(lower, posture, doubt=45, noise=0.15) @ posture, -1, 1))
    if slope > _MOST_SLOPE and _rise(lower @ posture):
        transform, rise = transform_to_lowest_ground(posture, ankles)
        return transform @ rough, rise
    return levelling(floor_normal(lower, posture, noise=0.05), ankles, _ANKLE_HEIGHT) @ rough, 0.0


def transform_to_lowest_ground(up: Floats, ankles: Floats) -> tuple[Floats, float]:
    """As `camera_transform`, where `up` is known. Ground that is not level has its lowest part at 0."""
    transform, heights = levelling(up, ankles, _ANKLE_HEIGHT), (ankles @ up).min(-1)
    if rise := _rise(heights):
        transform[2, 3] = _ANKLE_HEIGHT - np.quantile(heights, 0.02)
    return transform, rise


def _rise(heights: Floats) -> float:
    """How far the ground rises under the feet. Jumps are too short to count."""
    return float(np.ptp(np.quantile(heights, (0.02, 0.98)))) * (
        np.ptp(np.quantile(heights, (0.15, 0.85))) > _LEAST_RISE
    )


def world_alignments(
    people: dict[int, WorldTrack], pelvis: Mapping[int, Floats], trans: Mapping[int, Floats]
) -> dict[int, Floats]:
    """(4, 4) from each person's own world, y up, to that of the first. `pelvis` (T, 3) is before `trans` (T, 3).

    The camera joins them: a newcomer is placed by how it saw them and the person who was seen nearest in time.
    """

    def camera(id: int, row: int) -> tuple[Floats, Floats]:
        """The rotation and translation from the camera's frame to this person's world."""
        person = people[id]
        turn = rotvec_to_matrix(person.poses[row, :3]) @ rotvec_to_matrix(person.seen[row, :3]).T
        return turn, pelvis[id][row] + trans[id][row] - turn @ (pelvis[id][row] + person.seen[row, 3:])

    first, *others = sorted(people, key=lambda id: people[id].frames[0])
    placed: dict[int, Floats] = {first: np.eye(4)}
    for id in others:
        apart = {other: np.abs(people[other].frames - people[id].frames[0]) for other in placed}
        guide = min(apart, key=lambda other: apart[other].min())
        (turn, shift), (own_turn, own_shift) = camera(guide, int(apart[guide].argmin())), camera(id, 0)
        # Both worlds know where up is better than the camera does, so only the heading is taken.
        between, start, joining = turn @ own_turn.T, pelvis[id][0] + trans[id][0], np.eye(4)
        heading = np.arctan2(between[0, 2] - between[2, 0], between[0, 0] + between[2, 2])
        joining[:3, :3] = rotvec_to_matrix(np.array([0, heading, 0]))
        joining[:3, 3] = between @ (start - own_shift) + shift - joining[:3, :3] @ start
        placed[id] = placed[guide] @ joining
    return placed
