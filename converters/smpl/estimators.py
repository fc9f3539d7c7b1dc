"""The layouts in which VIBE and 4D-Humans save what they saw in a video."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hik.arrays import Floats, Ints
from hik.errors import SourceError
from hik.files import SourceFile
from hik.motion import matrix_to_rotvec

from ..reading.pickles import read_pickle

_FOCAL_4D_HUMANS = 5000 / 256  # the focal length that it assumes, in lengths of the image's longer side


@dataclass(frozen=True, eq=False)
class Sightings:
    """One person in the frames where they were detected, in the camera's axes: x right, y down, z forward."""

    frames: Ints  # (T,) ascending
    poses: Floats  # (T, 72) SMPL's rotation vectors
    betas: Floats  # (T, 10)
    joints: Floats | None  # (T, 25, 3) in OpenPose's order, before translation
    shift: Floats  # (T, 2) the translation across the image, in metres
    scale: Floats  # (T,) how many halves of the image's longer side a metre covers


def read_estimates(file: SourceFile) -> tuple[str, dict[int, Sightings]]:
    """The estimator's name, and the people by their track ids."""
    content = read_pickle(file)
    entries: list[Any] = list(content.values()) if isinstance(content, dict) else [None]
    if not entries:
        raise SourceError(f"{file} is empty: the estimator found nobody in the video.")
    is_vibe = all(isinstance(entry, dict) and "frame_ids" in entry for entry in entries)
    if not is_vibe and not all(isinstance(entry, dict) and "time" in entry for entry in entries):
        raise SourceError(
            f"{file} has neither VIBE's layout (people with frame_ids) nor 4D-Humans' (frames with a time)."
        )
    estimator = "VIBE" if is_vibe else "4D-Humans"
    try:
        with np.errstate(all="ignore"):
            people = {int(id): _vibe(entry) for id, entry in content.items()} if is_vibe else _four_d_humans(entries)
    except KeyError as error:
        raise SourceError(f"{file} lacks {error}, which {estimator} saves. Run it again, saving everything.") from error
    except (ValueError, TypeError, IndexError, OverflowError) as error:
        raise SourceError(f"{file} is not as {estimator} saves it: {error!s:.200}.") from error
    if not (people := {id: seen for id, seen in people.items() if len(seen.frames)}):
        raise SourceError(f"{file}: {estimator} found nobody in the video.")
    return estimator, people


def _vibe(entry: dict[str, Any]) -> Sightings:
    camera = np.asarray(entry["orig_cam"], float).reshape(-1, 4)  # a scale for each side of the image, then the shift
    joints = entry.get("joints3d")  # early versions have none
    return _sightings(entry["frame_ids"], entry["pose"], entry["betas"], joints, camera[:, 2:], camera[:, :2].min(1))


def _four_d_humans(entries: list[dict[str, Any]]) -> dict[int, Sightings]:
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
        matrices, camera = np.array(turns_seen, float), np.array(cameras, float).reshape(len(own), 3)
        whole = np.isfinite(matrices).all((1, 2, 3))
        poses = np.full(matrices.shape[:-1], np.nan)
        poses[whole] = matrix_to_rotvec(matrices[whole]) if whole.any() else 0
        joints = None if joints_seen[0] is None else joints_seen
        people[id] = _sightings(frames, poses, betas, joints, camera[:, :2], 2 * _FOCAL_4D_HUMANS / camera[:, 2])
    return people


def _sightings(frames: Any, poses: Any, betas: Any, joints: Any, shift: Floats, scale: Floats) -> Sightings:
    """In order of time, without the frames in which the estimate is not finite."""
    frames = np.asarray(frames, np.int64).ravel()
    count = len(frames)
    poses, betas = np.asarray(poses, float).reshape(count, 72), np.asarray(betas, float).reshape(count, 10)
    arrays = [poses, betas, shift.reshape(count, 2), scale.reshape(count, 1)]
    if joints is not None:
        if (joints := np.asarray(joints, float)).shape not in [(count, points, 3) for points in (44, 45, 49)]:
            raise ValueError(f"its joints have shape {joints.shape}, not ({count}, 45, 3) or ({count}, 49, 3)")
        joints = joints[:, :25]
        arrays.append(joints.reshape(count, 75))
    if len(set(frames.tolist())) < count or (frames < 0).any():
        raise ValueError("a person is in one frame twice, or in a frame below 0")
    good = np.flatnonzero((np.abs(np.concatenate(arrays, 1)) < 1e6).all(1) & (scale > 1e-6))
    rows = good[frames[good].argsort()]
    return Sightings(
        frames[rows], poses[rows], betas[rows], None if joints is None else joints[rows], shift[rows], scale[rows]
    )
