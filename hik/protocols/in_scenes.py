"""Forecasts for the people of real scenes, in the world's frame, to be saved and looked at."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from hik import motion
from hik.access import Dataset, Scene, as_dataset
from hik.arguments import checked
from hik.arrays import PathLike
from hik.errors import ArgumentError, OutOfRangeError, listing
from hik.forecasts import Forecast
from hik.protocols.forecasters import find_forecaster
from hik.protocols.forecasters.calling import answer, name_of
from hik.protocols.forecasters.modules import evaluation_mode
from hik.protocols.forecasters.neighbours import NearestNeighbour
from hik.protocols.goals import Goals, goal_places
from hik.protocols.splits import Split
from hik.protocols.suites import get

_DEFAULTS = {"observe": 50, "fps": 25, "fields": ("objects",)}


@checked
def forecast(
    model: Any,
    data: PathLike | Scene | Dataset,
    *,
    frames: Iterable[int] = (),
    cases: int = 8,
    person: int | None = None,
    predict: int | None = None,
    samples: int = 1,
    seed: int = 0,
    goals: Goals | None = None,
) -> list[Forecast]:
    """Forecast the people of a scene.

    Args:
        model: a forecaster of the 29 joints, a run's folder, `FILE.py:NAME`, or a name such as "zero-velocity".
        data: a scene, a dataset, or the name of either.
        frames: the first predicted frames, in one scene.
        cases: without `frames`, so many moments are spread evenly over the data's test split, or over all of it
            where there is none.
        person: by default everybody who is present.
        predict: frames, at the model's rate. By default 50, or what a plain module of your own was trained for.
        samples: futures for each moment.
        seed: of the samples.
        goals: for `scene-flow`, by person: an (x, y) place, or an object or its name. They sit down on a seat.

    Returns:
        A forecast for each moment, in the world's frame. `hik.forecasts.save` writes them.
    """
    from hik.windows import Windows

    forecaster, dataset = find_forecaster(model), as_dataset(data)
    if isinstance(forecaster, NearestNeighbour) and not forecaster.data:
        windows_protocol, whole = get("windows"), next(iter(dataset.values())).dataset
        shown_scenes = dataset if len(dataset) < len(whole) else windows_protocol.split.scenes(whole, "test")[0]
        forecaster = NearestNeighbour(windows_protocol, windows_protocol.training_apart([whole], shown_scenes))
    name, options = name_of(forecaster), window_options(forecaster)
    predict = getattr(forecaster, "usual_predict", 50) if predict is None else predict
    if min(cases, predict, samples) < 1:
        raise ArgumentError(f"cases, predict and samples must be 1 or more, not {cases}, {predict} and {samples}.")
    if moments := list(frames):
        if len(dataset) != 1:
            raise ArgumentError(f"Frames belong to one scene, and {dataset.name} has {len(dataset)}. Pass --scene.")
        (scene,) = dataset.values()
        table = [(scene.name, _target(scene, frame, person, options["fps"]), frame) for frame in moments]
        windows = Windows(dataset, predict=0, persons="context", cases=table, **options)
        chosen = np.arange(len(table))
    elif person is not None or goals:
        raise ArgumentError("A person is forecast from a frame at which they are present. Pass --frame too.")
    else:
        windows = Windows(Split().scenes(dataset, "test")[0], predict=0, persons="all", **options)
        chosen = np.unique(((np.arange(cases) + 0.5) * len(windows) / cases).astype(int))

    forecasts = []
    for index in chosen.tolist():
        batch = windows._schema.without_future(windows.arrays(np.array([index])))
        scene, ids = windows.scenes[int(batch["scene"][0])], batch["person_id"][0]
        rate, frame = options["fps"] or scene.fps, int(batch["frame"][0])
        if goals:
            room, frames_of = scene.geometry(int(frame - scene.fps / rate)), (batch["origin"], batch["heading"])
            pelvises = motion.denormalize(batch["past"][:, -1, :, 0], *frames_of)[0]
            places = goal_places(forecaster, goals, ids.tolist(), pelvises, room)
            batch["goal"] = motion.normalize(places[None], *frames_of)
        with evaluation_mode(forecaster):
            joints = answer(forecaster, batch, predict, samples, seed)
        world = motion.denormalize(joints, batch["origin"], batch["heading"])[0]
        shown = ids >= 0 if person is None else ids == person
        forecasts.append(Forecast(scene.name, frame, rate, tuple(ids[shown].tolist()), world[:, :, shown], name))
    return forecasts


def window_options(forecaster: Any) -> dict[str, Any]:
    """The `observe`, `fps` and `fields` of a forecaster's batches."""
    if (form := getattr(forecaster, "representation", "joints")) != "joints":
        raise ArgumentError(
            f"{name_of(forecaster)} was trained on {form}, which has no place in a scene. Train it without --protocol "
            "and --representation to look at its forecasts."
        )
    options: dict[str, Any] = {key: getattr(forecaster, key, value) for key, value in _DEFAULTS.items()}
    return options | {"fields": [*options["fields"], "valid"]}  # as in `evaluate`


def _target(scene: Scene, frame: int, person: int | None, fps: float | None) -> int:
    last = int(frame - scene.fps / (fps or scene.fps))
    if frame > scene.frames.stop or last not in scene.frames:
        span = f"{scene.frames.start} to {scene.frames.stop - 1}"
        raise OutOfRangeError(f"A forecast from frame {frame} has no past in {scene.name}, whose frames are {span}.")
    present = [int(one) for one in scene.frame(last).person_ids]
    if not present or (person is not None and person not in present):
        who = "Nobody is" if person is None else f"Person {person} is not"
        raise ArgumentError(f"{who} in {scene.name} just before frame {frame} (present: {listing(present)}).")
    return present[0] if person is None else person
