"""Joints from SMPL-X rotations without the body model, which a checkpoint may not carry."""

import torch
from torch import Tensor

from hik.motion import rotvec_to_matrix
from hik.skeleton import COMMON

_ROTATIONS = 22  # then comes `transl`


def reposed(joints: Tensor, body: Tensor, later: Tensor) -> Tensor:
    """(B, T, 29, 3): the person whose `joints` (B, 29, 3) go with `body` (B, 69), in the poses `later` (B, T, 69).

    Each bone turns as its parent does, which is exact for SMPL-X's own joints. The face goes with the head.
    """
    parameters = torch.cat([body[:, None], later], 1).float().unflatten(-1, (-1, 3))
    local = rotvec_to_matrix(parameters[:, :, :_ROTATIONS])
    turns, shifts = [local[:, :, 0]], parameters[:, 1:, -1] - parameters[:, :1, -1]
    placed = [joints[:, None, 0] + shifts]
    for joint, parent in list(enumerate(COMMON.parents))[1:]:
        turn, bone = turns[parent], joints[:, None, joint] - joints[:, None, parent]
        placed.append(placed[parent] + (turn[:, 1:] @ turn[:, :1].mT @ bone[..., None])[..., 0])
        turns.append(turn @ local[:, :, joint] if joint < _ROTATIONS else turn)
    return torch.stack(placed, 2)
