"""The 117-column text of the motion-prediction benchmark: the root's position, then 38 rotation vectors."""

import re

import numpy as np

from hik.files.sources import Source, SourceFile
from hik.files.text import read_utf8
from hik.ingest import Reading, SceneRecord
from hik.ingest.placement import infer_placement
from hik.motion import forward_kinematics, rotvec_to_matrix
from hik.skeleton import Skeleton

from ..reading.cmu_trials import USUAL_FPS
from ..reading.parallel import read_each
from ..reading.tables import read_table
from .nodes import CGSPEED, dataset_info, make_track, named, starts_with_t_pose
from .trials import Rates, Trial, split_of

ACTIONS = (
    "basketball",
    "basketball_signal",
    "directing_traffic",
    "jumping",
    "running",
    "soccer",
    "walking",
    "washwindow",
)

# Name, parent and offset in ASF units. The files have no bones, and the benchmark gives everyone subject 02's.
_TABLE = """
    Hips                -1        0        0        0
    LHipJoint            0        0        0        0
    LeftUpLeg            1  1.65674 -1.80282  0.62477
    LeftLeg              2  2.59720 -7.13576        0
    LeftFoot             3  2.49236 -6.84770        0
    LeftToeBase          4  0.19704 -0.54136  2.14581
    LeftToeBase_End      5        0        0  1.11249
    RHipJoint            0        0        0        0
    RightUpLeg           7 -1.61070 -1.80282  0.62476
    RightLeg             8 -2.59502 -7.12977        0
    RightFoot            9 -2.46780 -6.78024        0
    RightToeBase        10 -0.23024 -0.63258  2.13368
    RightToeBase_End    11        0        0  1.11569
    LowerBack            0        0        0        0
    Spine               13  0.01961  2.05450 -0.14112
    Spine1              14  0.01021  2.06436 -0.05921
    Neck                15        0        0        0
    Neck1               16  0.00713  1.56711  0.14968
    Head                17  0.03429  1.56041 -0.10006
    Head_End            18  0.01305  1.62560 -0.05265
    LeftShoulder        15        0        0        0
    LeftArm             20  3.54205  0.90436 -0.17364
    LeftForeArm         21  4.86513        0        0
    LeftHand            22  3.35554        0        0
    LeftFingerBase      23        0        0        0
    LeftHandIndex1      24  0.66117        0        0
    LeftHandIndex1_End  25  0.53306        0        0
    LThumb              23        0        0        0
    LThumb_End          27  0.54120        0  0.54120
    RightShoulder       15        0        0        0
    RightArm            29 -3.49802  0.75994 -0.32616
    RightForeArm        30 -5.02649        0        0
    RightHand           31 -3.36431        0        0
    RightFingerBase     32        0        0        0
    RightHandIndex1     33 -0.73041        0        0
    RightHandIndex1_End 34 -0.58887        0        0
    RThumb              32        0        0        0
    RThumb_End          36 -0.59786        0  0.59786
"""
_ROWS = [line.split() for line in _TABLE.strip().splitlines()]
_SKELETON = Skeleton(tuple(row[0] for row in _ROWS), tuple(int(row[1]) for row in _ROWS))
_OFFSETS = np.array([row[2:] for row in _ROWS], float)
_COLUMNS = [f"Hips.t{axis}" for axis in "xyz"] + [f"{node}.r{axis}" for node in _SKELETON.names for axis in "xyz"]


def read_expmap_form(source: Source, files: list[SourceFile], rates: Rates) -> Reading:
    stems_repeat = len({file.stem for file in files}) < len(files)

    def scene(file: SourceFile) -> SceneRecord:
        values = read_table(file, read_utf8(file), len(_COLUMNS))
        dropped = int(starts_with_t_pose(values[:, 3:]))
        values = values[dropped:]
        # Each stored vector is the inverse of its node's rotation.
        local = rotvec_to_matrix(-values[:, 3:].reshape(len(values), -1, 3))
        points, turns = forward_kinematics(local, _OFFSETS, _SKELETON.parents)
        trial, head = Trial.of(file), turns[:, _SKELETON.index("Head")]
        transform = infer_placement(file, named(points := points + values[:, None, :3], _SKELETON), CGSPEED).transform
        track = make_track(points, head, transform, values, _SKELETON, None)

        folders = [part.lower() for part in (*source.path.parts[-3:], *file.folder.parts)]
        split = next((folder for folder in folders[::-1] if folder in ("train", "test")), None)
        action, take = match.groups() if (match := re.fullmatch(r"(.+)_(\d{1,9})", file.stem.lower())) else ("", "0")
        splits = [split] if split and action in ACTIONS and "walking_extra" not in folders else []
        is_benchmarks = not rates.every and (action in ACTIONS or action == "walking_extra")
        fps, origin = (USUAL_FPS, "default") if is_benchmarks else rates.of(trial)
        if trial.subject is not None:  # not one of the benchmark's files, which have lost their trials' numbers
            action, splits = "", [split or split_of(trial.subject)]
        return SceneRecord(
            f"{split}_{file.stem}" if split and stems_repeat else file.stem,
            fps,
            [track],
            subject="" if trial.subject is None else f"{trial.subject:02}",
            action=action,
            splits=splits,
            labels={"take": int(take), "dropped_rows": dropped, "fps_origin": origin},
            source_transform=transform,
            sources=[file.path],
        )

    return Reading(dataset_info("expmap", _SKELETON, _COLUMNS), read_each(scene, files), len(files))
