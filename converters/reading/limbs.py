"""Refusing joint positions that are not a person's, for formats whose unit and joint order are fixed."""

import numpy as np

from hik.arrays import Floats
from hik.errors import SourceError
from hik.ingest import Landmarks

_METRES = {
    "a thigh": ("left_hip", "left_knee", 0.2, 0.7),
    "a shin": ("right_knee", "right_ankle", 0.2, 0.7),
    "an upper arm": ("right_shoulder", "right_elbow", 0.12, 0.5),
    "a forearm": ("left_elbow", "left_wrist", 0.12, 0.45),
}


def check_limbs(where: object, points: Floats, landmarks: Landmarks, advice: str = "") -> None:
    """Raise unless the (..., J, 3) `points` of this skeleton are finite and have a person's limbs in metres."""
    if not points.size:
        raise SourceError(f"{where} has no pose. Copy or download it again.")
    if not (np.abs(points) < 1e6).all():
        raise SourceError(f"{where} has positions that are not finite. Copy or download it again, or leave it out.")
    for limb, (*ends, least, most) in _METRES.items():
        start, end = (points[..., landmarks.skeleton.index(landmarks.names[str(name)]), :] for name in ends)
        if not least < (length := np.median(np.linalg.norm(end - start, axis=-1))) < most:
            raise SourceError(
                f"{where} gives {limb} of {length:.3g} m, so its unit or joint order is not the usual one. "
                + (advice or "Give the original file, or store the joints with `hik.from_arrays`.")
            )
