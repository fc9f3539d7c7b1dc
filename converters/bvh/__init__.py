"""Ordinary BVH files of one person each."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from hik.errors import SourceError, warn
from hik.files import Source, SourceFile
from hik.ingest import DatasetInfo, Reading, SceneRecord, Signature, Skipped, TrackRecord, not_found, recognizes
from hik.motion import REQUIRED_JOINTS, measured_mask
from hik.motion.axes import source_transform
from hik.skeleton import COMMON

from ..reading.forms import scene_names
from ..reading.parallel import read_each
from ..reading.placement import Placement, UnitOption, UpOption, check_fps, floor_shift, is_person_sized, unit_note
from ..reading.recognition import recognize
from ..reading.remarks import Remarks
from .matching import read_mapping
from .people import common_joints
from .rest_poses import performed
from .rig import CMU_UNIT, Rig

__all__ = ["read"]


@recognizes(Signature("bvh", "BVH motion", lambda probe: probe.text[:9].upper() == "HIERARCHY"))
def read(
    source: Source,
    *,
    fps: Annotated[float | None, "The frame rate of every file, in place of its Frame Time."] = None,
    up: UpOption = None,
    unit: UnitOption = None,
    mapping: Annotated[
        Path | None, 'A JSON file that maps our joints to the files\': {"left_knee": "LeftLeg"}.'
    ] = None,
    swap_sides: Annotated[bool | None, "Exchange the rig's left and right. By default, if it is mirrored."] = None,
    keep_rest_pose: Annotated[bool, "Keep a T-pose that was added before or after the motion."] = False,
) -> Reading:
    """BVH motion of any rig of a person. Its joints, unit and upward axis are found from the body."""
    check_fps(fps)
    Placement("y" if up is None else up, 1 if unit is None else unit)  # a wrong option shows before any file is read
    if not (
        files := source.find(".bvh") or [file for file in source.files if recognize(file, "bvh") == ("bvh", "bvh")]
    ):
        raise not_found(source, "bvh", ".bvh file")
    rig, names, remarks = Rig(files, given := read_mapping(mapping)), scene_names(files), Remarks()
    exchanged = _exchanges_sides(rig, swap_sides, has_mapping=bool(set(given) & set(REQUIRED_JOINTS)))
    skeleton, columns = rig.hierarchy.skeleton, rig.match.named(exchanged)
    info = DatasetInfo("bvh", "bvh", measured_mask(columns), skeleton, rig.hierarchy.channel_names)
    info.extra["mapping"] = {common: skeleton.names[joint] for common, joint in columns.items()}
    placement = _placement(rig, up, unit, info.notes)
    if rig.match.by_shape:
        info.notes.append(
            "Names did not tell the limbs, so they were found by the shape of the tree: left_knee is "
            f'{info.extra["mapping"]["left_knee"]}. `dataset.extra["mapping"]` has all, and --mapping overrides them.'
        )
    if recognize(rig.model, "cmu") == ("cmu", "bvh") and (rig.unit(rig.leg())[0] == CMU_UNIT or not rig.is_cmus):
        info.notes.append(
            "These have the rig of a conversion of CMU, whose Frame Time is wrong for the trials at 60 Hz. If they are "
            "CMU's, `hik convert cmu` knows their rates, partners and splits."
        )

    def scene(file: SourceFile) -> SceneRecord:
        motion, name, metres = rig.read(file), names[file], placement.metres_per_unit
        if not (rate := fps or motion.fps):
            raise SourceError(f"{file} has no possible Frame Time. Give the frame rate with --fps.")
        for remark in motion.remarks(fps):
            remarks.add(name, remark)
        if unit is None and not is_person_sized((leg := rig.leg(motion)) * metres):
            metres, called = rig.unit(leg)
            remarks.add(name, f"unlike the rest, {f'read in {called}' if called else 'scaled to an adult'}.")
        transform = source_transform(placement.up, metres)
        joints, points = common_joints(motion.hierarchy, motion.values, rig.match, transform)
        rows = slice(0, len(joints)) if keep_rest_pose else performed(joints, motion.turns, rate)
        if dropped := len(joints) - len(joints[rows]):
            frames = "1 frame" if dropped == 1 else f"{dropped} frames"
            remarks.add(name, f"an added rest pose was dropped ({frames}); --keep-rest-pose keeps it.")
        joints, points = joints[rows][:, list(COMMON.mirror)] if exchanged else joints[rows], points[rows]
        if shift := floor_shift(joints):
            remarks.add(name, "moved up or down onto the floor, as `source_transform` records.")
            transform[2, 3] = shift
            joints[..., 2] += shift
            points[..., 2] += shift
        return SceneRecord(
            name,
            rate,
            [TrackRecord(0, joints, native_joints=points, native_angles=motion.values[rows])],
            labels={"fps_origin": "option" if fps else "file"},
            source_transform=transform,
            sources=[file.path],
        )

    def scenes() -> Iterator[SceneRecord | Skipped]:
        rates = Remarks()
        for one in placement.watched(read_each(scene, files), check_up=up is not None):
            if isinstance(one, SceneRecord):
                rates.add(one.name, f"{one.fps:g} Hz.")
            yield one
        info.notes.extend(remarks.notes())
        if len(lines := rates.notes()) > 1:
            info.notes.append(f"The files differ in their rates; --fps gives one to all. {' '.join(lines[:6])}")

    return Reading(info, scenes(), len(files))


def _placement(rig: Rig, up: str | None, unit: str | float | None, notes: list[str]) -> Placement:
    if unit is None:
        if not (leg := rig.leg()) > 1e-8:
            raise SourceError(f"{rig.model}: its legs have no length. Export it again, with the bones' offsets.")
        unit, called = rig.unit(leg)
        notes.append(unit_note(leg, unit, called))
    if up is None:
        up = rig.up()
        notes.append(f"BVH states no upward axis. By the body it is {up}; --up overrides that.")
    return Placement(up, unit)


def _exchanges_sides(rig: Rig, swap_sides: bool | None, has_mapping: bool) -> bool:
    """Whether what we store as left is the body's right."""
    mirrored = rig.match.mirrored
    if swap_sides is None and mirrored:
        swap_sides = not has_mapping
        done = (
            "Left and right were exchanged; --no-swap-sides keeps the file's names."
            if swap_sides
            else "The mapping was followed; --swap-sides exchanges left and right."
        )
        warn(f"{rig.model} has a mirrored rig: by its knees and toes, what it calls left is on the right. {done}")
    return mirrored != bool(swap_sides)
