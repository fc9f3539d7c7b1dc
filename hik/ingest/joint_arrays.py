"""Storing a user's own joints as a dataset."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hik.access import Dataset
from hik.arguments import as_array, checked
from hik.arrays import Floats, PathLike
from hik.errors import ArgumentError, listing, unknown, warn
from hik.ingest.conversion import save
from hik.ingest.landmarks import Landmarks, stretches
from hik.motion.axes import checked_axes, source_transform
from hik.motion.completion import REQUIRED_JOINTS
from hik.skeleton import COMMON, Skeleton
from hik.store.records import DatasetInfo, Reading, SceneRecord, TrackRecord

__all__ = ["from_arrays"]


@checked(fps=None)
def from_arrays(
    joints: ArrayLike | Sequence[ArrayLike] | Mapping[str, ArrayLike],
    name: str = "arrays",
    *,
    fps: float | Mapping[str, float],
    joint_names: Sequence[str | int] | None = None,
    up: str = "z",
    unit: str | float = "m",
    subjects: Mapping[str, str] | None = None,
    actions: Mapping[str, str] | None = None,
    splits: Mapping[str, Sequence[str]] | None = None,
    activities: ArrayLike | Mapping[str, ArrayLike] | None = None,
    activity_names: Sequence[str | int] = (),
    home: PathLike | None = None,
    overwrite: bool = False,
) -> Dataset:
    """Store joint positions as the dataset `name`.

    `joints` is one scene, (T, J, 3) or (T, P, J, 3); or a list of scenes; or a mapping from scene names. They are the
    29 common joints unless `joint_names` says otherwise. NaN marks a lost joint, and a pose that is all NaN or all
    zero an absent person. `subjects`, `actions` and `activities` (T, [P,] A) are by scene; `splits` lists scenes.

    >>> walk = hik.load("demo_D").tracks[0].joints[:100]
    >>> hik.from_arrays({"walk": walk}, "mine", fps=25)["walk"].frames
    range(0, 100)
    """
    if not (arrays := _by_scene(joints, name)):
        raise ArgumentError("joints has no scene. Give an array, or a mapping from names to arrays.")
    reader = _Reader(_landmarks(joint_names), source_transform(*checked_axes(up, unit)), len(activity_names))
    members = {str(split): _scene_names(own) for split, own in (splits or {}).items()}
    flags = {} if activities is None else _by_scene(activities, next(iter(arrays)))
    rates = _by_scene(fps, "") if isinstance(fps, Mapping) else dict.fromkeys(arrays, fps)
    who, what = _by_scene(subjects or {}, ""), _by_scene(actions or {}, "")
    if stray := {*flags, *rates, *who, *what, *(scene for own in members.values() for scene in own)} - set(arrays):
        raise unknown("scene", min(stray), arrays)
    if lacking := [scene for scene in arrays if not _is_rate(rates.get(scene))]:
        raise ArgumentError(f"fps must be a number above 0; for {lacking[0]} it is {rates.get(lacking[0])!r}.")

    def scenes() -> Iterator[SceneRecord]:
        doubted = False
        for scene, array in arrays.items():
            tracks = reader.tracks(scene, array, flags.get(scene))
            if not doubted and (doubt := _doubt(max(tracks, key=lambda track: len(track.joints)).joints)):
                doubted = True
                warn(f"In {scene}, {doubt}")
            yield SceneRecord(
                scene,
                float(rates[scene]),
                tracks,
                frames=range(len(array)),
                subject=str(who.get(scene, "")),
                action=str(what.get(scene, "")),
                splits=[split for split, own in members.items() if scene in own],
                source_transform=reader.transform,
            )

    info = DatasetInfo(
        "arrays",
        "",
        reader.landmarks.measured,
        reader.landmarks.skeleton,
        activity_names=list(map(str, activity_names)),
    )
    return save(Reading(info, scenes(), len(arrays)), name, home=home, overwrite=overwrite, origin="hik.from_arrays")


@dataclass(frozen=True, eq=False)
class _Reader:
    landmarks: Landmarks
    transform: Floats
    activities: int

    def tracks(self, scene: str, joints: ArrayLike, activities: ArrayLike | None) -> list[TrackRecord]:
        points, count = _numbers(joints, f"The joints of {scene}"), len(self.landmarks.skeleton)
        if points.ndim not in (3, 4) or points.shape[-2:] != (count, 3):
            raise ArgumentError(
                f"The joints of {scene} have shape {points.shape}; expected (T, {count}, 3) or (T, P, {count}, 3). "
                "For another skeleton, pass joint_names."
            )
        flags = None if activities is None else _numbers(activities, f"The activities of {scene}") > 0.5
        if flags is not None and flags.shape != (shape := (*points.shape[:-2], self.activities)):
            raise ArgumentError(f"The activities of {scene} have shape {flags.shape}; activity_names asks for {shape}.")
        if points.ndim == 3:
            points, flags = points[:, None], None if flags is None else flags[:, None]
        tracks = [
            track
            if flags is None
            else replace(track, activities=flags[track.first_frame :][: len(track.joints), person])
            for person in range(points.shape[1])
            for track in self._visits(person, points[:, person])
        ]
        if not tracks:
            raise ArgumentError(f"Nobody is in {scene}: it has no pose that is not all NaN or all zero.")
        return tracks

    def _visits(self, person: int, points: Floats) -> Iterator[TrackRecord]:
        found = np.isfinite(points.sum(-1))
        points = np.where(found[..., None], points, 0) @ self.transform[:3, :3].T
        frames = np.flatnonzero(points.any((1, 2)))
        for rows in stretches(frames):
            own = frames[rows]
            yield self.landmarks.track(person, points[own], found[own], first_frame=int(own[0]))


def _scene_names(own: Any) -> set[str]:
    own = own.tolist() if hasattr(own, "tolist") else own
    return set(map(str, own if isinstance(own, Iterable) and not isinstance(own, str) else [own]))


def _by_scene(values: Any, only_name: str) -> dict[str, Any]:
    if isinstance(values, Mapping):
        return {str(scene): value for scene, value in values.items()}
    if isinstance(values, list | tuple) and values and all(getattr(value, "ndim", 0) >= 3 for value in values):
        return {f"scene_{number}": value for number, value in enumerate(values)}
    return {only_name: values}


def _numbers(values: Any, what: str) -> Floats:
    return as_array(values, what).astype(float, copy=False)


def _is_rate(fps: object) -> bool:
    fps = fps.item() if getattr(fps, "shape", None) == () and hasattr(fps, "item") else fps
    return isinstance(fps, int | float | np.number) and 0 < float(fps) < np.inf


def _spelling(name: str) -> str:
    """The same for left_hip, "Left Hip", LeftHip, HipLeft, L_Hip, LHip and hip.L."""
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)
    letters = "".join({"l": "left", "r": "right"}.get(word.lower(), word.lower()) for word in words)
    return re.sub(r"^(.+)(left|right)$", r"\2\1", letters)


def _landmarks(joint_names: Sequence[str | int] | None) -> Landmarks:
    names = COMMON.names if joint_names is None else tuple(map(str, joint_names))
    spellings = [_spelling(name) or name for name in names]
    if twice := [name for name, spelling in zip(names, spellings) if spellings.count(spelling) > 1]:
        raise ArgumentError(f"joint_names has the same joint more than once: {listing(twice)}.")
    columns = {joint: spellings.index(_spelling(joint)) for joint in COMMON.names if _spelling(joint) in spellings}
    if lacking := [joint for joint in REQUIRED_JOINTS if joint not in columns]:
        raise ArgumentError(
            f"joint_names lacks {listing(lacking)}, which cannot be derived. Call them so, or add them."
        )
    parents = [-1] * len(names)
    for joint, column in columns.items():
        above = COMMON.parents[COMMON.index(joint)]
        while above >= 0 and COMMON.names[above] not in columns:
            above = COMMON.parents[above]
        parents[column] = columns[COMMON.names[above]] if above >= 0 else -1
    return Landmarks(Skeleton(names, tuple(parents)), {joint: names[column] for joint, column in columns.items()})


def _doubt(joints: Floats) -> str | None:
    """What suggests wrong units or axes, if anything."""
    at = dict(zip(COMMON.names, joints.swapaxes(0, 1)))
    leg = np.median(sum(np.linalg.norm(at["left_knee"] - at[end], axis=-1) for end in ("left_hip", "left_ankle")))
    if not 0.3 < leg < 1.5:
        return f"a leg is {leg:.3g} m long. Check `unit`."
    trunk = np.median(at["neck"] - at["pelvis"], axis=0)
    if trunk[2] < 0.3 * np.linalg.norm(trunk):
        return "somebody is lying down or upside down most of the time. If they should not be, check `up`."
    return None
