"""SMPL-X's joints and five face vertices, without the rest of the mesh. The same code runs in NumPy and torch.

The pose index is the last axis of every array. Each operation is then one long vectorised loop, which is faster
than thousands of 3 by 3 matrix products.
"""

from collections.abc import Mapping
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from hik.arrays import Array
from hik.body.files import BETAS
from hik.motion import rotvec_to_matrix

FACE_VERTICES = [2798, 2595, 1320, 3020, 4]  # joints 24 to 28
POSED = 22  # the root and the 21 joints of `body_pose`


class Rig(NamedTuple):
    """The part of a model that moves the 29 points. Its J joints are the first 24 and any that carry the face."""

    parents: tuple[int, ...]
    carriers: tuple[int, ...]  # the joints with weight on a face vertex
    rest: Any  # (J + 5, 3): the joints, then the face vertices
    shapes: Any  # (J + 5, 3, 10)
    correctives: Any  # (15, 189): the face's offsets per entry of the body's rotations
    weights: Any  # (J, 5)
    fixed: Any  # (J, 3, 3): local rotations; only those after the first 22 are used

    @staticmethod
    def of(arrays: Mapping[str, Array]) -> "Rig":
        weights = arrays["weights"][FACE_VERTICES].T
        carriers = tuple(np.flatnonzero(weights.any(1)).tolist())
        count = max(24, max(carriers, default=0) + 1)
        template, shapes = arrays["v_template"].astype(float), arrays["shapedirs"][:, :, :BETAS].astype(float)
        regressor, correctives = arrays["J_regressor"][:count], arrays["posedirs"][FACE_VERTICES].reshape(15, -1)
        fixed = rotvec_to_matrix(np.concatenate([np.zeros((POSED, 3)), unposed(arrays)]))
        # Pose correctives are linear in (rotation - identity), so the terms of the identity and the hands are constant.
        constant = fixed[1:] - np.eye(3)
        constant[: POSED - 1] = -np.eye(3)
        face = template[FACE_VERTICES] + (correctives @ constant.ravel()).reshape(5, 3)
        return Rig(
            (-1, *arrays["kintree_table"][0, 1:count].astype(int).tolist()),
            carriers,
            np.concatenate([regressor @ template, face]),
            np.concatenate([np.tensordot(regressor, shapes, 1), shapes[FACE_VERTICES]]),
            correctives[:, : 9 * (POSED - 1)].astype(float),
            weights[:count].astype(float),
            fixed[:count],
        )

    def converted(self, convert: Any) -> "Rig":
        return Rig(self.parents, self.carriers, *map(convert, self[2:]))


class Posed(NamedTuple):
    points: Any  # (29, 3, N), before the translation
    turns: list[Any]  # each joint's global rotation, (3, 3, N)


def unposed(arrays: Mapping[str, Array]) -> Array:
    """(33, 3) rotations of the jaw and eyes, which are zero, and of the hands, which keep their mean."""
    return np.concatenate([np.zeros(9), arrays["hands_meanl"], arrays["hands_meanr"]]).reshape(-1, 3)


def pose(xp: ModuleType, rig: Rig, betas: Any, rotvecs: Any) -> Posed:
    """Run forward kinematics for `betas` (10, N or 1) and `rotvecs` (22, 3, N), in the array library `xp`."""
    rest = rig.rest[..., None] + rig.shapes @ betas
    local = _matrices(xp, rotvecs)
    turns, places = [local[0]], [xp.broadcast_to(rest[0], rotvecs.shape[1:])]
    for joint, parent in enumerate(rig.parents[1:], 1):
        above, own = turns[parent], local[joint] if joint < POSED else rig.fixed[joint, :, :, None]
        places.append(places[parent] + _times(above, (rest[joint] - rest[parent])[:, None])[:, 0])
        turns.append(_times(above, own))
    face = rest[-5:] + (rig.correctives @ local[1:].reshape(9 * (POSED - 1), -1)).reshape(5, 3, -1)
    skinned = sum(
        rig.weights[joint, :, None]
        * (_times(turns[joint], (face - rest[joint]).swapaxes(0, 1)) + places[joint][:, None])
        for joint in rig.carriers
    )
    return Posed(xp.concatenate([xp.stack(places[:24]), xp.swapaxes(skinned, 0, 1)]), turns)


def _times(a: Any, b: Any) -> Any:
    """(3, 3, N) matrices times (3, k, N)."""
    return a[:, 0, None] * b[0] + a[:, 1, None] * b[1] + a[:, 2, None] * b[2]


def _matrices(xp: ModuleType, rotvecs: Any) -> Any:
    """(J, 3, N) rotation vectors to (J, 3, 3, N), by way of quaternions, with a finite gradient at zero."""
    angle = xp.sqrt((rotvecs * rotvecs).sum(1) + 1e-16)
    scale, w = xp.sin(angle / 2) / angle * 2**0.5, xp.cos(angle / 2) * 2**0.5
    x, y, z = (rotvecs[:, axis] * scale for axis in range(3))
    xx, yy, zz, xy, xz, yz, wx, wy, wz = x * x, y * y, z * z, x * y, x * z, y * z, w * x, w * y, w * z
    entries = [1 - yy - zz, xy - wz, xz + wy, xy + wz, 1 - xx - zz, yz - wx, xz - wy, yz + wx, 1 - xx - yy]
    return xp.stack(entries, 1).reshape(len(rotvecs), 3, 3, -1)
