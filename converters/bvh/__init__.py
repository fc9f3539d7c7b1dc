"""Ordinary BVH files of one person each."""

from collections.abc import Iterator, Mapping
from typing import Annotated

import numpy as np

from hik.errors import SourceError, listing
from hik.files.sources import Source, SourceFile
from hik.ingest import DatasetInfo, Reading, SceneRecord, Signature, Skipped, TrackRecord, not_found, recognizes
from hik.ingest.placement import infer_placement
from hik.motion import REQUIRED_JOINTS, measured_mask
from hik.skeleton import COMMON

from ..reading.cmu_trials import USUAL_FPS, numbers_in, rate_of
from ..reading.forms import scene_names
from ..reading.options import LevelOption, UnitOption, UpOption, check_axes, check_fps
from ..reading.parallel import read_each
from ..reading.recognition import recognize
from ..reading.remarks import Remarks
from ..rigs.matching import BY_SHAPE, MappingOption, SwapSidesOption, exchanges_sides, read_mapping
from ..rigs.people import common_joints
from .files import Motion, by_rig
from .rest_poses import without_rest_poses
from .rig import CMU_UNIT, Rig

__all__ = ["read"]


@recognizes(Signature("bvh", "BVH motion", lambda probe: probe.text[:9].upper() == "HIERARCHY"))
def read(
    source: Source,
    *,
    fps: Annotated[float | None, "The frame rate of every file, in place of its Frame Time."] = None,
    up: UpOption = None,
    unit: UnitOption = None,
    level: LevelOption = None,
    mapping: MappingOption = None,
    swap_sides: SwapSidesOption = None,
    keep_rest_pose: Annotated[bool, "Keep a T-pose that was added before or after the motion."] = False,
) -> Reading:
    """BVH motion of any rigs of people. Its joints, unit and upward axis are found from the body."""
    check_fps(fps)
    check_axes(up, unit)
    if not (
        files := source.find(".bvh") or [file for file in source.files if recognize(file, "bvh") == ("bvh", "bvh")]
    ):
        raise not_found(source, "bvh", ".bvh file")
    given, names, remarks = read_mapping(mapping), scene_names(files), Remarks()
    rig_of, failures = _rigs(files, given)
    rigs = list(dict.fromkeys(rig_of.values()))
    has_limbs = {rig: bool(_own_part(given, rig.hierarchy.skeleton.names).keys() & REQUIRED_JOINTS) for rig in rigs}
    exchanged = {rig: exchanges_sides(rig.model, rig.match, swap_sides, has_limbs[rig]) for rig in rigs}
    info = _dataset_info({names[rig.model]: rig for rig in rigs}, exchanged)
    for rig in rigs:
        remarks.add(names[rig.model], *_remarks_on(rig, has_unit=unit is not None))

    def scene(file: SourceFile) -> SceneRecord:
        if file in failures:
            raise failures[file]
        rig, name = rig_of[file], names[file]
        motion = rig.read(file)
        rate, origin = (fps, "option") if fps else _rate(file, motion)
        points, turns = motion.hierarchy.pose(motion.values, rig.match.head)
        usual, rows = rig.convention(motion.hierarchy), slice(0, len(points))
        placement = infer_placement(file, rig.match.of(points), usual, up=up, unit=unit, level=level)
        joints, native = common_joints(motion.hierarchy.rest, points, turns, rig.match, placement.transform)
        if not keep_rest_pose and (kept := without_rest_poses(joints, motion.angles, rate)) != rows:
            dropped, rows = len(joints) - len(joints[kept]), kept
            frames = "1 frame" if dropped == 1 else f"{dropped} frames"
            remarks.add(name, f"an added rest pose was dropped ({frames}); --keep-rest-pose keeps it.")
            # That pose need not stand where the person does.
            placement = infer_placement(file, rig.match.of(points[rows]), usual, up=up, unit=unit, level=level)
            joints, native = common_joints(motion.hierarchy.rest, points, turns, rig.match, placement.transform)
        remarks.add(name, *motion.remarks(fps), *placement.remarks)
        joints = joints[rows][:, list(COMMON.mirror)] if exchanged[rig] else joints[rows]
        if len(rigs) == 1:
            track, labels = TrackRecord(0, joints, native_joints=native[rows], native_angles=motion.values[rows]), {}
        else:
            track, labels = TrackRecord(0, joints), {"rig": names[rig.model]}
        labels["fps_origin"] = origin
        return SceneRecord(
            name, rate, [track], labels=labels, source_transform=placement.transform, sources=[file.path]
        )

    def scenes() -> Iterator[SceneRecord | Skipped]:
        rates = Remarks()
        for one in read_each(scene, files):
            if isinstance(one, SceneRecord):
                rates.add(one.name, f"{one.fps:g} Hz.")
            yield one
        info.notes.extend(remarks.notes())
        if len(lines := rates.notes()) > 1:
            info.notes.append(f"The files differ in their rates; --fps gives one to all. {' '.join(lines[:6])}")

    return Reading(info, scenes(), len(files))


