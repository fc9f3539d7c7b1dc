"""Normalising one person's sequence. Points are row vectors: normalised = (x - mu) @ R."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hik.arrays import Floats
from hik.errors import ArgumentError
from hik.motion import axis_rotation

from .rotation import apply_rotation_to_seq

__all__ = [
    "apply_normalization_to_points3d",
    "apply_normalization_to_seq",
    "get_normalization",
    "normalize",
    "undo_normalization_to_seq",
]


def get_normalization(left3d: ArrayLike, right3d: ArrayLike, zero_z: bool = True) -> tuple[Floats, Floats]:
    """`mu`, the hips' midpoint, on the floor if `zero_z`; and `R`, the turn about z by the hips' heading."""
    left, right = np.asarray(left3d, float), np.asarray(right3d, float)
    mu = (left + right) / 2 * [1, 1, not zero_z]
    return mu.astype(np.float32), axis_rotation("z", np.arctan2(*(right - left)[1::-1])).astype(np.float32)


def normalize(
    seq: ArrayLike,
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
    hips = poses[frame, [jid_left, jid_right]]
    if not allow_zero_z and np.isclose(hips[:, 2], 0).any():
        raise ArgumentError(f"A hip is at height 0 in frame {frame}, so the person is absent. Or pass allow_zero_z.")
    mu, R = get_normalization(hips[0], hips[1], zero_z)
    normalised = apply_normalization_to_points3d(poses, mu, R)
    return (normalised, (mu, R)) if return_transform else normalised


def apply_normalization_to_seq(seq: ArrayLike, mu: ArrayLike, R: ArrayLike, check_shape: bool = True) -> Floats:
    return apply_normalization_to_points3d(_checked(seq, check_shape), mu, R)


def apply_normalization_to_points3d(pts3d: ArrayLike, mu: ArrayLike, R: ArrayLike) -> Floats:
    return apply_rotation_to_seq(np.asarray(pts3d) - np.asarray(mu), R)


def undo_normalization_to_seq(seq: ArrayLike, mu: ArrayLike, R: ArrayLike) -> Floats:
    return apply_rotation_to_seq(seq, np.transpose(R)) + np.asarray(mu, np.float32)


def _checked(seq: ArrayLike, check_shape: bool) -> Floats:
    poses = np.asarray(seq)
    if check_shape and poses.shape[1:] != (29, 3):
        raise ArgumentError(f"seq must be (T, 29, 3), not {poses.shape}. For other skeletons, pass check_shape=False.")
    return poses
