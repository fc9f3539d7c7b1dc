"""The viewer's server, and the loop that keeps the browser in step with the stage."""

import threading
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hik.access import Dataset, Scene, as_dataset
from hik.arguments import checked
from hik.arrays import Floats, PathLike
from hik.errors import ArgumentError, HikError, import_extra, unknown
from hik.forecasts import Forecast
from hik.plot.snapshots import Snapshot, body_model_for, snapshot
from hik.viewer.cameras import Cameras
from hik.viewer.controls import LayerControls, PersonControls, SceneControls, TimeControls
from hik.viewer.download import add_download
from hik.viewer.forecasting import ForecastControls, named_forecasters
from hik.viewer.labels import placed_labels
from hik.viewer.scene_graph import SceneGraph
from hik.viewer.stage import Stage
from hik.viewer.widgets import paragraphs, update

if TYPE_CHECKING:
    from hik.body import BodyModel

_TICK, _TRAIL_SECONDS = 1 / 30, 4


class Viewer:
    """Serves a dataset to the browser until `close`. All who connect see the same frame.

    Only the poses on show are read, so the length of a scene hardly matters.

    Args:
        data: a dataset, a scene or a name.
        scene: the scene to open; by default the first.
        frame: the frame to open; by default the busiest.
        forecasts: saved forecasts to offer in a menu.
        runs: folders of `hik train`, or forecasters, for the button "Forecast from here".
        body_model: an SMPL-X model or its file, for meshes; by default the one kept with the store.
        host: the address to listen on.
        port: the port to listen on. `url` has the one that was taken.
    """

    @checked
    def __init__(
        self,
        data: Dataset | Scene | PathLike,
        *,
        scene: str | None = None,
        frame: int | None = None,
        forecasts: Sequence[Forecast] = (),
        runs: Sequence[Any] = (),
        body_model: "BodyModel | PathLike | None" = None,
        host: str = "127.0.0.1",
        port: int = 8080,
    ) -> None:
        viser = import_extra("viser", "view")
        if not len(dataset := as_dataset(data)):
            raise ArgumentError(f"This selection of {dataset.name} has no scenes to show.")
        saved = [forecast for forecast in forecasts if forecast.scene in dataset]
        if forecasts and not saved:
            raise unknown("scene of the forecast:", forecasts[0].scene, dataset)
        first = dataset[scene or next(iter(dataset))]
        self._stage = stage = Stage(dataset, first.name, None if frame is None else first.frame(frame).number)
        if frame is None and (own := [forecast for forecast in saved if scene in (None, forecast.scene)]):
            stage.show_forecast(own[0])
        models = named_forecasters(runs)  # before the port is taken, since a wrong folder is an error
        model = None if body_model is None else body_model_for(first, body_model)

        self._server = viser.ViserServer(host, port, label="hik", verbose=False)
        self.url = f"http://{host}:{self._server.get_port()}"
        self._graph, self._cameras = SceneGraph(self._server.scene), Cameras(self._server)
        self._server.on_client_connect(lambda client: client.camera.on_update(self._camera_moved))
        gui = self._server.gui
        gui.configure_theme(show_logo=False, show_share_button=False)
        gui.main_panel.dock_right()  # beside the scene, so that it hides nobody
        self._controls: list[Any] = [part(gui, stage) for part in (SceneControls, TimeControls, PersonControls)]
        self._controls += [LayerControls(gui, stage, model), ForecastControls(gui, stage, models, saved)]
        add_download(gui, stage)
        self._message, self._people = gui.add_html(""), gui.add_html("")

        self._drawn: Scene | None = None
        self._labelled: tuple[Sequence[int], list[str], Floats] = (), [], np.empty((0, 29, 3))
        self._closed = self._labels_are_stale = False
        self._tick(0)
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def __enter__(self) -> "Viewer":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Viewer of {self._stage.data.name} at {self.url}>"

    @property
    def frame(self) -> int:
        """The frame on show."""
        return self._stage.within_scene(self._stage.frame)

    def wait(self) -> None:
        """Block until the viewer is closed."""
        self._thread.join()

    def close(self) -> None:
        """Stop serving."""
        self._closed = True
        self._thread.join()
        self._server.stop()

    def _camera_moved(self, _: object) -> None:
        self._labels_are_stale = True

    def _run(self) -> None:
        last = time.monotonic()
        while not self._closed:
            time.sleep(max(last + _TICK - time.monotonic(), 0.002))  # a click needs a moment to get the lock
            elapsed, last = time.monotonic() - last, time.monotonic()
            self._tick(elapsed)

    def _tick(self, seconds: float) -> None:
        stage = self._stage
        with stage.lock, self._server.atomic():
            stage.play(seconds)
            if stage.is_stale:
                stage.is_stale, self._labels_are_stale = False, True
                try:
                    self._draw()
                except HikError as error:
                    stage.playing, stage.message = False, str(error)
                for controls in self._controls:
                    controls.refresh()
                update(self._message, content=paragraphs([stage.message]))
            if self._labels_are_stale:
                self._labels_are_stale = False
                self._graph.label(placed_labels(*self._labelled, self._cameras.view))

    def _draw(self) -> None:
        stage, scene = self._stage, self._stage.scene
        if scene != self._drawn:
            self._drawn = scene
            self._graph.clear()
            self._cameras.overlook(scene)
        now, names = self._snapshot(), np.array(scene.activity_names)
        doing = [", ".join(names[flags]) for flags in scene.frame(self.frame).activities][: len(now.joints)]
        self._labelled = now.person_ids, doing, now.joints
        self._graph.show(now, self._trail_lines(), stage.furniture)
        pelvis = dict(zip(now.person_ids, now.joints[:, 0])).get(stage.followed)  # type: ignore[arg-type]
        self._cameras.follow(stage.followed, pelvis)
        lines = [f"Person {person}" + f": {what}" * bool(what) for person, what in zip(now.person_ids, doing)]
        away = f"Person {stage.followed} is away." * (stage.followed is not None and pelvis is None)
        update(self._people, content=paragraphs([now.caption, scene.action, away, *lines]))

    def _snapshot(self) -> Snapshot:
        stage, forecast = self._stage, self._stage.forecast
        if forecast is None or stage.frame == self.frame:
            return snapshot(stage.scene, self.frame, forecast, stage.body_model)
        # A forecast has outlasted its scene, of which only the furniture stays.
        now = snapshot(stage.scene, self.frame, replace(forecast, frame=forecast.frame + self.frame - stage.frame))
        return replace(now, joints=now.joints[:0], person_ids=(), caption=f"Frame {stage.frame}, after the recording")

    def _trail_lines(self) -> Floats:
        scene, n = self._stage.scene, self.frame
        clip = scene.clip(n - round(_TRAIL_SECONDS * scene.fps) if self._stage.trails else n, n + 1)
        places = clip.joints[:, :, 0] * (1, 1, 0)
        return np.stack([places[:-1], places[1:]], 2)[clip.present[:-1] & clip.present[1:]]
