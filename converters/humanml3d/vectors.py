"""The 263 columns of a frame. The first 67 hold the joints; the others follow from them."""

import numpy as np

from hik.arrays import Floats
from hik.motion import axis_rotation
from hik.skeleton import COMMON

_JOINTS = COMMON.names[:22]
COLUMNS = (
    *("root_half_turn", "root_step_x", "root_step_z", "root_height"),
    *(f"{joint}_{axis}" for joint in _JOINTS[1:] for axis in "xyz"),
    *(f"{joint}_rotation_{entry}" for joint in _JOINTS[1:] for entry in range(6)),
    *(f"{joint}_step_{axis}" for joint in _JOINTS for axis in "xyz"),
    *(f"{side}_{joint}_contact" for side in ("left", "right") for joint in ("ankle", "foot")),
)


def joints_of(vectors: Floats) -> Floats:
    """(T, 22, 3) metres with y up, from (T, 263).

    A row has half the turn to the next frame, and the step to it along the axes that the root will have there.
    Its joints are in its own root's axes, with their heights above the floor.
    """
    before = np.concatenate([np.zeros_like(vectors[:1, :3]), vectors[:-1, :3]])
    turns = axis_rotation("y", -2 * before[:, 0].cumsum())
    steps = np.insert(before[:, 1:], 1, 0, axis=1)
    root = vectors[:, None, 3:4] * np.array([0, 1, 0])
    local = np.concatenate([root, vectors[:, 4:67].reshape(-1, len(_JOINTS) - 1, 3)], 1)
    return local @ turns.mT + (steps[:, None] @ turns.mT).cumsum(0)
