"""The part of the viewer's panel that chooses a forecast, or makes one from the frame on show."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hik import protocols
from hik.access import Scene
from hik.errors import ArgumentError
from hik.forecasts import Forecast
from hik.protocols.forecasters.calling import name_of
from hik.viewer.stage import Stage
from hik.viewer.widgets import NONE, Input, SlowButton, paragraphs, update

_SECONDS = 4.0


class ForecastControls:
    def __init__(self, gui: Any, stage: Stage, models: dict[str, Any], saved: Sequence[Forecast]) -> None:
        self._stage, self._models, self._seed = stage, models, 0
        self._forecasts: dict[str, Forecast] = {}
        for forecast in saved:
            self._add(forecast)
        self._model = gui.add_dropdown("Model", list(models))
        self._samples = gui.add_number("Samples", 3, min=1, max=16, step=1)
        self._seconds = gui.add_number("Seconds", self._own_seconds(), min=0.0, max=600.0, step=0.1)
        self._model.on_update(lambda _: setattr(self._seconds, "value", self._own_seconds()))
        SlowButton(stage, gui.add_button("Forecast from here"), "Forecasting...", lambda _: self._forecast_from_here())
        self._menu = Input(stage, gui.add_dropdown("Forecast", [NONE]), self._choose)
        self._note, self._leave = gui.add_html(""), gui.add_button("Leave the forecast")
        self._leave.on_click(lambda _: self._choose(NONE))

    def refresh(self) -> None:
        shown, loop = self._stage.forecast, self._stage.loop
        label = next((label for label, forecast in self._forecasts.items() if forecast is shown), NONE)
        self._menu.show(label, [NONE, *self._forecasts])
        note = f"Frames {loop.start} to {loop[-1]} play in a loop." if loop else ""
        update(self._menu.handle, visible=bool(self._forecasts))
        update(self._note, content=paragraphs([note]))
        update(self._leave, visible=shown is not None)

    def _own_seconds(self) -> float:
        """What the chosen model was made to predict, since a user's own may know no other length."""
        model = self._models[self._model.value]
        frames = getattr(getattr(model, "config", None), "predict", None) or getattr(model, "predict", None)
        return frames / _rate(model, self._stage.scene) if isinstance(frames, int) else _SECONDS

    def _add(self, forecast: Forecast) -> None:
        by = f", {forecast.model}" * bool(forecast.model)
        self._forecasts[f"{len(self._forecasts)}: {forecast.scene} at {forecast.frame}{by}"] = forecast

    def _choose(self, label: str) -> None:
        with self._stage:
            self._stage.show_forecast(self._forecasts.get(label))

    def _forecast_from_here(self) -> None:
        stage = self._stage
        with stage:
            scene, frame, stage.playing, stage.message = stage.scene, stage.within_scene(stage.frame), False, ""
        forecast = self._forecast(scene, frame)
        with stage:
            self._add(forecast)
            if (stage.scene, stage.within_scene(stage.frame)) == (scene, frame):
                stage.show_forecast(forecast)
                stage.playing = True
            else:
                stage.message = f"The forecast of {scene.name} at frame {forecast.frame} is in the menu Forecast."

    def _forecast(self, scene: Scene, frame: int) -> Forecast:
        """Everybody at `frame`, which is the last one observed. Each call draws other samples."""
        if not len(scene.frame(frame).person_ids):
            raise ArgumentError(f"Nobody is here at frame {frame}, so there is nobody to forecast.")
        model, self._seed = self._models[self._model.value], self._seed + 1
        fps = _rate(model, scene)
        samples = int(self._samples.value) if getattr(model, "stochastic", True) else 1
        # The model's last observed moment is one of its steps before the forecast, when somebody must be there.
        stop = max(track.frames.stop for track in scene.tracks if frame in track.frames)
        first = min(frame + math.ceil(scene.fps / fps - 1e-6), stop)
        sizes = {"predict": max(round(self._seconds.value * fps), 1), "samples": samples, "seed": self._seed}
        return protocols.forecast(model, scene, frames=[first], **sizes)[0]


def _rate(model: Any, scene: Scene) -> float:
    return getattr(model, "fps", 25) or scene.fps


def named_forecasters(models: Sequence[Any]) -> dict[str, Any]:
    """The given run folders, callables or `FILE.py:NAME`, and then those that need no training."""
    found: dict[str, Any] = {}
    for model in [*models, *protocols.FLOORS]:
        name = name_of(model) if callable(model) else Path(model).name
        found[name if name not in found else f"{name} ({len(found) + 1})"] = protocols.find_forecaster(model)
    return found
