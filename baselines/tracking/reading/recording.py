"""A folder of detections and a calibration, joined into `Views`."""

from dataclasses import replace

import numpy as np

from hik.arguments import checked
from hik.arrays import PathLike
from hik.errors import SourceError, listing

from ..views import Views
from .calibration import opened, read_calibration
from .checks import check_views
from .detections import Detected, read_detections
from .naming import cameras_of


@checked
def read_views(
    poses: PathLike,
    cameras: PathLike,
    *,
    fps: float = 25.0,
    unit: str | None = None,
    up: str | None = None,
    floor: float = 0.0,
    check: bool = True,
) -> Views:
    """Read the detections in the folder or archive `poses`, and the calibration `cameras`.

    `unit`, `up` and `floor` are those of `read_calibration`. `check` triangulates a sample of frames, and
    refuses a calibration by which nobody matches, or people have the wrong size or lie on their sides.
    """
    calibration = read_calibration(cameras, unit=unit, up=up, floor=floor)
    names = [camera.name for camera in calibration.cameras]
    notes: list[str] = []
    with opened(poses) as source:
        series = read_detections(source, notes)
        name = source.path.name if source.path.is_dir() else source.path.name.partition(".")[0]
    found = {camera: series[key] for key, camera in cameras_of(series, names, poses).items()}
    used = [camera for camera in calibration.cameras if camera.name in found and found[camera.name].frames]
    if len(used) < 2:
        raise SourceError(
            f"Tracking needs detections from two cameras or more; those in {poses} are from "
            f"{listing(camera.name for camera in used)}. Run the detector on each camera's video."
        )
    own = {camera.name: found[camera.name] for camera in used}
    if idle := [name for name in names if name not in own]:
        notes.append(f"Cameras without detections are left out: {listing(idle, 8)}.")
    listed = [frame for one in own.values() for frame in one.files or one.frames]
    views = Views(
        used,
        np.concatenate([one.keypoints for one in own.values()]),
        np.repeat(np.arange(len(used)), [len(one.frames) for one in own.values()]),
        np.concatenate([one.frames for one in own.values()]),
        fps,
        name,
        calibration.source_transform,
        frames=range(min(listed), max(listed) + 1),
    )
    notes += _check_frames(own, poses)
    return replace(views, notes=notes + (check_views(views, calibration, cameras) if check else []))


def _check_frames(found: dict[str, Detected], where: object) -> list[str]:
    frames = {name: set(one.files or one.frames) for name, one in found.items()}
    spans = listing(f"{name} has {len(own):,} from {min(own)} to {max(own)}" for name, own in frames.items())
    every = set().union(*frames.values())
    if sum(map(len, frames.values())) == len(every):
        raise SourceError(
            f"No two cameras in {where} share a frame: {spans}. Give simultaneous images the same number."
        )
    if len(every) > 2 and (step := np.gcd.reduce(np.diff(sorted(every)))) > 1:
        raise SourceError(
            f"The frame numbers in {where} go up by {step}. Number them one by one, and pass their --fps."
        )
    # COCO results do not list the images without people, so only files can be counted.
    if len({frozenset(one.files) for one in found.values() if one.files}) <= 1:
        return []
    return [
        f"The cameras have different frames: {spans}. Frames are paired by number, each with the cameras that have "
        "it; if a camera started late or dropped images, renumber its files."
    ]
