"""The pose files of the raw archive. A file is read when it is first needed."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from hik.access import label_indices
from hik.arguments import as_array, checked
from hik.arrays import Array, Floats, Ints, PathLike
from hik.converters.kitchens.facts import ACTIVITIES
from hik.converters.kitchens.poses import POSE_FILE, listed_frames, mended, person_of, read_pose_file
from hik.errors import ArgumentError, NotFoundError, SourceError, listing, warn
from hik.files.sources import SourceFile
from hik.transforms.rotation import rvecs2quaternion

from .constants import activity2index, checked_kitchen, pids_per_dataset

__all__ = ["PersonSequence", "PersonSequences", "activity2index", "pids_per_dataset"]

_KEYS = ("poses3d", "smpl", "transforms", "act", "betas", "frames")


class PersonSequence:
    """One visit of one person. `data` holds the arrays of a pose file.

    Frames that are not finite are left out, and of a repeated one the last row is kept, each with a warning.
    """

    def _of_file(self, path: PathLike) -> None:
        self._file: SourceFile | None = SourceFile.on_disk(Path(path).expanduser().absolute())
        if not POSE_FILE.fullmatch(self._file.name):
            raise ArgumentError(f"{path} is not named KITCHEN_PERSON_NUMBER.npz.")
        self.dataset, self.pid, self.uid = self._file.name[0].upper(), person_of(self._file), self._file.stem

    @checked
    def __init__(self, data: Mapping[str, Any], dataset: str, pid: int) -> None:
        self._file, self.dataset, self.pid, repairs = None, dataset, pid, list[str]()
        arrays = {
            key: as_array(data[key], key, "any (...)" if key == "frames" else "(...)") for key in _KEYS if key in data
        }
        self._arrays = mended(arrays, f"The data of person {pid}", repairs)
        self._listed, self.uid = self.frames, "_".join(map(str, [dataset, pid, *self.frames[:1], *self.frames[-1:]]))
        for repair in repairs:
            warn(repair)

    def __getstate__(self) -> dict[str, Any]:
        remade = ("frame2index", "index2frame", *(["_arrays"] if self._file else []))
        return {name: value for name, value in vars(self).items() if name not in remade}

    def __repr__(self) -> str:
        return f"<PersonSequence {self.uid}>"

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, index: int) -> dict[str, Any]:
        return self.get_frame(self.frames[index])

    @cached_property
    def frames(self) -> Ints:
        return self._arrays["frames"]

    @cached_property
    def frame2index(self) -> dict[int, int]:
        return {frame: index for index, frame in self.index2frame.items()}

    @cached_property
    def index2frame(self) -> dict[int, int]:
        return dict(enumerate(self.frames.tolist()))

    @cached_property
    def betas(self) -> Floats:
        return self._arrays["betas"]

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
        return self.uid

    def is_valid_at_frame(self, frame: int) -> bool:
        return self._lists(frame) and self._row(frame) is not None

    def get_frames_where_action(self, actions: str | Iterable[str]) -> list[int]:
        """The frames in which any of these activities happens."""
        try:
            columns = label_indices(actions, ACTIVITIES)
        except NotFoundError as error:
            raise ArgumentError(str(error)) from None
        return self.frames[(self._values("act")[:, columns] > 0.5).any(1)].tolist()

    @checked
    def get_range3d(self, start_frame: int, end_frame: int) -> tuple[Floats, Floats]:
        """Poses (T, 29, 3) and a mask (T,), with zeros where the person is absent."""
        mask, poses = block3d([self], [0], 1, start_frame, end_frame)
        return poses[:, 0], mask[:, 0]

    def get_frame(self, frame: int, as_quaternions: bool = False) -> dict[str, Any]:
        """Views of that frame's rows. `KeyError` if the person is absent."""
        # Programs call this for every pose, so the usual case takes no further call.
        frame, span = frame if type(frame) is int else _number(frame), self._unbroken
        if (row := frame - span.start if frame in span else self._row(frame)) is None:
            raise NotFoundError(f"{self.uid} has no frame {frame}. Ask is_valid_at_frame first.")
        return {
            "pose3d": self.poses3d[row],
            "act": self.act[row],
            "smpl": (self._quaternions["smpl"] if as_quaternions else self.smpl)[row],
            "transforms": (self._quaternions["transforms"] if as_quaternions else self.transforms)[row],
            "betas": self.betas,
            "pid": self.pid,
            "frame": frame,
        }

    def get_smpl_as_quaterions(self) -> Floats:
        """(n, 21, 4). The name is the official one."""
        return self._quaternions["smpl"]

    def get_transforms_as_quaternion(self) -> Floats:
        """(n, 7): the translation, then the rotation."""
        return self._quaternions["transforms"]

    @cached_property
    def _arrays(self) -> dict[str, Array]:
        assert self._file is not None
        repairs: list[str] = []
        arrays = read_pose_file(self._file, repairs)
        for repair in repairs:
            warn(repair)
        return arrays

    @cached_property
    def _listed(self) -> Ints:
        """`frames` and those that will be left out, which is known without reading the poses."""
        assert self._file is not None
        return listed_frames(self._file)

    @cached_property
    def _span(self) -> range:
        return range(self._listed[0], self._listed[-1] + 1) if len(self._listed) else range(0)

    @cached_property
    def _unbroken(self) -> range:
        """`frames` if they have no gap, and else empty."""
        return self._span if len(self.frames) == len(self._span) else range(0)

    def _lists(self, frame: int) -> bool:
        span, frame = self._span, _number(frame)
        return frame in span and (len(span) == len(self._listed) or frame in self._listed)

    def _row(self, frame: int) -> int | None:
        span, frame = self._span, frame if type(frame) is int else _number(frame)
        if frame not in span:
            return None
        return frame - span.start if self._unbroken else self.frame2index.get(frame)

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


