"""From what an estimator saw through a camera to people on the ground."""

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
from .joint_models import GET_A_MODEL, SKELETONS, JointModels, parameter_names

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
    head: Floats | None  # (T, 3, 3) its axes, where a model gives them


def read_video(
    files: list[SourceFile], rigs: JointModels | None, fps: float | None, fov: float, notes: list[str]
) -> Reading:
    skeleton, names = SKELETONS[24] if rigs else OPENPOSE, scene_names(files)
    columns = {name: skeleton.index(name) for name in COMMON.names if name in skeleton.names}
    ankles, remarks, doubts = skeleton.indices("left_ankle", "right_ankle"), Remarks(), Remarks()

    def posed(file: SourceFile, estimator: str, person: CameraTrack | WorldTrack) -> _Posed:
        if rigs:
            if (rig := rigs.of(file, 24, "neutral")).remark:
                remarks.add(file, rig.remark)
            joints, head = rig.pose(person.poses, person.betas)
        elif isinstance(person, CameraTrack) and person.joints is not None:
            joints, head = person.joints, None
        else:
            raise SourceError(
                f"{file} is {estimator}'s and has no 3D joints, so it needs the SMPL model. {GET_A_MODEL}"
            )
        if isinstance(person, WorldTrack):
            translation = person.hips - joints[:, skeleton.indices("left_hip", "right_hip")].mean(1)
        else:  # size in the image gives the distance, once the lens is known
            translation = np.column_stack([person.shift, 1 / (person.scale * math.tan(math.radians(fov) / 2))])
        return _Posed(joints + translation[:, None], translation, head)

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
            track for id, own in people.items() for track in _tracks(ids[id], own, poses[id], transforms[id], columns)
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

    info = DatasetInfo("smpl", "video", measured_mask(columns), skeleton, parameter_names(24, 10), notes=notes)
    return Reading(info, scenes(), len(files))


def _tracks(
    id: int, person: CameraTrack | WorldTrack, posed: _Posed, transform: Floats, columns: dict[str, int]
) -> Iterator[TrackRecord]:
    points, head = transformed(transform, posed.points), None if posed.head is None else transform[:3, :3] @ posed.head
    joints = complete_joints({name: points[:, joint] for name, joint in columns.items()}, head)
    angles = np.concatenate([person.poses, posed.translation, person.betas], 1)
    for run in consecutive_runs(person.frames):
        yield TrackRecord(
            id, joints[run], person.frames[run.start], native_joints=points[run], native_angles=angles[run]
        )
