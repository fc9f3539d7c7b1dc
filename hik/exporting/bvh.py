"""BVH: a file per track, with y up and by default in metres, as glTF has them."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TextIO

import numpy as np

from hik.access import Scene, Track
from hik.arrays import Floats
from hik.errors import ArgumentError, unknown
from hik.exporting.job import Job, rows_within
from hik.exporting.rig import CHILDREN, posed, rest_pose
from hik.exporting.track_files import track_name, write_each
from hik.exporting.twist import recorded_twist
from hik.files import begins
from hik.skeleton import COMMON

_is_export = begins(rb"HIERARCHY\nROOT pelvis\n\{\n  OFFSET .*JOINT left_eyeball\n")
_PER_METRE = {"m": 1, "cm": 100}
_END_SITE = 0.03  # metres
_LOCKED = 1e-4  # radians from a right angle


def _depth_first(joint: int = 0) -> Iterator[int]:
    yield joint
    for child in CHILDREN[joint]:
        yield from _depth_first(child)


_FILE_ORDER = list(_depth_first())


def write_bvh(job: Job) -> None:
    if job.unit not in _PER_METRE:
        raise unknown("unit of BVH", job.unit, _PER_METRE)
    parts = [
        (scene, track, rows)
        for scene in job.dataset.values()
        for frames in [job.frames_of(scene)]
        for track in scene.tracks
        if (rows := rows_within(track, frames))
    ]
    if not parts:
        raise ArgumentError("Nobody is there in these frames, so there is nothing to export. Choose others.")
    job.progress.reset(sum(len(rows) for _, _, rows in parts))
    writers = [(track_name(*part), partial(_write_track, job, *part)) for part in parts]
    write_each(job, writers, ".bvh", _is_export)


def _write_track(job: Job, scene: Scene, track: Track, rows: range, path: Path) -> None:
    joints, scale = track.joints, _PER_METRE[job.unit]
    rest, last = rest_pose(joints), np.zeros((len(COMMON), 3))
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write("HIERARCHY\n")
        _write_joint(file, 0, scale * (rest - rest[[0, *COMMON.parents[1:]]]), scale * _END_SITE, "")
        file.write(f"MOTION\nFrames: {len(rows)}\nFrame Time: {1 / scene.fps:.9f}\n")
        for block in posed(joints, rows, rest, scene.fps, recorded_twist(scene, track, rest), rigid=True):
            angles = continuous_angles(block.local_turns[:, _FILE_ORDER], last)
            last, degrees = angles[-1], np.degrees(angles).reshape(len(angles), -1).round(4)
            channels = np.column_stack([(scale * block.joints[:, 0]).round(6), degrees])
            np.savetxt(file, channels + 0.0, fmt="%.10g")  # adding 0 turns -0 into 0
            job.progress.update(len(angles))


def continuous_angles(turns: Floats, before: Floats) -> Floats:
    """(T, J, 3) radians about z, x and y for (T, J, 3, 3) rotations, each the nearest to those of the frame before."""
    cosine = np.hypot(turns[..., 2, 0], turns[..., 2, 2])
    x = np.arctan2(turns[..., 2, 1], cosine)
    # In gimbal lock z and y turn about one axis, so y stays as it was and z does the rest.
    y = np.concatenate([before[None, :, 2], np.arctan2(-turns[..., 2, 0], turns[..., 2, 2])])
    free = np.maximum.accumulate((cosine > _LOCKED) * np.arange(1, len(y))[:, None])
    y = np.take_along_axis(y, free, 0)
    left = np.cos(y)[..., None] * turns[..., 0] + np.sin(y)[..., None] * turns[..., 2]
    one = np.concatenate([before[None], np.stack([np.arctan2(left[..., 1], left[..., 0]), x, y], -1)])
    other = np.pi + one * (1, -1, 1)  # the same rotation
    changes = np.cos(other[1:] - one[:-1]).sum(-1) > np.cos(one[1:] - one[:-1]).sum(-1)
    one[1:] = np.where(changes.cumsum(0)[..., None] % 2, other[1:], one[1:])
    return np.unwrap(one, axis=0)[1:]


def _write_joint(file: TextIO, joint: int, offsets: Floats, end_site: float, indent: str) -> None:
    kind, channels = ("JOINT", "3") if joint else ("ROOT", "6 Xposition Yposition Zposition")
    file.write(f"{indent}{kind} {COMMON.names[joint]}\n{indent}{{\n{indent}  {_offset(offsets[joint])}\n")
    file.write(f"{indent}  CHANNELS {channels} Zrotation Xrotation Yrotation\n")
    for child in CHILDREN[joint]:
        _write_joint(file, child, offsets, end_site, indent + "  ")
    if not CHILDREN[joint]:
        tip = end_site * offsets[joint] / max(float(np.linalg.norm(offsets[joint])), 1e-9)
        file.write(f"{indent}  End Site\n{indent}  {{\n{indent}    {_offset(tip)}\n{indent}  }}\n")
    file.write(f"{indent}}}\n")


def _offset(vector: Floats) -> str:
    return "OFFSET {:.6f} {:.6f} {:.6f}".format(*vector)
