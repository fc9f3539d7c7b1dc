"""The parts of the viewer's panel that choose the scene, the frame, the person and what is drawn.

Each changes the stage when it is used, and shows the stage's state in `refresh`.
"""

import threading
from typing import TYPE_CHECKING, Any

import numpy as np

from hik.access import Scene
from hik.errors import HikError
from hik.plot.snapshots import body_model_for, snapshot
from hik.viewer.stage import Stage
from hik.viewer.widgets import NONE, Input, paragraphs, update

if TYPE_CHECKING:
    from hik.body import BodyModel

_MOST_LISTED = 500  # a browser's menu cannot hold NTU's 114,480 scenes


class SceneControls:
    def __init__(self, gui: Any, stage: Stage) -> None:
        self._stage = stage
        self._find("")
        self._search = Input(stage, gui.add_text("Find scene", "", visible=len(stage.data) > 20), self._find)
        self._menu = Input(stage, gui.add_dropdown("Scene", [stage.scene.name]), self._open)
        self._note = gui.add_html("")

    def refresh(self) -> None:
        name, listed, count = self._stage.scene.name, self._found[:_MOST_LISTED], len(self._found)
        if self._search.value.strip().casefold() not in name.casefold():
            name = f"({count:,} found)" if count else "(no match)"
        self._menu.show(name, listed if name in listed else [name, *listed])
        note = f"The menu has {_MOST_LISTED} of {count:,} scenes. Find scene narrows it." * (count > _MOST_LISTED)
        update(self._note, content=paragraphs([note]))

    def _find(self, text: str) -> None:
        self._found = [name for name in self._stage.data if text.strip().casefold() in name.casefold()]

    def _open(self, name: str) -> None:
        if name in self._stage.data:
            self._stage.open(name)


class TimeControls:
    """Playing moves a bar, and not the slider, whose box it would overwrite while somebody types."""

    def __init__(self, gui: Any, stage: Stage) -> None:
        self._stage, self._scene = stage, stage.scene
        self._frame = Input(stage, gui.add_slider("Frame", *self._ends(), 1, stage.frame), self._go_to)
        self._bar = gui.add_progress_bar(0)
        self._playing = Input(stage, gui.add_checkbox("Play", False), lambda on: setattr(stage, "playing", on))
        speeds = gui.add_dropdown("Speed", ["0.1", "0.25", "0.5", "1", "2", "4", "8", "32"], initial_value="1")
        Input(stage, speeds, lambda speed: setattr(stage, "speed", float(speed)))

    def refresh(self) -> None:
        stage, (first, last) = self._stage, self._ends()
        frame, is_new, self._scene = stage.within_scene(stage.frame), stage.scene != self._scene, stage.scene
        update(self._frame.handle, min=first, max=last)
        # The first digits of a number may lie before the scene's start.
        if is_new or (not stage.playing and frame != stage.within_scene(self._frame.value)):
            self._frame.show(frame)
        update(self._bar, value=round(100 * (frame - first) / (last - first), 1))
        self._playing.show(stage.playing)

    def _ends(self) -> tuple[int, int]:
        frames = self._stage.scene.frames
        return frames.start, max(frames[-1], frames.start + 1)

    def _go_to(self, frame: int) -> None:
        self._stage.frame, self._stage.playing = self._stage.within_scene(frame), False


class PersonControls:
    def __init__(self, gui: Any, stage: Stage) -> None:
        self._stage = stage
        self._scene: Scene | None = None
        self._follow = Input(stage, gui.add_dropdown("Follow", [NONE]), self._follow_person)
        self._activity, self._button = gui.add_dropdown("Activity", [NONE]), gui.add_button("Next event")
        self._button.on_click(lambda _: self._next_event())

    def refresh(self) -> None:
        scene, followed = self._stage.scene, self._stage.followed
        if scene != self._scene:
            seen = np.logical_or.reduce([track.activities.any(0) for track in scene.tracks])
            occurring = sorted(name for name, occurs in zip(scene.activity_names, seen) if occurs)
            self._activity.options, self._scene = occurring or [NONE], scene
            self._activity.visible = self._button.visible = bool(occurring)
            self._follow.handle.options = [NONE, *map(str, scene.person_ids)]
        self._follow.show(NONE if followed is None else str(followed))

    def _follow_person(self, choice: str) -> None:
        stage = self._stage
        stage.followed, stage.message = None if choice == NONE else int(choice), ""
        if stage.followed is None:
            return
        visits = [track.frames for track in stage.scene.person(stage.followed).tracks]
        if not any(stage.frame in frames for frames in visits):
            visit = next((frames for frames in visits if frames.start > stage.frame), visits[-1])
            stage.message = f"Person {choice} is away at frame {stage.frame}, and comes in at {visit.start}."
            stage.frame = visit.start

    def _next_event(self) -> None:
        """Go to the next start of the chosen activity, by the followed person if there is one; then round again."""
        stage, activity = self._stage, self._activity.value
        with stage:
            every = stage.scene.events(activity)
            events = every if stage.followed is None else every[every["person_id"] == stage.followed]
            if events.empty:
                stage.message = f'Person {stage.followed} has no event of "{activity}". Others have {len(every)}.'
                return
            event = events.iloc[int(events["start"].searchsorted(stage.frame, "right")) % len(events)]
            stage.frame = int(event["start"])
            stage.message = f"Person {event['person_id']}: {activity} from frame {stage.frame}."


class LayerControls:
    def __init__(self, gui: Any, stage: Stage, model: "BodyModel | None") -> None:
        self._stage, self._model = stage, model
        self._furniture = gui.add_checkbox("Furniture", True)
        Input(stage, self._furniture, lambda on: setattr(stage, "furniture", on))
        self._meshes = Input(stage, gui.add_checkbox("Meshes", False), self._switch_meshes)
        Input(stage, gui.add_checkbox("Trails", False), lambda on: setattr(stage, "trails", on))

    def refresh(self) -> None:
        update(self._furniture, visible=bool(self._stage.scene._object_rows))

    def _switch_meshes(self, on: bool) -> None:
        self._stage.body_model, self._stage.message = None, "Loading the body model..." * on
        if on:
            threading.Thread(target=self._load_model, daemon=True).start()

    def _load_model(self) -> None:
        stage, scene = self._stage, self._stage.scene
        try:
            self._model = self._model or body_model_for(scene, None)
            snapshot(scene, scene.tracks[0].frames.start, model=self._model)  # the first mesh takes seconds
        except HikError as error:
            with stage:
                stage.message = str(error)
                self._meshes.show(False)
        else:
            with stage:
                stage.body_model, stage.message = self._model if self._meshes.value else None, ""
