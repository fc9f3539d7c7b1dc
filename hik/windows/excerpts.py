"""Cutting only some frames or people of a batch of groups, for models that would discard the rest."""

from copy import copy
from dataclasses import replace

import numpy as np
from torch import Tensor

from hik.arrays import Ints
from hik.windows.batching import Batch, as_tensors
from hik.windows.dataset import Windows
from hik.windows.feeding.loader import process_resources
from hik.windows.fields.valid import VALID
from hik.windows.gaps import Refilled
from hik.windows.plan import BatchPlan

__all__ = ["LazyBatch"]


class LazyBatch:
    """`windows.batch(indices)` of groups, whose joints are read on request. The functions of `map` are not applied.

    `frames` ascend, count from a window's first, and begin in the past. Every value is that of the whole batch, except
    that the augmentation "noise" draws anew.

    Attributes:
        entries: the batch without `past`, `future` and the field "valid".
    """

    def __init__(self, windows: Windows, indices: Ints) -> None:
        self._plan, entries = windows._planned(indices, windows.epoch, process_resources())
        for field in windows._schema.fields:
            entries |= {} if field is VALID else field._build(self._plan)
        self.entries: Batch = as_tensors(windows._schema.of_target(entries) if windows.persons == "one" else entries)

    def everybody(self, frames: Ints) -> tuple[Tensor, Tensor]:
        """The past and the future (B, F, P, 29, 3) among `frames`."""
        count, slots = self._plan.slots.shape
        part = self._excerpt(np.arange(count), np.tile(np.arange(slots), (count, 1)), frames)
        cut = as_tensors(dict(zip(("past", "future"), part.joints())))
        return cut["past"], cut["future"]

    def persons(self, window: Ints, slot: Ints, frames: Ints) -> Batch:
        """`past`, `future`, `past_valid` and `future_valid`, each (N, F, 29, ...), of N different people."""
        part = self._excerpt(window, slot[:, None], frames)
        entries = dict(zip(("past", "future"), part.joints())) | VALID._build(part)
        return as_tensors({key: values[:, :, 0] for key, values in entries.items()})

    def _excerpt(self, window: Ints, slots: Ints, frames: Ints) -> BatchPlan:
        """The plan of (N,) windows with their (N, S) slots."""
        plan, refilled, past = self._plan, self._plan.refilled, frames[frames < self._plan.layout.observe]
        bare = copy(plan)
        bare.rows, bare.refilled = plan.rows[:, :0], None
        part = bare.part(window)  # type: ignore[arg-type]  # only what is refilled needs a slice
        part.layout = replace(plan.layout, observe=len(past), predict=len(frames) - len(past))
        part.slots = plan.slots[window[:, None], slots]
        part.rows = np.ascontiguousarray(plan.rows[window[:, None, None], frames[:, None], slots[:, None]])
        part.weights, part.blocks = part.weights.take(frames, axis=1), np.zeros(len(window), bool)
        if part.noise:
            part.noise = part.noise[0] + slots[:, 0].astype(np.uint64), *part.noise[1:]
        if refilled:
            numbers = np.full(plan.slots.shape, -1)
            numbers[refilled.window, refilled.slot] = np.arange(len(refilled.window))
            numbers = numbers[window[:, None], slots]
            own = (values[numbers[numbers >= 0]].take(past, axis=1) for values in refilled[2:])
            part.refilled = Refilled._make([*np.nonzero(numbers >= 0), *own]) if (numbers >= 0).any() else None
        return part
