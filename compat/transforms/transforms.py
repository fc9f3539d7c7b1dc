"""Normalising one person's sequence. Points are row vectors: normalised = (x - mu) @ R."""

from typing import Any

import numpy as np

from hik.arguments import checked
from hik.arrays import Floats
from hik.errors import ArgumentError, OutOfRangeError
from hik.motion import axis_rotation

from .rotation import apply_rotation_to_seq

__all__ = [
    "apply_normalization_to_points3d",
    "apply_normalization_to_seq",
    "get_normalization",
    "normalize",
    "undo_normalization_to_seq",
]


@checked(left3d="(3,)", right3d="(3,)")
def get_normalization(left3d: Floats, right3d: Floats, zero_z: bool = True) -> tuple[Floats, Floats]:
    """`mu`, the hips' midpoint, on the floor if `zero_z`; and `R`, the turn about z by the hips' heading."""
    left, right = left3d.astype(float), right3d.astype(float)
    mu, dtype = (left + right) / 2 * [1, 1, not zero_z], np.result_type(left3d, right3d)
    return mu.astype(dtype), axis_rotation("z", np.arctan2(*(right - left)[1::-1])).astype(dtype)


@checked(seq="(T, J, 3)")
def normalize(
    seq: Floats,
    frame: int,
    jid_left: int = 1,
    jid_right: int = 2,
    return_transform: bool = False,
    allow_zero_z: bool = False,
    zero_z: bool = True,
    check_shape: bool = True,
) -> Any:
    """The (T, 29, 3) sequence normalised by its hips at `frame`, and on request `(mu, R)` as well."""
    poses = _checked(seq, check_shape)
    has_hips = all(-poses.shape[1] <= joint < poses.shape[1] for joint in (jid_left, jid_right))
    if not (-len(poses) <= frame < len(poses) and has_hips):
        raise OutOfRangeError(f"seq has shape {poses.shape}, so no joints {jid_left} and {jid_right} at frame {frame}.")
    hips = poses[frame, [jid_left, jid_right]]
    if not allow_zero_z and np.isclose(hips[:, 2], 0).any():
        raise ArgumentError(f"A hip is at height 0 in frame {frame}, so the person is absent. Or pass allow_zero_z.")
    mu, R = get_normalization(hips[0], hips[1], zero_z)
    normalised = apply_normalization_to_points3d(poses, mu, R)
    return (normalised, (mu, R)) if return_transform else normalised


@checked(seq="(..., 3)", mu="(..., 3)", R="(3, 3)")
def apply_normalization_to_seq(seq: Floats, mu: Floats, R: Floats, check_shape: bool = True) -> Floats:
    return apply_normalization_to_points3d(_checked(seq, check_shape), mu, R)


@checked(pts3d="(*B, 3)", mu="(*B, 3)", R="(3, 3)")
def apply_normalization_to_points3d(pts3d: Floats, mu: Floats, R: Floats) -> Floats:
    return apply_rotation_to_seq(pts3d - mu, R).astype(pts3d.dtype, copy=False)


@checked(seq="(*B, 3)", mu="(*B, 3)", R="(3, 3)")
def undo_normalization_to_seq(seq: Floats, mu: Floats, R: Floats) -> Floats:
    return apply_rotation_to_seq(seq, R.T) + mu.astype(seq.dtype)


def _checked(poses: Floats, check_shape: bool) -> Floats:
    if check_shape and poses.shape[1:] != (29, 3):
        raise ArgumentError(f"seq must be (T, 29, 3), not {poses.shape}. For other skeletons, pass check_shape=False.")
    return poses
