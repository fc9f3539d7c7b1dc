"""Giving forecast poses (..., 29, 3) the bone lengths of an observed one."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional

from hik.skeleton import COMMON

_LEGS = [COMMON.indices(*(f"{side}_{x}" for x in ("hip", "knee", "ankle", "foot"))) for side in ("left", "right")]
_REACHES = 3
_LIFTED = 0.03  # metres; a foot this far above the other carries about a quarter of the weight


def with_bones_of(joints: Tensor, model: Tensor, measured: Sequence[bool]) -> Tensor:
    """Keep the direction of each measured joint from the measured one above it, at the distance that `model` has."""
    placed = list(joints.unbind(-2))
    for parent, child in COMMON.bones:
        while parent > 0 and not measured[parent]:
            parent = COMMON.parents[parent]
        if measured[child] and measured[parent]:
            length = (model[..., child, :] - model[..., parent, :]).norm(dim=-1, keepdim=True)
            direction = functional.normalize(joints[..., child, :] - joints[..., parent, :], dim=-1)
            placed[child] = placed[parent] + length * direction
    return torch.stack(placed, -2)


def with_feet_in_place(rigid: Tensor, joints: Tensor, measured: Sequence[bool]) -> Tensor:
    """Bring the feet of `rigid`, which is `joints` with other bone lengths, back to where `joints` has them.

    Setting bones from the pelvis outwards piles every error onto the feet, which then slide and float. Here the body
    shifts by the error of the foot that it stands on, and each leg reaches for the rest. No bone changes its length.
    """
    if not all(measured[joint] for leg in _LEGS for joint in leg[:3]):
        return rigid
    ends = [foot if measured[foot] else ankle for *_, ankle, foot in _LEGS]
    errors = [joints[..., end, :] - rigid[..., end, :] for end in ends]
    left_bears = ((joints[..., ends[1], 2:] - joints[..., ends[0], 2:]) / _LIFTED).sigmoid()
    shift = torch.lerp(errors[1], errors[0], left_bears)
    placed = list((rigid + shift[..., None, :]).unbind(-2))
    for leg, error in zip(_LEGS, errors):
        hip, knee, ankle, foot = (placed[joint] for joint in leg)
        goal, sole = ankle + error - shift, foot - ankle
        thigh, shin = (bone.norm(dim=-1, keepdim=True) for bone in (knee - hip, ankle - knee))
        # A few passes of inverse kinematics stop the foot from sliding, without snapping the knee straight.
        for _ in range(_REACHES):
            knee = _towards(hip, _towards(goal, knee, shin), thigh)
        ankle = _towards(knee, goal, shin)
        placed[leg[1]], placed[leg[2]], placed[leg[3]] = knee, ankle, ankle + sole
    return torch.stack(placed, -2)


def _towards(start: Tensor, goal: Tensor, length: Tensor) -> Tensor:
    return start + length * functional.normalize(goal - start, dim=-1)
