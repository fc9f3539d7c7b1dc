"""Calibration in the Panoptic, VoxelPose, 4D Association, OpenCV and TOML forms."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from hik.arguments import checked
from hik.arrays import Floats, PathLike
from hik.errors import ArgumentError, SourceError, listing, unknown
from hik.files.sources import Source, open_source
from hik.motion import rotvec_to_matrix
from hik.motion.axes import UNITS, source_transform
from hik.motion.levelling import turn_to_z

from ..cameras import Camera
from .documents import read_document

_FORMS = {"Panoptic": ("cm", "-y"), "VoxelPose": ("mm", "z"), "4D Association": ("m", "z"), "OpenCV": ("m", "z")}
_FORMS |= {"TOML": ("m", "z")}

# What each part of a camera is called, in lower case and without underscores.
_SPELLINGS = {
    "intrinsics": "k cameramatrix intrinsicmatrix intrinsics mtx matrix",
    "rotation": "rot r rotation rotationmatrix rvec",
    "translation": "t tvec translation",
    "distortion": "d dist distcoef distcoeff distcoeffs distortion distortions distortioncoefficients",
    "size": "resolution imgsize imagesize size",
    "width": "w width imagewidth",
    "height": "h height imageheight",
    "extrinsics": "rt",
}
_PARTS = {spelling: part for part, spellings in _SPELLINGS.items() for spelling in spellings.split()}

Entry = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Calibration:
    """Cameras that were read from a file.

    Attributes:
        cameras: the cameras, in a world of metres with z up.
        form: the file's format, such as "Panoptic".
        unit: the file's unit of length.
        source_transform: (4, 4) from the file's world to that of `cameras`.
        incomplete: the names of cameras that were left out, since they lack intrinsics or extrinsics.
    """

    cameras: tuple[Camera, ...]
    form: str
    unit: str
    source_transform: Floats
    incomplete: tuple[str, ...] = ()


@contextmanager
def opened(path: PathLike) -> Iterator[Source]:
    with TemporaryDirectory() as scratch, open_source(path, Path(scratch) / "unpacked") as source:
        yield source


@checked
def read_calibration(
    path: PathLike, *, unit: str | None = None, up: str | None = None, floor: float = 0.0
) -> Calibration:
    """Read a calibration, whose format is recognised by its content.

    Args:
        path: a file, or a folder of them.
        unit: "m", "dm", "cm", "mm" or "in"; by default the format's.
        up: an axis such as "-y", or a direction such as "0,-0.9,-0.4"; by default the format's.
        floor: the floor's height along `up`, in metres.

    Returns:
        The cameras, in a world of metres with z up.
    """
    entries: dict[str, Entry] = {}
    with opened(path) as source:
        for file in source.files if len(source.files) == 1 else source.find(".json", ".yml", ".yaml", ".xml", ".toml"):
            for name, entry in _entries(read_document(file), file.stem):
                known = entries.setdefault(name, {})
                if any(key in known and known[key] != value for key, value in entry.items()):
                    raise SourceError(f"{path} has two calibrations of camera {name}. Give the one file that applies.")
                known |= entry
    if not entries:
        raise SourceError(f"{path} holds no cameras in any of the forms {listing(_FORMS)}. Is it the right file?")
    form = _form(next(iter(entries.values())))
    unit = (unit or _FORMS[form][0]).lower()
    transform = _transform(unit, up or _FORMS[form][1], floor)
    # The programs that write TOML pair cameras and videos by their order.
    names = list(entries) if form == "TOML" else sorted(entries, key=_natural)
    whole = [name for name in names if _is_whole(entries[name])] or names
    try:
        cameras = tuple(_camera(name, entries[name]).transformed(transform) for name in whole)
    except ArgumentError as error:
        raise SourceError(f"{path}: {error}") from error
    return Calibration(cameras, form, unit, transform, tuple(name for name in names if name not in whole))


def _natural(name: str) -> tuple[int, str]:
    return len(name), name  # 2 before 10


def _is_whole(entry: Entry) -> bool:
    """Lenses are often calibrated once for all of a lab's cameras, and places only for those of one recording."""
    parts = set(map(_part, entry))
    return ("intrinsics" in parts or "fx" in entry) and bool(parts & {"rotation", "translation", "extrinsics"})


def _part(key: str) -> str | None:
    return _PARTS.get(key.lower().replace("_", ""))


