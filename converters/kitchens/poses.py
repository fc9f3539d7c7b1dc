"""The kitchens' pose files: joints, SMPL-X parameters and activities of one person."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from hik.arrays import Array
from hik.errors import SourceError
from hik.files import SourceFile
from hik.ingest import BodyParameters, TrackRecord

from ..reading.npz import read_npz
from ..reading.parallel import in_parallel
from .facts import ACTIVITIES

POSE_FILE = re.compile(r"[A-D]_(\d{1,9})_(\d+)\.npz", re.IGNORECASE)
_ROWS = {"poses3d": (29, 3), "smpl": (21, 3), "transforms": (6,), "act": (len(ACTIVITIES),)}
_AGAIN = "Download or unpack the archive again."


def read_tracks(
    files: list[SourceFile], identities: Mapping[int, int], model_hash: str, notes: list[str]
) -> Iterator[TrackRecord]:
    """A track for each run of consecutive frames, by person and time. Few files are in memory at once."""
    for file, arrays in in_parallel(lambda file: (file, read_pose_file(file)), _in_order(files, notes), most=3):
        person, frames, transforms = _person(file), arrays["frames"], arrays["transforms"]
        # The pelvis is where the rest pose has it, plus the translation. So this needs no model file.
        rest_pelvis = (arrays["poses3d"][:, 0] - transforms[:, :3]).mean(0, np.float64)
        cuts = [0, *np.flatnonzero(np.diff(frames) != 1) + 1, len(frames)]
        for rows in map(slice, cuts, cuts[1:]):
            parameters = transforms[rows, 3:], arrays["smpl"][rows], transforms[rows, :3], arrays["betas"]
            yield TrackRecord(
                person,
                arrays["poses3d"][rows],
                first_frame=int(frames[rows.start]),
                activities=arrays["act"][rows],
                body=BodyParameters(*parameters, rest_pelvis, model_hash=model_hash),
                identity=identities.get(person),
            )


def read_pose_file(file: SourceFile) -> dict[str, Array]:
    """A file's arrays in order of time: `frames` as integers, `act` as booleans, the others as float32."""
    arrays, frames = read_npz(file, [*_ROWS, "betas"]), _frames(file)
    for key, array in arrays.items():
        shape = (10,) if key == "betas" else (len(frames), *_ROWS[key])
        if array.shape not in (shape, (1, 10) if key == "betas" else (len(frames), np.prod(shape[1:]))):
            raise SourceError(f"{file}: {key} has shape {array.shape}; expected {shape}. {_AGAIN}")
        with np.errstate(over="ignore"):
            arrays[key] = array = array.astype(np.float32, copy=False).reshape(shape)
        if array.size and not np.isfinite([array.min(), array.max()]).all():
            raise SourceError(f"{file}: {key} has values that are not finite. {_AGAIN}")
    arrays |= {"act": arrays["act"] > 0.5, "frames": frames}
    if (np.diff(frames) < 0).any():
        order = frames.argsort()
        arrays |= {key: arrays[key][order] for key in (*_ROWS, "frames")}
    return arrays


def _person(file: SourceFile) -> int:
    return int(file.name.split("_")[1])


def _frames(file: SourceFile) -> Array:
    frames = read_npz(file, ["frames"])["frames"]
    if frames.ndim != 1 or not ((frames >= 0) & (frames.astype(float) < 2**40)).all() or (frames % 1).any():
        raise SourceError(f"{file}: frames must be a list of whole numbers, 0 or more. {_AGAIN}")
    return frames.astype(np.int64)


def _in_order(files: list[SourceFile], notes: list[str]) -> list[SourceFile]:
    """By person and first frame, so that a visit that goes on in another file becomes one track."""
    by_person: dict[int, list[tuple[SourceFile, Array]]] = {}
    for file in files:
        if len(frames := _frames(file)):
            by_person.setdefault(_person(file), []).append((file, frames))
        else:
            notes.append(f"{file} has no frames.")
    ordered = []
    for person, own in sorted(by_person.items()):
        every = np.sort(np.concatenate([frames for _, frames in own]))
        if len(twice := every[1:][np.diff(every) == 0]):
            names = " and ".join(file.path for file, frames in own if twice[0] in frames)
            raise SourceError(f"{names}: person {person} is in frame {twice[0]} twice. Remove the copy. {_AGAIN}")
        ordered += [file for file, _ in sorted(own, key=lambda entry: entry[1].min())]
    return ordered
