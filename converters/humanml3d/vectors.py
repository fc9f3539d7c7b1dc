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
_STEPS = slice(COLUMNS.index("pelvis_step_x"), COLUMNS.index("left_ankle_contact"))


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


def with_steps(vectors: Floats) -> Floats:
    """The usual (T, 263) columns, from those whose first three are half the root's heading and its place."""
    turns = axis_rotation("y", -2 * vectors[1:, 0])
    steps = np.insert(np.diff(vectors[:, 1:3], axis=0), 1, 0, axis=1)
    usual = vectors.copy()
    usual[:-1, 0], usual[:-1, 1:3] = np.diff(vectors[:, 0]), (steps[:, None] @ turns)[:, 0, ::2]
    usual[-1, :3] = usual[-2, :3] if len(usual) > 1 else 0  # which leads to no frame
    return usual


def joints_of_absolute(vectors: Floats) -> Floats:
    """As `joints_of`, for an absolute root, which need not start at the origin."""
    heading, place = axis_rotation("y", -2 * vectors[0, 0]), np.insert(vectors[0, 1:3], 1, 0)
    return joints_of(with_steps(vectors)) @ heading.T + place


def has_absolute_root(vectors: Floats) -> bool | None:
    """Which reading moves the joints as fast as their own columns of steps say; None where those do not tell."""
    speeds = np.linalg.norm(vectors[:-1, _STEPS].reshape(-1, len(_JOINTS), 3), axis=-1)
    if not speeds.any():
        return None
    relative, absolute = (
        np.abs(np.linalg.norm(np.diff(read(vectors), axis=0), axis=-1) - speeds).mean()
        for read in (joints_of, joints_of_absolute)
    )
    return None if max(relative, absolute) < 1.5 * min(relative, absolute) else bool(absolute < relative)
