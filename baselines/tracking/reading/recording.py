"""A folder of detections and a calibration, joined into `Views`."""

from dataclasses import replace

import numpy as np

from hik.arguments import checked
from hik.arrays import PathLike
from hik.errors import SourceError, listing

from ..layouts import known_layout, layouts_of
from ..views import Views, known_rate
from .calibration import Calibration, opened, read_calibration
from .checks import check_views, likely_layout
from .detections import Detected, read_detections
from .naming import Series, cameras_of, in_order


@checked
def read_views(
    poses: PathLike,
    cameras: PathLike,
    *,
    fps: float | None = None,
    unit: str | None = None,
    up: str | None = None,
    floor: float | None = None,
    check: bool = True,
    layout: str | None = None,
) -> Views:
    """Read the detections in the folder or archive `poses`, and the calibration `cameras`.

    Args:
        poses: the detector's files, by camera.
        cameras: a calibration file, or a folder of them.
        fps: the cameras' frame rate. It is required, since no file states it.
        unit: the calibration's, as for `read_calibration`.
        up: its upward axis or direction, likewise.
        floor: the floor's height in the calibration, in metres. By default 0, unless `check` finds that people
            stand more than 20 cm from there.
        check: triangulate a sample of frames. This refuses a calibration by which nobody matches, or people have
            the wrong size or lie on their sides, and leaves out a camera that the others disagree with.
        layout: the order of the keypoints, which is otherwise told by their number and proportions.

    Returns:
        The detections, with cameras in a world of metres with z up.
    """
    fps = known_rate(fps)
    named = known_layout(layout) if layout else ""
    calibration = read_calibration(cameras, unit=unit, up=up, floor=floor or 0.0)
    names = [camera.name for camera in calibration.cameras]
    notes: list[str] = []
    with opened(poses) as source:
        series = read_detections(source, notes)
        name = source.path.name if source.path.is_dir() else source.path.name.partition(".")[0]
    found = {
        camera: series[key]
        for key, camera in _paired(_without_strays(series, notes), calibration, poses, notes).items()
    }
    if lacking := [name for name in calibration.incomplete if name in found and found[name].frames]:
        raise SourceError(
            f"Camera {lacking[0]} has detections in {poses}, but {cameras} lacks its intrinsics or its rotation and "
            "translation. Calibrate it, or move its detections elsewhere."
        )
    if calibration.incomplete:
        notes.append(f"Cameras with half a calibration are left out: {listing(calibration.incomplete, 8)}.")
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
    keypoints = np.concatenate([one.keypoints for one in own.values()])
    if not named and (named := likely_layout(keypoints)) != (usual := layouts_of(keypoints.shape[1])[0]):
        notes.append(f"By their proportions the keypoints are {named}, not {usual}; --layout overrides that.")
    views = Views(
        used,
        keypoints,
        np.repeat(np.arange(len(used)), [len(one.frames) for one in own.values()]),
        np.concatenate([one.frames for one in own.values()]),
        fps,
        name,
        calibration.source_transform,
        frames=range(min(listed), max(listed) + 1),
        layout_name=named,
    )
    notes += _check_frames(own, poses)
    if check:
        height, astray = check_views(views, calibration, cameras)
        if astray:
            views = views.select([camera.name for camera in views.cameras if camera.name not in astray])
            notes.append(f"Left out, since the other cameras hardly agree on where people are: {listing(astray)}.")
        if height and floor is None:
            views = _lowered(views, height)
            notes.append(f"People stand at z = {height:.2f} m, so the floor is put there. --floor=0 keeps the origin.")
    return replace(views, notes=notes)


def _lowered(views: Views, height: float) -> Views:
    """In a world whose origin is this much higher."""
    cameras = [replace(one, translation=one.translation + height * one.rotation[:, 2]) for one in views.cameras]
    transform = views.source_transform.copy()
    transform[2, 3] -= height
    return replace(views, cameras=cameras, source_transform=transform)


def _without_strays(series: dict[Series, Detected], notes: list[str]) -> dict[Series, Detected]:
    """A few files of another name among a camera's many were set aside, as Pose2Sim does when it synchronises."""
    most: dict[Series, int] = {}
    for key, one in series.items():
        most[key[1:]] = max(most.get(key[1:], 0), len(one.files))
    # Where all cameras share a folder, a short series is a camera.
    strays = [key for key, one in series.items() if len(most) > 1 and 0 < len(one.files) <= most[key[1:]] / 4]
    if strays:
        files = (file for key in strays for file in series[key].files.values())
        notes.append(f"Files that are named unlike the rest of their camera's were passed over: {listing(files, 3)}.")
    return {key: one for key, one in series.items() if key not in strays}


def _paired(
    series: dict[Series, Detected], calibration: Calibration, where: object, notes: list[str]
) -> dict[Series, str]:
    names = [camera.name for camera in calibration.cameras]
    try:
        return cameras_of(series, [*names, *calibration.incomplete], where)
    except SourceError:
        if calibration.form != "TOML" or len(series) != len(names):
            raise
    pairs = in_order(series, names)
    shown = listing((f"{name} is {'/'.join(one[::-1])}*" for one, name in pairs.items()), 8)
    notes.append(f"The files are not named after the cameras, so they were paired in order: {shown}.")
    return pairs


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
