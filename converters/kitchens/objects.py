"""The kitchens' furniture: a .json that describes each object and a .npy with its shape over time."""

import numpy as np

from hik.errors import SourceError, listing
from hik.files import SourceFile
from hik.geometry import ObjectKind
from hik.ingest import ObjectRecord

from ..reading.npz import read_npy
from ..reading.text import read_json
from .facts import OUT_OF_BOUNDS

_OUT_OF_BOUND_HEIGHT = 0.1
_AGAIN = "Download or unpack the archive again."


def read_objects(files: list[SourceFile]) -> list[ObjectRecord]:
    by_name = {file.name.lower(): file for file in files}
    for file in files:
        for partner in (f"{file.stem}.json", f"{file.stem}.npy"):
            if partner.lower() not in by_name:
                raise SourceError(f"{file} has no {partner} beside it. {_AGAIN}")
    described = (file for name, file in by_name.items() if name.endswith(".json"))
    return [read_object(file, by_name[f"{file.stem.lower()}.npy"]) for file in described]


def read_object(description: SourceFile, data: SourceFile) -> ObjectRecord:
    facts, keys = read_json(description), ("name", "shape", "type", "frame_multiplier")
    if not isinstance(facts, dict) or not all(key in facts for key in keys):
        raise SourceError(f"{description} must give {listing(keys)}. {_AGAIN}")
    kind, multiplier = _kind(description, facts["type"]), facts["frame_multiplier"]
    if not isinstance(multiplier, int | float) or not 0 <= multiplier < 2**31 or multiplier % 1:
        raise SourceError(f"{description}: frame_multiplier is {multiplier!r}, not a whole number. {_AGAIN}")
    # Only "box" is documented; the official reader takes any other word for a cylinder.
    row, shapes = (8, 3) if str(facts["shape"]).strip().lower() == "box" else (4,), read_npy(data)
    shapes = shapes[None] if shapes.shape == row else shapes
    if shapes.shape[1:] != row or not len(shapes):
        raise SourceError(f"{data} has shape {shapes.shape}; a {facts['shape']} needs rows of {row}. {_AGAIN}")
    shapes = shapes if multiplier else shapes[:1]
    if not np.isfinite(shapes).all():
        raise SourceError(f"{data} has values that are not finite. {_AGAIN}")
    return ObjectRecord(str(facts["name"]), kind, shapes.astype(np.float32, copy=False), int(multiplier))


def out_of_bounds(kitchen: str) -> list[ObjectRecord]:
    """Flat boxes over the areas that the cameras do not cover."""
    heights = (0, _OUT_OF_BOUND_HEIGHT)
    return [
        ObjectRecord(name, ObjectKind.OUT_OF_BOUND, np.array([[(x, y, z) for z in heights for x, y in ring]]))
        for name, ring in OUT_OF_BOUNDS[kitchen].items()
    ]


def _kind(description: SourceFile, name: object) -> ObjectKind:
    if isinstance(name, int) and 1 <= name <= len(ObjectKind):
        return ObjectKind.from_code(name)
    try:
        return ObjectKind(str(name).rpartition(".")[2].strip().lower())  # some read "StaticObjectType.TABLE"
    except ValueError:
        raise SourceError(f"{description}: the type {name!r} is none of {listing(ObjectKind)}. {_AGAIN}") from None
