"""From ASF and AMC to a track: forward kinematics, z up, metres, the common joints."""

import math

import numpy as np

from hik.arrays import Floats, Ints
from hik.compiling import kernel
from hik.errors import SourceError, listing
from hik.files.sources import SourceFile
from hik.ingest import DatasetInfo, TrackRecord
from hik.ingest.placement import Convention, infer_placement
from hik.motion import complete_joints, measured_mask, unit
from hik.motion.axes import source_transform, transformed

from .amc import read_amc
from .asf import Asf

# A bone's point is its far end: the femur's is the knee.
_LIMBS = {"hip": "hipjoint", "knee": "femur", "ankle": "tibia", "foot": "foot"}
_LIMBS |= {"shoulder": "clavicle", "elbow": "humerus", "wrist": "radius"}
BONE_OF = {"pelvis": "root", "spine1": "lowerback", "spine2": "upperback", "spine3": "thorax"}
BONE_OF |= {"neck": "lowerneck", "head": "upperneck"}
BONE_OF |= {f"{side}_{joint}": side[0] + bone for side in ("left", "right") for joint, bone in _LIMBS.items()}


def dataset_info(format: str, asf: Asf) -> DatasetInfo:
    """For a dataset whose skeletons all have the bones of `asf`."""
    return DatasetInfo(
        format,
        form="amc",
        measured=measured_mask(BONE_OF),
        native_skeleton=asf.skeleton,
        native_angle_names=asf.channel_names,
    )


def read_track(
    file: SourceFile, asf: Asf, info: DatasetInfo, person_id: int, identity: int | None = None
) -> tuple[TrackRecord, Floats]:
    """The motion in an AMC file, and the scene's source transform."""
    if lacking := [bone for bone in (*BONE_OF.values(), "head") if bone not in asf.skeleton.names]:
        raise SourceError(f"{file}: its skeleton {asf.file} lacks {listing(lacking)}, so it is not CMU's or HDM05's.")
    if asf.skeleton != info.native_skeleton or asf.channel_names != list(info.native_angle_names):
        raise SourceError(f"{file}: its skeleton {asf.file} has other bones than the rest. Convert it on its own.")
    values = read_amc(file, asf)
    columns = np.full((len(asf.skeleton), 6), -1)
    for column, name in enumerate(asf.channel_names):
        bone, _, channel = name.rpartition(".")
        columns[asf.skeleton.index(bone), ["tx", "ty", "tz", "rx", "ry", "rz"].index(channel)] = column
    transform = source_transform("y", asf.metres_per_unit)
    to_z_up = source_transform("y", 1)[:3, :3].copy()
    parents, head = np.array(asf.skeleton.parents), asf.skeleton.index("head")
    # At rest the head's left, up and forward are the source's x, y and z, so its rotation is its axes.
    points, head_axes = _pose(values, columns, parents, asf.axes, asf.vectors, to_z_up, asf.metres_per_unit, head)
    bones = {joint: asf.skeleton.index(bone) for joint, bone in BONE_OF.items()}
    further = infer_placement(file, {joint: points[:, bone] for joint, bone in bones.items()}, Convention()).transform
    if (further != np.eye(4)).any():  # the file breaks the format's rule, or its own unit
        points, head_axes = transformed(further, points), unit(further[:3, :3]) @ head_axes
        transform = further @ transform
    joints = complete_joints({joint: points[:, bone] for joint, bone in bones.items()}, head_axes)
    return TrackRecord(person_id, joints, native_joints=points, native_angles=values, identity=identity), transform


@kernel(inline="always")
def _multiply(a: Floats, b: Floats, out: Floats) -> None:
    for i in range(3):
        for k in range(3):
            out[i, k] = a[i, 0] * b[0, k] + a[i, 1] * b[1, k] + a[i, 2] * b[2, k]


@kernel
def _pose(
    values: Floats, columns: Ints, parents: Ints, axes: Floats, vectors: Floats, world: Floats, scale: float, head: int
) -> tuple[Floats, Floats]:
    """Each bone's far end (T, J, 3), and the rotation of bone `head` (T, 3, 3).

    A bone's rotation is its parent's times C Rz Ry Rx C', with C its `axes`, and it turns the bone itself.
    """
    points = np.empty((len(values), len(parents), 3), np.float32)
    head_axes = np.empty((len(values), 3, 3), np.float32)
    rotations, framed, inverses = np.empty((len(parents), 3, 3)), np.empty((3, 3)), axes.transpose(0, 2, 1).copy()
    for t in range(len(values)):
        for j in range(len(parents)):
            _multiply(rotations[parents[j]] if j else world, axes[j], framed)
            for axis in range(2, -1, -1):
                if columns[j, 3 + axis] >= 0:
                    angle = math.radians(values[t, columns[j, 3 + axis]])
                    cos, sin, u, v = math.cos(angle), math.sin(angle), (axis + 1) % 3, (axis + 2) % 3
                    for i in range(3):
                        a, b = framed[i, u], framed[i, v]
                        framed[i, u], framed[i, v] = cos * a + sin * b, cos * b - sin * a
            _multiply(framed, inverses[j], rotations[j])
            for i in range(3):
                step = 0.0
                for k in range(3):
                    if j:
                        step += rotations[j, i, k] * vectors[j, k]
                    else:
                        step += world[i, k] * (vectors[0, k] + (values[t, columns[0, k]] if columns[0, k] >= 0 else 0))
                points[t, j, i] = scale * step + (points[t, parents[j], i] if j else 0)
        for i in range(3):
            for k in range(3):
                head_axes[t, i, k] = rotations[head, i, k]
    return points, head_axes
