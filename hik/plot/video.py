"""Videos of a scene, a forecast, or any array of joints."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hik.access import Scene
from hik.arguments import checked
from hik.arrays import ArrayLike, PathLike
from hik.errors import ArgumentError
from hik.forecasts import Forecast
from hik.geometry import Geometry
from hik.plot.cases import slot_of
from hik.plot.poses import are_present, as_poses
from hik.plot.rendering.films import Film
from hik.plot.snapshots import Snapshot, body_model_for, busy_frames, require_present, snapshot

if TYPE_CHECKING:
    from hik.body import BodyModel

_DEFAULT_SECONDS, _LEAD_IN_SECONDS = 10, 2


@checked(fps="> 0", speed="> 0", view="finite", zoom="> 0")
def render(
    scene: Scene,
    path: PathLike,
    *,
    start: int | None = None,
    stop: int | None = None,
    forecast: Forecast | None = None,
    person: int | None = None,
    meshes: bool = False,
    body_model: "BodyModel | PathLike | None" = None,
    skeletons: bool = False,
    caption: bool | str = False,
    ids: bool = False,
    fps: float = 25,
    speed: float = 1,
    size: tuple[int, int] = (640, 480),
    view: tuple[float, float] | None = None,
    zoom: float = 1,
) -> Path:
    """Write a video of a scene: by default ten busy seconds, or the frames round `forecast`.

    Args:
        scene: the recording.
        path: an .mp4 or a .gif. An earlier video of hik is replaced.
        start: the first frame. With `stop` alone, it is the first with anybody in it.
        stop: the frame after the last.
        forecast: one of this scene, drawn over the real people.
        person: the id of whom the camera follows. By default it follows a forecast's people or a scene's only
            person, and otherwise takes in the whole room.
        meshes: draw the meshes of the body parameters, and not our own figure on the joints.
        body_model: an SMPL model or its file, for meshes; by default the one kept with the store.
        skeletons: draw skeletons, with the left side blue and the right orange.
        caption: text on every frame, or True for the scene's name and the frame's number.
        ids: write each person's id above them.
        fps: the video's frame rate in Hz.
        speed: seconds of the scene per second of video.
        size: width and height in pixels.
        view: the camera's elevation and azimuth in degrees; by default one from which little hides the people.
        zoom: below 1 shows more of the room.

    Returns:
        The path that was written.
    """
    if skeletons and (meshes or body_model is not None):
        raise ArgumentError("People are drawn as skeletons or as meshes. Ask for one of the two.")
    everybody = scene.person_ids
    followed = [person] if person is not None else everybody if len(everybody) == 1 else []
    if forecast is not None:
        if forecast.scene != scene.name:
            raise ArgumentError(f"The forecast is of {forecast.scene}, not of {scene.name}.")
        start = (
            max(forecast.frame - round(_LEAD_IN_SECONDS * scene.fps), scene.frames.start) if start is None else start
        )
        end = forecast.frame + round(forecast.joints.shape[1] * scene.fps / forecast.fps)
        if (stop := end if stop is None else stop) <= forecast.frame or start >= end:
            raise ArgumentError(
                f"The forecast has the frames {forecast.frame} to {end - 1}, so this video would not show it. "
                "Leave out --start and --stop."
            )
        if person is not None:
            forecast = replace(
                forecast, person_ids=(person,), joints=forecast.joints[:, :, [slot_of(forecast, person)]]
            )
        followed = list(forecast.person_ids)
    length = max(round(_DEFAULT_SECONDS * speed * scene.fps), 1)
    if start is None and stop is not None:
        start = min(track.frames.start for track in scene.tracks)
    frames = busy_frames(scene, start, stop, length, followed)
    if person is not None:
        require_present(scene, person, frames)
    numbers = np.arange(frames.start, frames.stop, speed * scene.fps / fps).astype(int).clip(max=frames[-1]).tolist()
    model = body_model_for(scene, body_model) if meshes or body_model is not None else None

    def at(t: int, with_meshes: bool) -> Snapshot:
        now = snapshot(scene, numbers[t], forecast, model if with_meshes else None)
        return now if caption is True else replace(now, caption=caption or "")

    return _write(Film(at, len(numbers), fps, followed, skeletons, ids), path, size, view, zoom)


@checked(fps="> 0", view="finite")
def animate(
    joints: ArrayLike,
    path: PathLike,
    *,
    fps: float = 25,
    geometry: Geometry | None = None,
    skeletons: bool = False,
    caption: str = "",
    size: tuple[int, int] = (640, 480),
    view: tuple[float, float] | None = None,
) -> Path:
    """Write a video of an array of joints. The camera follows a single person.

    Args:
        joints: (T, 29, 3) or (T, P, 29, 3) metres. All-zero poses are absent people.
        path: an .mp4 or a .gif. An earlier video of hik is replaced.
        fps: the rate of `joints` and of the video, in Hz.
        geometry: furniture to draw.
        skeletons: draw skeletons, and not our own figure.
        caption: text on every frame.
        size: width and height in pixels.
        view: the camera's elevation and azimuth in degrees.

    Returns:
        The path that was written.
    """
    poses = as_poses(joints, {3: "T, ", 4: "T, P, "})
    poses = poses if poses.ndim == 4 else poses[:, None]

    def at(t: int, with_meshes: bool) -> Snapshot:
        here = np.flatnonzero(are_present(poses[t]))
        return Snapshot(poses[t, here], here.tolist(), geometry, caption=caption)

    return _write(Film(at, len(poses), fps, [0] if poses.shape[1] == 1 else [], skeletons), path, size, view, 1)


def _write(film: Film, path: PathLike, size: tuple[int, int], view: tuple[float, float] | None, zoom: float) -> Path:
    from tqdm import tqdm

    from hik.plot.encoding import write_video

    if not (min(size) >= 16 and max(size) <= 4096):
        raise ArgumentError(f"The size must be 16 to 4096 pixels each way, not {size}.")
    if not film.count:
        raise ArgumentError(f"There are no frames to write to {path}.")
    images = tqdm(film.images(size, view, zoom), "rendering", film.count, unit="frame", disable=None, leave=False)
    return write_video(path, images, film.fps)
