"""Choosing a scene's frames, and all that a picture or the viewer shows of one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from hik.access import Scene
from hik.arrays import Floats, Ints, PathLike
from hik.errors import ArgumentError, listing
from hik.forecasts import Forecast
from hik.geometry import Geometry

if TYPE_CHECKING:
    from hik.body import BodyModel

_LATELY = 2  # seconds
_MOST_TRIED = 1500  # frames, for a busy one


@dataclass(frozen=True, eq=False)
class Snapshot:
    joints: Floats  # (P, 29, 3)
    person_ids: Sequence[int] = ()
    geometry: Geometry | None = None
    predicted: Floats = field(default_factory=lambda: np.empty((0, 29, 3)))
    meshes: tuple[Floats, Ints] | None = None  # vertices (P, V, 3), and faces
    caption: str = ""


def busy_frame(scene: Scene, persons: Sequence[int] = ()) -> int:
    """A frame at which many people are present and have just moved. All `persons` are there, if they ever are."""
    seconds = round(_LATELY * scene.fps)
    tracks = [track for person in persons for track in scene.person(person).tracks] or scene.tracks
    step = 1 + sum(map(len, tracks)) // _MOST_TRIED
    frames = np.unique(np.concatenate([np.arange(t.frames[-1], t.frames.start - 1, -step) for t in tracks]))
    scores = np.zeros(len(frames))
    for track in scene.tracks:
        rows = frames[here := (track.frames.start <= frames) & (frames < track.frames.stop)] - track.frames.start
        moved = movement(track.joints[np.maximum(rows - seconds, 0)], track.joints[rows])
        scores[here] += 0.5 + moved + (track.person_id in persons) * (100 + 4 * moved)
    return int(frames[scores.argmax()])


def movement(before: Floats, after: Floats) -> Floats:
    """How much (..., 29, 3) poses differ, from 0 to 1. A run or a glitch counts little more than a walk."""
    return np.tanh(np.linalg.norm(after - before, axis=-1).mean(-1))


def busy_frames(scene: Scene, start: int | None, stop: int | None, count: int, persons: Sequence[int] = ()) -> range:
    """As `frames_of`, but an end that is not given is `count` frames from the other, or round a busy frame."""
    if start is None:
        end = max(busy_frame(scene, persons) + count // 2, scene.frames.start + count) if stop is None else stop
        start = max(min(end, scene.frames.stop) - count, scene.frames.start)
    return frames_of(scene, start, start + count if stop is None else stop)


def poses_of(scene: Scene, persons: Sequence[int], frames: Sequence[int]) -> Floats:
    """(T, P, 29, 3), with zeros where a person is absent. The frames may lie outside the scene."""
    poses, numbers = np.zeros((len(frames), len(persons), 29, 3)), np.asarray(frames, int)
    for slot, person in enumerate(persons):
        for track in scene.person(person).tracks:
            here = (track.frames.start <= numbers) & (numbers < track.frames.stop)
            poses[here, slot] = track.joints[numbers[here] - track.frames.start]
    return poses


def require_present(scene: Scene, person: int | None, frames: range) -> None:
    """Raise unless this person, or else anybody, is in one of the frames."""
    tracks = scene.tracks if person is None else scene.person(person).tracks
    if not any(track.frames.start < frames.stop and frames.start < track.frames.stop for track in tracks):
        who = "Nobody is" if person is None else f"Person {person} is not"
        where = f"frame {frames.start}" if len(frames) == 1 else f"the frames {frames.start} to {frames[-1]}"
        spans = listing(f"{track.frames.start} to {track.frames[-1]}" for track in tracks)
        raise ArgumentError(f"{who} in {where} of {scene.name}. Try the frames {spans}.")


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
    meshes = body_meshes(scene, n, model) if model and len(frame.person_ids) else None
    caption = f"{scene.name}{' (synthetic)' * scene.synthetic}, frame {n}"
    return Snapshot(frame.joints, frame.person_ids.tolist(), frame.geometry, predicted, meshes, caption)


def body_meshes(scene: Scene, n: int, model: "BodyModel") -> tuple[Floats, Ints]:
    """(P, V, 3) vertices of everybody in a frame, and the faces."""
    bodies = [(body, n - track.frames.start) for track in scene.tracks if n in track.frames and (body := track.body)]
    moving = {key: np.stack([body[key][t] for body, t in bodies]) for key in bodies[0][0] if key != "betas"}
    return model.vertices(betas=np.stack([body.betas for body, _ in bodies]), **moving), model.faces
