"""One person's SMPL-X parameters in a sequence of HOI-M3, and their tracks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hik.arrays import Floats, Ints
from hik.errors import SourceError
from hik.files.npz import npz_keys, read_npz
from hik.files.sources import SourceFile
from hik.ingest import TrackRecord, consecutive_runs
from hik.ingest.placement import Convention
from hik.motion.axes import transformed

from ..smpl.joint_models import JointModel
from ..smpl.parameters import posed_track
from ..smpl.recordings import SmplSequence

BETAS = 10
MAX_FRAME = 10**6  # a sequence has some 21,000
CONVENTION = Convention("z", options="flags")
# In the order of SMPL-X's joints. Those of the face may be missing.
_POSE = {"global_orient": 3, "body_pose": 63, "jaw_pose": 3, "leye_pose": 3, "reye_pose": 3}
_POSE |= {"left_hand_pose": 45, "right_hand_pose": 45}
_FACE = ("jaw_pose", "leye_pose", "reye_pose")


@dataclass(frozen=True, eq=False)
class Person:
    """The frames in which somebody was fitted, in order."""

    frames: Ints  # (T,)
    poses: Floats  # (T, 165)
    transl: Floats  # (T, 3)
    betas: Floats  # (T, 10)
    points: Floats  # (T, 55, 3) the model's joints in the file's frame
    head: Floats  # (T, 3, 3)
    dropped: int  # frames whose fit failed

    def tracks(self, person_id: int, model: JointModel, transform: Floats) -> Iterator[TrackRecord]:
        """A body has one shape, so it gets the median of the frames' betas, with each frame's pelvis kept in place."""
        shape = np.median(self.betas, axis=0)
        for rows in consecutive_runs(self.frames):
            poses, betas = self.poses[rows], self.betas[rows]
            transl = self.transl[rows] + model.rest(betas)[:, 0] - model.rest(shape)[0]
            sequence = SmplSequence(poses, transl, shape, "neutral", None, CONVENTION)
            track = posed_track(sequence, model, "neutral", (self.points[rows], self.head[rows], transl), transform)
            yield replace(
                track,
                person_id=person_id,
                first_frame=int(self.frames[rows.start]),
                native_joints=transformed(transform, self.points[rows]),
                native_angles=np.hstack([poses, self.transl[rows], betas]),
            )


def read_person(file: SourceFile, model: JointModel) -> Person:
    widths, keys = _POSE | {"transl": 3, "betas": BETAS}, npz_keys(file)
    arrays = read_npz(file, ["frame_ids", *(key for key in widths if key in keys or key not in _FACE)])
    frames, parts = arrays["frame_ids"].ravel(), []
    if not ((frames >= 0) & (frames < MAX_FRAME)).all() or (frames % 1).any() or len(set(frames)) < len(frames):
        raise SourceError(f"{file}: frame_ids must be distinct frames below {MAX_FRAME:,}. Download it again.")
    for key, width in widths.items():
        values = arrays.get(key, np.zeros((len(frames), width)))
        if key == "betas" and values.size == BETAS:
            values = np.tile(values.ravel(), (len(frames), 1))
        if values.shape[:1] != frames.shape or values.size != len(frames) * width:
            raise SourceError(
                f"{file}: {key} has shape {values.shape}; expected {(len(frames), width)}. Give the files of smplx/."
            )
        parts.append(values.reshape(len(frames), width))
    order = frames.argsort()
    table = np.hstack(parts, dtype=float)[order]
    fitted = (np.abs(table) < 1e4).all(1)
    if not fitted.any():
        raise SourceError(f"{file} has no frame with finite parameters. Download it again, or remove it.")
    poses, transl, betas = np.split(table[fitted], [-BETAS - 3, -BETAS], axis=1)
    points, head = model.pose(poses, betas)
    frames = frames[order][fitted].astype(np.int64)
    return Person(frames, poses, transl, betas, points + transl[:, None], head, int((~fitted).sum()))
