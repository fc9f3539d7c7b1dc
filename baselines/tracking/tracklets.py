"""From the poses that a tracker found for each person to records: gaps filled, smoothed, on the 29 joints."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from tqdm import tqdm

from hik.arrays import Floats, Ints
from hik.errors import ArgumentError, SourceError
from hik.ingest import DatasetInfo, Landmarks, Reading, SceneRecord, TrackRecord
from hik.motion import fill_gaps, smooth_gaussian
from hik.skeleton import COMMON, Skeleton

from .layouts import with_resting_limbs
from .views import Views

SMOOTHING = 0.08  # seconds: the thesis's two frames at 25 Hz
PATIENCE = 1.0  # seconds
_CONFIRMATION = 0.3  # seconds for which somebody must have been seen to count as a person


@dataclass
class Tracklet:
    """The frames in which one person was found, and their (J, 3) poses there; NaN for joints not seen."""

    frames: list[int]
    poses: list[Floats]

    def add(self, frame: int, pose: Floats) -> None:
        self.frames.append(frame)
        self.poses.append(pose.astype(np.float32))

    def confirmed(self, fps: float) -> bool:
        return len(self.frames) >= _CONFIRMATION * fps

    def expired(self, frame: int, patience: float) -> bool:
        """Whether the gap exceeds `patience` frames or the tracklet's length, which keeps chance matches short."""
        return frame - self.frames[-1] - 1 > min(patience, len(self.frames))


def check_options(smoothing: float, patience: float) -> None:
    if not (0 <= smoothing <= 10 and 0 <= patience < np.inf):
        raise ArgumentError(
            f"Smoothing must be 0 to 10 seconds and patience 0 or more; got {smoothing} and {patience}."
        )


def progress(frames: Ints, name: str) -> Iterable[int]:
    """Each of these frames once, in order, with a progress bar."""
    return tqdm(np.unique(frames).tolist(), name, unit="frame", disable=None, leave=False)


def as_reading(tracklets: Sequence[Tracklet], views: Views, smoothing: float, settings: dict[str, Any]) -> Reading:
    """One scene with a person for each confirmed tracklet. `settings` are kept with the store."""
    brief = len(views.frames) / 2  # in a very short recording, half of it is confirmation enough
    people = [tracklet for tracklet in tracklets if tracklet.confirmed(views.fps) or len(tracklet.frames) > brief]
    if not people:
        raise SourceError(
            f"Nobody in {views.name} is seen by two cameras for {_CONFIRMATION} s. Check that the cameras overlap "
            "and are synchronised, and that the calibration is of this recording."
        )
    landmarks = _landmarks(views.layout)
    tracks = [_record(person, tracklet, landmarks, smoothing * views.fps) for person, tracklet in enumerate(people)]
    info = DatasetInfo(
        "tracked",
        form=views.layout_name,
        measured=landmarks.measured,
        native_skeleton=views.layout,
        synthetic=views.synthetic,
        notes=list(views.notes),
        extra={**settings, "smoothing": smoothing, "cameras": [camera.name for camera in views.cameras]},
    )
    return Reading(
        info, [SceneRecord(views.name, views.fps, tracks, views.frames, source_transform=views.source_transform)], 1
    )


def _landmarks(layout: Skeleton) -> Landmarks:
    """A detector's neck and mid-hip are only the middles of the shoulders and hips, so ours are derived."""
    names = {name.replace("big_toe", "foot"): name for name in layout.names if name != "neck"}
    return Landmarks(layout, {common: own for common, own in names.items() if common in COMMON.names})


def _record(person: int, tracklet: Tracklet, landmarks: Landmarks, sigma: float) -> TrackRecord:
    rows, poses = np.array(tracklet.frames) - tracklet.frames[0], np.array(tracklet.poses, float)
    seen = np.full((rows[-1] + 1, *poses.shape[1:]), np.nan)
    seen[rows] = poses
    found = np.isfinite(seen[..., 0])
    # The root too can be hidden for long, so gaps are filled relative to the path of whatever is seen.
    path: Floats = np.full((len(seen), 1, 3), np.nan)
    path[rows, 0] = _path(poses)
    path = fill_gaps(path)
    native: Floats = landmarks.filled(seen - path, found) + path
    native[:, ~found.any(0)] = np.nan
    native = smooth_gaussian(with_resting_limbs(native, landmarks.skeleton), sigma)
    return landmarks.filled_track(person, native, found, first_frame=tracklet.frames[0])


def _path(poses: Floats) -> Floats:
    """(T, 3) the summed typical step of the joints that consecutive poses share."""
    steps = np.ma.median(np.ma.masked_invalid(np.diff(poses, axis=0, prepend=poses[:1])), axis=1)
    return np.cumsum(steps.filled(0), axis=0)
