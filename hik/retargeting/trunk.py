"""The rotations of pelvis, spine, head and arms, which follow from directions alone."""

import numpy as np

from hik.arrays import Floats
from hik.fitting.start import limb_rotations
from hik.motion import axis_rotation, matrix_to_rotvec, rotation_between, rotvec_to_matrix, unit
from hik.retargeting.bodies import COLLARS, ELBOWS, HEAD, HIPS, NECK, PELVIS, SHOULDERS, WRISTS
from hik.retargeting.rest_pose import PartAxes, RestPoseOffsets, shoulder_directions
from hik.skeleton import COMMON

_SPINE = COMMON.indices("spine1", "spine2", "spine3")
_ELBOW_AXES = np.array([(0, -1, 0), (0, 1, 0)])
_SLIGHT = np.radians(10)  # a sharper kink, as SMPL has, is part of a model's shape, and stays
_BEND = 1.3  # a bend spread over three joints is this much larger than the angle between the back's two halves


def _kink(rest: Floats) -> float:
    """The pitch of the short bone below the chest against the one before. The mannequin's shows as a zigzag."""
    _, up, forward = np.diff(rest[_SPINE], axis=0).T
    kink = float(np.diff(np.arctan2(forward, up))[0])
    return kink if abs(kink) < _SLIGHT else 0.0


def upper_body(joints: Floats, fps: float, rest: Floats, rest_offsets: RestPoseOffsets) -> Floats:
    """(T, 22, 3) rotation vectors for (T, 29, 3) joints, with those of the legs left at zero."""
    rotvecs, turns, pitch = np.zeros((len(joints), 22, 3)), PartAxes.of(joints).turns(rest), np.array([1, 0, 0])
    bend = matrix_to_rotvec(turns.pelvis.mT @ turns.chest) - rest_offsets.back * pitch
    rotvecs[:, _SPINE] = (bend * (_BEND, 1, 1) / len(_SPINE))[:, None] + np.outer((0, -1, 1), _kink(rest) * pitch)

    # The bent back is then aimed as a whole, so that the neck lies in the source's direction from the hips.
    chest = pelvis = rotvec_to_matrix(matrix_to_rotvec(turns.pelvis))
    back = pelvis @ (rest[_SPINE[0]] - rest[HIPS].mean(0))
    for joint, bone in zip(_SPINE, np.diff(rest[[*_SPINE, NECK]], axis=0)):
        chest = chest @ rotvec_to_matrix(rotvecs[:, joint])
        back += chest @ bone
    aim = rotation_between(back, joints[:, NECK] - joints[:, HIPS].mean(1))
    rotvecs[:, PELVIS], chest = matrix_to_rotvec(aim @ pelvis), aim @ chest

    rotvecs[:, NECK] = matrix_to_rotvec(turns.chest.mT @ turns.neck) - rest_offsets.neck * pitch
    head = turns.head @ axis_rotation("x", np.float64(-rest_offsets.head))
    rotvecs[:, HEAD] = matrix_to_rotvec((chest @ rotvec_to_matrix(rotvecs[:, NECK])).mT @ head)

    shrugs = shoulder_directions(joints, turns.chest) - rest_offsets.shoulders
    for side, (collar, *arm) in enumerate(zip(COLLARS, SHOULDERS, ELBOWS, WRISTS)):
        bone, reach = rest[arm[0]] - rest[collar], np.linalg.norm(rest[arm[0]] - rest[NECK])
        shrug = rotation_between(bone, bone + reach * shrugs[:, side])
        rotvecs[:, collar] = matrix_to_rotvec(shrug)
        bones, still = unit(np.diff(joints[:, arm], axis=1)) @ (chest @ shrug), unit(np.diff(rest[arm], axis=0))
        rotvecs[:, arm[0]], rotvecs[:, arm[1]] = limb_rotations(bones, still, _ELBOW_AXES[side], fps)
    return rotvecs