def _rigs(
    files: list[SourceFile], mapping: Mapping[str, str]
) -> tuple[dict[SourceFile, Rig], dict[SourceFile, SourceError]]:
    """The rig of each file, the commonest first; and why the others have none."""
    groups, failures = by_rig(files)
    known = {name for _, hierarchy in groups for name in hierarchy.skeleton.names}
    stray = {common: own for common, own in mapping.items() if own not in known}  # which `Rig` refuses
    rigs: dict[SourceFile, Rig] = {}
    refusals = []
    for alike, hierarchy in groups:
        try:
            own = _own_part(mapping, hierarchy.skeleton.names) | stray
            rigs |= dict.fromkeys(alike, Rig(alike, hierarchy, own, keep=len(groups) == 1))
        except SourceError as error:
            refusals.append(error)
            failures |= {file: SourceError(f"{file} has the rig of {error}") for file in alike} | {alike[0]: error}
    if not rigs:
        raise refusals[0]
    return rigs, failures


def _own_part(mapping: Mapping[str, str], joints: tuple[str, ...]) -> dict[str, str]:
    return {common: own for common, own in mapping.items() if own in joints}


def _dataset_info(rigs: Mapping[str, Rig], exchanged: Mapping[Rig, bool]) -> DatasetInfo:
    """A store has one native skeleton, so several rigs have only the common one."""
    mappings = {
        name: {common: rig.hierarchy.skeleton.names[joint] for common, joint in rig.match.named(exchanged[rig]).items()}
        for name, rig in rigs.items()
    }
    measured, first = np.all([measured_mask(own) for own in mappings.values()], 0), next(iter(rigs))
    extra = {"mapping": mappings[first], "mappings": mappings}
    if len(rigs) == 1:
        hierarchy = rigs[first].hierarchy
        return DatasetInfo("bvh", "bvh", measured, hierarchy.skeleton, hierarchy.channel_names, extra=extra)
    note = (
        f"The files have {len(rigs)} rigs, those of {listing(rigs, 3)}, as the column `rig` says. All have the common "
        "joints. To keep a rig's own joints and angles too, convert its files on their own."
    )
    return DatasetInfo("bvh", "bvh", measured, notes=[note], extra=extra)


def _remarks_on(rig: Rig, has_unit: bool) -> Iterator[str]:
    metres, called = rig.unit
    if not has_unit and not called:
        yield "no usual unit fits this rig, so it was scaled to an average adult. --unit gives its true size."
    elif not has_unit:
        is_adult = 0.63 < rig.leg * metres < 1.05
        advice = (
            "--unit overrides that" if is_adult else f"if this is an average adult, use --unit {0.82 / rig.leg:.3g}"
        )
        yield f"by the body, this rig is in {called}; {advice}."
    if rig.match.by_shape:
        yield BY_SHAPE
    if recognize(rig.model, "cmu") == ("cmu", "bvh") and (metres == CMU_UNIT or not rig.is_cmus):
        yield "this rig is that of conversions of CMU. For CMU's trials, `hik convert cmu` knows partners and splits."


def _rate(file: SourceFile, motion: Motion) -> tuple[float, str]:
    """The rate and its origin. Conversions of CMU claim 120 Hz for the trials at 60 Hz too."""
    if not motion.fps:
        raise SourceError(f"{file} has no possible Frame Time. Give the frame rate with --fps.")
    known = rate_of(*numbers_in(file.stem))
    if motion.fps == USUAL_FPS and known not in (None, USUAL_FPS) and recognize(file, "cmu") == ("cmu", "bvh"):
        return known or USUAL_FPS, "subject"
    return motion.fps, "file"
