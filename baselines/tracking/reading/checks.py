"""Whether a calibration fits its detections. The unit and axes are checked by the people's size and posture."""

import numpy as np

from hik.arrays import Floats
from hik.errors import SourceError, listing
from hik.motion import unit
from hik.motion.axes import UNITS

from ..layouts import LAYOUTS, TRUNK, disproportion, layouts_of, relative_size
from ..matching import THRESHOLD, Matcher
from ..views import LEAST_CONFIDENCE, Views
from .calibration import Calibration

_SAMPLE = 60  # frames
_STATURE = 1.72  # metres, of the layouts' average adult
_CHANCE = 0.55 * THRESHOLD  # true matches are mostly well inside the threshold, and chance ones near it
_DISPROPORTION = 0.4  # of a person in 3D, above which the keypoints are in another order


def likely_layout(keypoints: Floats) -> str:
    """Of the layouts with this many keypoints, that by which (N, J, 3) detections have a person's proportions."""
    sample = keypoints[:: len(keypoints) // 2000 + 1]
    pixels = np.where(sample[..., 2:] >= LEAST_CONFIDENCE, sample[..., :2], np.nan)
    return min(layouts_of(sample.shape[1]), key=lambda name: np.nan_to_num(disproportion(pixels, LAYOUTS[name]), nan=9))


def check_views(views: Views, calibration: Calibration, where: object) -> tuple[float, list[str]]:
    """Refuse what would give wrong poses, and find what can be mended. `where` names the calibration.

    Returns:
        The floor's height in metres, or 0 if it is near that; and the cameras that the others disagree with.
    """
    if np.abs(views.keypoints[..., :2]).max() <= 2:
        raise SourceError(f"The keypoints of {views.name} are not in pixels. Run OpenPose with --keypoint_scale 0.")
    _check_resolution(views, where)
    poses, distances = _sample(views)
    names = np.array([camera.name for camera in views.cameras])
    advice = (
        "Check that each camera has its own calibration, at the videos' resolution, and that they are synchronised."
    )
    sizes = relative_size(poses, views.layout)
    if (distances < _CHANCE).sum() < 2 or not (sizes > 0).any():
        raise SourceError(
            f"By {where}, no two cameras of {views.name} agree on where people are. {advice} "
            "If the detections are only very noisy, pass --no-check."
        )
    _check_order(poses, views)
    _check_unit(float(np.nanmedian(sizes)), calibration, where)
    _check_up(poses[:, views.layout.indices(*TRUNK)], calibration, where)
    astray = names[distances >= _CHANCE].tolist()
    return _floor(poses[:, views.layout.indices("left_ankle", "right_ankle"), 2]), astray


def _sample(views: Views) -> tuple[Floats, Floats]:
    """Poses (N, J, 3) from frames throughout, and each camera's (C,) median distance to the detections it matched."""
    matcher, poses = Matcher(views), []
    matches: list[list[float]] = [[] for _ in views.cameras]
    images = np.unique(views.frame * len(views.cameras) + views.camera)
    frames, cameras = np.unique(images // len(views.cameras), return_counts=True)
    frames = frames[cameras >= min(2, cameras.max())]
    for frame in frames[:: len(frames) // _SAMPLE + 1]:
        found = matcher.detections(frame)
        groups, distances = matcher.groups(found), matcher.distances(found)
        poses.append(matcher.poses(found, groups, robust=False))
        for person, camera in np.argwhere(groups >= 0):
            own = distances[groups[person, camera], groups[person, groups[person] >= 0]]
            matches[camera] += own[np.isfinite(own)].tolist()
    return np.concatenate(poses), np.array([np.median(own or [np.inf]) for own in matches])


def _check_resolution(views: Views, where: object) -> None:
    for index, camera in enumerate(views.cameras):
        own = views.keypoints[views.camera == index]
        pixels = own[own[..., 2] > 0.3, :2]
        if camera.size and len(pixels) and (pixels > 1.1 * np.array(camera.size)).any(-1).mean() > 0.2:
            width, height = pixels.max(0)
            raise SourceError(
                f"Camera {camera.name} has keypoints up to {width:.0f}, {height:.0f}, but {where} is for images of "
                f"{camera.size[0]} by {camera.size[1]}. Detect and calibrate at the same resolution."
            )


def _check_order(poses: Floats, views: Views) -> None:
    """Before the unit, since limbs between the wrong keypoints also make people too large."""
    if disproportion(poses, views.layout) > _DISPROPORTION:
        fitting = [
            name for name in layouts_of(len(views.layout)) if disproportion(poses, LAYOUTS[name]) < _DISPROPORTION
        ]
        raise SourceError(
            f"Read as {views.layout_name}, the people of {views.name} do not have a person's proportions, so their "
            "keypoints are in another order. "
            + (f"Pass --layout {fitting[0]}." if fitting else f"Use a detector with one of {listing(LAYOUTS)}.")
        )


def _check_unit(size: float, calibration: Calibration, where: object) -> None:
    if 0.55 < size < 1.45:
        return
    metres = UNITS[calibration.unit] / size
    likely = min(UNITS, key=lambda name: abs(np.log(UNITS[name] / metres)))
    fits = 0.7 < UNITS[likely] / metres < 1.3
    advice = f"Pass --unit {likely}." if fits else f"Its unit seems to be {metres:.2g} m; scale its translations."
    raise SourceError(
        f"Read in {calibration.unit}, {where} makes people {float(f'{size * _STATURE:.2g}'):,g} m tall, so it is in "
        f"another unit. {advice}"
    )


def _check_up(trunks: Floats, calibration: Calibration, where: object) -> None:
    spines = unit(trunks[:, 2:].mean(1) - trunks[:, :2].mean(1))
    spines = spines[np.isfinite(spines).all(-1)]
    if not len(spines) or (up := unit(np.median(spines, axis=0)))[2] > np.cos(np.radians(45)):
        return
    own = unit(up @ calibration.source_transform[:3, :3])
    axis = np.abs(own).argmax()
    aligned = abs(own[axis]) > np.cos(np.radians(15))
    option = "-"[: int(own[axis] < 0)] + "xyz"[axis] if aligned else ",".join(f"{value:.2f}" for value in own)
    raise SourceError(
        f"By {where}, people lean {np.degrees(np.arccos(up[2])):.0f} degrees from upright, so another axis points up. "
        f"Pass --up={option}, or --no-check if they really do."
    )


def _floor(ankles: Floats) -> float:
    """A calibration's origin near the floor is kept, since it is more exact than people's feet."""
    lower = ankles.min(-1)[np.isfinite(ankles).all(-1)]
    height = float(np.median(lower)) - 0.08 if len(lower) else 0.0
    return height if abs(height) >= 0.2 else 0.0
