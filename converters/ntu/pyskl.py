"""The 3D pickles of pyskl and mmaction2: every clip in one file, as float16, with up to two bodies."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from hik.errors import SourceError
from hik.files.sources import SourceFile

from .bodies import SKELETON, Body, ClipBodies
from .clips import Clip
from .skeleton_files import MAX_BODIES


def is_pyskl(content: Any) -> bool:
    annotations = _annotations(content)
    return isinstance(annotations, list) and bool(annotations) and all(_is_entry(entry) for entry in annotations)


def clips_in(file: SourceFile, content: Any) -> Iterator[Clip]:
    entries = _annotations(content)
    if not any(_is_3d(entry["keypoint"]) for entry in entries):
        raise SourceError(
            f"{file} has keypoints of shape {entries[0]['keypoint'].shape}, so it is a 2D pickle or of another "
            "dataset. Fetch ntu60_3danno.pkl or ntu120_3danno.pkl."
        )
    for entry in entries:
        yield Clip(entry["frame_dir"], f"{file}:{entry['frame_dir']}", partial(_clip_bodies, file, entry))


def _annotations(content: Any) -> Any:
    return content.get("annotations") if isinstance(content, dict) else content  # mmaction2 once had a bare list


def _is_entry(entry: Any) -> bool:
    return (
        isinstance(entry, dict)
        and isinstance(entry.get("frame_dir"), str)
        and isinstance(entry.get("keypoint"), np.ndarray)
    )


def _is_3d(keypoints: Any) -> bool:
    return keypoints.shape[2:] == (len(SKELETON), 3) and keypoints.dtype.kind == "f" and len(keypoints) <= MAX_BODIES


def _clip_bodies(file: SourceFile, entry: dict[str, Any]) -> ClipBodies:
    if not _is_3d(keypoints := entry["keypoint"]):
        raise SourceError(
            f"{file}: {entry['frame_dir']} has shape {keypoints.shape}; expected (bodies, frames, 25, 3)."
        )
    frames, tracked = np.arange(keypoints.shape[1]), np.ones(keypoints.shape[1:3], bool)
    bodies = [
        Body.seen(f"slot {slot}", frames, points.astype(np.float32), tracked) for slot, points in enumerate(keypoints)
    ]
    return ClipBodies(len(frames), [body for body in bodies if body])
