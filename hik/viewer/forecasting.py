"""The part of the viewer's panel that runs a forecaster from the frame on show."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from hik import protocols
from hik.access import Scene
from hik.forecasts import Forecast
from hik.protocols.forecasters.calling import name_of


class ForecastControls:
    """A menu of forecasters, the number and length of samples, and the button."""

    def __init__(self, gui: Any, models: dict[str, Any], expanded: bool, on_click: Callable[[], None]) -> None:
        self._models, self._seed = models, 0
        with gui.add_folder("Forecasting", expand_by_default=expanded):
            self._model = gui.add_dropdown("Model", list(self._models))
            self._samples = gui.add_number("Samples", 3, min=1, max=16, step=1)
            self._seconds = gui.add_number("Seconds", 4, min=1, max=60, step=1)
            self._button = gui.add_button("Forecast from here")
        self._button.on_click(lambda _: on_click())

    def forecast(self, scene: Scene, frame: int) -> Forecast:
        """Everybody at `frame`, which is the last one observed. Each call draws other samples."""
        model, self._seed, self._button.disabled = self._models[self._model.value], self._seed + 1, True
        fps = getattr(model, "fps", 25) or scene.fps
        samples = int(self._samples.value) if getattr(model, "stochastic", True) else 1
        sizes = {"predict": round(self._seconds.value * fps), "samples": samples, "seed": self._seed}
        try:
            return protocols.forecast(model, scene, frames=[frame + max(round(scene.fps / fps), 1)], **sizes)[0]
        finally:
            self._button.disabled = False


def named_forecasters(models: Sequence[Any]) -> dict[str, Any]:
    """The given run folders, callables or `FILE.py:NAME`, and then those that need no training."""
    found: dict[str, Any] = {}
    for model in [*models, *protocols.FLOORS]:
        name = name_of(model) if callable(model) else Path(model).name
        found[name if name not in found else f"{name} ({len(found) + 1})"] = protocols.find_forecaster(model)
    return found
