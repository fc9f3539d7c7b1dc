"""Runs of frames, and windows over them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from hik.arguments import as_array, checked

__all__ = ["frames2segments", "get_entry_from_batched_data", "get_splits"]


@checked
def frames2segments(frames: Iterable[Any], return_indices: bool = False, include_length: bool = False) -> Any:
    """The runs of consecutive frames as (first, last) or (first, last, length), and on request their indices.

    A repeated frame does not end a run.
    """
    numbers = as_array(frames if hasattr(frames, "shape") else list(frames), "frames", "whole (n,)")
    cuts = [0, *(np.flatnonzero(~np.isin(np.diff(numbers), (0, 1))) + 1).tolist(), len(numbers)]
    indices = [(start, stop - 1) for start, stop in zip(cuts, cuts[1:]) if stop > start]
    ends = [(int(numbers[i]), int(numbers[j])) for i, j in indices]
    segments = [(first, last, last - first + 1) for first, last in ends] if include_length else ends
    return (segments, indices) if return_indices else segments


@checked(length=">= 1", stepsize=">= 1")
def get_splits(F: Iterable[Any], length: int, stepsize: int = 1) -> list[int]:
    """The first frames of the windows that fit into the runs of `F`, stepping from each run's first frame."""
    return [start for first, last in frames2segments(F) for start in range(first, last - length + 2, stepsize)]


def get_entry_from_batched_data(data: Mapping[str, Any], index: int) -> dict[str, Any]:
    return {key: value[index] for key, value in data.items()}
