"""CMU as converted to BVH by cgspeed, in its editions for MotionBuilder, 3ds Max and Daz.

The Frame Time is the same in every file, so it is not believed.
"""

import re
from collections.abc import Iterator

from hik.arrays import Floats
from hik.errors import SourceError
from hik.files.sources import Source, SourceFile
from hik.ingest import DatasetInfo, Probe, Reading, SceneRecord, Skipped, TrackRecord
from hik.ingest.placement import Convention, infer_placement
from hik.motion import measured_mask

from ..bvh.files import by_rig
from ..bvh.rest_poses import without_rest_poses
from ..bvh.rig import Rig
from ..reading.cmu_trials import USUAL_FPS
from ..reading.remarks import Remarks
from ..rigs.people import common_joints
from .index import read_descriptions
from .nodes import CGSPEED, NODE_OF, dataset_info, make_track, starts_with_t_pose
from .trials import Rates, Trial, scenes

_DAZ = ("hip", "abdomen", "chest", "lCollar", "lShldr", "lThigh", "lShin")


def has_cmus_bones(probe: Probe) -> bool:
    return bool(re.match(r"(?is)HIERARCHY\b.*\bJOINT\s+[LR]HipJoint\b", probe.text))


def has_dazs_rig(probe: Probe) -> bool:
    return bool(re.match(r"(?s)HIERARCHY\s+ROOT\s+hip\b.*\bJOINT\s+abdomen\b.*\bJOINT\s+[lr]Shldr\b", probe.text))


def read_bvh_form(source: Source, files: list[SourceFile], rates: Rates) -> Reading:
    rig, remarks = Rig(*by_rig(files)[0][0], {}), Remarks()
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
    usual = Convention("y", 0.01) if is_daz else CGSPEED

    def read(trial: Trial) -> tuple[TrackRecord, Floats]:
        motion, (fps, origin) = rig.read(trial.file), rates.of(trial)
        remarks.add(trial.file, *motion.remarks(fps))
        start, (points, turns) = (
            int(starts_with_t_pose(motion.angles)),
            motion.hierarchy.pose(motion.values, rig.match.head),
        )
        placement = infer_placement(trial.file, rig.match.of(points[start:]), usual)
        if placement.unit != usual.unit:
            raise SourceError(
                f"{trial.file} is not person-sized in cgspeed's unit, so it has only borrowed the rig. Run "
                "`hik convert bvh` on it, which finds its unit."
            )
        if origin != "option" and motion.fps and motion.fps not in (USUAL_FPS, fps):
            raise SourceError(
                f"{trial.file} states {motion.fps:g} Hz, but the trial was recorded at {fps:g} Hz. If it was "
                "resampled, give its rate with --fps, and otherwise that of the trial."
            )
        transform = placement.transform
        if has_nodes:
            values = motion.values[start:]
            track = make_track(points[start:], turns[start:], transform, values, skeleton, trial.subject)
        else:
            joints, points = common_joints(motion.hierarchy.rest, points, turns, rig.match, transform)
            # Daz's T-pose blends into the first frames. They go too, and the others keep their numbers.
            start = max(start, without_rest_poses(joints, motion.angles, USUAL_FPS).start)
            track = TrackRecord(
                trial.subject or 0,
                joints[start:],
                max(start - 1, 0),
                native_joints=points[start:],
                native_angles=motion.values[start:],
                identity=trial.subject,
            )
        return track, transform

    def all_scenes() -> Iterator[SceneRecord | Skipped]:
        yield from scenes([Trial.of(file) for file in files], read, descriptions, rates, info.notes)
        info.notes.extend(remarks.notes())

    descriptions = read_descriptions(source)
    return Reading(info, all_scenes(), len(files))
