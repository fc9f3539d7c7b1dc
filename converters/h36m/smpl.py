"""The HDF5 files of the Shape-Motion-Predictor: the 32 joints, with SMPL parameters fitted for each camera."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from hik.errors import SourceError
from hik.files.sources import Source, SourceFile
from hik.ingest import Reading, SceneRecord, Skipped
from hik.skeleton.h36m import ACTIONS

from ..reading.hdf5 import open_hdf5, read_array
from ..smpl.models import parameter_names
from .floor import levelling_transform
from .takes import Take
from .tracks import frame_transform, is_world, make_track, reading

# One file numbers its groups and names none. This order is inferred from the script that wrote it.
_NUMBERED = [
    (subject, action, number)
    for subject in (1, 6, 7, 8, 9, 11, 5)
    for action in ACTIONS
    for number in (1, 2)
    if subject != 11 or action not in ("directions", "phoning")
]
# Here that script's takes 1 and 2 are the owners' 2 and 1.
_EXCHANGED = {(6, "takingphoto"), (7, "takingphoto"), (11, "phoning"), *((s, "sittingdown") for s in (7, 8, 9, 11))}


def read_smpl(source: Source, files: list[SourceFile], notes: list[str]) -> Reading:
    def scenes() -> Iterator[SceneRecord | Skipped]:
        for file in files:
            with open_hdf5(file) as root:
                takes = _takes(file, root)
                if any(key.isdigit() for key in takes):
                    notes.append(f"{file} names no takes. Their names are inferred from the numbers of its groups.")
                for key, take in takes.items():
                    try:
                        yield _scene(file, root, key, take)
                    except SourceError as error:
                        yield Skipped(file.path, str(error))

    return reading("smpl", notes, scenes(), angle_names=parameter_names("smpl", 10, translation=False))


def _takes(file: SourceFile, root: Any) -> dict[str, Take]:
    keys: list[str] = []
    root.visit(keys.append)
    takes = {}
    for key in keys:
        if re.fullmatch(r"\d{1,9}", key):
            found = _NUMBERED[int(key)] if int(key) < len(_NUMBERED) else None
        elif match := re.fullmatch(r"(?:train|test)/skeleton/S(\d\d?)/Act(\d\d?)/Subact0?([12])", key):
            subject, action, number = map(int, match.groups())
            found = (subject, ACTIONS[action - 2], number) if 2 <= action < 2 + len(ACTIONS) else None
        else:
            continue
        if found is None:
            takes[key] = Take(None, key.replace("/", "_"), None)
        else:
            takes[key] = Take(*found[:2], 3 - found[2] if found[:2] in _EXCHANGED else found[2])
    if not takes:
        raise SourceError(f"{file} has neither groups 000, 001, ... nor train/skeleton/S01/Act02/Subact01.")
    return takes


def _scene(file: SourceFile, root: Any, key: str, take: Take) -> SceneRecord:
    points = read_array(file, root, f"{key}/x32", (None, None, 32, 3))
    cameras, frames = points.shape[:2]
    pose = read_array(file, root, f"{key}/pose", (cameras, frames, 1, 72))
    betas = read_array(file, root, f"{key}/betas", (cameras, frames, 1, 10))
    # The arrays were made full of zeros, and a camera's last frames may never have been filled.
    filled = np.logical_and.accumulate(points.any((2, 3)) & pose.any((2, 3)), axis=1).sum(1)
    if not filled.any():
        raise SourceError(f"{file}: {key} was never filled.")
    rows = (filled.argmax(), slice(filled.max()))
    points, angles = points[rows], np.concatenate([pose[rows][:, 0], betas[rows][:, 0]], 1)
    transform = frame_transform(f"{file}: {key}/x32", points, "z", 0.001)
    if not is_world(points, transform):
        transform = levelling_transform(points, transform, take.subject)
    return take.scene([make_track(points, transform, take.subject, angles)], transform, file)
