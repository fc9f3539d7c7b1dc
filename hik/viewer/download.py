"""The viewer's button that hands what is on show to the browser as glTF."""

import tempfile
from pathlib import Path
from typing import Any

from hik.exporting import export
from hik.files.names import file_stem
from hik.viewer.stage import Stage
from hik.viewer.widgets import SlowButton

_SECONDS = 10


def add_download(gui: Any, stage: Stage) -> None:
    hint = f"The forecast's loop, or else {_SECONDS} seconds from here."
    SlowButton(stage, gui.add_button("Download glTF", hint=hint), "Exporting...", lambda client: _send(stage, client))


def _send(stage: Stage, client: Any) -> None:
    """With our own figure even while meshes are shown, since a body model's may not be passed on."""
    with stage:
        scene, loop, forecast, count = stage.scene, stage.loop, stage.forecast, round(_SECONDS * stage.scene.fps)
        frames = (
            loop or range(stage.within_scene(min(stage.frame, scene.frames.stop - count)), scene.frames.stop)[:count]
        )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"{file_stem(scene.name)}_frame{frames.start}.glb")
        export(scene, path, start=frames.start, stop=frames.stop, forecast=forecast if loop else None)
        client.send_file_download(path.name, path.read_bytes(), save_immediately=True)
    stage.say(f"{path.name} has frames {frames.start} to {frames[-1]}.")
