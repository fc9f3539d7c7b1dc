"""The 38 nodes of cgspeed's conversion, which both the BVH files and the benchmark text have."""

from collections.abc import Sequence

import numpy as np

from hik.arrays import Floats
from hik.ingest import DatasetInfo, TrackRecord
from hik.ingest.placement import Convention
from hik.motion import complete_joints, measured_mask, unit
from hik.motion.axes import transformed
from hik.skeleton import Skeleton

CGSPEED = Convention("y", 0.0254 / 0.45)

# The conversion lost the thorax bone: Neck and both Shoulders sit on Spine1, which so becomes the top of the spine.
_LIMBS = {"hip": "UpLeg", "knee": "Leg", "ankle": "Foot", "foot": "ToeBase"}
_LIMBS |= {"shoulder": "Arm", "elbow": "ForeArm", "wrist": "Hand"}
NODE_OF = {"pelvis": "Hips", "spine1": "Spine", "spine3": "Spine1", "neck": "Neck1", "head": "Head"}
NODE_OF |= {f"{side.lower()}_{joint}": side + node for side in ("Left", "Right") for joint, node in _LIMBS.items()}


def dataset_info(form: str, skeleton: Skeleton, angle_names: Sequence[str]) -> DatasetInfo:
    return DatasetInfo("cmu", form, measured_mask(NODE_OF), skeleton, angle_names)


def starts_with_t_pose(angles: Floats) -> bool:
    """Whether the first of (T, channels) rotations, the root's first, is the row that the conversion added.

    In that row the root is unturned and all but a few channels are exactly zero, which no captured pose has.
    """
    blank = not angles[0, :3].any() and np.count_nonzero(angles[0]) <= 8
    return bool(blank and len(angles) > 1 and (angles[0] != angles[1]).any())


def named(points: Floats, skeleton: Skeleton) -> dict[str, Floats]:
    """The common joints among (T, 38, 3) points."""
    return {joint: points[:, skeleton.index(node)] for joint, node in NODE_OF.items()}


def make_track(
    points: Floats, head: Floats, transform: Floats, values: Floats, skeleton: Skeleton, subject: int | None
) -> TrackRecord:
    """From (T, 38, 3) points and the (T, 3, 3) rotation of the head, both in the source's frame."""
    native = transformed(transform, points).astype(np.float32)
    # At rest the head's left, up and forward are the source's x, y and z, so its rotation is its axes.
    joints = complete_joints(named(native, skeleton), unit(transform[:3, :3]) @ head)
    return TrackRecord(subject or 0, joints, native_joints=native, native_angles=values, identity=subject)
