"""The two MATLAB files of a sequence: cell arrays with a row per frame and a column per person."""

import io
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hik.arrays import Bools, Floats
from hik.errors import SourceError
from hik.files.sources import SourceFile
from hik.ingest import Landmarks
from hik.skeleton import COMMON, Skeleton

_NAMES = """
    head_top neck right_shoulder right_elbow right_wrist left_shoulder left_elbow left_wrist right_hip right_knee
    right_ankle left_hip left_knee left_ankle pelvis spine head
"""
SKELETON = Skeleton(tuple(_NAMES.split()), (16, 15, 1, 2, 3, 1, 5, 6, 14, 8, 9, 14, 11, 12, -1, 14, 1))
LANDMARKS = Landmarks(SKELETON, {name: name for name in SKELETON.names if name in COMMON.names} | {"spine2": "spine"})


class Annotations(NamedTuple):
    points: Floats  # (T, P, 17, 3) millimetres, with x to the right, y down and z away from the camera
    present: Bools  # (T, P) false where there are no numbers
    valid: Bools  # (T, P)


def read_annotations(file: SourceFile) -> Annotations:
    def pose(cell: Any) -> Floats:
        points, valid = (np.asarray(cell[key].item(), float) for key in ("annot3", "isValidFrame"))
        if points.shape != (3, len(SKELETON)):
            raise ValueError(f"annot3 has the shape {points.shape}, not (3, {len(SKELETON)})")
        return np.append(points.T, valid.item())

    rows = _cells(file, "annotations", pose)
    points = rows[..., :-1].reshape(*rows.shape[:2], len(SKELETON), 3)
    present = np.asarray(np.isfinite(points).all((2, 3)) & points.any((2, 3)))
    return Annotations(points, present, present & (rows[..., -1] > 0))


def read_occlusions(file: SourceFile, shape: tuple[int, ...]) -> Bools:
    """(T, P, 17) which joints the camera does not see."""
    marks = _cells(file, "occlusion_labels", lambda cell: np.asarray(cell, float).reshape(len(SKELETON))) > 0
    if marks.shape[:2] != shape:
        raise SourceError(
            f"{file} has {marks.shape[0]} frames of {marks.shape[1]} people, and the annot.mat beside it {shape[0]} "
            f"of {shape[1]}. Put the sequence's own file there, or remove this one."
        )
    return marks


def _cells(file: SourceFile, name: str, numbers: Callable[[Any], Floats]) -> Floats:
    """(T, P, n) the `numbers` of each cell of a variable."""
    from scipy.io import loadmat

    content = file.read()
    try:
        cells = loadmat(io.BytesIO(content), variable_names=[name])[name]
        if cells.ndim != 2 or not cells.size:
            raise ValueError(f"{name} has the shape {cells.shape}")
        return np.array([[numbers(cell) for cell in row] for row in cells])
    except NotImplementedError as error:
        raise SourceError(f"{file} is in MATLAB's format 7.3. Give the original, or save it with -v7.") from error
    except Exception as error:  # SciPy has many errors for a damaged file
        raise SourceError(
            f"{file} does not hold MuPoTS-3D's {name} ({error!r:.120}). Copy or download it again."
        ) from error
