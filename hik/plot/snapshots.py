"""All that a video or the viewer shows of a scene at one frame."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from hik.access import Scene
from hik.arrays import Floats, Ints, PathLike
from hik.errors import ArgumentError
from hik.forecasts import Forecast
from hik.geometry import Geometry

if TYPE_CHECKING:
    from hik.body import BodyModel


@dataclass(frozen=True, eq=False)
class Snapshot:
    joints: Floats  # (P, 29, 3)
    person_ids: Sequence[int] = ()
    geometry: Geometry | None = None
    predicted: Floats = field(default_factory=lambda: np.empty((0, 29, 3)))
    meshes: tuple[Floats, Ints] | None = None  # vertices (P, V, 3), and faces
    caption: str = ""


def first_frame(scene: Scene) -> int:
    """The first frame with anybody in it."""
    return min(track.frames.start for track in scene.tracks)


def frames_of(scene: Scene, start: int | None, stop: int | None) -> range:
    """`start` must lie in the scene; `stop` is cut to its end."""
    start = scene.frames.start if start is None else scene.frame(start).number
    if stop is not None and stop <= start:
        raise ArgumentError(f"stop ({stop}) must come after start ({start}).")
    return range(start, scene.frames.stop if stop is None else min(stop, scene.frames.stop))


def body_model_for(scene: Scene, given: "BodyModel | PathLike | None") -> "BodyModel":
    """The model to draw meshes with: the given one, or the one kept with the store."""
    from hik.body.model import model_for

    if (body := scene.tracks[0].body) is None:
        raise ArgumentError(f"{scene.name} has no body parameters, so it has no meshes. `hik fit` makes them.")
    model = scene.dataset.body_model if given is None else given
    if model is None:
        raise ArgumentError(f"No body model is kept with {scene.name}. Give its file with --body-model.")
    return model_for(body, model)


def snapshot(scene: Scene, n: int, forecast: Forecast | None = None, model: "BodyModel | None" = None) -> Snapshot:
    frame = scene.frame(n)
    predicted: Floats = np.empty((0, 29, 3))
    if forecast and 0 <= (t := round((n - forecast.frame) * forecast.fps / scene.fps)) < forecast.joints.shape[1]:
        predicted = forecast.joints[:, t].reshape(-1, 29, 3)
    meshes = _meshes(scene, n, model) if model and len(frame.person_ids) else None
    caption = f"{scene.name}{' (synthetic)' * scene.synthetic}, frame {n}"
    return Snapshot(frame.joints, frame.person_ids.tolist(), frame.geometry, predicted, meshes, caption)


def _meshes(scene: Scene, n: int, model: "BodyModel") -> tuple[Floats, Ints]:
    bodies = [(body, n - track.frames.start) for track in scene.tracks if n in track.frames and (body := track.body)]
    moving = {key: np.stack([body[key][t] for body, t in bodies]) for key in bodies[0][0] if key != "betas"}
    return model.vertices(betas=np.stack([body.betas for body, _ in bodies]), **moving), model.faces
