"""Ordinary BVH files of one person each."""

from pathlib import Path
from typing import Annotated

from hik.errors import SourceError
from hik.files import Source, SourceFile
from hik.ingest import DatasetInfo, Reading, SceneRecord, Signature, TrackRecord, recognizes
from hik.motion import complete_joints, measured_mask
from hik.motion.axes import transformed

from ..reading.forms import scene_names
from ..reading.parallel import read_each
from ..reading.placement import Placement, UnitOption, UpOption, check_fps, floor_shift
from ..reading.recognition import not_found, recognize
from .files import read_bvh, refuse_unlike, usual_hierarchy
from .naming import map_joints

__all__ = ["read"]


@recognizes(Signature("bvh", "BVH motion", lambda probe: probe.text[:9].upper() == "HIERARCHY"))
def read(
    source: Source,
    *,
    fps: Annotated[float | None, "The frame rate of every file, in place of its Frame Time."] = None,
    up: UpOption = "y",
    unit: UnitOption = "cm",
    mapping: Annotated[
        Path | None, 'A JSON file that maps our joints to the files\': {"left_knee": "LeftLeg"}.'
    ] = None,
) -> Reading:
    """BVH motion, with joint names such as Mixamo's, MotionBuilder's or Blender's, or with a mapping."""
    check_fps(fps)
    placement = Placement(up, unit)
    if not (files := source.find(".bvh")):
        raise not_found(source, "bvh", ".bvh file")
    model, usual = usual_hierarchy(files)
    columns, names = map_joints(model, usual, mapping), scene_names(files)
    info = DatasetInfo("bvh", "bvh", measured_mask(columns), usual.skeleton, usual.channel_names)
    info.extra["mapping"] = {common: usual.skeleton.names[joint] for common, joint in columns.items()}
    if recognize(model, "cmu") == ("cmu", "bvh"):
        info.notes.append("These have CMU's joints. If they are CMU's, `hik convert cmu` knows their unit and defects.")

    def scene(file: SourceFile) -> SceneRecord:
        hierarchy, values, stated = read_bvh(file)
        refuse_unlike(file, hierarchy, usual)
        if not (rate := fps or stated):
            raise SourceError(f"{file} has no possible Frame Time. Give the frame rate with --fps.")
        transform = placement.transform
        points = transformed(transform, hierarchy.pose(values)[0])
        transform[2, 3] = floor_shift(points[:, list(columns.values()), 2])
        points += transform[:3, 3]
        joints = complete_joints({common: points[:, joint] for common, joint in columns.items()})
        return SceneRecord(
            names[file],
            rate,
            [TrackRecord(0, joints, native_joints=points, native_angles=values)],
            labels={"fps_origin": "option" if fps else "file"},
            source_transform=transform,
            sources=[file.path],
        )

    return Reading(info, placement.watched(read_each(scene, files)), len(files))
