"""h36m-fetch's annot.h5: chosen frames of one take, seen from four cameras, without the cameras' places."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hik.errors import SourceError, warn
from hik.files.sources import Source, SourceFile
from hik.ingest import Reading, SceneRecord, Skipped, consecutive_runs
from hik.skeleton.h36m import ACTIONS, FPS

from ..reading.hdf5 import open_hdf5, read_array
from ..reading.parallel import read_each
from .floor import levelling_transform
from .takes import Take
from .tracks import frame_transform, make_track, reading

_LONGEST_STEP = 5  # frames; poses that are further apart than 0.1 s are not motion


def read_annot(source: Source, files: list[SourceFile], notes: list[str]) -> Reading:
    def scenes() -> Iterator[SceneRecord | Skipped]:
        uneven = 0
        for scene in read_each(_scene, files):
            uneven += isinstance(scene, SceneRecord) and scene.labels["sampling"] == "uneven"
            yield scene
        if uneven:
            warn(
                f"{uneven:,} takes in {source} are unevenly or sparsely sampled, so they are not motion: each run of "
                "consecutive frames is a track of its own, and few windows fit. For motion, convert the CDF files "
                "that h36m-fetch unpacks to extracted/."
            )

    return reading("annot", notes, scenes(), len(files))


def _scene(file: SourceFile) -> SceneRecord:
    with open_hdf5(file) as root:
        points = read_array(file, root, "pose/3d", (None, 32, 3))
        keys = ("frame", "camera", "subject", "action", "subaction")
        columns = np.array([read_array(file, root, key, (len(points),)) for key in keys], float)
    if not ((columns >= 0) & (columns < 2**31)).all() or np.ptp(columns[2:], axis=1).any() or columns[0].min() < 1:
        raise SourceError(f"{file} must hold one take, with frames counted from 1. Run h36m-fetch again.")
    frames, cameras, (subject, *_), (action, *_), (number, *_) = columns.astype(np.int64)
    if not 2 <= action < 2 + len(ACTIONS) or number not in (1, 2):
        raise SourceError(f"{file} has action {action} and subaction {number}; expected 2 to 16, and 1 or 2.")

    ids, counts = np.unique(cameras, return_counts=True)
    own = np.flatnonzero(cameras == (camera := ids[counts.argmax()]))
    frames, first = np.unique(frames[own] - 1, return_index=True)
    points, steps = points[own[first]], set(np.diff(frames).tolist())
    step = min(steps) if len(steps) == 1 and min(steps) <= _LONGEST_STEP else 1
    transform = levelling_transform(points, frame_transform(file, points, "-y", 0.001), int(subject))
    frames = frames // step
    track = make_track(points, transform, int(subject))
    arrays = {name: getattr(track, name) for name in ("joints", "native_joints", "native_root")}
    tracks = [
        replace(track, first_frame=frames[run.start], **{name: array[run] for name, array in arrays.items()})
        for run in consecutive_runs(frames)
    ]
    scene = Take(int(subject), ACTIONS[action - 2], int(number)).scene(tracks, transform, file, FPS / step)
    labels = {"camera": int(camera), "sampling": "even" if len(tracks) == 1 else "uneven"}
    return replace(scene, labels={**scene.labels, **labels})
