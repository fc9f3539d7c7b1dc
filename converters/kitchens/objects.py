"""The kitchens' furniture: a .json that describes each object and a .npy with its shape over time."""

from collections.abc import Iterator, Mapping

import numpy as np

from hik.arrays import Array, Floats
from hik.errors import SourceError, listing
from hik.files.npz import read_npy
from hik.files.sources import SourceFile
from hik.files.text import read_json
from hik.geometry import ObjectKind
from hik.ingest import ObjectRecord

from .facts import OUT_OF_BOUNDS
from .poses import LARGEST

_OUT_OF_BOUND_HEIGHT = 0.1
_KEYS = ("name", "shape", "type", "frame_multiplier")
_AGAIN = "Download or unpack the archive again."


def read_objects(files: list[SourceFile], repairs: list[str]) -> list[ObjectRecord]:
    """The objects among the .json and .npy files of a kitchen's folder."""
    objects, named = [], dict[str, SourceFile]()
    for description, data in _pairs(files, repairs):
        if thing := mended_object(read_json(description), read_npy(data), str(description), str(data), repairs):
            if (first := named.setdefault(thing.name.lower(), description)) != description:
                repairs.append(f"{description} and {first} name objects alike, as {thing.name!r}. Both are kept.")
            objects.append(thing)
    return objects


def mended_object(facts: object, shapes: Array, description: str, data: str, repairs: list[str]) -> ObjectRecord | None:
    """An object from its JSON and its array, which errors call `description` and `data`. None if it is nowhere."""
    if not isinstance(facts, Mapping) or not all(key in facts for key in _KEYS):
        raise SourceError(f"{description} must give {listing(_KEYS)}. {_AGAIN}")
    kind, multiplier = _kind(description, facts["type"], repairs), facts["frame_multiplier"]
    if not isinstance(multiplier, int | float) or not 0 <= multiplier < 2**31 or multiplier % 1:
        raise SourceError(f"{description}: frame_multiplier is {multiplier!r}, not a whole number. {_AGAIN}")
    rows = _rows(shapes, str(facts["shape"]), data, repairs)
    finite = np.asarray((np.abs(rows) < LARGEST).all(tuple(range(1, rows.ndim))))
    if not finite.any():
        repairs.append(f"{data} has no row of finite numbers. The object is left out.")
        return None
    if not (used := finite if multiplier else finite[:1]).all():
        repairs.append(f"{data} is not finite in {np.sum(~used):,} of its rows. They hold the nearest finite one.")
        known = np.flatnonzero(finite)
        rows = rows[known[((known[:-1] + known[1:]) / 2).searchsorted(np.arange(len(used)))]]
    rows = rows[: len(used)]
    if rows.ndim == 2 and (rows[:, 3] < 0).any():
        repairs.append(f"{data} has a negative radius. Its sign is dropped.")
        rows = np.column_stack([rows[:, :3], np.abs(rows[:, 3])])
    return ObjectRecord(str(facts["name"]), kind, rows, int(multiplier))


def out_of_bounds(kitchen: str) -> list[ObjectRecord]:
    """Flat boxes over the areas that the cameras do not cover."""
    heights = (0, _OUT_OF_BOUND_HEIGHT)
    return [
        ObjectRecord(name, ObjectKind.OUT_OF_BOUND, np.array([[(x, y, z) for z in heights for x, y in ring]]))
        for name, ring in OUT_OF_BOUNDS[kitchen].items()
    ]


def _pairs(files: list[SourceFile], repairs: list[str]) -> Iterator[tuple[SourceFile, SourceFile]]:
    """Each .json with the .npy of exactly its name, or else of its name in another case."""
    arrays = [file for file in files if file.name.lower().endswith(".npy")]
    descriptions = [file for file in files if file.name.lower().endswith(".json")]
    partners: dict[SourceFile, SourceFile] = {}
    for spelling in (str, str.lower):
        for file in (file for file in descriptions if file not in partners):
            if same := [array for array in arrays if spelling(array.stem) == spelling(file.stem)]:
                arrays.remove(partners.setdefault(file, same[0]))
    for unpaired, suffix in (([file for file in descriptions if file not in partners], "npy"), (arrays, "json")):
        repairs += [f"{file} has no {file.stem}.{suffix} beside it. It is left out." for file in unpaired]
    return ((file, partners[file]) for file in descriptions if file in partners)


def _rows(shapes: Array, word: str, name: str, repairs: list[str]) -> Floats:
    """(rows, 8, 3) or (rows, 4). Only "box" is documented; the official reader takes any other word for a cylinder."""
    said_box, is_box = word.strip().lower() == "box", shapes.shape[-2:] == (8, 3)
    rows = shapes[None] if shapes.ndim == 1 + is_box else shapes
    if not shapes.size:
        return np.empty((0, 4), np.float32)
    if rows.ndim != 2 + is_box or (not is_box and not 4 <= rows.shape[1] <= (4 if said_box else 23)):
        needed = "(8, 3)" if said_box else "(4,)"
        raise SourceError(f"{name} has shape {shapes.shape}; a {word} needs rows of {needed}. {_AGAIN}")
    if said_box != is_box:
        repairs.append(
            f"{name} is called a {word}, but has the shape of a {'box' if is_box else 'cylinder'}. That counts."
        )
    if not is_box and rows.shape[1] > 4:
        repairs.append(f"{name} has {rows.shape[1]} columns. The first four are kept: a top centre and a radius.")
    with np.errstate(over="ignore"):
        return (rows if is_box else rows[:, :4]).astype(np.float32, copy=False)


def _kind(description: str, name: object, repairs: list[str]) -> ObjectKind:
    if isinstance(name, int) and 1 <= name <= len(ObjectKind):
        return ObjectKind.from_code(name)
    try:
        return ObjectKind(str(name).rpartition(".")[2].strip().lower())  # some read "StaticObjectType.TABLE"
    except ValueError:
        repairs.append(f"{description}: the type {name!r} is none of the 13 known ones. It counts as an occluder.")
        return ObjectKind.OCCLUDER
