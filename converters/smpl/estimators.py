"""The layouts in which VIBE, PARE, 4D-Humans and WHAM save what they saw in a video."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hik.arrays import Floats, Ints
from hik.errors import SourceError
from hik.files.pickles import read_pickle
from hik.files.sources import SourceFile
from hik.motion import matrix_to_rotvec

_FOCAL_4D_HUMANS = 5000 / 256  # the focal length that it assumes, in lengths of the image's longer side


@dataclass(frozen=True, eq=False)
class CameraTrack:
    """One person in the frames where they were detected, in the camera's axes: x right, y down, z forward."""

    frames: Ints  # (T,) ascending
    poses: Floats  # (T, 72) SMPL's rotation vectors
    betas: Floats  # (T, 10)
    joints: Floats | None  # (T, 25, 3) in OpenPose's order, before translation
    shift: Floats  # (T, 2) the translation across the image, in metres
    scale: Floats  # (T,) how many halves of the image's longer side a metre covers


@dataclass(frozen=True, eq=False)
class WorldTrack:
    """One person in a world of their own, with y up, as WHAM follows them from a camera that may move."""

    frames: Ints  # (T,) ascending
    poses: Floats  # (T, 72)
    betas: Floats  # (T, 10)
    hips: Floats  # (T, 3) the point between them, which is its `trans_world`. That is not SMPL's translation
    seen: Floats  # (T, 6) the root's rotation vector and the translation in the camera's frame


def read_estimates(file: SourceFile) -> tuple[str, dict[int, Any]]:
    """The estimator's name, and the people by track id: each a `WorldTrack` for WHAM, and else a `CameraTrack`."""
    content = read_pickle(file)
    entries: list[Any] = list(content.values()) if isinstance(content, dict) else [None]
    if not entries:
        raise SourceError(f"{file} is empty: the estimator found nobody in the video.")

    def all_have(key: str) -> bool:
        return all(isinstance(entry, dict) and key in entry for entry in entries)

    if not all_have("frame_ids") and not all_have("time"):
        raise SourceError(
            f"{file} has neither people with frame_ids, as from VIBE, PARE and WHAM, nor frames with a time, as from "
            "4D-Humans. Is it the right file?"
        )
    estimator = "WHAM" if all_have("trans_world") else "VIBE" if all_have("frame_ids") else "4D-Humans"
    people: dict[int, Any]
    try:
        with np.errstate(all="ignore"):
            if estimator == "4D-Humans":
                people = _four_d_humans(entries)
            else:
                people = {int(id): (_wham if estimator == "WHAM" else _vibe)(entry) for id, entry in content.items()}
                estimator = "PARE" if estimator == "VIBE" and np.ndim(entries[0]["pose"]) == 4 else estimator
    except KeyError as error:
        raise SourceError(f"{file} lacks {error}, which {estimator} saves. Run it again, saving everything.") from error
    except (ValueError, TypeError, IndexError, OverflowError) as error:
        raise SourceError(f"{file} is not as {estimator} saves it: {error!s:.200}.") from error
    if not (people := {id: seen for id, seen in people.items() if len(seen.frames)}):
        raise SourceError(f"{file}: {estimator} found nobody in the video.")
    return estimator, people


def _vibe(entry: dict[str, Any]) -> CameraTrack:
    camera = np.asarray(entry["orig_cam"], float).reshape(-1, 4)  # a scale for each side of the image, then the shift
    joints = entry.get("joints3d")  # early versions have none
    return _camera_track(entry["frame_ids"], entry["pose"], entry["betas"], joints, camera[:, 2:], camera[:, :2].min(1))


def _wham(entry: dict[str, Any]) -> WorldTrack:
    frames = np.asarray(entry["frame_ids"], np.int64).ravel()
    poses, seen = (_rotvecs(entry[key], len(frames)) for key in ("pose_world", "pose"))
    trans, place = (np.asarray(entry[key], float).reshape(len(frames), 3) for key in ("trans_world", "trans"))
    arrays = [poses, np.asarray(entry["betas"], float).reshape(len(frames), 10), trans, np.hstack([seen[:, :3], place])]
    rows = _usable(frames, arrays)
    return WorldTrack(frames[rows], *(array[rows] for array in arrays))


def _four_d_humans(entries: list[dict[str, Any]]) -> dict[int, CameraTrack]:
    rows: dict[int, list[tuple[Any, ...]]] = {}
    for entry in entries:
        for k, id in enumerate(entry["tid"]):
            # A track that has lost its person stays listed for a while, with old values.
            if "tracked_time" not in entry or entry["tracked_time"][k] == 0:
                smpl, joints = entry["smpl"][k], entry["3d_joints"][k] if "3d_joints" in entry else None
                turns = np.concatenate([np.reshape(smpl[key], (-1, 3, 3)) for key in ("global_orient", "body_pose")])
                row = (entry["time"], turns, np.ravel(smpl["betas"]), joints, np.ravel(entry["camera"][k]))
                rows.setdefault(int(id), []).append(row)
    people = {}
    for id, own in rows.items():
        frames, turns_seen, betas, joints_seen, cameras = zip(*own)
        camera = np.array(cameras, float).reshape(len(own), 3)
        joints = None if joints_seen[0] is None else joints_seen
        people[id] = _camera_track(
            frames, turns_seen, betas, joints, camera[:, :2], 2 * _FOCAL_4D_HUMANS / camera[:, 2]
        )
    return people


def _camera_track(frames: Any, poses: Any, betas: Any, joints: Any, shift: Floats, scale: Floats) -> CameraTrack:
    frames = np.asarray(frames, np.int64).ravel()
    count = len(frames)
    poses, betas = _rotvecs(poses, count), np.asarray(betas, float).reshape(count, 10)
    arrays = [poses, betas, shift.reshape(count, 2), np.where(scale > 1e-6, scale, np.nan).reshape(count, 1)]
    if joints is not None:
        if (joints := np.asarray(joints, float)).shape not in [(count, points, 3) for points in (44, 45, 49)]:
            raise ValueError(f"its joints have shape {joints.shape}, not ({count}, 45, 3) or ({count}, 49, 3)")
        joints = joints[:, :25]
        arrays.append(joints.reshape(count, 75))
    rows = _usable(frames, arrays)
    return CameraTrack(
        frames[rows], poses[rows], betas[rows], None if joints is None else joints[rows], shift[rows], scale[rows]
    )


def _rotvecs(poses: Any, count: int) -> Floats:
    """(count, 72) from rotation vectors or matrices."""
    poses = np.asarray(poses, float)
    if not count or poses.size != count * 24 * 9:
        return poses.reshape(count, 72)
    matrices = poses.reshape(count, 24, 3, 3)
    whole, rotvecs = np.isfinite(matrices).all((1, 2, 3)), np.full((count, 24, 3), np.nan)
    rotvecs[whole] = matrix_to_rotvec(matrices[whole]) if whole.any() else 0
    return rotvecs.reshape(count, 72)


def _usable(frames: Ints, arrays: list[Floats]) -> Ints:
    """The rows in order of time, without those in which any of the (T, n) arrays is not finite."""
    if len(set(frames.tolist())) < len(frames) or (frames < 0).any():
        raise ValueError("a person is in one frame twice, or in a frame below 0")
    good = np.flatnonzero((np.abs(np.concatenate(arrays, 1)) < 1e6).all(1))
    return good[frames[good].argsort()]
