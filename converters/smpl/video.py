"""From what an estimator saw through a camera to people on a level floor."""

import math

import numpy as np

from hik.arrays import Floats
from hik.errors import SourceError
from hik.files import SourceFile
from hik.ingest import DatasetInfo, Reading, SceneRecord, TrackRecord, stretches
from hik.motion import complete_joints, measured_mask
from hik.motion.axes import source_transform, transformed
from hik.skeleton import COMMON, Skeleton

from ..reading.forms import scene_names
from ..reading.levelling import floor_normal, levelling, standing_direction
from ..reading.parallel import read_each
from .estimators import Sightings, read_estimates
from .rigs import SKELETONS, Rigs, parameter_names

DEFAULT_FPS = 30.0

# Both estimators list SMPL's own joints and points of its mesh in OpenPose's order.
_NAMES = """
    nose neck right_shoulder right_elbow right_wrist left_shoulder left_elbow left_wrist pelvis right_hip right_knee
    right_ankle left_hip left_knee left_ankle right_eye left_eye right_ear left_ear left_big_toe left_small_toe
    left_heel right_big_toe right_small_toe right_heel
"""
_PARENTS = "1 8 1 2 3 1 5 6 -1 8 9 10 8 12 13 0 0 15 16 14 19 14 11 22 11"
OPENPOSE = Skeleton(tuple(_NAMES.split()), tuple(map(int, _PARENTS.split())))
_ANKLE_HEIGHT = 0.07


def read_video(files: list[SourceFile], rigs: Rigs | None, fps: float | None, fov: float, notes: list[str]) -> Reading:
    skeleton, names = SKELETONS[24] if rigs else OPENPOSE, scene_names(files)
    columns = {name: skeleton.index(name) for name in COMMON.names if name in skeleton.names}
    ankles = skeleton.indices("left_ankle", "right_ankle")
    if fps is None:
        notes.append(f"Estimators do not save the video's frame rate, so {DEFAULT_FPS:g} is assumed; --fps gives it.")

    def in_camera(file: SourceFile, seen: Sightings) -> tuple[Floats, Floats]:
        """The joints and the translation. Size in the image gives the distance, once the lens is known."""
        joints = rigs.of(file, 24, "neutral").pose(seen.poses, seen.betas)[0] if rigs else seen.joints
        if joints is None:
            raise SourceError(f"{file} has no 3D joints. Give the neutral SMPL model as --body-model.")
        translation = np.column_stack([seen.shift, 1 / (seen.scale * math.tan(math.radians(fov) / 2))])
        return joints + translation[:, None], translation

    def scene(file: SourceFile) -> SceneRecord:
        estimator, people = read_estimates(file)
        placed = {id: in_camera(file, seen) for id, seen in people.items()}
        everyone = np.concatenate([points for points, _ in placed.values()])
        transform = _levelled(everyone[:, ankles], everyone[:, columns["neck"]])
        tracks = []
        for id, seen in people.items():
            points = transformed(transform, placed[id][0])
            joints = complete_joints({name: points[:, joint] for name, joint in columns.items()})
            angles = np.concatenate([seen.poses, placed[id][1], seen.betas], 1)
            tracks += [
                TrackRecord(
                    id, joints[run], seen.frames[run.start], native_joints=points[run], native_angles=angles[run]
                )
                for run in stretches(seen.frames)
            ]
        return SceneRecord(
            names[file],
            fps or DEFAULT_FPS,
            tracks,
            frames=range(1 + max(seen.frames[-1] for seen in people.values())),
            labels={"estimator": estimator, "fps_origin": "option" if fps else "default"},
            source_transform=transform,
            sources=[file.path],
        )

    info = DatasetInfo("smpl", "video", measured_mask(columns), skeleton, parameter_names(24, 10), notes=notes)
    return Reading(info, read_each(scene, files), len(files))


def _levelled(ankles: Floats, neck: Floats) -> Floats:
    """From (N, 2, 3) ankles and (N, 3) necks in the camera's frame. Distances are rough, so posture counts for much."""
    rough = source_transform("-y", 1)
    ankles, neck = transformed(rough, ankles), transformed(rough, neck)
    guess = standing_direction(ankles.mean(1), neck)
    lower = ankles[np.arange(len(ankles)), (ankles @ guess).argmin(1)]
    return levelling(floor_normal(lower, guess, noise=0.05), ankles, _ANKLE_HEIGHT) @ rough
