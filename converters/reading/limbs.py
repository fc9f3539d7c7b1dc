"""Inferring the frame of a file of joint positions, and refusing those that are not a person's."""

from typing import Any

import numpy as np

from hik.arrays import Floats
from hik.errors import SourceError
from hik.ingest import Landmarks
from hik.ingest.placement import Convention, Placement, infer_placement

_METRES = {
    "a thigh": ("left_hip", "left_knee", 0.2, 0.7),
    "a shin": ("right_knee", "right_ankle", 0.2, 0.7),
    "an upper arm": ("right_shoulder", "right_elbow", 0.12, 0.5),
    "a forearm": ("left_elbow", "left_wrist", 0.12, 0.45),
}


def checked_placement(
    where: object, points: Floats, landmarks: Landmarks, usual: Convention, **given: Any
) -> Placement:
    """As `infer_placement`, for (..., J, 3) `points` of this skeleton, which must be finite and a person's."""
    check_finite(where, points)
    placement = infer_placement(where, landmarks.named(points), usual, **given)
    check_limbs(where, placement.unit * points, landmarks)
    return placement


def check_finite(where: object, points: Floats) -> None:
    if not points.size:
        raise SourceError(f"{where} has no pose. Copy or download it again.")
    if not (np.abs(points) < 1e9).all():
        raise SourceError(f"{where} has positions that are not finite. Copy or download it again, or leave it out.")


def check_limbs(where: object, points: Floats, landmarks: Landmarks, advice: str = "") -> None:
    """Raise unless the (..., J, 3) `points` of this skeleton have a person's limbs in metres."""
    joints = landmarks.named(points)
    for limb, (start, end, least, most) in _METRES.items():
        if not least < (length := np.median(np.linalg.norm(joints[end] - joints[start], axis=-1))) < most:
            raise SourceError(
                f"{where} gives {limb} of {length:.3g} m, so its unit or joint order is not the usual one. "
                + (advice or "Give the original file, or store the joints with `hik.from_arrays`.")
            )
