"""Finding an SMPL-X model file, and reading its arrays without ever unpickling."""

import io
import re
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO
from zipfile import BadZipFile

import numpy as np

from hik.arrays import Array, PathLike
from hik.errors import ArgumentError, SourceError, listing
from hik.files.sources import reraise_resource_error

GENDERS = ("neutral", "male", "female")
VERTICES, JOINTS, BETAS = 10_475, 55, 10
WHERE_FROM = (
    "SMPLX_NEUTRAL.npz is licensed: register at https://smpl-x.is.tue.mpg.de and download the NPZ models, or take "
    "it from body_models/ in the kitchens archive."
)
_SHAPES = {  # None stands for any size
    "v_template": (VERTICES, 3),
    "shapedirs": (VERTICES, 3, None),
    "posedirs": (VERTICES, 3, 9 * (JOINTS - 1)),
    "J_regressor": (JOINTS, VERTICES),
    "weights": (VERTICES, JOINTS),
    "kintree_table": (2, JOINTS),
    "hands_meanl": (45,),
    "hands_meanr": (45,),
    "f": (None, 3),
}


class ModelFile:
    """An SMPL-X model file, given as a path or as an open file, whose content is then kept in memory."""

    def __init__(self, source: PathLike | BinaryIO, gender: str | None) -> None:
        gender = gender and gender.lower()
        if gender not in (None, *GENDERS):
            raise ArgumentError(f"gender must be one of {listing(GENDERS)}; got {gender!r}.")
        self._source = source.read() if hasattr(source, "read") else _find(Path(source).expanduser(), gender)
        self.name = str(self._source if isinstance(self._source, Path) else getattr(source, "name", "The body model"))
        named = re.search("|".join(GENDERS), Path(self.name).name.lower())
        if named and gender not in (None, named[0]):
            raise ArgumentError(f"{self.name} is the {named[0]} model, not the {gender} one. Give their folder.")
        self.gender = gender or (named[0] if named else "neutral")

    def open(self) -> BinaryIO:
        try:
            return io.BytesIO(self._source) if isinstance(self._source, bytes) else self._source.open("rb")
        except OSError as error:
            reraise_resource_error(error, self.name)
            raise SourceError(f"{self.name} cannot be opened ({error.strerror}). {WHERE_FROM}") from error

    def arrays(self, keys: Iterable[str] = tuple(_SHAPES)) -> dict[str, Array]:
        """Arrays by key, checked; the licensed file's pickled entries are never touched."""
        with self.open() as file:
            if file.read(2) != b"PK":
                raise SourceError(f"{self.name} is not an .npz file; pickled models are not read. {WHERE_FROM}")
            file.seek(0)
            try:
                with np.load(file, allow_pickle=False) as archive:
                    arrays = {key: archive[key] for key in keys if key in archive}
            except (OSError, ValueError, EOFError, BadZipFile, zlib.error) as error:
                raise SourceError(f"{self.name} cannot be read ({error}). {WHERE_FROM}") from error
        for key in keys:
            if problem := _problem(key, arrays.get(key)):
                raise SourceError(f"{self.name} is not an SMPL-X model: {problem}. {WHERE_FROM}")
        return arrays


def _problem(key: str, array: Array | None) -> str:
    if array is None:
        return f"it has no {key} (if it is a zip of models, unpack it)"
    wanted = _SHAPES[key]
    if key == "v_template" and array.shape == (6890, 3):
        return "it has the 6,890 vertices of SMPL or SMPL-H"
    if array.ndim != len(wanted) or any(size not in (None, own) for size, own in zip(wanted, array.shape)):
        return f"{key} has shape {array.shape}, not {str(wanted).replace('None', 'n')}"
    if array.dtype.kind not in "fiu" or not np.isfinite(array).all():
        return f"{key} has values that are not finite numbers"
    if key == "kintree_table" and not ((array[0, 1:] >= 0) & (array[0, 1:] < np.arange(1, JOINTS))).all():
        return "a joint comes before its parent"
    return f"it has fewer than {BETAS} shape directions" if key == "shapedirs" and array.shape[2] < BETAS else ""


def _find(path: Path, gender: str | None) -> Path:
    if not path.is_dir():
        return path.absolute()
    wanted = f"SMPLX_{(gender or 'neutral').upper()}.npz"
    found = [file for file in path.rglob("*") if file.name.lower() == wanted.lower() and file.is_file()]
    if not found:
        raise SourceError(f"There is no {wanted} in {path}. {WHERE_FROM}")
    return min(found, key=lambda file: (len(file.parts), file)).absolute()
