"""Rotations. Quaternions are x, y, z, w, and points are row vectors."""

import numpy as np

from hik import motion
from hik.arguments import checked
from hik.arrays import Array, Floats
from hik.errors import ArgumentError

__all__ = ["apply_rotation_to_seq", "quaternion2rvecs", "rot3d", "rvecs2quaternion"]


@checked
def rot3d(a: float, b: float, c: float) -> Floats:
    """Rx(a) Ry(b) Rz(c)."""
    return motion.euler_to_matrix(np.array([a, b, c], float), "XYZ").astype(np.float32)


@checked(rvecs="(..., 3)")
def rvecs2quaternion(rvecs: Floats) -> Floats:
    """(T, ..., 3) rotation vectors as (T, ..., 4) float32 quaternions whose signs are continuous over time."""
    quaternions = motion.rotvec_to_quaternion(rvecs).astype(np.float32)
    if quaternions.ndim > 1:
        flips = (quaternions[1:] * quaternions[:-1]).sum(-1, keepdims=True) < 0
        quaternions[1:] *= np.where(np.logical_xor.accumulate(flips, axis=0), np.float32(-1), np.float32(1))
    return quaternions


@checked(quats="(..., 4)", mask="(...)")
def quaternion2rvecs(quats: Floats, mask: Array | None = None) -> Floats:
    """(..., 4) quaternions as (..., 3) rotation vectors, with zeros where `mask`, over the first axes, is 0."""
    rvecs = motion.quaternion_to_rotvec(quats)
    if mask is not None:
        if mask.shape != rvecs.shape[: mask.ndim]:
            raise ArgumentError(f"A mask of shape {mask.shape} does not match the first axes of {quats.shape}.")
        rvecs[mask < 0.5] = 0
    return rvecs


@checked(seq="(..., 3)", R="(..., 3, 3)")
def apply_rotation_to_seq(seq: Floats, R: Floats) -> Floats:
    return (seq @ R).astype(seq.dtype, copy=False)
