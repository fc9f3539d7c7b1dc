"""Storing a user's own joints as a dataset."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from typing_extensions import TypeAliasType

from hik.access import Dataset
from hik.arguments import as_array, checked
from hik.arrays import ArrayLike, Bools, Floats, PathLike, runs
from hik.errors import ArgumentError, SourceError, listing, unknown
from hik.geometry import RigidObject
from hik.ingest.companions import descriptions, placed_objects, with_bodies
from hik.ingest.conversion import save
from hik.ingest.landmarks import Landmarks
from hik.ingest.placement import Convention, Placement, infer_placement, is_left_handed
from hik.motion.axes import transformed
from hik.motion.completion import REQUIRED_JOINTS
from hik.skeleton import COMMON, Skeleton
from hik.store.records import DatasetInfo, Reading, SceneRecord, TrackRecord

__all__ = ["from_arrays"]

_ARRAYS = Convention(stated=False, options="keywords")
Objects = TypeAliasType("Objects", Sequence[RigidObject])


@checked(fps=None, objects=None)
def from_arrays(
    joints: ArrayLike | Sequence[ArrayLike] | Mapping[str, ArrayLike],
    name: str = "arrays",
    *,
    fps: float | Mapping[str, float],
    joint_names: Sequence[str | int] | None = None,
    up: str | None = None,
    unit: str | float | None = None,
    level: bool | None = None,
    subjects: Mapping[str, str] | None = None,
    actions: Mapping[str, str] | None = None,
    splits: Mapping[str, Sequence[str]] | None = None,
    activities: ArrayLike | Mapping[str, ArrayLike] | None = None,
    activity_names: Sequence[str | int] = (),
    objects: Objects | Mapping[str, Objects] | None = None,
    bodies: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    texts: str | Sequence[Any] | Mapping[str, Any] | None = None,
    home: PathLike | None = None,
    overwrite: bool = False,
) -> Dataset:
    """Store joint positions as the dataset `name`.

    Args:
        joints: one scene, (T, J, 3) or (T, P, J, 3); or a list of scenes; or a mapping from scene names. NaN marks a
            lost joint, and a pose that is all NaN or all zero an absent person.
        name: the dataset's name.
        fps: one rate in Hz, or a rate by scene.
        joint_names: the J joints, if they are not the 29 common ones.
        up: the upward axis, such as "y" or "-y". By default it is found for each scene.
        unit: "m", "cm", "mm", "inch" or a number of metres. By default it is found for each scene.
        level: True moves everybody onto a level floor at z = 0, and False keeps tilt and heights. By default only a
            frame that is tilted, or has another upward axis than was expected, is levelled and moved.
        subjects: text by scene.
        actions: text by scene.
        splits: the scenes of each split.
        activities: (T, [P,] A) flags, by scene where there are several.
        activity_names: the A names.
        objects: a list of `RigidObject` by scene, or one list for all scenes. They are in the joints' coordinates, and
            `up`, `unit` and `level` move them along with the people.
        bodies: SMPL-X parameters by scene, for all scenes or none: a mapping of `global_orient` (T, [P,] 3),
            `body_pose` (T, [P,] 63), `transl` (T, [P,] 3), `betas` ([P,] 10) and perhaps `gender`, `kind` and the
            hands; or a list of such mappings, one for each person.
        texts: descriptions by scene: a text, or a list of texts and of (text, start, stop) for ranges of frames. They
            become `extra["texts"]`, and the one with the longest range is the scene's label "text".
        home: the data folder.
        overwrite: replace a dataset of this name.

    Returns:
        The stored dataset.

    >>> walk = hik.load("demo_D").tracks[0].joints[:100]
    >>> hik.from_arrays({"walk": walk}, "mine", fps=25)["walk"].frames
    range(0, 100)
    """
    if not (arrays := _by_scene(joints, name)):
        raise ArgumentError("joints has no scene. Give an array, or a mapping from names to arrays.")
    reader = _Reader(
        _landmarks(joint_names), len(activity_names), partial(infer_placement, up=up, unit=unit, level=level)
    )
    members = {str(split): _scene_names(own) for split, own in (splits or {}).items()}
    flags = {} if activities is None else _by_scene(activities, next(iter(arrays)))
    rates = _by_scene(fps, "") if isinstance(fps, Mapping) else dict.fromkeys(arrays, fps)
    who, what = _by_scene(subjects or {}, ""), _by_scene(actions or {}, "")
    things = (
        _by_scene(objects, "")
        if isinstance(objects, Mapping)
        else dict.fromkeys(arrays, [] if objects is None else objects)
    )
    is_one_body = not isinstance(bodies, Mapping) or "body_pose" in bodies
    people = {} if bodies is None else {next(iter(arrays)): bodies} if is_one_body else _by_scene(bodies, "")
    words = {} if texts is None else _by_scene(texts, next(iter(arrays)))
    if len(arrays) > 1 and words and not isinstance(texts, Mapping):
        raise ArgumentError(f"With several scenes, texts must be a mapping from their names: {listing(arrays, 3)}.")
    named = {*flags, *rates, *who, *what, *things, *people, *words}
    if stray := {*named, *(scene for own in members.values() for scene in own)} - set(arrays):
        raise unknown("scene", min(stray), arrays)
    if lacking := [scene for scene in arrays if not _is_rate(rates.get(scene))]:
        raise ArgumentError(f"fps must be a number above 0; for {lacking[0]} it is {rates.get(lacking[0])!r}.")
    if people and (lacking := [scene for scene in arrays if scene not in people]):
        raise ArgumentError(f"bodies lacks {listing(lacking, 3)}. A dataset has them for all of its scenes, or none.")

    def scenes() -> Iterator[SceneRecord]:
        remarks: dict[str, list[str]] = {}
        for scene, array in arrays.items():
            tracks, placement = reader.tracks(scene, array, flags.get(scene))
            for remark in placement.remarks:
                remarks.setdefault(remark, []).append(scene)
            if people:
                tracks = with_bodies(scene, tracks, people[scene], tuple(np.shape(array)[:-2]), placement)
            labels = {}
            if words:
                own = info.extra.setdefault("texts", {})[scene] = descriptions(scene, words.get(scene, []), len(array))
                labels["text"] = max(own, key=lambda one: one[2] - one[1])[0] if own else ""
            yield SceneRecord(
                scene,
                float(rates[scene]),
                tracks,
                frames=range(len(array)),
                subject=str(who.get(scene, "")),
                action=str(what.get(scene, "")),
                splits=[split for split, own in members.items() if scene in own],
                labels=labels,
                source_transform=placement.transform,
                objects=placed_objects(scene, things.get(scene, []), len(array), placement),
            )
        info.notes.extend(f"{listing(own, 3)}: {remark}" for remark, own in remarks.items())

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
    activities: int
    infer_placement: Callable[..., Placement]

    def tracks(
        self, scene: str, joints: ArrayLike, activities: ArrayLike | None
    ) -> tuple[list[TrackRecord], Placement]:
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
        is_whole = np.isfinite(points).all()
        found = np.ones(points.shape[:-1], bool) if is_whole else np.isfinite(points.sum(-1))
        zeroed = points if is_whole else np.where(found[..., None], points, 0)
        present = np.asarray(zeroed.any((2, 3)))
        if not present.any():
            raise ArgumentError(f"Nobody is in {scene}: it has no pose that is not all NaN or all zero.")
        placement = self._placement(scene, points[present], found[present])
        placed, tracks = transformed(placement.transform, zeroed), []
        for person, own in enumerate(present.T):
            for rows in (slice(*ends) for ends in runs(own).tolist()):
                more = {"first_frame": rows.start, "activities": None if flags is None else flags[rows, person]}
                tracks.append(self.landmarks.track(person, placed[rows, person], found[rows, person], **more))
        return tracks, placement

    def _placement(self, scene: str, poses: Floats, found: Bools) -> Placement:
        seen, is_usable = self.landmarks.named(poses), bool(found.all())
        if not is_usable:
            seen = {name: points for name, points in seen.items() if np.isfinite(points).any()}
            is_usable = set(REQUIRED_JOINTS) <= seen.keys() and bool(np.isfinite(sum(seen.values())).all(-1).any())
        if not is_usable:  # no pose is whole
            seen = self.landmarks.named(self.landmarks.filled(poses, found))
        elif is_left_handed(seen):
            raise SourceError(
                f"{scene}: toes and knees point backwards. If the axes are left-handed, as in Unity, negate one of "
                "them; otherwise exchange left and right in joint_names."
            )
        return self.infer_placement(scene, seen, _ARRAYS)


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


def _normalised(name: str) -> str:
    """A joint's name in one spelling for left_hip, "Left Hip", LeftHip, HipLeft, L_Hip, LHip and hip.L."""
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)
    letters = "".join({"l": "left", "r": "right"}.get(word.lower(), word.lower()) for word in words)
    return re.sub(r"^(.+)(left|right)$", r"\2\1", letters)


def _landmarks(joint_names: Sequence[str | int] | None) -> Landmarks:
    names = COMMON.names if joint_names is None else tuple(map(str, joint_names))
    spellings = [_normalised(name) or name for name in names]
    if twice := [name for name, spelling in zip(names, spellings) if spellings.count(spelling) > 1]:
        raise ArgumentError(f"joint_names has the same joint more than once: {listing(twice)}.")
    columns = {joint: spellings.index(_normalised(joint)) for joint in COMMON.names if _normalised(joint) in spellings}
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
