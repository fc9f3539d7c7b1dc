"""What is on show. The panel changes it, and the viewer's loop draws it."""

import math
import threading
from typing import TYPE_CHECKING

from hik import arrays, statistics
from hik.access import Dataset, Scene
from hik.forecasts import Forecast

if TYPE_CHECKING:
    from hik.body import BodyModel


class Stage:
    """Change it within `with stage:`, which has it drawn again. Clicks arrive on several threads."""

    def __init__(self, data: Dataset, scene: str, frame: int | None) -> None:
        self.data, self.lock, self.is_stale = data, threading.RLock(), True
        self.playing, self.speed, self.furniture, self.trails = False, 1.0, True, False
        self.body_model: BodyModel | None = None  # while meshes are shown
        self._owed = 0.0  # frames that playing is behind the clock
        self.open(scene, frame)

    def __enter__(self) -> None:
        self.lock.acquire()

    def __exit__(self, *_: object) -> None:
        self.is_stale = True
        self.lock.release()

    def open(self, name: str, frame: int | None = None) -> None:
        self.scene = self.data[name]
        self.frame = busiest_frame(self.scene) if frame is None else self.within_scene(frame)
        self.forecast: Forecast | None = None
        self.followed: int | None = None
        self.message = ""

    def within_scene(self, frame: int) -> int:
        return min(max(int(frame), self.scene.frames.start), self.scene.frames[-1])

    def say(self, message: str) -> None:
        with self:
            self.message = message

    def show_forecast(self, forecast: Forecast | None) -> None:
        if forecast and forecast.scene != self.scene.name:
            self.open(forecast.scene, forecast.frame)
        self.forecast, self.message = forecast, ""
        self.frame = forecast.frame if forecast else self.within_scene(self.frame)

    @property
    def loop(self) -> range | None:
        """The forecast's frames and the second before, while the frame is one of them. They may outlast the scene."""
        if (forecast := self.forecast) is None:
            return None
        start = min(max(forecast.frame - round(self.scene.fps), self.scene.frames.start), forecast.frame)
        frames = range(start, forecast.frame + math.ceil(forecast.joints.shape[1] * self.scene.fps / forecast.fps))
        return frames if self.frame in frames else None

    def play(self, seconds: float) -> None:
        steps, self._owed = divmod(self._owed + self.playing * seconds * self.scene.fps * self.speed, 1)
        if steps:
            frames = self.loop or self.scene.frames
            self.frame, self.is_stale = frames[(self.frame - frames.start + int(steps)) % len(frames)], True


def busiest_frame(scene: Scene) -> int:
    """The middle of the longest stretch with the most people."""
    counts = statistics.persons_per_frame(scene)
    start, stop = max(arrays.runs(counts == counts.max()).tolist(), key=lambda span: span[1] - span[0])
    return scene.frames[(start + stop) // 2]
