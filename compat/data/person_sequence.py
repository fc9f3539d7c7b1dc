"""The pose files of the raw archive. A file is read when it is first needed."""

from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hik.access import label_indices
from hik.arrays import Array, Floats, Ints, PathLike
from hik.converters.kitchens.facts import ACTIVITIES
from hik.converters.kitchens.poses import POSE_FILE, read_pose_file
from hik.converters.reading.npz import read_npz
from hik.errors import ArgumentError, NotFoundError, SourceError
from hik.files import SourceFile
from hik.transforms.rotation import rvecs2quaternion

from .constants import checked_kitchen, pids_per_dataset

__all__ = ["PersonSequence", "PersonSequences"]


class PersonSequence:
    """One pose file: one visit of one person."""

    def __init__(self, path: PathLike) -> None:
        self._file = SourceFile.on_disk(Path(path).expanduser().absolute())
        self.dataset, self.pid = self._file.name[0].upper(), int(self._file.name.split("_")[1])

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_arrays"}

    def __repr__(self) -> str:
        return f"<PersonSequence {self._file.stem}>"

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, index: int) -> dict[str, Any]:
        return self.get_frame(self.frames[index])

    @cached_property
    def frames(self) -> Ints:
        return np.sort(read_npz(self._file, ["frames"])["frames"]).astype(np.int64)

    @cached_property
    def betas(self) -> Floats:
        return read_npz(self._file, ["betas"])["betas"].astype(np.float32).ravel()

    @cached_property
    def poses3d(self) -> Floats:
        return self._handed_over("poses3d")

    @cached_property
    def smpl(self) -> Floats:
        return self._handed_over("smpl")

    @cached_property
    def transforms(self) -> Floats:
        return self._handed_over("transforms")

    @cached_property
    def act(self) -> Floats:
        return self._handed_over("act")

    def get_uid(self) -> str:
        return self._file.stem

    def is_valid_at_frame(self, frame: int) -> bool:
        rows = self._rows(frame, frame + 1)
        return rows.stop > rows.start

    def get_frames_where_action(self, actions: str | Iterable[str]) -> list[int]:
        """The frames in which any of these activities happens."""
        try:
            columns = label_indices(actions, ACTIVITIES)
        except NotFoundError as error:
            raise ArgumentError(str(error)) from None
        return self.frames[(self._values("act")[:, columns] > 0.5).any(1)].tolist()

    def get_range3d(self, start_frame: int, end_frame: int) -> tuple[Floats, Floats]:
        """Poses (T, 29, 3) and a mask (T,), with zeros where the person is absent."""
        mask, poses = block3d([self], [0], 1, start_frame, end_frame)
        return poses[:, 0], mask[:, 0]

    def get_frame(self, frame: int, as_quaternions: bool = False) -> dict[str, Any]:
        if not self.is_valid_at_frame(frame):
            raise ArgumentError(f"{self._file.name} has no frame {frame}. Ask is_valid_at_frame first.")
        row = self._rows(frame, frame + 1).start
        keys = {"pose3d": "poses3d", "act": "act", "smpl": "smpl", "transforms": "transforms"}
        entry = {name: self._values(key, as_quaternions)[row].astype(np.float32) for name, key in keys.items()}
        return entry | {"betas": self.betas, "pid": self.pid, "frame": int(frame)}

    def get_smpl_as_quaterions(self) -> Floats:
        """(n, 21, 4). The name is the official one."""
        return self._quaternions["smpl"]

    def get_transforms_as_quaternion(self) -> Floats:
        """(n, 7): the translation, then the rotation."""
        return self._quaternions["transforms"]

    @cached_property
    def _arrays(self) -> dict[str, Array]:
        return read_pose_file(self._file)

    @cached_property
    def _quaternions(self) -> dict[str, Floats]:
        shift, turn = np.split(self._values("transforms"), 2, axis=1)
        return {
            "smpl": rvecs2quaternion(self._values("smpl")),
            "transforms": np.hstack([shift, rvecs2quaternion(turn)]),
        }

    def _handed_over(self, key: str) -> Floats:
        self._arrays[key] = self._arrays[key].astype(np.float32)  # a writable copy, in place of the file's bytes
        return self._arrays[key]

    def _values(self, key: str, as_quaternions: bool = False) -> Array:
        """An array as the user may have changed it, without making a writable copy."""
        if as_quaternions and key in ("smpl", "transforms"):
            return self._quaternions[key]
        return vars(self)[key] if key in vars(self) else self._arrays[key]

    def _rows(self, start: int, stop: int) -> slice:
        return slice(*self.frames.searchsorted([start, stop]).tolist())


class PersonSequences:
    """The folder `poses/` of the raw archive."""

    def __init__(self, person_path: PathLike) -> None:
        folder = Path(person_path).expanduser()
        paths = sorted(path for path in folder.glob("*") if POSE_FILE.fullmatch(path.name))
        if not paths:
            raise SourceError(f"{folder} has no files such as A_1_0.npz. Give the folder poses/ of the archive.")
        self._sequences = sorted(map(PersonSequence, paths), key=lambda sequence: sequence.pid)

    def get_sequences(self, dataset: str) -> list[PersonSequence]:
        kitchen = checked_kitchen(dataset)
        return [sequence for sequence in self._sequences if sequence.dataset == kitchen]

    def get_frame(self, dataset: str, frame: int, as_quaternions: bool = False) -> list[dict[str, Any]]:
        """`PersonSequence.get_frame` of everybody who is there."""
        present = (sequence for sequence in self.get_sequences(dataset) if sequence.is_valid_at_frame(frame))
        return [sequence.get_frame(frame, as_quaternions) for sequence in present]

    def get_block3d(self, dataset: str, start_frame: int, end_frame: int) -> tuple[Floats, Floats]:
        """A mask (T, P) and poses (T, P, 29, 3), with a slot for each id of `pids_per_dataset`."""
        sequences, slots = self.get_sequences(dataset), self._slots(dataset)
        return block3d(sequences, [slots[sequence.pid] for sequence in sequences], len(slots), start_frame, end_frame)

    def _slots(self, dataset: str) -> dict[int, int]:
        """Ids that the official table lacks come after its own."""
        pids = [*pids_per_dataset[checked_kitchen(dataset)], *(seq.pid for seq in self.get_sequences(dataset))]
        return {pid: slot for slot, pid in enumerate(dict.fromkeys(pids))}


def fill(out: Array, start: int, sequence: PersonSequence, key: str | None, as_quaternions: bool = False) -> None:
    """Write one of a sequence's arrays, or 1 for no `key`, into `out`, whose row 0 is frame `start`."""
    if len(frames := sequence.frames[rows := sequence._rows(start, start + len(out))]):
        out[frames - start] = 1 if key is None else sequence._values(key, as_quaternions)[rows]


def block3d(
    sequences: list[PersonSequence], slots: Iterable[int], width: int, start: int, stop: int
) -> tuple[Floats, Floats]:
    if stop < start:
        raise ArgumentError(f"A range cannot end at {stop}, before its start at {start}.")
    mask, poses = np.zeros((stop - start, width), np.float32), np.zeros((stop - start, width, 29, 3), np.float32)
    for sequence, slot in zip(sequences, slots):
        fill(mask[:, slot], start, sequence, None)
        fill(poses[:, slot], start, sequence, "poses3d")
    return mask, poses
