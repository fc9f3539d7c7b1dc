"""Human3.6M's 32 joints and its subjects' bones.

Unlike the rest of the library, this module keeps the source's frame, in which published errors are given:
millimetres, +x the subject's left, +y up, +z forward.
"""

import numpy as np

from hik.arguments import checked
from hik.arrays import Floats
from hik.errors import unknown
from hik.skeleton import Skeleton

__all__ = ["ACTIONS", "ANGLE_NAMES", "FPS", "SKELETON", "SUBJECTS", "offsets"]

FPS = 50.0
SUBJECTS = (1, 5, 6, 7, 8, 9, 11)
_ACTIONS = """
    directions discussion eating greeting phoning posing purchases sitting sittingdown smoking takingphoto
    waiting walking walkingdog walkingtogether
"""
ACTIONS = tuple(_ACTIONS.split())  # the official ids are 2 to 16

# Name, parent, the axis along which the joint lies from it, and how far for each of SUBJECTS. A name is that of
# the bone which starts at the joint. The owners call every "_End" but the wrists' "Site".
_TABLE = """
    Hips               -1  y          0      0      0      0      0      0      0
    RightUpLeg          0 -x 132.948591 119.31 142.61 135.88 146.54 124.07 138.18
    RightLeg            1 -y 442.894612 428.29 486.56 448.61 452.15 472.19 461.94
    RightFoot           2 -y 454.206447 442.44 461.49 438.01 438.63 468.62 460.22
    RightToeBase        3  z 162.767078 146.74 163.98 161.65 163.05 156.34 163.88
    RightToeBase_End    4  z  74.999437     75     75     75     75     75     75
    LeftUpLeg           0  x 132.948826 119.31 142.61 135.88 146.54 124.07 138.18
    LeftLeg             6 -y 442.894413 428.29 486.57 448.61 452.15 472.19 461.94
    LeftFoot            7 -y 454.206590 442.44 461.49 438.01 438.63 468.62 460.22
    LeftToeBase         8  z 162.767426 146.74 163.98 161.66 163.05 156.34 163.88
    LeftToeBase_End     9  z  74.999948     75     75     75     75     75     75
    Spine               0  y        0.1    0.1    0.1    0.1    0.1    0.1    0.1
    Spine1             11  y 233.383263 224.22 262.12 226.15 261.12 256.19 254.28
    Neck               12  y 257.077681 254.06 260.01 255.41 251.02 250.36 249.95
    Head               13  y 121.134938 117.12 119.40 107.15 120.46 120.55 111.08
    Head_End           14  y 115.002227    115    115    115    115    115    115
    LeftShoulder       12  y 257.077681 254.06 260.01 255.41 251.02 250.36 249.95
    LeftArm            16  y 151.034226 143.10 149.37 139.72 169.32 183.29 166.33
    LeftForeArm        17  y 278.882773 264.58 301.01 275.56 289.91 296.32 283.17
    LeftHand           18  y 251.733451 248.62 257.91 247.30 244.18 249.02 248.31
    LeftHandThumb      19  y          0      0      0      0      0      0      0
    LeftHandThumb_End  20  z  99.999627    100    100    100    100    100    100
    L_Wrist_End        19  y 100.000188    100    100    100    100    100    100
    L_Wrist_End_End    22  y          0      0      0      0      0      0      0
    RightShoulder      12  y 257.077681 254.06 260.01 255.41 251.02 250.36 249.95
    RightArm           24  y 151.031437 143.10 149.37 139.71 169.32 183.29 166.33
    RightForeArm       25  y 278.892924 264.58 301.01 275.57 289.91 296.32 283.17
    RightHand          26  y 251.728680 248.62 257.91 247.30 244.18 249.01 248.31
    RightHandThumb     27  y          0      0      0      0      0      0      0
    RightHandThumb_End 28  z  99.999888    100    100    100    100    100    100
    R_Wrist_End        27  y 137.499922  137.5  137.5  137.5  137.5  137.5  137.5
    R_Wrist_End_End    30  y          0      0      0      0      0      0      0
"""
_ROWS = [line.split() for line in _TABLE.strip().splitlines()]
_DIRECTIONS = np.array([np.eye(3)["xyz".index(row[2][-1])] * (-1 if row[2][0] == "-" else 1) for row in _ROWS])
_LENGTHS = np.array([row[3:] for row in _ROWS], float)

SKELETON = Skeleton(tuple(row[0] for row in _ROWS), tuple(int(row[1]) for row in _ROWS))
ANGLE_NAMES = (*(f"Hips.t{a}" for a in "xyz"), *(f"{name}.r{a}" for name in SKELETON.names for a in "xyz"))


@checked
def offsets(subject: int = 1) -> Floats:
    """(32, 3) millimetres: each joint's place in its parent's frame. Benchmarks give every subject S1's."""
    if subject not in SUBJECTS:
        raise unknown("Human3.6M subject", subject, SUBJECTS)
    return _DIRECTIONS * _LENGTHS[:, [SUBJECTS.index(subject)]]
