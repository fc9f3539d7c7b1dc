"""The variant of the 263 columns whose root is absolute, and how to tell it from the usual one."""

import numpy as np

from hik.arrays import Floats
from hik.motion import axis_rotation
from hik.motion.humanml3d import COLUMNS, native_joints

_STEPS = slice(COLUMNS.index("pelvis_step_x"), COLUMNS.index("left_ankle_contact"))


def with_steps(vectors: Floats) -> Floats:
    """The usual (T, 263) columns, from those whose first three are half the root's heading and its place."""
    turns = axis_rotation("y", -2 * vectors[1:, 0])
    steps = np.insert(np.diff(vectors[:, 1:3], axis=0), 1, 0, axis=1)
    usual = vectors.copy()
    usual[:-1, 0], usual[:-1, 1:3] = np.diff(vectors[:, 0]), (steps[:, None] @ turns)[:, 0, ::2]
    usual[-1, :3] = usual[-2, :3] if len(usual) > 1 else 0  # which leads to no frame
    return usual


def joints_of_absolute(vectors: Floats) -> Floats:
    """As `native_joints`, for an absolute root, which need not start at the origin."""
    heading, place = axis_rotation("y", -2 * vectors[0, 0]), np.insert(vectors[0, 1:3], 1, 0)
    return native_joints(with_steps(vectors)) @ heading.T + place


def has_absolute_root(vectors: Floats) -> bool | None:
    """Which reading moves the joints as fast as their own columns of steps say; None where those do not tell."""
    speeds = np.linalg.norm(vectors[:-1, _STEPS].reshape(-1, 22, 3), axis=-1)
    if not speeds.any():
        return None
    relative, absolute = (
        np.abs(np.linalg.norm(np.diff(read(vectors), axis=0), axis=-1) - speeds).mean()
        for read in (native_joints, joints_of_absolute)
    )
    return None if max(relative, absolute) < 1.5 * min(relative, absolute) else bool(absolute < relative)
