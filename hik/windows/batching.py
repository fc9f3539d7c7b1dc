"""The order of an epoch, and putting single windows together."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import distributed
from torch.nn.utils.rnn import pad_sequence

from hik.arrays import Ints
from hik.windows.cutting import Cutter
from hik.windows.placement import Runs

Batch = dict[str, torch.Tensor]


@dataclass(frozen=True)
class Draw:
    """The windows of one batch. The epoch travels with them, so persistent workers need not be told."""

    indices: Ints
    epoch: int

    def __len__(self) -> int:
        return len(self.indices)

    def __iter__(self) -> Iterator[int]:
        return iter(self.indices.tolist())


@dataclass
class EpochSampler:
    """A batch sampler. Each pass is the next epoch, counted from the last `windows.set_epoch`."""

    windows: Cutter
    batch_size: int
    shuffle: bool
    drop_last: bool
    shard: bool
    groups: list[Runs] | None  # to be drawn equally often
    start: int  # batches that the next pass leaves out
    _passes: int = 0
    _counted_from: int = 0

    def __len__(self) -> int:
        own = -(-len(self.windows) // self._ranks()[1])
        return own // self.batch_size if self.drop_last else -(-own // self.batch_size)

    def __iter__(self) -> Iterator[Draw]:
        if self._counted_from != self.windows._epochs_set:
            self._passes, self._counted_from = 0, self.windows._epochs_set
        epoch, start = self.windows.epoch + self._passes, self.start
        self._passes, self.start = self._passes + 1, 0
        order = self._order(epoch)
        rank, ranks = self._ranks()
        if ranks > 1:  # every rank gets as many, or the first to finish would leave the others waiting
            order = np.resize(order, -(-len(order) // ranks) * ranks)[rank::ranks]
        for batch in range(start, len(self)):
            yield Draw(order[batch * self.batch_size : (batch + 1) * self.batch_size].astype(np.int64), epoch)

    def _ranks(self) -> tuple[int, int]:
        if self.shard and distributed.is_available() and distributed.is_initialized():
            return distributed.get_rank(), distributed.get_world_size()
        return 0, 1

    def _order(self, epoch: int) -> Ints:
        count, random = len(self.windows), np.random.default_rng([self.windows.seed, epoch])
        order = np.arange(count, dtype=np.min_scalar_type(count))
        for group, share in zip(self.groups or (), np.array_split(order, len(self.groups or [None]))):
            share[:] = group.find(np.resize(random.permutation(len(group)), len(share)))[1]
        if self.shuffle or self.groups:
            random.shuffle(order)
        return order


def person_axis(key: str) -> int | None:
    """Where a single window's entry has its persons, if the windows have a person axis at all."""
    return 0 if key in ("person_id", "betas") else 1 if key.startswith(("past", "future")) else None


def unbatched(batch: Batch) -> list[Batch]:
    """Single windows, without the padding of the person axis."""
    windows = [dict(zip(batch, values)) for values in zip(*(value.unbind() for value in batch.values()))]
    if batch["person_id"].ndim == 2:
        for window, persons in zip(windows, (batch["person_id"] >= 0).sum(1).clamp(min=1).tolist()):
            for key, value in window.items():
                if (axis := person_axis(key)) is not None:
                    window[key] = value.narrow(axis, 0, persons)
    return windows


def collate(windows: Sequence[Mapping[str, torch.Tensor]] | Batch) -> Batch:
    """Stack windows, padding the person axis with zeros and `person_id` with -1. A batch passes through."""
    if isinstance(windows, dict):
        return windows
    batch = {}
    for key in windows[0]:
        values = [window[key] for window in windows]
        if windows[0]["person_id"].ndim and (axis := person_axis(key)) is not None:
            padded = pad_sequence([v.movedim(axis, 0) for v in values], True, -1 if key == "person_id" else 0)
            batch[key] = padded.movedim(1, axis + 1).contiguous()
        else:
            batch[key] = torch.stack(values)
    return batch
