"""Taking a batch apart into single windows, and putting single windows together."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import torch
from torch.nn.utils.rnn import pad_sequence
from torch.utils.data._utils.collate import default_collate, default_collate_fn_map

from hik.errors import ArgumentError
from hik.windows.keys import person_axis

Batch = dict[str, torch.Tensor]


def unbatched(batch: Batch) -> list[Batch]:
    """Single windows, without the padding of the person axis."""
    windows = [dict(zip(batch, values)) for values in zip(*(value.unbind() for value in batch.values()))]
    if batch["person_id"].ndim == 2:
        for window, persons in zip(windows, (batch["person_id"] >= 0).sum(1).clamp(min=1).tolist()):
            for key, value in window.items():
                if (axis := person_axis(key)) is not None:
                    window[key] = value.narrow(axis, 0, persons)
    return windows


def divided(batch: Batch, size: int) -> list[Batch]:
    """Batches of `size`. They share its memory, but saving or sending one does not take the others along."""
    starts = range(0, len(batch["person_id"]), size)
    if len(starts) == 1:
        return [batch]
    arrays = [(key, value.numpy()) for key, value in batch.items()]
    return [{key: torch.from_numpy(array[at : at + size]) for key, array in arrays} for at in starts]


class _Source:
    def __init__(self, batch: Batch) -> None:
        self.batch, self.size = batch, len(batch["person_id"])

    @cached_property
    def windows(self) -> list[Batch]:
        return unbatched(self.batch)


class _Single(dict[str, torch.Tensor]):
    """A window that is taken out of its batch when it is first looked at.

    A plain DataLoader asks for single windows only to stack them again, which takes five times as long as cutting them.
    """

    __slots__ = ("number", "source")
    source: _Source | None
    number: int

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def _filled_first(method: Callable[..., Any]) -> Callable[..., Any]:
    def filled(*arguments: Any, **options: Any) -> Any:
        for window in arguments[:2]:  # the second may be the other side of a comparison
            if type(window) is _Single and (source := getattr(window, "source", None)):
                window.source = None
                dict.update(window, source.windows[window.number])
        return method(*arguments, **options)

    return filled


for _name in "getitem setitem delitem iter reversed len contains repr eq ne or ror ior".split():  # noqa: SIM905
    setattr(_Single, f"__{_name}__", _filled_first(getattr(dict, f"__{_name}__")))
for _name in ("clear", "copy", "get", "items", "keys", "pop", "popitem", "setdefault", "update", "values"):
    setattr(_Single, _name, _filled_first(getattr(dict, _name)))


def singles(batch: Batch) -> list[Batch]:
    """As `unbatched`, for windows that are about to be collated."""
    source, windows = _Source(batch), list[Batch]()
    for number in range(source.size):
        windows.append(window := _Single())
        window.source, window.number = source, number
    return windows


def _whole_batch(windows: Sequence[Any]) -> Batch | None:
    """The batch that these windows are, if they are all there, in order, and nobody has looked at them."""
    source = getattr(windows[0], "source", None)
    if not isinstance(source, _Source) or len(windows) != source.size:
        return None
    untouched = (type(one) is _Single and one.source is source and one.number == n for n, one in enumerate(windows))
    return source.batch if all(untouched) else None


def collate(windows: Sequence[Mapping[str, torch.Tensor]] | Batch) -> Batch:
    """Stack windows, padding the person axis with zeros and `person_id` with -1. A batch passes through."""
    if isinstance(windows, dict):
        return windows
    listed = isinstance(windows, Sequence) and len(windows) > 0
    if listed and (batch := _whole_batch(windows)) is not None:
        return batch
    if not listed or not all(isinstance(window, Mapping) for window in windows):
        raise ArgumentError("collate takes a list of windows, such as [windows[0], windows[1]], with at least one.")
    if any(not window.keys() >= windows[0].keys() or "person_id" not in window for window in windows):
        raise ArgumentError("Every window must have the same entries, with person_id among them, to be collated.")
    batch = {}
    for key in windows[0]:
        values = [window[key] for window in windows]
        if windows[0]["person_id"].ndim and (axis := person_axis(key)) is not None:
            padded = pad_sequence([v.movedim(axis, 0) for v in values], True, -1 if key == "person_id" else 0)
            batch[key] = padded.movedim(1, axis + 1).contiguous()
        else:
            batch[key] = torch.stack(values)
    return batch


def _collate_by_default(windows: Sequence[Batch], **_: Any) -> Batch:
    return _whole_batch(windows) or default_collate([dict(window) for window in windows])


default_collate_fn_map[_Single] = _collate_by_default  # PyTorch's documented way to collate a type
