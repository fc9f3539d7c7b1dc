"""BVH: a file per track, in centimetres with y up."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TextIO

import numpy as np

from hik.access import Track
from hik.arrays import Floats
from hik.exporting.job import Job
from hik.exporting.rig import CHILDREN, local_rotations, rest_offsets
from hik.exporting.track_files import track_name, write_each
from hik.files import begins
from hik.skeleton import COMMON

_is_export = begins(rb"HIERARCHY\nROOT pelvis\n\{\n  OFFSET .*JOINT left_eyeball\n")
_BLOCK_FRAMES = 2048
_END_SITE_CM = 3.0


def _depth_first(joint: int = 0) -> Iterator[int]:
    yield joint
    for child in CHILDREN[joint]:
        yield from _depth_first(child)


_FILE_ORDER = list(_depth_first())


def write_bvh(job: Job) -> None:
    job.progress.reset(job.extract.poses)
    tracks = [(scene, track) for scene in job.dataset.values() for track in scene.tracks]
    writers = [(track_name(scene, track), partial(_write_track, job, track, scene.fps)) for scene, track in tracks]
    write_each(job, writers, ".bvh", _is_export)


def _write_track(job: Job, track: Track, fps: float, path: Path) -> None:
    joints = track.joints
    offsets = rest_offsets(_in_bvh_axes(joints[:: len(joints) // 500 + 1]))
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write("HIERARCHY\n")
        _write_joint(file, 0, offsets, "")
        file.write(f"MOTION\nFrames: {len(joints)}\nFrame Time: {1 / fps:.9f}\n")
        for start in range(0, len(joints), _BLOCK_FRAMES):
            block = _in_bvh_axes(joints[start : start + _BLOCK_FRAMES])
            channels = np.column_stack([block[:, 0], _angles(local_rotations(block, offsets)[:, _FILE_ORDER])])
            np.savetxt(file, channels.round(4) + 0.0, fmt="%.9g")  # adding 0 turns -0 into 0
            job.progress.update(len(block))


def _in_bvh_axes(joints: Floats) -> Floats:
    return joints[..., [0, 2, 1]] * np.array([100.0, 100, -100])


def _angles(rotations: Floats) -> Floats:
    from scipy.spatial.transform import Rotation

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Gimbal lock")  # any of the equivalent angles will do
        return (
            Rotation.from_matrix(rotations.reshape(-1, 3, 3)).as_euler("ZXY", degrees=True).reshape(len(rotations), -1)
        )


def _write_joint(file: TextIO, joint: int, offsets: Floats, indent: str) -> None:
    kind, channels = ("JOINT", "3") if joint else ("ROOT", "6 Xposition Yposition Zposition")
    file.write(f"{indent}{kind} {COMMON.names[joint]}\n{indent}{{\n{indent}  {_offset(offsets[joint])}\n")
    file.write(f"{indent}  CHANNELS {channels} Zrotation Xrotation Yrotation\n")
    for child in CHILDREN[joint]:
        _write_joint(file, child, offsets, indent + "  ")
    if not CHILDREN[joint]:
        tip = _END_SITE_CM * offsets[joint] / max(float(np.linalg.norm(offsets[joint])), 1e-9)
        file.write(f"{indent}  End Site\n{indent}  {{\n{indent}    {_offset(tip)}\n{indent}  }}\n")
    file.write(f"{indent}}}\n")


def _offset(vector: Floats) -> str:
    return "OFFSET {:.4f} {:.4f} {:.4f}".format(*vector)
