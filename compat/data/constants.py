"""Activity names, person ids and room sizes under their official names."""

import json
from importlib import resources

import numpy as np

from hik.arguments import checked
from hik.arrays import ArrayLike
from hik.converters.kitchens.facts import ACTIVITIES, IDENTITIES
from hik.errors import ArgumentError, unknown
from hik.skeleton import COMMON

__all__ = [
    "DATASET_AND_PID_TO_GLOBAL_INDEX",
    "KEEP_FACES_FOR_DATASET",
    "LAST_FRAMES",
    "NUMBER_OF_SKELETON3D_JOINTS",
    "POINTS_PER_SQM",
    "TOTAL_INDEX_COUNT",
    "activity2index",
    "activity_to_name_list",
    "index2activity",
    "pid_dataset_to_total_index",
    "pids_per_dataset",
]

_ROOMS = json.loads((resources.files(__package__) / "rooms.json").read_bytes())

NUMBER_OF_SKELETON3D_JOINTS = len(COMMON)
POINTS_PER_SQM = 50
LAST_FRAMES: dict[str, int] = {kitchen: room["last_frame"] for kitchen, room in _ROOMS.items()}
KEEP_FACES_FOR_DATASET: dict[str, dict[str, list[int]]] = {
    kitchen: room["wall_faces"] for kitchen, room in _ROOMS.items()
}
PLOT_LIMITS: dict[str, list[list[int]]] = {kitchen: room["limits"] for kitchen, room in _ROOMS.items()}
DATASET_AND_PID_TO_GLOBAL_INDEX = {
    (kitchen, pid): identity for kitchen, own in IDENTITIES.items() for pid, identity in own.items()
}
TOTAL_INDEX_COUNT = 36  # the official value, though the table above has 56 indices
activity2index = {name: index for index, name in enumerate(ACTIVITIES)}
index2activity = dict(enumerate(ACTIVITIES))
pids_per_dataset = {kitchen: sorted(own) for kitchen, own in IDENTITIES.items()}


@checked(act="(82,)")
def activity_to_name_list(act: ArrayLike) -> list[str]:
    """The names of the activities that one pose's (82,) vector marks."""
    return [ACTIVITIES[index] for index in np.flatnonzero(np.asarray(act) > 0.5)]


@checked
def pid_dataset_to_total_index(pid: int, dataset: str) -> int:
    """A number that this person has in every kitchen."""
    if (dataset, pid) not in DATASET_AND_PID_TO_GLOBAL_INDEX:
        raise unknown(f"person of kitchen {dataset}:", pid, pids_per_dataset.get(dataset, ()))
    return DATASET_AND_PID_TO_GLOBAL_INDEX[dataset, pid]


def checked_kitchen(dataset: str) -> str:
    if not isinstance(dataset, str) or dataset.upper() not in _ROOMS:
        raise ArgumentError(f"dataset must be 'A', 'B', 'C' or 'D', not {dataset!r}.")
    return dataset.upper()
