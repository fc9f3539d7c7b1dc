"""A caller's body parameters as one flat batch: checked, broadcast, and of one library, type and device."""

import math
import sys
from collections.abc import Mapping
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from hik.arguments import as_array
from hik.arrays import Floats
from hik.errors import ArgumentError
from hik.skeleton.smpl import BETAS, HANDS


class Batch(NamedTuple):
    xp: ModuleType
    lead: tuple[int, ...]
    betas: Any  # (N or 1, n)
    body: Any  # (N, 66) rotation vectors
    transl: Any  # (N, 3)
    hands: Any  # (N, 6 H) rotation vectors, or None if they keep their mean

    @staticmethod
    def of(parameters: Mapping[str, Any], most_betas: int, mean_hands: Floats) -> "Batch":
        """`parameters` may have None for any name, and `mean_hands` is (2, H, 3)."""
        defaults = {"betas": np.zeros(BETAS), "global_orient": np.zeros(3), "body_pose": np.zeros(63)}
        defaults["transl"] = np.zeros(3)
        given = {name: value for name, value in parameters.items() if value is not None}
        xp, values = _of_one_library(defaults | dict(zip(HANDS, mean_hands.reshape(2, -1))) | given)
        has_hands, hand = any(name in given for name in HANDS), mean_hands.shape[1]

        counts = {"global_orient": [1], "body_pose": [21, 23] if hand == 1 and not has_hands else [21]}
        for name, joints in (counts | {name: [hand] for name in HANDS}).items():
            values[name] = _rotations(name, values[name], joints) if name in given else values[name]
        if values["body_pose"].shape[-1] > 63:  # SMPL counts its hands among the body's joints
            whole, has_hands = values["body_pose"], True
            values |= {"body_pose": whole[..., :63], HANDS[0]: whole[..., 63:66], HANDS[1]: whole[..., 66:]}
        for name, least, most in (("betas", BETAS, most_betas), ("transl", 3, 3)):
            if not least <= (0, *values[name].shape)[-1] <= most:
                wanted = f"(..., {least})" + f" to (..., {most})" * (most > least)
                raise ArgumentError(f"{name} must be {wanted}; got {tuple(values[name].shape)}.")

        leads = {name: tuple(values[name].shape[:-1]) for name in given}
        try:
            lead = np.broadcast_shapes(*leads.values())
        except ValueError:
            raise ArgumentError(f"The parameters' leading axes do not broadcast: {leads}.") from None

        def flat(name: str) -> Any:
            width = values[name].shape[-1]
            return xp.broadcast_to(values[name], (*lead, width)).reshape(-1, width)

        betas = values["betas"].reshape(1, -1) if math.prod(leads.get("betas", ())) == 1 else flat("betas")
        body = xp.concatenate([flat("global_orient"), flat("body_pose")], 1)
        hands = xp.concatenate([flat(name) for name in HANDS], 1) if has_hands else None
        return Batch(xp, lead, betas, body, flat("transl"), hands)

    def all_rotations(self, joints: int, mean_hands: Floats) -> Any:
        """(N, 3 joints): the body's, zeros for the face, and the hands'."""
        xp, count, rest = self.xp, len(self.body), np.zeros(3 * joints - 66, np.float32)
        rest[-mean_hands.size :] = mean_hands.ravel()
        rest = rest if self.hands is None else rest[: -mean_hands.size]
        fixed = xp.broadcast_to(rest if xp is np else self.body.new_tensor(rest), (count, len(rest)))
        return xp.concatenate([self.body, fixed, *([] if self.hands is None else [self.hands])], 1)


def _of_one_library(values: Mapping[str, Any]) -> tuple[ModuleType, dict[str, Any]]:
    torch = sys.modules.get("torch")
    tensors = [value for value in values.values() if torch and isinstance(value, torch.Tensor)]
    if not (torch and tensors):
        return np, {name: as_array(value, name).astype(np.float32, copy=False) for name, value in values.items()}
    device, dtype = tensors[0].device, torch.promote_types(tensors[0].dtype, torch.float32)
    return torch, {
        name: (value if torch.is_tensor(value) else torch.tensor(as_array(value, name).copy())).to(device, dtype)
        for name, value in values.items()
    }


def _rotations(name: str, value: Any, joints: list[int]) -> Any:
    """(..., 3 J) from that or from (..., J, 3). The root's rotation has no axis of joints."""
    shape = tuple(value.shape)
    for count in joints:
        if shape[-2:] == (count, 3) and name != "global_orient":
            return value.reshape(*shape[:-2], 3 * count)
        if shape[-1:] == (3 * count,):
            return value
    wanted = " or ".join(f"(..., {3 * count})" + f" or (..., {count}, 3)" * (count > 1) for count in joints)
    raise ArgumentError(f"{name} must be {wanted}; got {shape}.")
