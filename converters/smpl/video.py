"""From what an estimator saw through a camera to people on the ground.

- An id below 0 gets a free one. Where the estimator lost somebody or gave values that are not finite, their track ends
  and another begins. SMPL's parameters are kept in `native_angles`.
- The estimators' own depths assume a lens of a few degrees, so distance comes from a person's size in the image.
- The camera's frame is levelled from how people stand and where their feet are. Where the two disagree by over 8°,
  people stay upright and keep their heights, and the lowest part of the ground is at z = 0.
- WHAM gives each person a level world of their own. A newcomer is placed among the others by how the camera saw them,
  and `source_transform` is that of the first person.
"""

import math
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from hik.arrays import Floats
from hik.errors import ArgumentError, SourceError, warn
from hik.files.sources import SourceFile
from hik.ingest import DatasetInfo, Reading, SceneRecord, Skipped, TrackRecord, consecutive_runs
from hik.ingest.placement import Convention, infer_placement
from hik.motion import complete_joints, measured_mask
from hik.motion.axes import transformed
from hik.skeleton import COMMON, Skeleton

from ..reading.forms import scene_names
from ..reading.parallel import read_each
from ..reading.remarks import Remarks
from .estimators import CameraTrack, WorldTrack, read_estimates
from .ground import camera_transform, transform_to_lowest_ground, world_alignments
from .models import GET_A_MODEL, Models, Posed, Poser, parameter_names

_NOT_LEVEL = (
    "the ground is not level, as on stairs, so people are stood upright and its lowest part is at z = 0. If it was "
    "level, the camera moved or --fov is wrong."
)

# The estimators that save joints list SMPL's own joints and points of its mesh in OpenPose's order.
_NAMES = """
    nose neck right_shoulder right_elbow right_wrist left_shoulder left_elbow left_wrist pelvis right_hip right_knee
    right_ankle left_hip left_knee left_ankle right_eye left_eye right_ear left_ear left_big_toe left_small_toe
    left_heel right_big_toe right_small_toe right_heel
"""
_PARENTS = "1 8 1 2 3 1 5 6 -1 8 9 10 8 12 13 0 0 15 16 14 19 14 11 22 11"
OPENPOSE = Skeleton(tuple(_NAMES.split()), tuple(map(int, _PARENTS.split())))


class _Posed(NamedTuple):
    points: Floats  # (T, J, 3) in the estimator's frame
    translation: Floats  # (T, 3) which they include
    by_model: Posed | None


def read_video(
    files: list[SourceFile], models: Models | None, fps: float | None, fov: float, notes: list[str]
) -> Reading:
    poser = models.of(files[0], ["smpl"], "neutral") if models else None
    skeleton, names = poser.skeleton if poser else OPENPOSE, scene_names(files)
    columns = {name: skeleton.index(name) for name in COMMON.names if name in skeleton.names}
    ankles, remarks, doubts = skeleton.indices("left_ankle", "right_ankle"), Remarks(), Remarks()

    def posed(file: SourceFile, estimator: str, person: CameraTrack | WorldTrack) -> _Posed:
        if poser:
            remarks.add(file, *poser.remarks(person.betas))
            by_model = poser.pose(person.frames, person.poses.reshape(-1, 24, 3), person.betas)
            joints = by_model.points
        elif isinstance(person, CameraTrack) and person.joints is not None:
            joints, by_model = person.joints, None
        else:
            raise SourceError(
                f"{file} is {estimator}'s and has no 3D joints, so it needs the SMPL model. {GET_A_MODEL}"
            )
        if isinstance(person, WorldTrack):
            translation = person.hips - joints[:, skeleton.indices("left_hip", "right_hip")].mean(1)
        else:  # size in the image gives the distance, once the lens is known
            translation = np.column_stack([person.shift, 1 / (person.scale * math.tan(math.radians(fov) / 2))])
        return _Posed(joints + translation[:, None], translation, by_model)

    def scene(file: SourceFile) -> SceneRecord:
        estimator, people = read_estimates(file)
        free = (id for id in count() if id not in people)
        ids = {id: id if id >= 0 else next(free) for id in people}
        for id in (id for id in people if id < 0):
            remarks.add(file, f"the person with the id {id} is stored as {ids[id]}.")
        poses = {id: posed(file, estimator, person) for id, person in people.items()}
        if fps is None:
            raise ArgumentError(f"{file}: {estimator} does not save the video's frame rate. Give it with --fps.")
        everyone = np.concatenate([own.points for own in poses.values()])
        usual = Convention("y" if estimator == "WHAM" else "-y")
        rough = infer_placement(
            file, {name: everyone[:, k] for name, k in columns.items()}, usual, unit=1, level=False
        ).transform
        if estimator == "WHAM":
            pelvis = {id: own.points[:, 0] - own.translation for id, own in poses.items()}
            transforms = world_alignments(people, pelvis, {id: own.translation for id, own in poses.items()})
            rises: list[float] = []
            for id, joining in transforms.items():  # heights drift, so each person is stood on the ground alone
                lift, rise = transform_to_lowest_ground(rough[2, :3], transformed(joining, poses[id].points[:, ankles]))
                transforms[id] = lift @ joining
                rises.append(rise)
            rise = max(rises)
        else:
            transform, rise = camera_transform(rough, everyone[:, ankles], everyone[:, columns["neck"]])
            transforms = dict.fromkeys(people, transform)
        if rise:
            doubts.add(file, _NOT_LEVEL)
        tracks = [
            track
            for id, own in people.items()
            for track in _tracks(ids[id], own, poses[id], transforms[id], columns, poser)
        ]
        return SceneRecord(
            names[file],
            fps,
            tracks,
            frames=range(1 + max(seen.frames[-1] for seen in people.values())),
            labels={"estimator": estimator, "fps_origin": "option"},
            source_transform=next(iter(transforms.values())),
            sources=[file.path],
        )

    def scenes() -> Iterator[SceneRecord | Skipped]:
        yield from read_each(scene, files)
        notes.extend(remarks.notes())
        for doubt in doubts.notes():
            warn(doubt)

    measured, kept = (poser.measured, models.kept(poser)) if models and poser else (measured_mask(columns), {})
    info = DatasetInfo("smpl", "video", measured, skeleton, parameter_names("smpl", 10), files=kept, notes=notes)
    return Reading(info, scenes(), len(files))


def _tracks(
    id: int,
    person: CameraTrack | WorldTrack,
    posed: _Posed,
    transform: Floats,
    columns: dict[str, int],
    poser: Poser | None,
) -> Iterator[TrackRecord]:
    angles = np.concatenate([person.poses, posed.translation, person.betas], 1)
    if poser and posed.by_model:
        yield from poser.tracks(id, posed.by_model, posed.translation, transform, angles, gender="neutral", hands=True)
        return
    points = transformed(transform, posed.points)
    joints = complete_joints({name: points[:, joint] for name, joint in columns.items()})
    for run in consecutive_runs(person.frames):
        yield TrackRecord(
            id, joints[run], person.frames[run.start], native_joints=points[run], native_angles=angles[run]
        )
