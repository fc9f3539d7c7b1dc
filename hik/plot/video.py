"""Videos of a scene, a forecast, or any array of joints."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hik.access import Scene
from hik.arguments import checked
from hik.arrays import ArrayLike, Floats, PathLike
from hik.errors import ArgumentError
from hik.forecasts import Forecast
from hik.geometry import Geometry
from hik.motion import hip_frame
from hik.plot.objects import furniture, surface
from hik.plot.poses import are_present, as_poses
from hik.plot.snapshots import Snapshot, body_model_for, first_frame, frames_of, snapshot

if TYPE_CHECKING:
    from hik.body import BodyModel

_DEFAULT_SECONDS, _LEAD_IN_SECONDS = 10, 2


@checked(fps="> 0", speed="> 0", view="finite")
def render(
    scene: Scene,
    path: PathLike,
    *,
    start: int | None = None,
    stop: int | None = None,
    forecast: Forecast | None = None,
    meshes: bool = False,
    body_model: "BodyModel | PathLike | None" = None,
    fps: float = 25,
    speed: float = 1,
    size: tuple[int, int] = (640, 480),
    view: tuple[float, float] | None = None,
) -> Path:
    """Write a video of a scene: by default ten seconds, or the frames round `forecast`.

    Args:
        scene: the recording.
        path: an .mp4 or a .gif. An earlier video of hik is replaced.
        start: the first frame; by default the first with anybody in it.
        stop: the frame after the last.
        forecast: one of this scene, drawn over the real people.
        meshes: draw bodies in place of skeletons.
        body_model: an SMPL-X model or its file, for meshes; by default the one kept with the store.
        fps: the video's frame rate in Hz.
        speed: seconds of the scene per second of video.
        size: width and height in pixels.
        view: the camera's elevation and azimuth in degrees.

    Returns:
        The path that was written.
    """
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
    start = first_frame(scene) if start is None else start
    frames = frames_of(scene, start, start + round(_DEFAULT_SECONDS * speed * scene.fps) if stop is None else stop)
    numbers = np.arange(frames.start, frames.stop, speed * scene.fps / fps).astype(int).clip(max=frames[-1]).tolist()
    model = body_model_for(scene, body_model) if meshes or body_model is not None else None
    poses = [scene.frame(n).joints for n in numbers[:: 1 + len(numbers) // 200]]
    poses += [] if forecast is None else [forecast.joints.reshape(-1, 29, 3)]
    return _render_video(
        path,
        lambda n: snapshot(scene, n, forecast, model),
        numbers,
        np.concatenate(poses),
        scene.geometry(frames.start),
        fps,
        size,
        view,
    )


@checked(fps="> 0", view="finite")
def animate(
    joints: ArrayLike,
    path: PathLike,
    *,
    fps: float = 25,
    geometry: Geometry | None = None,
    caption: str = "",
    size: tuple[int, int] = (640, 480),
    view: tuple[float, float] | None = None,
) -> Path:
    """Write a video of an array of joints.

    Args:
        joints: (T, 29, 3) or (T, P, 29, 3) metres. All-zero poses are absent people.
        path: an .mp4 or a .gif. An earlier video of hik is replaced.
        fps: the rate of `joints` and of the video, in Hz.
        geometry: furniture to draw.
        caption: text on every frame.
        size: width and height in pixels.
        view: the camera's elevation and azimuth in degrees.

    Returns:
        The path that was written.
    """
    poses = as_poses(joints, {3: "T, ", 4: "T, P, "})
    poses = poses if poses.ndim == 4 else poses[:, None]

    def at(t: int) -> Snapshot:
        return Snapshot(poses[t, are_present(poses[t])], geometry=geometry, caption=caption)

    return _render_video(path, at, range(len(poses)), poses.reshape(-1, 29, 3), geometry, fps, size, view)


def _render_video(
    path: PathLike,
    at: Callable[[int], Snapshot],
    numbers: Sequence[int],
    poses: Floats,
    geometry: Geometry | None,
    fps: float,
    size: tuple[int, int],
    view: tuple[float, float] | None,
) -> Path:
    """`poses` (n, 29, 3) and `geometry` are what the camera must take in."""
    from tqdm import tqdm

    from hik.plot.encoding import write_video
    from hik.plot.renderer import DETAIL, Renderer

    if not (min(size) >= 16 and max(size) <= 4096):
        raise ArgumentError(f"The size must be 16 to 4096 pixels each way, not {size}.")
    poses, things = poses[are_present(poses)], furniture(geometry)
    corners = [surface(thing, DETAIL).vertices for thing in things]
    points = np.concatenate(
        [poses.reshape(-1, 3), poses[:, 0] * (1, 1, 0), poses.max(1) + np.array([0, 0, 0.2]), *corners]
    )
    if not len(points):
        raise ArgumentError("There is nobody and nothing to show in these frames. Choose others.")
    renderer = Renderer(points, size, view or ((38, -70) if things else (14, _side_on(poses))))
    progress = tqdm(numbers, "rendering", unit="frame", disable=None, leave=False)
    return write_video(path, (renderer.render(at(n)) for n in progress), fps)


def _side_on(poses: Floats) -> float:
    """An azimuth across the way that people walk or stand in a row, and otherwise from the first one's front."""
    front = float(np.degrees(hip_frame(poses[0])[1])) + 60
    places = poses[:, 0, 0] + 1j * poses[:, 0, 1]
    spread = np.mean((places - places.mean()) ** 2)  # its angle is twice that of the longest direction
    if abs(spread) < 0.1:
        return front
    across = float(np.angle(spread, deg=True)) / 2 + 80
    return across if np.cos(np.radians(across - front)) > 0 else across + 180
