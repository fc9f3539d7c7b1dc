"""Reading a model file of the SMPL family, as an npz or as its owners' pickle, and checking its arrays."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hik.arrays import Array
from hik.body.pickled import STAND_INS, plain_array
from hik.errors import SourceError
from hik.files.containers import read_container
from hik.files.sources import SourceFile
from hik.skeleton.smpl import BETAS, KINDS, WHERE_FROM, Kind

JOINT_ARRAYS = ("v_template", "shapedirs", "J_regressor")
MESH_ARRAYS = ("posedirs", "weights", "f")
_OTHER_ARRAYS = ("kintree_table", "hands_meanl", "hands_meanr", "hands_componentsl", "hands_componentsr")
_OTHER_MODELS = {5: "FLAME", 16: "MANO", 33: "SMAL", 75: "SUPR"}  # by their number of joints
_ALL_SHAPES = 300  # of SMPL-X. An edition with fewer has 10, and its expressions follow them


@dataclass(frozen=True, slots=True)
class _OpenFile(SourceFile):
    content: bytes = b""

    @property
    def size(self) -> int:
        return 0  # so that nobody looks for it on disk

    def read(self, most: int = -1) -> bytes:
        return self.content if most < 0 else self.content[:most]


def model_file(source: Path | BinaryIO) -> SourceFile:
    """A file on disk, or an open one, whose content is then kept in memory."""
    if isinstance(source, Path):
        return SourceFile.on_disk(source.absolute())
    return _OpenFile(str(getattr(source, "name", "The body model")), "", None, source.read())


def gender_of(path: Path) -> str:
    """From names such as SMPLX_MALE.npz, female/model.npz or basicmodel_m_lbs.pkl; empty where they do not tell."""
    name = f"{path.parent.name}/{path.name}".lower().replace("model_m_", "male").replace("model_f_", "female")
    return (re.findall("female|male|neutral", name) or [""])[-1]


def read_model(file: SourceFile, keys: Iterable[str] = MESH_ARRAYS + _OTHER_ARRAYS) -> tuple[str, dict[str, Array]]:
    """The model's kind, its `JOINT_ARRAYS`, and those of `keys` that it has. `shapedirs` has no expressions."""
    try:
        content = read_container(file, STAND_INS)
        found = [key for key in (*JOINT_ARRAYS, *keys) if isinstance(content, Mapping) and key in content]
        arrays = {key: _entry(file, content, key) for key in found}
    except SourceError as error:
        raise SourceError(f"{error} {WHERE_FROM}") from error
    if lacking := [key for key in JOINT_ARRAYS if key not in arrays]:
        raise _refusal(file, f"it has no {lacking[0]} (if it is a zip of models, unpack it)")
    joints, vertices = (*arrays["J_regressor"].shape, 0, 0)[:2]
    kind = next((name for name, kind in KINDS.items() if len(kind.skeleton) == joints), None)
    if kind is None:
        raise _refusal(
            file, f"it has {joints} joints" + f", as {_OTHER_MODELS.get(joints)}" * (joints in _OTHER_MODELS)
        )
    for key, array in arrays.items():
        if problem := _problem(key, array, KINDS[kind], vertices):
            raise _refusal(file, problem)
    if kind == "smplx":
        shapes = arrays["shapedirs"]
        arrays["shapedirs"] = shapes[..., : _ALL_SHAPES if shapes.shape[-1] >= _ALL_SHAPES else BETAS]
    return kind, arrays


def _entry(file: SourceFile, content: Mapping[str, Any], key: str) -> Array:
    value = content[key]
    try:
        return plain_array(value)
    except (KeyError, IndexError, TypeError, ValueError, OverflowError) as error:
        raise SourceError(f"{file} cannot be read: its {key} is no array of numbers ({error!r:.80}).") from error


def _problem(key: str, array: Array, kind: Kind, vertices: int) -> str:
    joints = len(kind.skeleton)
    wanted = {  # None stands for any size
        "v_template": (vertices, 3),
        "shapedirs": (vertices, 3, None),
        "J_regressor": (joints, vertices),
        "posedirs": (vertices, 3, 9 * (joints - 1)),
        "weights": (vertices, joints),
        "f": (None, 3),
        "kintree_table": (2, joints),
    }.get(key, (45,) if "mean" in key else (None, 45))
    if key == "posedirs" and array.shape == (vertices, 3, 93):
        return "it is STAR, whose poses deform the mesh in another way"
    if array.ndim != len(wanted) or any(size not in (None, own) for size, own in zip(wanted, array.shape)):
        return f"{key} has shape {array.shape}, where {kind.title} has {str(wanted).replace('None', 'n')}"
    if not np.isfinite(array).all():
        return f"{key} has values that are not finite numbers"
    if key == "kintree_table" and not ((array[0, 1:] >= 0) & (array[0, 1:] < np.arange(1, joints))).all():
        return "a joint comes before its parent"
    return f"it has fewer than {BETAS} shape directions" if key == "shapedirs" and array.shape[2] < BETAS else ""


def _refusal(file: SourceFile, problem: str) -> SourceError:
    return SourceError(f"{file} is not an SMPL, SMPL-H or SMPL-X model: {problem}. {WHERE_FROM}")
