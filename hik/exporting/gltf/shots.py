"""What a file shows: stretches of scenes, one after another, each with its forecasts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hik.access import Scene
from hik.arrays import Floats, Ints
from hik.errors import ArgumentError
from hik.exporting.job import Job, rows_within
from hik.forecasts import Forecast

_PAST_SECONDS = 2  # shown before a forecast


@dataclass(frozen=True)
class Shot:
    scene: Scene
    frames: range  # which a forecast may take past the scene's end
    forecasts: Sequence[Forecast] = ()
    begins: float = 0  # seconds into the animation

    @property
    def name(self) -> str:
        return f"{self.scene.name} from {self.frames.start}"

    @property
    def seconds(self) -> float:
        return len(self.frames) / self.scene.fps

    @property
    def times(self) -> Floats:
        return self.time_of(np.arange(self.frames.start, self.frames.stop))

    @property
    def poses(self) -> int:
        real = sum(len(rows_within(track, self.frames)) for track in self.scene.tracks)
        return real + sum(len(self.rows_of(f)) * len(f.joints) * len(f.person_ids) for f in self.forecasts)

    def time_of(self, frames: Floats | Ints) -> Floats:
        return self.begins + (frames - self.frames.start) / self.scene.fps

    def frames_of(self, forecast: Forecast) -> Floats:
        """The scene's frame at each row of a forecast. It is not whole if their rates differ."""
        return forecast.frame + np.arange(forecast.joints.shape[1]) * self.scene.fps / forecast.fps

    def rows_of(self, forecast: Forecast) -> range:
        return range(*np.searchsorted(self.frames_of(forecast) + 1e-6, (self.frames.start, self.frames[-1] + 2e-6)))


def shots_of(job: Job, scene: Scene) -> list[Shot]:
    """The chosen frames. If none were chosen, those around each forecast, or without forecasts the whole scene."""
    forecasts = [forecast for forecast in job.forecasts if forecast.scene == scene.name]
    if not forecasts:
        return [Shot(scene, job.frames_of(scene))]
    shots: list[Shot] = []
    for forecast in sorted(forecasts, key=lambda forecast: forecast.frame):
        start = min(max(forecast.frame - round(_PAST_SECONDS * scene.fps), scene.frames.start), forecast.frame)
        stop = forecast.frame + math.ceil((forecast.joints.shape[1] - 1) * scene.fps / forecast.fps - 1e-6) + 1
        earlier = shots.pop() if shots and start < shots[-1].frames.stop else Shot(scene, range(start, stop))
        frames = range(earlier.frames.start, max(earlier.frames.stop, stop))
        shots.append(Shot(scene, frames, [*earlier.forecasts, forecast]))
    if job.start is None and job.stop is None:
        return shots
    start = shots[0].frames.start if job.start is None else max(job.start, scene.frames.start)
    end = shots[-1].frames.stop
    shot = Shot(scene, range(start, end if job.stop is None else min(job.stop, max(end, scene.frames.stop))))
    if not shot.frames or not (within := [forecast for forecast in forecasts if shot.rows_of(forecast)]):
        raise ArgumentError(
            f"No forecast of {scene.name} lies in the frames that you chose; the first begins at frame "
            f"{shots[0].forecasts[0].frame}. Leave out --start and --stop to get the frames around each."
        )
    return [replace(shot, forecasts=within)]


def in_sequence(job: Job) -> list[Shot]:
    """The shots of all the forecasts, in the order in which those were given."""
    shots = [
        shot for name in {forecast.scene for forecast in job.forecasts} for shot in shots_of(job, job.dataset[name])
    ]
    shots.sort(key=lambda shot: min(map(job.forecasts.index, shot.forecasts)))
    starts = np.cumsum([0, *(shot.seconds for shot in shots)]).tolist()
    return [replace(shot, begins=begins) for shot, begins in zip(shots, starts)]
