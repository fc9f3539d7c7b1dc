"""From rotations along a tree of joints to positions, and back."""

from collections.abc import Sequence

import numpy as np

from hik.arguments import checked
from hik.arrays import Floats
from hik.errors import ArgumentError
from hik.motion.rotations import best_rotation, rotation_between


@checked(local="(*B, J, 3, 3)", offsets="(*B, J, 3)", parents="whole (J,)")
def forward_kinematics(local: Floats, offsets: Floats, parents: Sequence[int]) -> tuple[Floats, Floats]:
    """Pose a tree of joints.

    Args:
        local: (..., J, 3, 3) each joint's rotation relative to its parent.
        offsets: (..., J, 3) each joint's place in its parent's frame, and the root's in the world.
        parents: (J,) each joint's parent, -1 for a root. Parents come before their children.

    Returns:
        Positions (..., J, 3) in the unit of `offsets`, and global rotations (..., J, 3, 3).
    """
    lead = np.broadcast_shapes(local.shape[:-3], offsets.shape[:-2])
    dtype = np.result_type(local, offsets)
    positions = np.empty((*lead, len(parents), 3), dtype)
    rotations = np.empty((*lead, len(parents), 3, 3), dtype)
    for joint, parent in _in_order(parents):
        if parent < 0:
            positions[..., joint, :], rotations[..., joint, :, :] = (offsets[..., joint, :], local[..., joint, :, :])
            continue
        turn = rotations[..., parent, :, :]
        step = np.einsum("...ij,...j->...i", turn, offsets[..., joint, :])
        positions[..., joint, :] = positions[..., parent, :] + step
        rotations[..., joint, :, :] = turn @ local[..., joint, :, :]
    return positions, rotations


@checked(positions="finite (..., J, 3)", offsets="finite (J, 3)", parents="whole (J,)")
def inverse_kinematics(positions: Floats, offsets: Floats, parents: Sequence[int]) -> Floats:
    """Find the rotations that point a tree's bones as in given poses.

    Positions do not show a bone's twist about itself, so a joint with one child takes the smallest turn,
    and one without children none. `forward_kinematics` undoes this, given the root's position as its offset.

    Args:
        positions: (..., J, 3) the poses.
        offsets: (J, 3) each joint's place in its parent's frame.
        parents: (J,) each joint's parent, -1 for a root. Parents come before their children.

    Returns:
        (..., J, 3, 3) local rotations.
    """
    local = np.empty((*positions.shape, 3), np.result_type(positions, offsets, np.float32))
    turns = np.empty_like(local)
    for joint, parent in _in_order(parents):
        above = turns[..., parent, :, :] if parent >= 0 else np.eye(3)
        children = [child for child, other in enumerate(parents) if other == joint and offsets[child].any()]
        bones = (positions[..., children, :] - positions[..., joint, None, :]) @ above
        if not children:
            local[..., joint, :, :] = np.eye(3)
        elif np.linalg.matrix_rank(offsets[children], rtol=1e-5) == 1:
            local[..., joint, :, :] = rotation_between(offsets[children[0]], bones[..., 0, :])
        else:
            local[..., joint, :, :] = best_rotation(offsets[children], bones)
        turns[..., joint, :, :] = above @ local[..., joint, :, :]
    return local


def _in_order(parents: Sequence[int]) -> list[tuple[int, int]]:
    """Each joint and its parent."""
    pairs = list(enumerate(map(int, parents)))
    if late := [pair for pair in pairs if pair[1] >= pair[0]]:
        raise ArgumentError(
            f"Joint {late[0][0]} has the parent {late[0][1]}. Parents must come before their children; a root has -1."
        )
    return pairs
