"""From rotations along a tree of joints to positions, and back."""

from collections.abc import Sequence

import numpy as np

from hik.arguments.tensors import differentiable
from hik.arrays import (
    AnyArray,
    beside,
    namespace,
)
from hik.errors import ArgumentError
from hik.motion.rotations import best_rotation, rotation_between


@differentiable(local="(*B, J, 3, 3)", offsets="(*B, J, 3)", parents="whole (J,)")
def forward_kinematics(local: AnyArray, offsets: AnyArray, parents: Sequence[int]) -> tuple[AnyArray, AnyArray]:
    """Pose a tree of joints.

    Args:
        local: (..., J, 3, 3) each joint's rotation relative to its parent.
        offsets: (..., J, 3) each joint's place in its parent's frame, and the root's in the world.
        parents: (J,) each joint's parent, -1 for a root. Parents come before their children.

    Returns:
        Positions (..., J, 3) in the unit of `offsets`, and global rotations (..., J, 3, 3).
    """
    xp, lead = namespace(local), np.broadcast_shapes(local.shape[:-3], offsets.shape[:-2])
    dtype = xp.result_type(local, offsets)
    local = xp.broadcast_to(xp.astype(local, dtype, copy=False), (*lead, len(parents), 3, 3))
    offsets = xp.broadcast_to(xp.astype(offsets, dtype, copy=False), (*lead, len(parents), 3))
    positions: list[AnyArray] = []
    rotations: list[AnyArray] = []
    for joint, parent in _in_order(parents):
        place, turn = offsets[..., joint, :], local[..., joint, :, :]
        if parent >= 0:
            place = positions[parent] + xp.einsum("...ij,...j->...i", rotations[parent], place)
            turn = rotations[parent] @ turn
        positions.append(place)
        rotations.append(turn)
    return (xp.stack(positions, axis=-2), xp.stack(rotations, axis=-3)) if positions else (0 * offsets, 0 * local)


@differentiable(positions="finite (..., J, 3)", offsets="finite (J, 3)", parents="whole (J,)", constant=("offsets",))
def inverse_kinematics(positions: AnyArray, offsets: AnyArray, parents: Sequence[int]) -> AnyArray:
    """Find the rotations that point a tree's bones as in given poses.

    Positions do not show a bone's twist about itself, so a joint with one child takes the smallest turn,
    and one without children none. `forward_kinematics` undoes this, given the root's position as its offset.

    Args:
        positions: (..., J, 3) the poses.
        offsets: (J, 3) each joint's place in its parent's frame. There is no gradient with respect to them.
        parents: (J,) each joint's parent, -1 for a root. Parents come before their children.

    Returns:
        (..., J, 3, 3) local rotations.
    """
    xp, rest = namespace(positions), beside(offsets, positions)
    dtype, eye = xp.result_type(positions, rest), beside(np.eye(3), positions)
    local: list[AnyArray] = []
    turns: list[AnyArray] = []
    for joint, parent in _in_order(parents):
        above = turns[parent] if parent >= 0 else eye
        children = [child for child, other in enumerate(parents) if other == joint and offsets[child].any()]
        bones = (positions[..., children, :] - positions[..., joint, None, :]) @ above
        if not children:
            turn = xp.broadcast_to(eye, (*positions.shape[:-2], 3, 3))
        elif np.linalg.matrix_rank(offsets[children], rtol=1e-5) == 1:
            turn = rotation_between(rest[children[0]], bones[..., 0, :])
        else:
            turn = best_rotation(rest[children], bones)
        local.append(xp.astype(turn, dtype, copy=False))
        turns.append(xp.astype(above @ local[-1], dtype, copy=False))
    return xp.stack(local, axis=-3) if local else positions[..., None] * eye


def _in_order(parents: Sequence[int]) -> list[tuple[int, int]]:
    """Each joint and its parent."""
    pairs = list(enumerate(map(int, parents)))
    if late := [pair for pair in pairs if pair[1] >= pair[0]]:
        raise ArgumentError(
            f"Joint {late[0][0]} has the parent {late[0][1]}. Parents must come before their children; a root has -1."
        )
    return pairs