@checked
def _number(frame: int) -> int:
    return frame


class PersonSequences:
    """The folder `poses/` of the raw archive."""

    @checked
    def __init__(self, person_path: PathLike) -> None:
        folder = Path(person_path).expanduser()
        files = sorted(folder.glob("[!.]*.[nN][pP][zZ]"))
        if not (paths := [path for path in files if POSE_FILE.fullmatch(path.name)]):
            raise SourceError(f"{folder} has no files such as A_1_0.npz. Give the folder poses/ of the archive.")
        if stray := [path.name for path in files if path not in paths]:
            warn(f"These are left out, since they are not named KITCHEN_PERSON_NUMBER.npz: {listing(stray, 5)}.")
        self._files: dict[str, list[PersonSequence]] = {}
        for path in paths:
            (sequence := PersonSequence.__new__(PersonSequence))._of_file(path)
            self._files.setdefault(sequence.dataset, []).append(sequence)
        self._casts: dict[str, _Cast] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "dataset_frame_lookup"}

    @cached_property
    def dataset_lookup(self) -> dict[str, list[PersonSequence]]:
        """By kitchen."""
        return {kitchen: self.get_sequences(kitchen) for kitchen in self._files}

    @cached_property
    def dataset_pid_lookup(self) -> dict[tuple[str, int], list[PersonSequence]]:
        """By kitchen and person."""
        lookup: dict[tuple[str, int], list[PersonSequence]] = {}
        for sequence in chain(*self.dataset_lookup.values()):
            lookup.setdefault((sequence.dataset, sequence.pid), []).append(sequence)
        return lookup

    @cached_property
    def dataset_frame_lookup(self) -> dict[tuple[str, int], list[PersonSequence]]:
        """By kitchen and frame. Touching it reads every file."""
        lookup: dict[tuple[str, int], list[PersonSequence]] = {}
        for sequence in chain(*self.dataset_lookup.values()):
            for frame in sequence.frames.tolist():
                if not (there := lookup.setdefault((sequence.dataset, frame), [])) or there[-1].pid != sequence.pid:
                    there.append(sequence)
        return lookup

    def get_sequences(self, dataset: str) -> list[PersonSequence]:
        """By person and then by time."""
        return list(self._cast(dataset).sequences)

    def get_frame(self, dataset: str, frame: int, as_quaternions: bool = False) -> list[dict[str, Any]]:
        """`PersonSequence.get_frame` of everybody who is there."""
        cast, frame, found = self._cast(dataset), frame if type(frame) is int else _number(frame), {}
        for sequence in cast.between[bisect_right(cast.changes, frame)]:
            if sequence.pid not in found and sequence._row(frame) is not None:
                found[sequence.pid] = sequence.get_frame(frame, as_quaternions)
        return list(found.values())

    @checked
    def get_block3d(self, dataset: str, start_frame: int, end_frame: int) -> tuple[Floats, Floats]:
        """A mask (T, P) and poses (T, P, 29, 3), with a slot for each id of `pids_per_dataset`."""
        sequences, slots = self.get_sequences(dataset), self._slots(dataset)
        return block3d(sequences, [slots[sequence.pid] for sequence in sequences], len(slots), start_frame, end_frame)

    def _cast(self, dataset: str) -> "_Cast":
        if (kitchen := checked_kitchen(dataset)) not in self._casts:
            self._casts[kitchen] = _Cast(self._files.get(kitchen, []))
        return self._casts[kitchen]

    def _slots(self, dataset: str) -> dict[int, int]:
        """Ids that the official table lacks come after its own."""
        pids = [*pids_per_dataset[checked_kitchen(dataset)], *(seq.pid for seq in self.get_sequences(dataset))]
        return {pid: slot for slot, pid in enumerate(dict.fromkeys(pids))}


class _Cast:
    """A kitchen's sequences, the frames at which one begins or ends, and which go on between those."""

    def __init__(self, sequences: list[PersonSequence]) -> None:
        self.sequences = sorted(sequences, key=lambda own: (own.pid, own._span.start, len(own.uid)))
        self.changes = sorted({frame for own in sequences for frame in (own._span.start, own._span.stop)})
        self.between = [[], *([own for own in self.sequences if frame in own._span] for frame in self.changes)]
        for first, second in dict.fromkeys(pair for there in self.between for pair in zip(there, there[1:])):
            if first.pid == second.pid and np.isin(second._listed, first._listed).any():
                warn(f"{second.uid} shares frames with {first.uid}, whose poses are used there.")


def fill(out: Array, start: int, sequence: PersonSequence, key: str | None, as_quaternions: bool = False) -> None:
    """Write one of a sequence's arrays, or 1 for no `key`, into `out`, whose row 0 is frame `start`."""
    if not (start < sequence._span.stop and sequence._span.start < start + len(out)):
        return  # without reading the file
    if len(frames := sequence.frames[rows := sequence._rows(start, start + len(out))]):
        out[frames - start] = 1 if key is None else sequence._values(key, as_quaternions)[rows]


def block3d(
    sequences: list[PersonSequence], slots: Iterable[int], width: int, start: int, stop: int
) -> tuple[Floats, Floats]:
    if stop < start:
        raise ArgumentError(f"A range cannot end at {stop}, before its start at {start}.")
    mask, poses = np.zeros((stop - start, width), np.float32), np.zeros((stop - start, width, 29, 3), np.float32)
    # Of two files that share a frame, the earlier one's pose stays.
    for sequence, slot in [*zip(sequences, slots)][::-1]:
        fill(mask[:, slot], start, sequence, None)
        fill(poses[:, slot], start, sequence, "poses3d")
    return mask, poses
