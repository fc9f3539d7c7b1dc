"""The viewer's panel, and the loop that keeps the 3D scene in step with it."""

import html
import threading
import time
from collections.abc import Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from hik import arrays, statistics
from hik.access import Dataset, Scene, as_dataset
from hik.arguments import checked
from hik.arrays import Floats, PathLike
from hik.errors import ArgumentError, HikError, import_extra, unknown
from hik.forecasts import Forecast
from hik.plot.snapshots import Snapshot, body_model_for, snapshot
from hik.viewer.forecasting import ForecastControls, named_forecasters
from hik.viewer.scene_graph import SceneGraph

if TYPE_CHECKING:
    from hik.body import BodyModel

_NONE = "(none)"
_MOST_LISTED = 500  # a browser's menu cannot hold NTU's 114,480 scenes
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
        self._data = as_dataset(data)
        if not len(self._data):
            raise ArgumentError(f"This selection of {self._data.name} has no scenes to show.")
        self._forecasts = {f"{i}: {f.scene} at {f.frame}": f for i, f in enumerate(forecasts) if f.scene in self._data}
        if forecasts and not self._forecasts:
            raise unknown("scene of the forecast:", forecasts[0].scene, self._data)
        self._scene = self._data[scene or next(iter(self._data))]
        start = None if frame is None else self._scene.frame(frame).number
        models = named_forecasters(runs)  # before the port is taken, since a wrong folder is an error
        self._model = None if body_model is None else body_model_for(self._scene, body_model)
        self._lock, self._changed, self._closed = threading.RLock(), threading.Event(), False
        self._followed: Floats | None = None

        self._server = viser.ViserServer(host, port, label="hik", verbose=False)
        self.url = f"http://{host}:{self._server.get_port()}"
        self._server.initial_camera.fov = 0.85
        self._graph = SceneGraph(self._server.scene)
        self._build_panel(self._server.gui, models, bool(runs))
        self._open(self._scene.name, start)
        if self._forecasts and scene is None and frame is None:
            self._forecast.value = next(iter(self._forecasts))
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def __enter__(self) -> "Viewer":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Viewer of {self._data.name} at {self.url}>"

    @property
    def frame(self) -> int:
        """The frame on show."""
        return min(max(int(self._frame.value), self._scene.frames.start), self._scene.frames[-1])

    def wait(self) -> None:
        """Block until the viewer is closed."""
        self._thread.join()

    def close(self) -> None:
        """Stop serving."""
        self._closed = True
        self._thread.join()
        self._server.stop()

    def _build_panel(self, gui: Any, models: dict[str, Any], forecasting: bool) -> None:
        gui.configure_theme(show_logo=False, show_share_button=False)
        gui.main_panel.dock_right()  # beside the scene, so that it hides nobody
        self._search = gui.add_text("Find scene", "", visible=len(self._data) > 20)
        self._scenes = gui.add_dropdown("Scene", self._listed(""), initial_value=self._scene.name)
        self._frame = gui.add_slider("Frame", 0, 1, 1, 0)
        self._playing = gui.add_checkbox("Play", False)
        self._speed = gui.add_dropdown("Speed", ["0.1", "0.25", "0.5", "1", "2", "4", "8", "32"], initial_value="1")
        self._follow = gui.add_dropdown("Follow", [_NONE])
        self._activity, self._event_button = gui.add_dropdown("Activity", [_NONE]), gui.add_button("Next event")
        self._event_button.on_click(lambda _: self._next_event())
        self._forecast = gui.add_dropdown("Forecast", [_NONE, *self._forecasts], visible=bool(self._forecasts))
        self._furniture = gui.add_checkbox("Furniture", True)
        self._meshes = gui.add_checkbox("Meshes", False)
        self._trails = gui.add_checkbox("Trails", False)
        self._forecasting = ForecastControls(gui, models, forecasting, self._forecast_from_here)
        self._message, self._people = gui.add_html(""), gui.add_html("")

        self._search.on_update(lambda _: setattr(self._scenes, "options", self._listed(self._search.value)))
        self._scenes.on_update(lambda _: self._go_to_scene())
        self._forecast.on_update(lambda _: self._go_to_forecast())
        self._meshes.on_update(lambda _: self._load_model())
        self._follow.on_update(lambda _: setattr(self, "_followed", None))
        for control in (self._frame, self._follow, self._forecast, self._furniture, self._trails):
            control.on_update(lambda _: self._changed.set())

    def _listed(self, search: str) -> list[str]:
        found = (name for name in self._data if search.lower() in name.lower())
        names = list(islice(found, _MOST_LISTED))
        return names if self._scene.name in names else [self._scene.name, *names]

    def _show_message(self, message: str) -> None:
        self._message.content = _paragraphs([message] if message else [])

    def _open(self, name: str, frame: int | None = None) -> None:
        with self._lock:
            self._scene = scene = self._data[name]
            self._graph.clear()
            self._show_message("")
            self._scenes.options, self._scenes.value = self._listed(self._search.value), name
            self._frame.min, self._frame.max = scene.frames.start, max(scene.frames[-1], scene.frames.start + 1)
            self._frame.value = busiest_frame(scene) if frame is None else frame
            occurring = _occurring(scene)
            self._activity.options = occurring or [_NONE]
            self._activity.visible = self._event_button.visible = bool(occurring)
            self._follow.options, self._follow.value = [_NONE, *map(str, scene.person_ids)], _NONE
            places = np.concatenate([track.joints[:: 1 + len(track) // 20, 0] for track in scene.tracks[:50]])
            centre, reach = (places.min(0) + places.max(0)) / 2, 3.2 + 0.85 * float(np.ptp(places, axis=0).max())
            for camera in (self._server.initial_camera, *self._cameras()):
                camera.position, camera.look_at = centre + reach * np.array([0.3, -0.85, 0.55]), centre
            self._changed.set()

    def _cameras(self) -> list[Any]:
        return [client.camera for client in self._server.get_clients().values()]

    def _go_to_scene(self) -> None:
        if self._scenes.value != self._scene.name:  # `_open` sets the menu too
            self._open(self._scenes.value)

    def _go_to_forecast(self) -> None:
        if (forecast := self._forecasts.get(self._forecast.value)) and forecast.scene != self._scene.name:
            self._open(forecast.scene, forecast.frame)
        elif forecast:  # the camera stays where the user has put it
            self._frame.value = min(forecast.frame, self._scene.frames[-1])

    def _forecast_from_here(self) -> None:
        self._playing.value = False
        self._show_message("Forecasting...")
        try:
            forecast = self._forecasting.forecast(self._scene, self.frame)
        except HikError as error:
            self._show_message(str(error))
            return
        with self._lock:
            self._forecasts[label := f"{len(self._forecasts)}: {forecast.model} at {forecast.frame}"] = forecast
            self._forecast.options, self._forecast.visible = [_NONE, *self._forecasts], True
            self._forecast.value, self._playing.value = label, True
            self._show_message("")

    def _load_model(self) -> None:
        try:
            if self._meshes.value and self._model is None:
                self._model = body_model_for(self._scene, None)
        except HikError as error:
            self._meshes.value = False
            self._show_message(str(error))
        self._changed.set()

    def _next_event(self) -> None:
        """Go to the next start of the chosen activity, by the followed person if there is one; then round again."""
        events = self._scene.events(self._activity.value)
        if self._follow.value != _NONE:
            events = events[events["person_id"] == int(self._follow.value)]
        if events.empty:
            self._show_message(f"There is no event of {self._activity.value!r} here.")
            return
        event = events.iloc[int(events["start"].searchsorted(self.frame, "right")) % len(events)]
        self._show_message(f"Person {event['person_id']}: {self._activity.value} from frame {event['start']}.")
        self._frame.value = int(event["start"])

    def _run(self) -> None:
        owed, last = 0.0, time.monotonic()  # frames that playing is behind the clock
        while not self._closed:
            time.sleep(max(last + _TICK - time.monotonic(), 0))
            elapsed, last = time.monotonic() - last, time.monotonic()
            with self._lock:
                frames = self._played()
                owed += self._playing.value * elapsed * self._scene.fps * float(self._speed.value)
                if owed >= 1:
                    self._frame.value = frames[(self.frame - frames.start + int(owed)) % len(frames)]
                    owed %= 1
                if self._changed.is_set():
                    self._changed.clear()
                    try:
                        self._show(self.frame)
                    except HikError as error:
                        self._playing.value = False
                        self._show_message(str(error))

    def _played(self) -> range:
        """The frames that playing goes round: a forecast's while inside it, and else the whole scene's."""
        scene, forecast = self._scene, self._forecasts.get(self._forecast.value)
        if forecast is None or forecast.scene != scene.name:
            return scene.frames
        stop = forecast.frame + round(forecast.joints.shape[1] * scene.fps / forecast.fps)
        own = range(max(forecast.frame - round(scene.fps), scene.frames.start), min(stop, scene.frames.stop))
        return own if self.frame in own else scene.frames

    def _show(self, n: int) -> None:
        scene, forecast = self._scene, self._forecasts.get(self._forecast.value)
        model = self._model if self._meshes.value else None
        now = snapshot(scene, n, forecast if forecast and forecast.scene == scene.name else None, model)
        names = np.array(scene.activity_names)
        doing = [", ".join(names[flags]) for flags in scene.frame(n).activities]
        labels = [f"{person}: {what}" if what else str(person) for person, what in zip(now.person_ids, doing)]
        with self._server.atomic():
            self._graph.show(now, labels, self._trail_lines(n), self._furniture.value)
            self._people.content = _paragraphs([now.caption, scene.action, *labels])
            self._follow_person(now)

    def _trail_lines(self, n: int) -> Floats:
        clip = self._scene.clip(n - round(_TRAIL_SECONDS * self._scene.fps) if self._trails.value else n, n + 1)
        places = clip.joints[:, :, 0] * (1, 1, 0)
        return np.stack([places[:-1], places[1:]], 2)[clip.present[:-1] & clip.present[1:]]

    def _follow_person(self, now: Snapshot) -> None:
        """Move every camera along with the followed person, so that the user can still turn round them."""
        if self._follow.value == _NONE or int(self._follow.value) not in now.person_ids:
            return
        place = np.array([*now.joints[now.person_ids.index(int(self._follow.value)), 0, :2], 1.0])
        for camera in self._cameras():
            offset = camera.position - camera.look_at
            camera.position = place + offset * (5.5 / np.linalg.norm(offset) if self._followed is None else 1)
            camera.look_at = place
        self._followed = place


def busiest_frame(scene: Scene) -> int:
    """The middle of the longest stretch with the most people."""
    counts = statistics.persons_per_frame(scene)
    start, stop = max(arrays.runs(counts == counts.max()).tolist(), key=lambda span: span[1] - span[0])
    return scene.frames[(start + stop) // 2]


def _occurring(scene: Scene) -> list[str]:
    seen = np.logical_or.reduce([track.activities.any(0) for track in scene.tracks])
    return sorted(name for name, occurs in zip(scene.activity_names, seen) if occurs)


def _paragraphs(texts: list[str]) -> str:
    lines = "<br>".join(html.escape(text) for text in texts if text)
    return f'<div style="padding: 0 0.75em 0.5em; font-size: 0.8em">{lines}</div>' if lines else ""
