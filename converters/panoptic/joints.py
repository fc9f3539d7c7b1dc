"""Panoptic Studio's two skeletons and its frame of reference, and the cleaning that Social Diffusion applies."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hik.arrays import Bools, Floats, Ints
from hik.ingest import Landmarks, TrackRecord, consecutive_runs
from hik.ingest.placement import Convention, infer_placement
from hik.motion import fill_gaps, smooth_gaussian
from hik.motion.axes import transformed
from hik.skeleton import Skeleton

HD_FPS, VGA_FPS = 29.97, 25.0
_DOME = Convention("-y", 0.01)
MAX_CENTIMETRES = 10_000  # the dome is 5.5 m wide

_LIMBS = [
    f"{side}_{joint}" for side in ("left", "right") for joint in ("shoulder", "elbow", "wrist", "hip", "knee", "ankle")
]
_FACE = ["left_eye", "left_ear", "right_eye", "right_ear"]
_PARENTS = (2, 0, -1, 0, 3, 4, 2, 6, 7, 0, 9, 10, 2, 12, 13, 1, 15, 1, 17)
_BODY = {"pelvis": "body_centre"} | {name: name for name in ("neck", *_LIMBS)}
COCO19 = Landmarks(
    Skeleton(("neck", "nose", "body_centre", *_LIMBS, *_FACE), _PARENTS),
    _BODY | {name: name for name in ("nose", *_FACE)},
)
MPI15 = Landmarks(Skeleton(("neck", "head_top", "body_centre", *_LIMBS), _PARENTS[:15]), _BODY)

_LEAST_SCORE, _MOST_STRETCH = 0.08, 1.3
_SIGMA, _HIP_SIGMA = 0.5, 1.5  # frames


def whole(number: Any) -> int:
    """An id or a frame number. MATLAB writes 12 as 12.0. Raises TypeError or ValueError."""
    if not 0 <= number < 2**31 or number != int(number):
        raise ValueError(f"{number} is not a whole number from 0")
    return int(number)


@dataclass(frozen=True, eq=False)
class Detections:
    """One person as the source has them: centimetres, y down."""

    frames: Ints  # (N,) ascending
    points: Floats  # (N, J, 3)
    scores: Floats  # (N, J), negative where a joint is missing

    @property
    def found(self) -> Bools:
        """Which joints were detected. Both score and position count, since either alone can look plausible."""
        reach = np.abs(self.points).max(-1)
        return (self.scores >= 0) & (reach > 0) & (reach < MAX_CENTIMETRES)

    def rows(self, rows: slice | Bools) -> "Detections":
        return Detections(self.frames[rows], self.points[rows], self.scores[rows])

    def visits(self) -> list["Detections"]:
        """The unbroken stretches in which some joint was found."""
        seen = self.rows(self.found.sum(1) > 0)
        return [seen.rows(rows) for rows in consecutive_runs(seen.frames)]

    def unbroken(self) -> "Detections":
        """From the first frame to the last, with missing joints in the frames that were left out."""
        frames, rows = np.arange(self.frames[0], self.frames[-1] + 1), self.frames - self.frames[0]
        points, scores = (
            np.zeros((len(frames), *self.points.shape[1:])),
            np.full((len(frames), self.scores.shape[1]), -1.0),
        )
        points[rows], scores[rows] = self.points, self.scores
        return Detections(frames, points, scores)


def dome_transform(where: str, landmarks: Landmarks, people: Iterable[Detections]) -> Floats:
    """(4, 4) from the frame that these people share to ours."""
    poses = [np.where(seen.found[..., None], seen.points, np.nan) for seen in people]
    points = np.concatenate([np.empty((0, len(landmarks.skeleton), 3)), *poses])
    return infer_placement(where, landmarks.named(points), _DOME).transform


def track(
    landmarks: Landmarks, transform: Floats, person_id: int, seen: Detections, clean: bool, **more: Any
) -> TrackRecord:
    """The track of consecutive detections."""
    found, first = seen.found, int(seen.frames[0])
    points = transformed(transform, np.where(found[..., None], seen.points, 0))
    if not clean:
        return landmarks.track(person_id, points, found, first_frame=first, **more)
    trusted = found & (seen.scores >= _LEAST_SCORE) & ~_stretched(landmarks.skeleton, points, found)
    points = np.where(trusted.sum(0)[:, None] > 0, fill_gaps(points, trusted), landmarks.filled(points, found))
    smooth, hips = smooth_gaussian(points, _SIGMA), landmarks.skeleton.indices("body_centre", "left_hip", "right_hip")
    smooth[:, hips] = smooth_gaussian(points[:, hips], _HIP_SIGMA)
    return landmarks.filled_track(person_id, smooth, trusted, first_frame=first, **more)


def _stretched(skeleton: Skeleton, points: Floats, found: Bools) -> Bools:
    """(T, J) true where most of a joint's bones are much longer than their mean."""
    bones = np.array(skeleton.bones)
    lengths, known = np.linalg.norm(points[:, bones[:, 0]] - points[:, bones[:, 1]], axis=-1), found[:, bones].all(-1)
    means = (lengths * known).sum(0) / np.maximum(known.sum(0), 1)
    touches = np.eye(len(skeleton))[bones].sum(1)
    return (known & (lengths > _MOST_STRETCH * means)) @ touches > touches.sum(0) / 2
