"""What the writer demands of a record. A converter that breaks the schema is stopped here."""

from collections.abc import Sequence

import numpy as np

from hik.arrays import Array
from hik.errors import SourceError
from hik.geometry import RigidObject
from hik.geometry.shapes import moved
from hik.skeleton import COMMON
from hik.skeleton.smpl import BETAS, HANDS, KINDS
from hik.store.objects import check_pose_count
from hik.store.records import DatasetInfo, ObjectRecord, SceneRecord, TrackRecord

MAX_FRAME = 2**40
_FAR = 2**14  # metres, from which float32 rounds by a millimetre
_LARGEST = float(np.finfo(np.float32).max)


def check_scene(scene: SceneRecord, info: DatasetInfo) -> None:
    """Check all of a scene that can be seen without consuming its tracks."""
    if not 0 < scene.fps < np.inf:
        raise _refusal(scene, f"the frame rate is {scene.fps}; it must be above 0")
    _check_array(scene, "source_transform", scene.source_transform, (4, 4))
    frames = scene.frames
    if isinstance(scene.tracks, Sequence):
        for track in scene.tracks:
            check_track(scene, track, info)
        spans = [(t.person_id, t.first_frame, t.first_frame + len(t.joints)) for t in scene.tracks]
        check_spans(scene, spans)
        frames = frames or range(min(span[1] for span in spans), max(span[2] for span in spans))
    for thing in scene.objects:
        if isinstance(thing, ObjectRecord):
            _check_object(scene, thing)
        else:
            _check_rigid_object(scene, thing, frames)


def check_track(scene: SceneRecord, track: TrackRecord, info: DatasetInfo) -> None:
    who, n = f"person {track.person_id}", len(track.joints)
    if not n or not 0 <= track.person_id < 2**63 or not abs(track.first_frame) < MAX_FRAME:
        raise _refusal(scene, f"{who} has no frames, a negative id or an impossible frame number")
    arrays = {
        "joints": (track.joints, (n, len(COMMON), 3)),
        "valid": (track.valid, (n, len(COMMON))),
        "activities": (track.activities, (n, len(info.activity_names))),
        "native_joints": (track.native_joints, (n, len(info.native_skeleton), 3)),
        "native_angles": (track.native_angles, (n, len(info.native_angle_names))),
        "native_root": (track.native_root, (n, 3, 3)),
    }
    if (body := track.body) is not None:
        if body.kind not in KINDS or (body.left_hand_pose is None) != (body.right_hand_pose is None):
            raise _refusal(scene, f"the body of {who} needs a kind among {', '.join(KINDS)}, and both hands or neither")
        shapes = {"global_orient": (n, 3), "body_pose": (n, 21, 3), "transl": (n, 3)}
        shapes |= {
            "betas": (max(body.betas.size, BETAS),),
            **dict.fromkeys(HANDS, (n, KINDS[body.kind].hand_joints, 3)),
        }
        arrays |= {name: (body[name], shapes[name]) for name in body}
    for name, (array, shape) in arrays.items():
        if array is not None:
            _check_array(scene, f"{name} of {who}", array, shape)
    if (reach := np.float32(np.abs(track.joints[:, 0]).max())) >= _FAR:
        raise _refusal(
            scene,
            f"{who} is {reach / 1000:,.0f} km from the origin, where a store keeps positions only to "
            f"{np.spacing(reach):.2g} m. Subtract a nearby point from map coordinates, or check the unit",
        )


def check_spans(scene: SceneRecord, spans: Sequence[tuple[int, int, int]]) -> None:
    """`spans` has each track's person, first frame and the frame after its last."""
    if not spans:
        raise _refusal(scene, "nobody is in it")
    ordered = sorted(spans)
    for (person, _, stop), (other, start, _) in zip(ordered, ordered[1:]):
        if person == other and start < stop:
            raise _refusal(scene, f"person {person} is in frame {start} twice")
    if scene.frames is not None and any(a not in scene.frames or b - 1 not in scene.frames for _, a, b in spans):
        raise _refusal(scene, f"a track lies outside its {scene.frames}")


def _check_object(scene: SceneRecord, thing: ObjectRecord) -> None:
    row = (4,) if thing.shapes.ndim == 2 else (8, 3)
    _check_array(scene, f"object {thing.name}", thing.shapes, (max(len(thing.shapes), 1), *row))


def _check_rigid_object(scene: SceneRecord, thing: RigidObject, frames: range | None) -> None:
    if frames is not None:
        check_pose_count(scene.name, thing, frames)
    if (reach := np.nanmax(np.abs(moved(thing._poses, thing._corners)), initial=0)) >= _FAR:
        raise _refusal(scene, f"{thing.name} reaches {reach / 1000:,.0f} km from the origin. Check its unit and poses")


def _check_array(scene: SceneRecord, what: str, array: Array, shape: tuple[int, ...]) -> None:
    if array.shape != shape:
        raise _refusal(scene, f"{what} has shape {array.shape}; expected {shape}")
    if array.dtype.kind == "f" and array.size and not -_LARGEST <= float(array.min()) <= float(array.max()) <= _LARGEST:
        raise _refusal(scene, f"{what} has values that are not finite")


def _refusal(scene: SceneRecord, cause: str) -> SourceError:
    return SourceError(f"{scene.sources[0] if len(scene.sources) == 1 else scene.name}: {cause}.")
