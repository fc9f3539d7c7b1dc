"""The offsets between a dataset's standing pose and the body model's rest pose, which retargeting removes.

Skeletons put the middle of the spine, the neck, the shoulders and the toes in places of their own. Copying the
directions of those bones would leave every dataset with a stoop or a shrug that nobody had.
"""

from typing import NamedTuple

import numpy as np

from hik.arrays import Bools, Floats
from hik.motion import matrix_to_rotvec, unit
from hik.retargeting.bodies import ANKLES, CHEST, HEAD, HIPS, KNEES, NECK, SHOULDERS, TOES, leg_length
from hik.skeleton import COMMON

_NOSE, _EARS = COMMON.index("nose"), COMMON.indices("left_ear", "right_ear")
_STRAIGHT, _UPRIGHT = 0.95, np.cos(np.radians(12))
_FEWEST_POSES = 5
_MOST_PITCH = np.radians(35)  # a larger offset comes from the people's posture, not from the skeleton
MODEL_TO_WORLD = np.array([(1, 0, 0), (0, 0, -1), (0, 1, 0)], float)


class PartAxes(NamedTuple):
    """(..., 3, 3) axes of each part, with its left, up and forward directions as columns."""

    pelvis: Floats
    chest: Floats
    neck: Floats
    head: Floats

    @staticmethod
    def of(joints: Floats) -> "PartAxes":
        def across(pair: list[int]) -> Floats:
            return unit(joints[..., pair[0], :] - joints[..., pair[1], :])

        chest, neck, head, nose = (joints[..., joint, :] for joint in (CHEST, NECK, HEAD, _NOSE))
        hips, shoulders, ears = across(HIPS), across(SHOULDERS), across(_EARS)
        return PartAxes(
            _axes_from_left(hips, chest - joints[..., HIPS, :].mean(-2)),
            _axes_from_up(shoulders, neck - chest),
            _axes_from_up(shoulders + 0.9 * ears, head - neck),
            _axes_from_left(ears, np.cross(nose - joints[..., _EARS, :].mean(-2), ears)),
        )

    def turns(self, rest: Floats) -> "PartAxes":
        """The rotations that take the parts of a rest pose to these."""
        return PartAxes(*(own @ still.T for own, still in zip(self, PartAxes.of(rest))))


def _axes_from_left(left: Floats, up: Floats) -> Floats:
    forward = unit(np.cross(left, up))
    return np.stack([left, np.cross(forward, left), forward], -1)


def _axes_from_up(left: Floats, up: Floats) -> Floats:
    forward = unit(np.cross(left, up := unit(up)))
    return np.stack([np.cross(up, forward), up, forward], -1)


def shoulder_directions(joints: Floats, chest: Floats) -> Floats:
    """(..., 2, 3) directions from the neck to the shoulders, in the frame of the `chest`'s rotation."""
    return unit(joints[..., SHOULDERS, :] - joints[..., [NECK], :]) @ chest


class RestPoseOffsets(NamedTuple):
    """How a skeleton's standing pose differs from the rest pose. Pitches are in radians, forward and down."""

    back: float  # of the chest on the pelvis
    neck: float  # on the chest
    head: float
    foot: float
    shoulders: Floats  # (2, 3) as `shoulder_directions`
    toe_height: float  # on the floor

    @staticmethod
    def of(poses: Floats, measured: Bools, rest: Floats, toe_height: float) -> "RestPoseOffsets":
        """Estimate them from (N, 29, 3) poses of a dataset. They are zero if too few of the poses are standing."""
        if len(poses := poses[_stands(poses)]) < _FEWEST_POSES:
            return RestPoseOffsets(0, 0, 0, 0, shoulder_directions(rest, np.eye(3)), toe_height)
        turns = PartAxes.of(poses).turns(rest)
        lower = np.arange(len(poses)), poses[:, ANKLES, 2].argmin(1)
        feet = (poses[:, TOES] - poses[:, ANKLES])[lower]
        pitches = [
            matrix_to_rotvec(turns.pelvis.mT @ turns.chest)[:, 0],
            matrix_to_rotvec(turns.chest.mT @ turns.neck)[:, 0],
            # A measured face tells where people really look, which in a kitchen is mostly down.
            _pitch(turns.head[..., 2]) * (not measured[_EARS].all()),
            _pitch(feet) - _pitch(MODEL_TO_WORLD @ (rest[TOES[0]] - rest[ANKLES[0]])),
        ]
        back, neck, head, foot = np.median(pitches, 1).clip(-_MOST_PITCH, _MOST_PITCH).tolist()
        left, right = np.median(shoulder_directions(poses, turns.chest), 0)
        mirror = np.array([-1, 1, 1])
        shoulders = unit(np.array([left + mirror * right, right + mirror * left]))
        height = float(np.median(poses[:, TOES, 2].min(1)))
        return RestPoseOffsets(back, neck, head, foot, shoulders, height if abs(height) < 0.12 else toe_height)


def _stands(poses: Floats) -> Bools:
    ankles, knees, hips = (poses[:, pair].mean(1) for pair in (ANKLES, KNEES, HIPS))
    upright = (unit(hips - ankles)[:, 2] > _UPRIGHT) & (unit(poses[:, NECK] - hips)[:, 2] > _UPRIGHT)
    return upright & (hips[:, 2] - ankles[:, 2] > _STRAIGHT * leg_length(poses)) & (knees[:, 2] > ankles[:, 2])


def _pitch(directions: Floats) -> Floats:
    return np.arcsin(np.clip(-unit(directions)[..., 2], -1, 1))
