"""The kitchens' pose files: joints, SMPL-X parameters and activities of one person.

Whatever the official loader reads is read. Each thing that had to be mended for that gets a line in `repairs`.
"""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from hik.arrays import Array, Bools, Floats, Ints
from hik.errors import SourceError, listing
from hik.files.npz import read_npz
from hik.files.sources import SourceFile
from hik.ingest import BodyParameters, TrackRecord
from hik.ingest.placement import Convention, infer_placement
from hik.skeleton import COMMON

from ..reading.parallel import in_parallel
from .facts import ACTIVITIES

POSE_FILE = re.compile(r"[A-D]_(\d{1,9})_(.+)\.npz", re.IGNORECASE)  # the official loader discards the last part
LARGEST = 1e9  # a number beyond this is as unusable as NaN
_ROWS = {"poses3d": (29, 3), "smpl": (21, 3), "transforms": (6,), "act": (len(ACTIVITIES),)}
_KEYS = (*_ROWS, "betas", "frames")
_BETAS = 10
_AGAIN = "Download or unpack the archive again."


def read_tracks(
    files: list[SourceFile], identities: Mapping[int, int], model_hash: str, repairs: list[str]
) -> Iterator[TrackRecord]:
    """A track for each run of consecutive frames, by person and time. Few files are in memory at once."""

    def read(file: SourceFile) -> tuple[SourceFile, dict[str, Array], list[str]]:
        own: list[str] = []  # so that the order of the notes does not depend on the threads
        return file, read_pose_file(file, own), own

    earlier: dict[int, list[tuple[SourceFile, Ints]]] = {}
    for file, arrays, own in in_parallel(read, sorted(files, key=_place), most=3):
        repairs += own
        person = person_of(file)
        for other, taken in earlier.setdefault(person, []):
            if (twice := np.isin(arrays["frames"], taken)).any():
                repairs.append(f"{file} shares {_spans(arrays['frames'][twice])} with {other}, whose poses are kept.")
                arrays = _rows(arrays, ~twice)
        if len(arrays["frames"]):
            earlier[person].append((file, arrays["frames"]))
            yield from _tracks(file, arrays, identities.get(person), model_hash, repairs)


def read_pose_file(file: SourceFile, repairs: list[str]) -> dict[str, Array]:
    return mended(read_npz(file, _KEYS), str(file), repairs)


def mended(stored: Mapping[str, Array], name: str, repairs: list[str]) -> dict[str, Array]:
    """A file's arrays with one finite row per frame, in order of time: `frames` as integers, the others as float32."""
    if lacking := [key for key in _KEYS if key not in stored]:
        raise SourceError(f"{name} lacks {listing(lacking)}. {_AGAIN}")
    frames, usable = _numbered(stored["frames"], name)
    arrays: dict[str, Array] = {"frames": frames}
    broken = [] if usable.all() else ["frames"]
    for key, row in _ROWS.items():
        array, shape = stored[key], (len(frames), *row)
        if array.shape not in (shape, (len(frames), np.prod(row))) and (array.size or len(frames)):
            raise SourceError(f"{name}: {key} has shape {array.shape}; expected {shape}. {_AGAIN}")
        with np.errstate(over="ignore"):
            arrays[key] = array = array.astype(np.float32, copy=False).reshape(shape)
        if array.size and not -LARGEST < array.min() <= array.max() < LARGEST:
            usable &= (np.abs(array) < LARGEST).reshape(len(array), -1).all(1)
            broken.append(key)
    if not len(frames):
        repairs.append(f"{name} has no frames.")
    if broken:
        which = f"{np.sum(~usable):,} rows" if "frames" in broken else _spans(frames[~usable])
        repairs.append(f"{name} has no finite {listing(broken)} in {which}. The person counts as absent there.")
        arrays = _rows(arrays, usable)
    suspects = np.flatnonzero(arrays["poses3d"][:, 0, 2] == 0)
    if len(blank := suspects[~arrays["poses3d"][suspects].any((1, 2))]):
        where = _spans(arrays["frames"][blank])
        repairs.append(f"{name}: every joint is at the origin in {where}. The person counts as absent there.")
        arrays = _rows(arrays, np.delete(np.arange(len(arrays["frames"])), blank))
    return _in_order(arrays, name, repairs) | {"betas": _one_shape(stored["betas"], name, repairs)}


def listed_frames(file: SourceFile) -> Ints:
    """The frames that a file names, in order, without reading its poses."""
    frames, usable = _numbered(read_npz(file, ["frames"])["frames"], str(file))
    frames = frames[usable]
    return frames if (np.diff(frames) > 0).all() else np.unique(frames)


def person_of(file: SourceFile) -> int:
    return int(file.name.split("_")[1])


