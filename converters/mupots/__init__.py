"""MuPoTS-3D: twenty sequences of two or three people, each in its camera's frame."""

import re
from typing import Annotated

import numpy as np

from hik.arrays import Bools, Floats
from hik.errors import SourceError, listing
from hik.files.sources import Source, SourceFile
from hik.ingest import DatasetInfo, Reading, SceneRecord, Signature, TrackRecord, consecutive_runs, recognizes
from hik.motion import complete_joints, unit
from hik.motion.axes import transformed

from ..reading.forms import Form, choose_form
from ..reading.options import check_fps
from ..reading.parallel import read_each
from .annotations import LANDMARKS, SKELETON, Annotations, read_annotations, read_occlusions
from .floor import camera_transform, with_toes_above_floor

__all__ = ["read"]

_SEQUENCES, _INDOORS = 20, 5
_OCCLUDED = [f"occluded {name.replace('_', ' ')}" for name in SKELETON.names]


@recognizes(Signature("mat", "MuPoTS-3D", lambda probe: probe.head[:6] == b"MATLAB" and "annotations" in probe.keys))
def read(
    source: Source,
    *,
    fps: Annotated[
        float | None, "The rate of every sequence. By default TS1 to TS5 have 30 Hz, and the rest 60."
    ] = None,
) -> Reading:
    """MuPoTS-3D, from each sequence's annot.mat and occlusion.mat."""
    check_fps(fps)
    _, files, notes = choose_form(source, "mupots", {"mat": Form("annot.mat", (".mat",), "annot")}, None)
    marks = {file.folder: file for file in source.nearby(".mat", levels=1) if file.stem.lower() == "occlusion"}
    names = {
        file: file.folder.name or (source.path if source.path.is_dir() else source.path.parent).name for file in files
    }
    if bare := [names[file] for file in files if file.folder not in marks]:
        notes.append(f"There is no occlusion.mat for {listing(bare)}, so no joint is marked as occluded there.")
    info = DatasetInfo("mupots", "mat", LANDMARKS.measured, SKELETON, activity_names=_OCCLUDED, notes=notes)

    def scene(file: SourceFile) -> SceneRecord:
        match = re.fullmatch(r"TS0*(\d+)", names[file], re.IGNORECASE)
        number = int(match[1]) if match and 1 <= int(match[1]) <= _SEQUENCES else 0
        if not (number or fps):
            raise SourceError(
                f"{file} is not in a folder named TS1 to TS{_SEQUENCES}, so its rate is unknown. Give the folder its "
                "name back, or pass --fps."
            )
        people, occlusions = read_annotations(file), marks.get(file.folder)
        occluded = read_occlusions(occlusions, people.valid.shape) if occlusions else None
        transform = camera_transform(file, people)
        return SceneRecord(
            f"TS{number}" if number else names[file],
            fps or (30.0 if number <= _INDOORS else 60.0),
            _tracks(people, occluded, transform),
            frames=range(len(people.points)),
            splits=["test"],
            labels={"levelled": 1},
            source_transform=transform,
            sources=[file.path, *([occlusions.path] if occlusions else [])],
        )

    return Reading(info, read_each(scene, files), len(files))


def _tracks(people: Annotations, occluded: Bools | None, transform: Floats) -> list[TrackRecord]:
    """A pose that is marked as not valid keeps its numbers, since the benchmarks score it all the same."""
    tracks = []
    for person in range(people.valid.shape[1]):
        frames = np.flatnonzero(people.present[:, person])
        for own in (frames[rows] for rows in consecutive_runs(frames)):
            native = transformed(transform, people.points[own, person]).astype(np.float32)
            known = {joint: native[:, SKELETON.index(name)] for joint, name in LANDMARKS.names.items()}
            up = unit(native[:, SKELETON.index("head_top")] - known["head"])
            forward = unit(np.cross(known["left_shoulder"] - known["right_shoulder"], up))
            joints = with_toes_above_floor(complete_joints(known, np.stack([np.cross(up, forward), up, forward], -1)))
            valid = np.broadcast_to(people.valid[own, person, None], joints.shape[:2])
            marks = None if occluded is None else occluded[own, person]
            tracks.append(TrackRecord(person, joints, int(own[0]), valid, marks, native_joints=native))
    return tracks
