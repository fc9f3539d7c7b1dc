"""HumanML3D: clips of one person at 20 Hz, as 22 joints or as 263 columns, with descriptions in English."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated

import numpy as np

from hik.arrays import Floats
from hik.errors import SourceError, listing
from hik.files.npz import read_npy
from hik.files.sources import Source, SourceFile
from hik.ingest import DatasetInfo, Landmarks, Reading, SceneRecord, Signature, Skipped, recognizes
from hik.ingest.placement import Convention, is_left_handed
from hik.motion.axes import transformed
from hik.motion.humanml3d import COLUMNS, FPS, native_joints
from hik.skeleton import COMMON, Skeleton

from ..reading.forms import Form, FormOption, choose_form, scene_names
from ..reading.limbs import check_finite, check_limbs, checked_placement
from ..reading.options import LevelOption, UnitOption, UpOption, check_axes, check_fps
from ..reading.parallel import read_each
from ..reading.remarks import Remarks
from .texts import Description, find_texts, read_descriptions, read_lists
from .vectors import has_absolute_root, joints_of_absolute, with_steps

__all__ = ["read"]

_SKELETON = Skeleton(COMMON.names[:22], COMMON.parents[:22])
_LANDMARKS = Landmarks(_SKELETON, {name: name for name in _SKELETON.names})
_FORMS = {
    "joints": Form(".npy file of new_joints", (".npy",), r"M?\d{6}"),
    "vectors": Form(".npy file of new_joint_vecs", (".npy",), r"M?\d{6}"),
}
_FOLDERS = {"joints": "new_joints", "vectors": "new_joint_vecs"}
_MIRROR = list(COMMON.mirror[:22])
_OWN = Convention("y", options="flags")
_OTHERS = Convention("y", stated=False, floor="move", options="flags")  # such as what a generator saves


@recognizes(
    Signature("joints", "HumanML3D's joints", lambda probe: probe.shape[1:] == (len(_SKELETON), 3)),
    Signature("vectors", "HumanML3D's 263 columns", lambda probe: probe.shape[1:] == (len(COLUMNS),)),
)
def read(
    source: Source,
    *,
    form: FormOption = None,
    mirrored: Annotated[bool, "Keep the mirror image of each clip, whose name begins with M."] = True,
    fps: Annotated[float | None, "The frame rate of every clip. Those of HumanML3D itself have 20 Hz."] = None,
    up: UpOption = None,
    unit: UnitOption = None,
    level: LevelOption = None,
) -> Reading:
    """HumanML3D, from new_joints or new_joint_vecs, with the texts and the lists of the splits."""
    check_fps(fps)
    check_axes(up, unit)
    form, files, notes = choose_form(source, "humanml3d", _FORMS, form)
    # The dataset's scripts leave the stages before these in other folders, under the same names.
    files = [file for file in files if file.folder.name.lower() == _FOLDERS[form]] or files
    if not (files := [file for file in files if mirrored or not _is_mirrored(file)]):
        raise SourceError(f"{source} has only mirrored clips. Leave out --no-mirrored.")
    names, texts, lists = scene_names(files), find_texts(source, files), read_lists(source)
    if mute := [file.stem for file in files if file not in texts]:
        notes.append(f"texts/ has no description of {len(mute):,} of the clips: {listing(mute, 3)}.")
    if loose := [file.stem for file in files if file.stem not in lists]:
        notes.append(f"train.txt, val.txt and test.txt leave out {len(loose):,} of the clips: {listing(loose, 3)}.")
    described: dict[str, list[Description]] = {}
    angles, remarks = COLUMNS if form == "vectors" else (), Remarks()
    info = DatasetInfo(
        "humanml3d", form, _LANDMARKS.measured, _SKELETON, angles, notes=notes, extra={"texts": described}
    )

    def clip(file: SourceFile) -> tuple[SceneRecord, list[Description], list[str]]:
        is_own = bool(re.fullmatch(_FORMS[form].stem, file.stem, re.I)) or file in texts or file.stem in lists
        if not (rate := fps or FPS * is_own):
            raise SourceError(
                f"{file} has none of HumanML3D's names, texts or lists, so its frame rate is unknown. Give it with "
                f"--fps; HumanML3D's is {FPS:g}."
            )
        points, vectors = _read_clip(file, form, remarks)
        usual = _OWN if is_own else _OTHERS
        placement = checked_placement(file, points, _LANDMARKS, usual, up=up, unit=unit, level=level)
        points, found = transformed(placement.transform, points), np.ones(points.shape[:2], bool)
        # The descriptions were written from pictures of these points, so it is the names that give way.
        if exchanged := is_left_handed(_LANDMARKS.named(points)):
            remarks.add(file.stem, "by the toes, left and right were exchanged, which was put right.")
        remarks.add(file.stem, *placement.remarks)
        track = _LANDMARKS.track(0, points[:, _MIRROR] if exchanged else points, found, native_angles=vectors)
        own, faults = read_descriptions(texts[file], len(points), rate) if file in texts else ([], [])
        longest = max(own, key=lambda one: one.stop - one.start).text if own else ""
        scene = SceneRecord(
            names[file],
            rate,
            [replace(track, native_joints=points)],
            splits=lists.get(file.stem, []),
            labels={"text": longest, "mirrored": int(_is_mirrored(file)), **({"exchanged": 1} if exchanged else {})},
            source_transform=placement.transform,
            sources=[file.path],
        )
        return scene, own, faults

    def scenes() -> Iterator[SceneRecord | Skipped]:
        for outcome in read_each(clip, files):
            if isinstance(outcome, Skipped):
                yield outcome
            else:
                scene, described[scene.name], faults = outcome
                info.repairs.extend(faults)
                yield scene
        notes.extend(remarks.notes())

    return Reading(info, scenes(), len(files))


def _is_mirrored(file: SourceFile) -> bool:
    return bool(re.fullmatch(r"M\d+", file.stem))


def _read_clip(file: SourceFile, form: str, remarks: Remarks) -> tuple[Floats, Floats | None]:
    """(T, 22, 3) joints, and the 263 columns if it has them."""
    values, row = read_npy(file).astype(float), (len(_SKELETON), 3) if form == "joints" else (len(COLUMNS),)
    values = values[None] if values.shape == row else values  # clips of one frame were saved without that axis
    if values.shape[1:] != row:
        raise SourceError(f"{file} has the shape {values.shape}, and a frame of this form is {row}. Leave it out.")
    if form == "joints":
        return values, None
    check_finite(file, values)
    if (absolute := has_absolute_root(values)) is None:
        absolute = "new_joint_vecs_abs" in f"{file.location}/{file.path}"
    points = joints_of_absolute(values) if absolute else native_joints(values)
    check_limbs(file, points, _LANDMARKS, "If it is standardised, multiply it by Std.npy and add Mean.npy.")
    if absolute:
        remarks.add(file.stem, "the root is absolute. `native_angles` has it as steps, like the usual columns.")
    return points, with_steps(values) if absolute else values
