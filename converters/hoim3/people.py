"""One person's SMPL-X parameters in a sequence of HOI-M3, and their tracks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hik.arrays import Floats, Ints
from hik.errors import SourceError
from hik.files.npz import npz_keys, read_npz
from hik.files.sources import SourceFile
from hik.ingest import TrackRecord
from hik.ingest.placement import Convention

from ..smpl.models import Posed, Poser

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

    posed: Posed
    transl: Floats  # (T, 3)
    dropped: int  # frames whose fit failed

    @property
    def frames(self) -> Ints:
        return self.posed.frames

    @property
    def points(self) -> Floats:
        """(T, 55, 3) the model's joints in the file's frame."""
        return self.posed.points + self.transl[:, None]

    def tracks(self, person_id: int, model: Poser, transform: Floats) -> Iterator[TrackRecord]:
        angles = np.hstack([self.posed.turns.reshape(len(self.transl), -1), self.transl, self.posed.betas])
        return model.tracks(person_id, self.posed, self.transl, transform, angles, gender="neutral", hands=True)


def read_person(file: SourceFile, model: Poser) -> Person:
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
    posed = model.pose(frames[order][fitted].astype(np.int64), poses.reshape(len(poses), -1, 3), betas)
    return Person(posed, transl, int((~fitted).sum()))
