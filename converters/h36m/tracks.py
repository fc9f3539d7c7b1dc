"""From the 32 joints, in whichever frame a form has them, to a track on a level floor."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from hik.access import Dataset
from hik.arrays import Floats
from hik.errors import SourceError, listing
from hik.ingest import DatasetInfo, Reading, SceneRecord, Skipped, TrackRecord
from hik.ingest.placement import Convention, infer_placement
from hik.motion import complete_joints, measured_mask, unit
from hik.motion.axes import transformed
from hik.motion.h36m import root_axes
from hik.skeleton.h36m import ANGLE_NAMES, SKELETON

# The joints called "Shoulder" sit on the neck, and the one called "Head" is a point of the face.
_LIMBS = {"hip": "UpLeg", "knee": "Leg", "ankle": "Foot", "foot": "ToeBase"}
_LIMBS |= {"shoulder": "Arm", "elbow": "ForeArm", "wrist": "Hand"}
_NATIVE_OF = {"pelvis": "Hips", "spine2": "Spine1", "neck": "Neck", "nose": "Head"}
_NATIVE_OF |= {f"{side.lower()}_{joint}": side + own for side in ("Left", "Right") for joint, own in _LIMBS.items()}
_TOP = SKELETON.index("Head_End")
_SPINE, _CHEST = SKELETON.indices("Spine", "Spine1")


def reading(
    form: str,
    notes: list[str],
    scenes: Iterable[SceneRecord | Skipped],
    total: int | None = None,
    angle_names: Sequence[str] = (),
) -> Reading:
    info = DatasetInfo("h36m", form, measured_mask(_NATIVE_OF), SKELETON, angle_names, notes=notes)
    info.extra["revision"] = 2

    def watched() -> Iterator[SceneRecord | Skipped]:
        coarse = []
        for scene in scenes:
            if isinstance(scene, SceneRecord) and any("root" in track.labels for track in scene.tracks):
                coarse.append(scene.name)
            yield scene
        if coarse:
            info.extra["coarse_roots"] = len(coarse)
            notes.append(f"{listing(coarse, 3)}: too coarsely rounded to tell the pelvis's tilt, so it is the spine's.")

    return Reading(info, watched(), total)


def outdated(data: Dataset) -> Iterator[str]:
    """What is wrong with a store that an earlier release converted."""
    if "revision" not in data.extra and data.form in ("expmap", "annot"):
        yield "its floor is up to 6 degrees off level (which does not touch h36m-angles or h36m-joints)"
    if "revision" not in data.extra and data.form != "expmap":
        yield "it lacks the root's exact axes, which h36m-joints needs"


def frame_transform(where: object, points: Floats, up: str, metres_per_unit: float) -> Floats:
    """(4, 4) from the unit and upward axis of (T, 32, 3) points, which are usually these, to ours.

    The level is left as it is: the owners' world is kept, and `floor.levelled` knows more of the other frames.
    """
    if points.shape[1:] != (len(SKELETON), 3) or not len(points):
        raise SourceError(f"{where} has positions of shape {points.shape}; expected (frames, 32, 3).")
    if not (np.abs(points) < 1e9).all():
        raise SourceError(f"{where} has positions that are not finite. Copy or download it again.")
    known = {joint: points[:, SKELETON.index(own)] for joint, own in _NATIVE_OF.items()}
    return infer_placement(where, known, Convention(up, metres_per_unit), level=False).transform


def is_world(points: Floats, transform: Floats) -> bool:
    """Whether the floor is at 0, as in the owners' world. A camera is above it, or some metres away along its z."""
    return bool(abs(np.median((points @ transform[2, :3]).min(1))) < 0.3)


def make_track(points: Floats, transform: Floats, subject: int | None, angles: Floats | None = None) -> TrackRecord:
    native = transformed(transform, points).astype(np.float32)
    known = {joint: native[:, SKELETON.index(own)] for joint, own in _NATIVE_OF.items()}
    neck, rise = known["neck"], native[:, _TOP] - known["neck"]
    up, left = unit(rise), unit(np.cross(rise, known["nose"] - neck))
    joints = complete_joints(known | {"head": neck + 0.55 * rise}, np.stack([left, up, np.cross(left, up)], -1))
    track = TrackRecord(subject or 0, joints, native_joints=native, native_angles=angles, identity=subject)
    return track if angles is not None and angles.shape[1] == len(ANGLE_NAMES) else _with_root(track, points, transform)


def _with_root(track: TrackRecord, points: Floats, transform: Floats) -> TrackRecord:
    """With the root's axes from the source's own numbers, before the transform and float32 blur a 0.1 mm bone."""
    scale = np.linalg.norm(transform[:3, 0])
    stub = scale * np.linalg.norm(points[:, _SPINE].astype(float) - points[:, 0], axis=-1)
    if np.median(np.abs(stub - 1e-4)) > 2e-6:
        points, track = points.copy(), replace(track, labels={"root": "coarse"})
        points[:, _SPINE] = points[:, _CHEST]
    return replace(track, native_root=transform[:3, :3] / scale @ root_axes(points))