def _entries(document: Any, stem: str) -> list[tuple[str, Entry]]:
    """The cameras of one file, by name."""
    if isinstance(document, dict) and isinstance(document.get("cameras"), list | dict):
        document = document["cameras"]
    if isinstance(document, list):
        named = [(str(entry.get("name", n)), entry) for n, entry in enumerate(document) if isinstance(entry, dict)]
    elif not isinstance(document, dict):
        named = []
    elif _is_camera(document):
        named = [(stem, document)]
    else:  # a mapping of names to cameras, or EasyMocap's keys with the name at their end: K_01, dist_01
        named = [(name, entry) for name, entry in document.items() if isinstance(entry, dict)]
        named += [
            (m[2], {m[1]: value})
            for key, value in document.items()
            if (m := re.match(r"(\w+?)_(.+)", key)) and _part(m[1])
        ]
        return [(name, entry) for name, entry in named if any(map(_part, entry))]
    return [(name, entry) for name, entry in named if _is_camera(entry)]


def _is_camera(entry: Entry) -> bool:
    return any(_part(key) in ("intrinsics", "rotation", "extrinsics") for key in entry)


def _form(entry: Entry) -> str:
    marks = {"Panoptic": {"panel", "distCoef"}, "VoxelPose": {"fx", "R", "T"}, "4D Association": {"K", "imgSize"}}
    marks["TOML"] = {"name", "matrix"}
    return next((form for form, keys in marks.items() if keys <= entry.keys()), "OpenCV")


def _transform(unit: str, up: str, floor: float) -> Floats:
    if unit not in UNITS:
        raise unknown("unit", unit, UNITS)
    if re.fullmatch("[+-]?[xyz]", up.lower()):
        transform = source_transform(up.lower().lstrip("+"), UNITS[unit])
    else:
        try:
            direction = np.array(up.split(","), float).reshape(3)
        except ValueError:
            direction = np.zeros(3)
        if not 0 < np.linalg.norm(direction) < np.inf:
            raise ArgumentError(f'Up must be an axis such as "-y" or a direction such as "0,-0.9,-0.4"; got {up!r}.')
        transform = np.eye(4)
        transform[:3, :3] = UNITS[unit] * turn_to_z(direction)
    if not np.isfinite(floor):
        raise ArgumentError(f"The floor's height must be a number of metres; got {floor}.")
    transform[2, 3] -= floor
    return transform


def _refuse_other_lenses(name: str, entry: Entry) -> None:
    """Refuse unknown lens models, which would otherwise be read as having no distortion."""
    settings = " ".join(f"{key}={value}" for key, value in entry.items() if not isinstance(value, list | dict))
    if re.search("fisheye(_model)?=(1|true)|model=(fisheye|equidistant)", settings, re.IGNORECASE):
        raise ArgumentError(f"Camera {name} uses the fisheye model, which is not supported. Undistort its images.")
    strange = [key for key in entry if re.match("dist|radial|k1$", key, re.IGNORECASE)]
    if strange and "distortion" not in map(_part, entry):
        raise ArgumentError(f'Camera {name} has "{strange[0]}". Give its distortion as "dist": [k1, k2, p1, p2, k3].')


def _camera(name: str, entry: Entry) -> Camera:
    def numbers(key: str, *counts: int) -> Floats:
        if key not in entry:
            raise ArgumentError(f"Camera {name} has no {key}. If that is in another file, give the folder of both.")
        value = entry[key].get("data") if isinstance(entry[key], dict) else entry[key]
        try:
            values = np.array(value, float).ravel()
        except (ValueError, TypeError, OverflowError):
            values = np.array([np.nan])
        if len(values) not in counts or not np.isfinite(values).all():
            wanted = " or ".join(map(str, counts))
            raise ArgumentError(
                f"Camera {name} needs {wanted} numbers as its {key}; got {value!r:.80}. Export it again."
            )
        return values

    if _form(entry) == "VoxelPose":  # T is where the camera stands
        fx, fy, cx, cy = (numbers(key, 1)[0] for key in ("fx", "fy", "cx", "cy"))
        rotation, (k1, k2, k3), (p1, p2) = numbers("R", 9).reshape(3, 3), numbers("k", 3), numbers("p", 2)
        intrinsics, lens = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]]), np.array([k1, k2, p1, p2, k3])
        return Camera(name, intrinsics, rotation, -rotation @ numbers("T", 3), lens)

    _refuse_other_lenses(name, entry)
    entry = {part: value for key, value in entry.items() if (part := _part(key))}
    if "extrinsics" in entry:
        rotation, translation = np.hsplit(numbers("extrinsics", 12, 16)[:12].reshape(3, 4), [3])
    else:
        rotation, translation = numbers("rotation", 3, 9), numbers("translation", 3)
        rotation = rotvec_to_matrix(rotation) if len(rotation) == 3 else rotation
    lens = numbers("distortion", 0, 4, 5, 8, 12, 14) if "distortion" in entry else np.zeros(0)
    if {"width", "height"} <= entry.keys():
        entry["size"] = [entry["width"], entry["height"]]
    width, height = numbers("size", 2) if "size" in entry else (0, 0)
    size = (int(width), int(height)) if min(width, height) >= 1 else None
    return Camera(name, numbers("intrinsics", 9), rotation, translation, lens, size)
