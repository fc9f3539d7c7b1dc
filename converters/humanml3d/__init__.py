"""HumanML3D: clips of one person at 20 Hz, as 22 joints or as 263 columns, with descriptions in English."""

import re
from collections.abc import Iterator
from typing import Annotated

import numpy as np

from hik.arrays import Floats
from hik.errors import SourceError, listing
from hik.files import Source, SourceFile
from hik.ingest import DatasetInfo, Landmarks, Reading, SceneRecord, Signature, Skipped, recognizes
from hik.motion.axes import source_transform, transformed
from hik.skeleton import COMMON, Skeleton

from ..reading.forms import Form, FormOption, choose_form, scene_names
from ..reading.limbs import check_limbs
from ..reading.npz import read_npy
from ..reading.parallel import read_each
from .texts import FPS, Description, find_texts, read_descriptions, read_lists
from .vectors import COLUMNS, joints_of

__all__ = ["read"]

_SKELETON = Skeleton(COMMON.names[:22], COMMON.parents[:22])
_LANDMARKS = Landmarks(_SKELETON, {name: name for name in _SKELETON.names})
_FORMS = {
    "joints": Form(".npy file of new_joints", (".npy",), r"M?\d{6}"),
    "vectors": Form(".npy file of new_joint_vecs", (".npy",), r"M?\d{6}"),
}
_FOLDERS = {"joints": "new_joints", "vectors": "new_joint_vecs"}


@recognizes(
    Signature("joints", "HumanML3D's joints", lambda probe: probe.shape[1:] == (len(_SKELETON), 3)),
    Signature("vectors", "HumanML3D's 263 columns", lambda probe: probe.shape[1:] == (len(COLUMNS),)),
)
def read(
    source: Source,
    *,
    form: FormOption = None,
    mirrored: Annotated[bool, "Keep the mirror image of each clip, whose name begins with M."] = True,
) -> Reading:
    """HumanML3D, from new_joints or new_joint_vecs, with the texts and the lists of the splits."""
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
    angles = COLUMNS if form == "vectors" else ()
    info = DatasetInfo(
        "humanml3d", form, _LANDMARKS.measured, _SKELETON, angles, notes=notes, extra={"texts": described}
    )

    def clip(file: SourceFile) -> tuple[SceneRecord, list[Description]]:
        points, vectors = _read_clip(file, form)
        own = read_descriptions(texts[file], len(points)) if file in texts else []
        longest = max(own, key=lambda one: one.stop - one.start).text if own else ""
        transform, found = source_transform("y", 1), np.ones(points.shape[:2], bool)
        scene = SceneRecord(
            names[file],
            FPS,
            [_LANDMARKS.track(0, transformed(transform, points), found, native_angles=vectors)],
            splits=lists.get(file.stem, []),
            labels={"text": longest, "mirrored": int(_is_mirrored(file))},
            source_transform=transform,
            sources=[file.path],
        )
        return scene, own

    def scenes() -> Iterator[SceneRecord | Skipped]:
        for outcome in read_each(clip, files):
            if isinstance(outcome, Skipped):
                yield outcome
            else:
                described[outcome[0].name] = outcome[1]
                yield outcome[0]

    return Reading(info, scenes(), len(files))


def _is_mirrored(file: SourceFile) -> bool:
    return bool(re.fullmatch(r"M\d+", file.stem))


def _read_clip(file: SourceFile, form: str) -> tuple[Floats, Floats | None]:
    """(T, 22, 3) joints with y up, and the file's columns if it has them."""
    values, row = read_npy(file).astype(float), (len(_SKELETON), 3) if form == "joints" else (len(COLUMNS),)
    values = values[None] if values.shape == row else values  # clips of one frame were saved without that axis
    if values.shape[1:] != row:
        raise SourceError(f"{file} has the shape {values.shape}, and a frame of this form is {row}. Leave it out.")
    if form == "joints":
        check_limbs(file, values, _LANDMARKS)
        return values, None
    with np.errstate(invalid="ignore", over="ignore"):
        points = joints_of(values)
    check_limbs(file, points, _LANDMARKS, "If it is standardised, multiply it by Std.npy and add Mean.npy.")
    return points, values
