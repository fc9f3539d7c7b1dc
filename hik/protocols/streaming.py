"""Forecasts from live frames, one at a time."""

import math
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from hik import motion
from hik.arguments import checked
from hik.arrays import ArrayLike, Floats
from hik.errors import ArgumentError, listing
from hik.geometry import Geometry
from hik.geometry.solids import batch_of
from hik.protocols.forecasters import find_forecaster
from hik.protocols.forecasters.calling import answer, name_of
from hik.protocols.forecasters.modules import evaluation_mode
from hik.protocols.forecasters.neighbours import NearestNeighbour
from hik.protocols.goals import Goals, goal_places
from hik.protocols.in_scenes import window_options
from hik.protocols.representations import Arrays
from hik.skeleton import COMMON

_LIVE_FIELDS = ("objects", "valid", "fps")


class Stream:
    """Forecasts everybody in each new frame of a live source, such as a tracker.

    It remembers each person's recent poses by their id. Somebody new has stood still until now, and whoever is missing
    from a frame is forgotten.

    Args:
        model: any forecaster of the 29 joints, a run's folder, `FILE.py:NAME`, or a name such as "constant-velocity".
        predict: the frames of a forecast.
        samples: the futures of a forecast.
        fps: the rate of the frames, and of the forecasts; by default the model's.
        seed: of the samples. It is the same for every frame, so that the forecasts do not flicker.

    >>> stream, frame = hik.baselines.Stream("constant-velocity", predict=25), hik.load("demo_D").frame(2000)
    >>> stream.update(frame.joints, frame.person_ids, frame.geometry).shape[:2]
    (1, 25)
    """

    @checked(predict=">= 1", samples=">= 1", fps=">= 1 and <= 1000")
    def __init__(
        self, model: Any, predict: int = 25, *, samples: int = 1, fps: float | None = None, seed: int = 0
    ) -> None:
        from hik.windows.fields.computed import Computed  # these load numba
        from hik.windows.fields.schema import Schema

        self.model, self.predict, self.samples, self.seed = find_forecaster(model), predict, samples, seed
        options = window_options(self.model)
        self._schema, self._observe, own_fps = Schema(options["fields"]), options["observe"], options["fps"] or fps
        stored = [f.name for f in self._schema.fields if f.name not in _LIVE_FIELDS and not isinstance(f, Computed)]
        if stored or (isinstance(self.model, NearestNeighbour) and not self.model.data):
            raise ArgumentError(
                f"{name_of(self.model)} needs {listing(stored) if stored else 'motion to copy'} from a dataset, which "
                "live frames do not have. Use `hik.baselines.forecast` on a stored scene."
            )
        if own_fps is None:
            raise ArgumentError(f"{name_of(self.model)} has no rate of its own. Give that of the frames as fps.")
        self.fps, self._own_fps = fps or own_fps, own_fps
        self._poses: dict[int, deque[Floats]] = {}

    @checked(joints=f"(P, {len(COMMON)}, 3)", person_ids=None)
    def update(
        self,
        joints: Floats,
        person_ids: ArrayLike | None = None,
        geometry: Geometry | None = None,
        goals: Goals | None = None,
    ) -> Floats:
        """Take the next frame, and forecast from it. A frame that is refused changes nothing.

        Args:
            joints: (P, 29, 3) metres, with z up and the floor at 0. A joint that is NaN moves on with the others.
            person_ids: (P,) whole numbers, in any order. By default they are 0, 1 and so on.
            geometry: the furniture as it stands now, which a model that senses it needs. `hik.Geometry([])` is none.
            goals: for `scene-flow`, by person: an (x, y) place, or an object or its name. They sit down on a seat.

        Returns:
            (samples, predict, P, 29, 3) in the world's frame, with the people in the order of `joints`.
        """
        ids = _ids(np.arange(len(joints)) if person_ids is None else person_ids, len(joints))
        if geometry is None and "objects" in getattr(self.model, "fields", ()):
            raise ArgumentError(f"{name_of(self.model)} senses furniture. Pass a geometry, or hik.Geometry([]).")
        poses = {one: self._extended(one, pose) for one, pose in zip(ids, joints)}
        future: Floats = np.zeros((self.samples, self.predict, 0, len(COMMON), 3), np.float32)
        if poses:
            future = self._forecast(self._batch(poses, Geometry([]) if geometry is None else geometry, goals))
        self._poses = poses
        return future

    def _extended(self, person: int, pose: Floats) -> deque[Floats]:
        length = math.ceil((self._observe - 1) * self.fps / self._own_fps) + 1
        poses, found = deque(self._poses.get(person, ()), length), np.isfinite(np.sum(pose, 1))
        if not found.all():
            if not poses or not found.any():
                raise ArgumentError(
                    f"Person {person} has NaN or infinity in {'every joint' if poses else 'their first frame'}. Leave "
                    "them out of this frame, or fill the joints with hik.motion.complete_joints."
                )
            pose = np.where(found[:, None], pose, poses[-1] + np.median((pose - poses[-1])[found], 0))
        poses.extend([np.array(pose, np.float32)] * (1 if poses else length))
        return poses

    def _batch(self, poses: dict[int, deque[Floats]], geometry: Geometry, goals: Goals | None) -> Arrays:
        """As a window of `persons="all"` would be."""
        backwards = np.stack([np.array(own) for own in poses.values()], 1)[::-1]
        world = motion.resample(backwards, self.fps, self._own_fps)[: self._observe][None, ::-1]
        origin, heading = motion.hip_frame(world[:, -1, 0])
        batch = batch_of(geometry.objects) | {"past": world}
        if goals:
            batch["goal"] = goal_places(self.model, goals, list(poses), world[0, -1, :, 0], geometry)[None]
        batch |= {key: motion.normalize(batch[key], origin, heading) for key in {"past", "objects", "goal"} & {*batch}}
        batch |= {
            "past_present": np.ones(world.shape[:3], bool),
            "past_valid": np.ones(world.shape[:4], bool),
            "person_id": np.array([list(poses)]),
            "measured": np.ones((1, len(COMMON)), bool),
            "fps": np.full(1, self._own_fps, np.float32),
        }
        return self._schema.refreshed(batch | {"origin": origin, "heading": heading})

    def _forecast(self, batch: Arrays) -> Floats:
        frames = math.ceil(self.predict * self._own_fps / self.fps - 1e-6)
        with evaluation_mode(self.model):
            future = answer(self.model, batch, frames, self.samples, self.seed)[0].swapaxes(0, 1)
        onwards = np.concatenate([np.broadcast_to(batch["past"][:, -1:], future[:1].shape), future])
        future = motion.resample(onwards, self._own_fps, self.fps)[1 : self.predict + 1].swapaxes(0, 1)
        return motion.denormalize(future[None], batch["origin"], batch["heading"])[0]


def _ids(given: ArrayLike | Iterable[int], count: int) -> list[int]:
    ids = np.asarray(given)
    if ids.shape != (count,) or (count and (ids.dtype.kind not in "iu" or ids.min() < 0)) or len(set(ids)) < count:
        raise ArgumentError(f"person_ids must be {count} different whole numbers from 0 on; got {given!r:.80}.")
    return ids.tolist()
