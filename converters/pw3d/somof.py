"""SoMoF's JSON: nested lists of windows, people, frames and 39 numbers. The future is in a second file, or follows."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from hik.arrays import Floats
from hik.errors import SourceError, listing
from hik.files.sources import Source, SourceFile
from hik.files.text import read_json
from hik.ingest import DatasetInfo, Landmarks, Probe, Reading, SceneRecord, Skipped
from hik.ingest.placement import Convention
from hik.motion.axes import transformed
from hik.skeleton import Skeleton

from ..reading.limbs import checked_placement

_NAMES = """
    left_hip right_hip left_knee right_knee left_ankle right_ankle neck left_shoulder right_shoulder left_elbow
    right_elbow left_wrist right_wrist
"""
_SKELETON = Skeleton(tuple(_NAMES.split()), (6, 6, 0, 1, 2, 3, -1, 6, 6, 7, 8, 9, 10))
_LANDMARKS = Landmarks(_SKELETON, {name: name for name in _SKELETON.names})
_ANKLES = _SKELETON.indices("left_ankle", "right_ankle")
_FPS, _OBSERVED, _ANKLE_HEIGHT = 15.0, 16, 0.08
_SPLITS = {"train": "train", "valid": "val", "val": "val", "validation": "val", "test": "test"}


def is_somof(probe: Probe) -> bool:
    first = re.match(r"(?:\[\s*){4}((?:[-+.,\deE\s]|NaN|null|Infinity)+)\]", probe.text)
    return first is not None and first[1].count(",") == 3 * len(_SKELETON) - 1


def read(source: Source, files: list[SourceFile], notes: list[str]) -> Reading:
    beside = {(file.folder, file.stem.lower()): file for file in [*source.nearby(".json", levels=1), *files]}

    def partner(file: SourceFile, own: str, other: str) -> SourceFile | None:
        stem = file.stem.lower()
        return beside.get((file.folder, stem.removesuffix(own) + other)) if stem.endswith(own) else None

    def scenes() -> Iterator[SceneRecord | Skipped]:
        short = []
        for file in dict.fromkeys(partner(file, "_out", "_in") or file for file in files):
            try:
                windows, axes = _joined(file, future := partner(file, "_in", "_out"))
                takes = _takes(partner(file, "_in", "_frames_in"), len(windows))
            except SourceError as error:
                yield Skipped(str(file), str(error))
                continue
            short += [file.name] * (windows.shape[2] <= _OBSERVED)
            yield from map(partial(_scene, file, future, axes), range(len(windows)), windows, takes)
        if short:
            notes.append(f"{listing(short)}: only the observed frames, since no _out.json lies beside it.")

    return Reading(DatasetInfo("3dpw", "somof", _LANDMARKS.measured, _SKELETON, notes=notes), scenes())


def _joined(file: SourceFile, future: SourceFile | None) -> tuple[Floats, Floats]:
    """(N, P, T, 13, 3) points, and the (4, 4) transform of their unit and axes."""
    if file.stem.lower().endswith("_out"):
        raise SourceError(f"{file} has only the windows' futures. Put its _in.json beside it.")
    windows, axes = _windows(file)
    if future is None or windows.shape[2] > _OBSERVED:
        return windows, axes
    rest, own_axes = _windows(future)
    if (own_axes != axes).any():
        raise SourceError(f"{future} has another unit or axes than {file.name}. Give two files that belong together.")
    if rest.shape[:2] != windows.shape[:2]:
        raise SourceError(
            f"{future} has {len(rest)} windows of {rest.shape[1]} people, and {file.name} {len(windows)} of "
            f"{windows.shape[1]}. Give two files that belong together."
        )
    return np.concatenate([windows, rest], 2), axes


def _windows(file: SourceFile) -> tuple[Floats, Floats]:
    lists = read_json(file)
    try:
        numbers = np.array(lists, float)
    except (TypeError, ValueError, OverflowError) as error:
        raise SourceError(f"{file} is not lists of numbers of one size ({error!s:.80}). Give SoMoF's file.") from error
    if numbers.ndim != 4 or numbers.shape[-1] != 3 * len(_SKELETON):
        raise SourceError(
            f"{file} has the shape {numbers.shape}; expected (windows, people, frames, 39). Give SoMoF's 3DPW file."
        )
    points = numbers.reshape(*numbers.shape[:3], len(_SKELETON), 3)
    return points, checked_placement(file, points, _LANDMARKS, Convention("y"), level=False).transform  # no floor holds


def _takes(images: SourceFile | None, count: int) -> list[str]:
    """The sequence that each window was cut from: the folder of its first image."""
    if images is None:
        return [""] * count
    paths = read_json(images)
    if not (isinstance(paths, list) and len(paths) == count and all(isinstance(own, list) and own for own in paths)):
        raise SourceError(f"{images} does not list the images of {count} windows. Give the right file, or remove it.")
    return [str(own[0]).rpartition("/")[0].rpartition("/")[2] for own in paths]


def _scene(
    file: SourceFile, future: SourceFile | None, axes: Floats, number: int, people: Floats, take: str
) -> SceneRecord:
    # People drift up and down by as much as a metre in a window. A floor from all its frames would tell which way.
    transform, last = axes.copy(), min(_OBSERVED, people.shape[1]) - 1
    transform[2, 3] = _ANKLE_HEIGHT - (people[:, last, _ANKLES] @ axes[2, :3]).min(1).mean()
    found = np.ones(people.shape[1:3], bool)
    split = next((_SPLITS[word] for word in re.split(r"[^a-z]+", file.stem.lower()) if word in _SPLITS), None)
    return SceneRecord(
        f"{re.sub(r'(?i)^3dpw_|_in$', '', file.stem)}_{number:03}",
        _FPS,
        [_LANDMARKS.track(person, transformed(transform, own), found) for person, own in enumerate(people)],
        splits=[split] if split else [],
        labels={"sequence": take} if take else {},
        source_transform=transform,
        sources=[] if number else [own.path for own in (file, future) if own],
    )
