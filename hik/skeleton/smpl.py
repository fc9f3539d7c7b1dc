"""The three models of the SMPL family, and how they differ."""

from typing import NamedTuple

import numpy as np

from hik.skeleton import COMMON, Skeleton

__all__ = ["BETAS", "GENDERS", "HANDS", "KINDS", "POSED", "WHERE_FROM", "Kind"]

GENDERS = ("neutral", "male", "female")
HANDS = ("left_hand_pose", "right_hand_pose")
BETAS = 10  # every model has at least these shape directions
POSED = 22  # the root and the 21 joints of `body_pose`, which all three share
MIRRORED_ROTVEC = np.array([1, -1, -1], np.float32)  # an axis of rotation reflects opposite to a point
FACE_VERTICES = [2798, 2595, 1320, 3020, 4]  # SMPL-X's vertices for joints 24 to 28
_SMPL_FACE_VERTICES = [332, 6260, 2800, 4071, 583]
WHERE_FROM = (
    "The models are licensed: register at smpl-x.is.tue.mpg.de (SMPL-X; for AMASS the edition with removed head bun), "
    "mano.is.tue.mpg.de (SMPL-H; for AMASS the extended one) or smpl.is.tue.mpg.de (SMPL). The kitchens archive has "
    "SMPL-X in body_models/."
)


class Kind(NamedTuple):
    """One model of the family.

    Attributes:
        title: its name in prose.
        skeleton: its joints: the shared 22, any of the face, the left hand's and the right hand's.
        hand_joints: how many joints a hand has.
        vertices: the size of its mesh.
        face_vertices: those for the nose, the right and left eye, and the right and left ear.
    """

    title: str
    skeleton: Skeleton
    hand_joints: int
    vertices: int
    face_vertices: list[int]


def _skeleton(others: dict[str, str], fingers: bool) -> Skeleton:
    """The shared joints, then `others` with their parents, then the fingers."""
    parent_of = dict(others)
    for side in ("left", "right") if fingers else ():
        for finger in ("index", "middle", "pinky", "ring", "thumb"):
            chain = [f"{side}_wrist", *(f"{side}_{finger}{k}" for k in (1, 2, 3))]
            parent_of |= dict(zip(chain[1:], chain))
    names = (*COMMON.names[:POSED], *parent_of)
    return Skeleton(names, (*COMMON.parents[:POSED], *map(names.index, parent_of.values())))


_FACE = dict.fromkeys(("jaw", "left_eyeball", "right_eyeball"), "head")
_HANDS = {"left_hand": "left_wrist", "right_hand": "right_wrist"}
KINDS = {  # in the order in which a folder is searched
    "smplx": Kind("SMPL-X", _skeleton(_FACE, fingers=True), 15, 10_475, FACE_VERTICES),
    "smplh": Kind("SMPL-H", _skeleton({}, fingers=True), 15, 6890, _SMPL_FACE_VERTICES),
    "smpl": Kind("SMPL", _skeleton(_HANDS, fingers=False), 1, 6890, _SMPL_FACE_VERTICES),
}
