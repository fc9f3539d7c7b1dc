"""Normalising and filling (T, P, 29, 3) poses, person by person."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hik.arguments import as_array, checked
from hik.arrays import Floats
from hik.errors import ArgumentError

from .transforms import normalize, undo_normalization_to_seq

__all__ = ["backfill_masked", "denormalize3d", "normalize3d", "single_backfill_masked"]

_FILLED = 0.51  # counts as present, and can still be told from it


@checked(Poses3d="(T, P, J, 3)")
def normalize3d(Poses3d: Floats, frame: int) -> tuple[Floats, list[tuple[Floats, Floats]]]:
    """A copy with each person normalised at `frame`, and their `(mu, R)`. Somebody absent then is a `ValueError`."""
    poses, parameters = Poses3d.copy(), []
    for own in poses.swapaxes(0, 1):
        own[:], transform = normalize(own, frame, return_transform=True)
        parameters.append(transform)
    return poses, parameters


@checked(Poses3d="(T, P, J, 3)")
def denormalize3d(Poses3d: Floats, Norm_params: Sequence[tuple[Floats, Floats]]) -> Floats:
    poses = Poses3d.copy()
    if len(Norm_params) != poses.shape[1]:
        raise ArgumentError(f"There are {poses.shape[1]} persons and {len(Norm_params)} normalisations.")
    for own, (mu, R) in zip(poses.swapaxes(0, 1), Norm_params):
        own[:] = undo_normalization_to_seq(own, mu, R)
    return poses


@checked(Poses3d="(T, P, ...)", Mask=None)
def backfill_masked(Poses3d: Floats, Mask: Floats) -> tuple[Floats, Floats]:
    """Give each absent frame its person's next pose, and write 0.51 into the caller's `Mask` (T, P) there."""
    poses = Poses3d.copy()
    Mask = _markable(Mask, poses.shape[:2])
    for person in range(poses.shape[1]):
        poses[:, person] = single_backfill_masked(poses[:, person], Mask[:, person])[0]
    return poses, Mask


@checked(poses3d="(T, ...)", mask=None)
def single_backfill_masked(poses3d: Floats, mask: Floats) -> tuple[Floats, Floats]:
    """`backfill_masked` for one person."""
    mask = _markable(mask, poses3d.shape[:1])
    poses, present = poses3d.copy(), np.flatnonzero(mask > 0.5)
    gaps = np.flatnonzero(mask[: present.max(initial=0)] <= 0.5)
    poses[gaps], mask[gaps] = poses[present[present.searchsorted(gaps)]], _FILLED
    return poses, mask


def _markable(mask: Any, shape: tuple[int, ...]) -> Any:
    """The caller's own mask, if it can be written to."""
    array = as_array(mask, "The mask")
    if array.shape != shape:
        raise ArgumentError(f"These poses need a mask of shape {shape}, not {array.shape}.")
    own = mask if isinstance(mask, np.ndarray) and mask.dtype.kind in "bf" else array
    return own if own.flags.writeable else own.copy()
