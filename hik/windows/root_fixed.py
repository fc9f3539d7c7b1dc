"""The field `h36m_joints`: Human3.6M's joints as its benchmark has them, from whichever form was converted."""

from hik.access import Dataset
from hik.arrays import Floats, Ints
from hik.errors import ArgumentError, warn
from hik.motion import h36m
from hik.skeleton.h36m import ANGLE_NAMES, SKELETON
from hik.store import Store

_ROOT = "poses/native_root"


def root_fixed_rows(store: Store, rows: Ints) -> Floats:
    """(N, 32, 3) for (N,) rows."""
    if len(store.attributes["native_angle_names"]) == len(ANGLE_NAMES):
        return h36m.root_fixed_joints(store.column("poses/native_angles").take(rows, axis=0))
    root = store.column(_ROOT).take(rows, axis=0) if _ROOT in store else None
    return h36m.root_fixed_positions(store.column("poses/native_joints").take(rows, axis=0), root)


def check_root_fixed(data: Dataset) -> None:
    """Refuse a dataset that is not Human3.6M's."""
    if len(data.native_angle_names) != len(ANGLE_NAMES) and data.native_skeleton.names != SKELETON.names:
        raise ArgumentError(
            f"h36m-joints needs 99 native_angles or Human3.6M's 32 native_joints, and {data.name} has neither. "
            "Convert Human3.6M, in any of its forms, with `hik convert h36m FOLDER`, and pass that dataset."
        )


def warn_of_coarse_root(data: Dataset) -> None:
    if len(data.native_angle_names) == len(ANGLE_NAMES):
        return
    if coarse := data.extra.get("coarse_roots"):
        warn(
            f"The source of {data.name} is too coarsely rounded to give the root's axes in {coarse:,} takes, so "
            "h36m-joints is not comparable with published figures. Convert the official files instead."
        )