def _tracks(
    file: SourceFile, arrays: dict[str, Array], identity: int | None, model_hash: str, repairs: list[str]
) -> Iterator[TrackRecord]:
    frames, joints, transforms, doing = arrays["frames"], arrays["poses3d"], arrays["transforms"], arrays["act"] > 0.5
    if (doing != arrays["act"]).any():
        repairs.append(f"{file}: act has values other than 0 and 1. Those above 0.5 count as the activity.")
    # The pelvis is where the rest pose has it, plus the translation. So this needs no model file.
    sample = slice(None, None, 1 + len(frames) // 256)
    _check_frame(file, joints[sample])
    offsets = joints[sample, 0] - transforms[sample, :3]
    rest_pelvis = np.median(offsets, axis=0).astype(np.float64)
    if np.mean(np.abs(offsets - rest_pelvis).max(1) > 0.05) > 0.1:
        repairs.append(
            f"{file}: poses3d and transforms place the pelvis differently. Both are kept; meshes may be off."
        )
    cuts = [0, *np.flatnonzero(np.diff(frames) != 1) + 1, len(frames)]
    for rows in map(slice, cuts, cuts[1:]):
        parameters = transforms[rows, 3:], arrays["smpl"][rows], transforms[rows, :3], arrays["betas"]
        yield TrackRecord(
            person_of(file),
            joints[rows],
            first_frame=int(frames[rows.start]),
            activities=doing[rows],
            body=BodyParameters(*parameters, rest_pelvis, model_hash=model_hash),
            identity=identity,
        )


def _check_frame(file: SourceFile, joints: Floats) -> None:
    """People share their frame with the furniture, so a file in another one cannot be turned to fit."""
    try:
        poses = dict(zip(COMMON.names, joints[joints.any((1, 2))].swapaxes(0, 1)))
        remarks = infer_placement(file, poses, Convention(), level=False).remarks
    except SourceError:  # a visit that was fitted badly is still part of the benchmark, and `hik check` finds it
        return
    if remarks:
        raise SourceError(f"{file} is not in the kitchen's frame: {' '.join(remarks)} {_AGAIN}")


def _place(file: SourceFile) -> tuple[int, list[int], int]:
    """By person and first frame, so that a visit that goes on in another file becomes one track. Copies come last."""
    return person_of(file), listed_frames(file)[:1].tolist(), len(file.name)


def _numbered(frames: Array, name: str) -> tuple[Ints, Bools]:
    """Each row's frame, and whether it has one."""
    numbers = frames.astype(float).ravel()
    usable = ~np.isnan(numbers)
    if frames.size not in (*frames.shape, 1) or (np.abs(numbers) >= 2**40).any() or (numbers[usable] % 1).any():
        raise SourceError(f"{name}: frames must be a list of whole numbers. {_AGAIN}")
    return np.where(usable, numbers, 0).astype(np.int64), usable


def _in_order(arrays: dict[str, Array], name: str, repairs: list[str]) -> dict[str, Array]:
    frames = arrays["frames"]
    if (frames < 0).any():
        repairs.append(f"{name} begins before frame 0, at {frames.min()}. Its numbering is kept.")
    if (np.diff(frames) > 0).all():
        return arrays
    if (np.diff(frames) < 0).any():
        repairs.append(f"{name}: the frames are not in order. They are sorted.")
    distinct, from_the_end, counts = np.unique(frames[::-1], return_index=True, return_counts=True)
    if (counts > 1).any():
        repairs.append(f"{name} repeats {_spans(distinct[counts > 1])}. The last row of each is kept.")
    return _rows(arrays, len(frames) - 1 - from_the_end)


def _one_shape(betas: Array, name: str, repairs: list[str]) -> Floats:
    rows = np.atleast_2d(np.squeeze(betas)).astype(float)[..., :_BETAS]
    if rows.ndim > 2:
        raise SourceError(f"{name}: betas has shape {betas.shape}; expected ({_BETAS},). {_AGAIN}")
    finite, shape = rows[(np.abs(rows) < LARGEST).all(1)], np.zeros(_BETAS, np.float32)
    if not finite.size:
        repairs.append(f"{name} has no finite betas. The person gets the mean shape.")
        return shape
    shape[: rows.shape[1]] = np.median(finite, axis=0)
    if betas.shape != (_BETAS,):
        kept = f"The first {_BETAS} are" if rows.shape[1] == _BETAS else f"They are filled with zeros to {_BETAS}, and"
        repairs.append(f"{name}: betas has shape {betas.shape}. {kept} kept{', as medians' * (len(rows) > 1)}.")
    return shape


def _rows(arrays: dict[str, Array], which: Bools | Ints) -> dict[str, Array]:
    return {key: array if key == "betas" else array[which] for key, array in arrays.items()}


def _spans(frames: Ints) -> str:
    distinct = np.unique(frames)
    runs = np.split(distinct, np.flatnonzero(np.diff(distinct) > 1) + 1)
    spans = (f"{run[0]} to {run[-1]}" if len(run) > 1 else run[0] for run in runs)
    return f"frame{'s' * (len(distinct) > 1)} {listing(spans, 3)}"
