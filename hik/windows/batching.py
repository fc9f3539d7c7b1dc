"""Taking a batch apart into single windows, and putting single windows together."""

from collections import UserDict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import torch
from torch.nn.utils.rnn import pad_sequence
from torch.utils.data._utils.collate import default_collate, default_collate_fn_map

from hik.arrays import Array
from hik.errors import ArgumentError
from hik.windows.fields.schema import Schema

Batch = dict[str, Any]  # tensors, and for the field "text" a list

_OURS = Schema()


def as_tensors(arrays: Mapping[str, Array]) -> Batch:
    return {key: array.tolist() if array.dtype.hasobject else torch.from_numpy(array) for key, array in arrays.items()}


def unbatched(batch: Batch, schema: Schema | None) -> list[Batch]:
    """Single windows. With a `schema`, they are without the padding of the person axis."""
    windows = [dict(zip(batch, values)) for values in zip(*batch.values())]
    if schema and batch["person_id"].ndim == 2:
        keys = schema.per_person(batch)
        for window, persons in zip(windows, (batch["person_id"] >= 0).sum(1).clamp(min=1).tolist()):
            window |= {key.name: window[key.name].narrow(key.person_axis - 1, 0, persons) for key in keys}
    return windows


def divided(batch: Batch, size: int) -> list[Batch]:
    """Batches of `size`. They share its memory, but saving or sending one does not take the others along."""
    starts = range(0, len(batch["person_id"]), size)
    if len(starts) == 1:
        return [batch]
    arrays = [
        (key, value, list) if isinstance(value, list) else (key, value.numpy(), torch.from_numpy)
        for key, value in batch.items()
    ]
    return [{key: kind(array[at : at + size]) for key, array, kind in arrays} for at in starts]


class _Source:
    def __init__(self, batch: Batch, schema: Schema | None) -> None:
        self.batch, self._schema = batch, schema

    @cached_property
    def windows(self) -> list[Batch]:
        return unbatched(self.batch, self._schema)


class _LazyWindow(UserDict[str, torch.Tensor]):
    """A window that is taken out of its batch when it is first read.

    A plain DataLoader asks for single windows only to stack them again, which takes five times as long as a batch.
    """

    __slots__ = ("number", "source")
    source: _Source
    number: int

    @cached_property
    def data(self) -> Batch:  # type: ignore[override]
        return self.source.windows[self.number]

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self.data,)

    def __copy__(self) -> Any:
        return dict(self)


def lazy_windows(batch: Batch, schema: Schema | None) -> list[Any]:
    """As `unbatched`, for windows that are about to be collated."""
    source, windows = _Source(batch, schema), [object.__new__(_LazyWindow) for _ in range(len(batch["person_id"]))]
    for number, window in enumerate(windows):
        window.source, window.number = source, number
    return windows


def _whole_batch(windows: Sequence[Any]) -> Batch | None:
    """The batch that these windows came from, if all are there, in order, and none has been read."""
    source = getattr(windows[0], "source", None)
    if not isinstance(source, _Source) or "windows" in vars(source) or len(windows) != len(source.batch["person_id"]):
        return None
    in_place = (getattr(one, "source", None) is source and one.number == n for n, one in enumerate(windows))
    return source.batch if all(in_place) else None


def collate(windows: Sequence[Mapping[str, torch.Tensor]] | Batch) -> Batch:
    """Stack windows, padding the person axis with zeros and `person_id` with -1.

    Args:
        windows: B single windows with the same entries. A batch is returned as it is.

    Returns:
        The batch, whose entries have a first axis of B.
    """
    if isinstance(windows, dict):
        return windows
    listed = isinstance(windows, Sequence) and len(windows) > 0
    if listed and (batch := _whole_batch(windows)) is not None:
        return batch
    if not listed or not all(isinstance(window, Mapping) for window in windows):
        raise ArgumentError("collate takes a list of windows, such as [windows[0], windows[1]], with at least one.")
    if any(not window.keys() >= windows[0].keys() or "person_id" not in window for window in windows):
        raise ArgumentError("Every window must have the same entries, with person_id among them, to be collated.")
    batch, persons = {}, [torch.as_tensor(window["person_id"]).numel() for window in windows]
    for key in windows[0]:
        values = [window[key] for window in windows]
        if not isinstance(values[0], torch.Tensor):
            batch[key] = default_collate(values)
        elif (axis := _person_axis(values, persons)) is None:
            batch[key] = torch.stack(values)
        else:
            padding = _OURS.keys[key].padding if key in _OURS.keys else 0
            padded = pad_sequence([value.movedim(axis, 0) for value in values], True, padding)
            batch[key] = padded.movedim(1, axis + 1).contiguous()
    return batch


def _person_axis(values: Sequence[torch.Tensor], persons: list[int]) -> int | None:
    """If the windows have different numbers of people, the axis that has these sizes."""
    axes = range(values[0].ndim if min(persons) < max(persons) else 0)
    return next((axis for axis in axes if [value.shape[axis] for value in values] == persons), None)


def _collate_by_default(windows: Sequence[Batch], **_: Any) -> Batch:
    return _whole_batch(windows) or default_collate([dict(window) for window in windows])


default_collate_fn_map[_LazyWindow] = _collate_by_default  # PyTorch's documented way to collate a type
