"""CMU as converted to BVH by cgspeed, in its editions for MotionBuilder, 3ds Max and Daz.

The Frame Time is the same in every file, so it is not believed.
"""

import re
from collections.abc import Iterator

from hik.arrays import Floats
from hik.errors import SourceError
from hik.files import Source, SourceFile
from hik.ingest import DatasetInfo, Probe, Reading, SceneRecord, Skipped, TrackRecord
from hik.motion import measured_mask
from hik.motion.axes import source_transform

from ..bvh.people import common_joints
from ..bvh.rest_poses import performed
from ..bvh.rig import CMU_UNIT, Rig
from ..reading.placement import is_person_sized, leg_length
from ..reading.remarks import Remarks
from .index import read_descriptions
from .nodes import NODE_OF, dataset_info, make_track, starts_with_t_pose
from .rates import USUAL_FPS
from .trials import Trial, scenes

_DAZ = ("hip", "abdomen", "chest", "lCollar", "lShldr", "lThigh", "lShin")


def has_cmus_bones(probe: Probe) -> bool:
    return bool(re.match(r"(?is)HIERARCHY\b.*\bJOINT\s+[LR]HipJoint\b", probe.text))


def has_dazs_rig(probe: Probe) -> bool:
    return bool(re.match(r"(?s)HIERARCHY\s+ROOT\s+hip\b.*\bJOINT\s+abdomen\b.*\bJOINT\s+[lr]Shldr\b", probe.text))


def read_bvh_form(source: Source, files: list[SourceFile], fps: float | None) -> Reading:
    rig, remarks = Rig(files, {}), Remarks()
    skeleton, channels = rig.hierarchy.skeleton, rig.hierarchy.channel_names
    is_daz, has_nodes = set(_DAZ) <= set(skeleton.names), set(NODE_OF.values()) <= set(skeleton.names)
    if not (is_daz or has_nodes or rig.is_cmus):
        raise SourceError(f"{rig.model} has the rig of none of cgspeed's editions. Run `hik convert bvh` on it.")
    if has_nodes:
        info = dataset_info("bvh", skeleton, channels)
    else:
        info = DatasetInfo("cmu", "bvh", measured_mask(rig.match.columns), skeleton, channels)
    if is_daz:
        info.notes.append(
            "This is the edition for Daz, which gives everybody one figure's bones. Prefer the AMC files."
        )
    transform = source_transform("y", 0.01 if is_daz else CMU_UNIT)

    def read(trial: Trial) -> tuple[TrackRecord, Floats]:
        motion = rig.read(trial.file)
        for remark in motion.remarks(trial.fps):
            remarks.add(trial.file, remark)
        if not fps and motion.fps and motion.fps not in (USUAL_FPS, trial.fps):
            remarks.add(trial.file, f"read at CMU's rate, not the stated {motion.fps:g} Hz. If resampled, use --fps.")
        start = int(starts_with_t_pose(motion.turns))
        if has_nodes:
            values = motion.values[start:]
            track = make_track(*motion.hierarchy.pose(values, skeleton.index("Head")), values, skeleton, trial.subject)
        else:
            joints, points = common_joints(motion.hierarchy, motion.values, rig.match, transform)
            # Daz's T-pose blends into the first frames. They go too, and the others keep their numbers.
            start = max(start, performed(joints, motion.turns, USUAL_FPS).start)
            track = TrackRecord(
                trial.subject or 0,
                joints[start:],
                max(start - 1, 0),
                native_joints=points[start:],
                native_angles=motion.values[start:],
                identity=trial.subject,
            )
        if not is_person_sized(leg := leg_length(track.joints)):
            raise SourceError(
                f"{trial.file} is not person-sized in cgspeed's unit, with a leg of {leg:.3g} m, so it has only "
                "borrowed the rig. Run `hik convert bvh` on it, which finds its unit."
            )
        return track, transform

    def all_scenes() -> Iterator[SceneRecord | Skipped]:
        yield from scenes([Trial.of(file) for file in files], read, descriptions, fps, info.notes)
        info.notes.extend(remarks.notes())

    descriptions = read_descriptions(source)
    return Reading(info, all_scenes(), len(files))
