"""Choosing the people to learn from, and cutting only what the two flows read of them and of their surroundings.

That keeps a batch of the `paper` preset under 30 MB.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from hik.arrays import Ints
from hik.geometry import ObjectKind
from hik.windows import Windows
from hik.windows.excerpts import LazyBatch

from ..training.batches import Batch, draws_for
from ..training.model import Facts
from .columns import as_columns
from .config import SceneFlowConfig
from .context import ObjectBoxes, approaching

VELOCITY_FRAMES = 4  # frames over which the others' velocities are taken
_OVERSAMPLING = 3  # to find more encounters, a batch is chosen from this many times its people


def persons_per_window(config: SceneFlowConfig, crowd: int) -> int:
    """How many of a window's `crowd` people go into a batch."""
    return max(crowd if config.encounters == 1 else crowd // _OVERSAMPLING, 1)


def in_encounter(now: Tensor, before: Tensor, there: Tensor, fps: float, room: ObjectBoxes | None) -> Tensor:
    """(B, P): who is `approaching` something, from (B, P, 3) pelvises now and `VELOCITY_FRAMES` before."""
    return approaching(now[..., :2], (now - before)[..., :2] * (fps / VELOCITY_FRAMES), there, room)


class WholeBatch:
    """A batch that is cut already, with the interface of `LazyBatch`. Single people are groups of one."""

    def __init__(self, batch: Batch) -> None:
        self.entries, self._observe = batch, batch["past"].shape[1]

    def everybody(self, frames: Ints) -> tuple[Tensor, Tensor]:
        return self._at("past", frames), self._at("future", frames)

    def persons(self, window: Ints, slot: Ints, frames: Ints) -> Batch:
        cut: Batch = {key: self._at(key, frames) for key in ("past", "future", "future_valid") if key in self.entries}
        return {key: values[window, :, slot] for key, values in cut.items()} if "past_present" in self.entries else cut

    def _at(self, key: str, frames: Ints) -> Tensor:
        own = frames[frames < self._observe] if key == "past" else frames[frames >= self._observe] - self._observe
        return self.entries[key] if len(own) == self.entries[key].shape[1] else self.entries[key][:, own]


@dataclass(frozen=True)
class FlowExamples:
    """Batches with a row for each person who is learnt from. A window of a group may give several.

    A batch holds the windows' objects and frames of reference, and:

    - `poses` (N, F, J, 3) at `frames`, and `terms` (N, terms, J, 3), the DCT of the future that a plan covers;
    - `weights` (N, T): the share of the core joints that were measured in each future frame;
    - `others` (N, strides, 2, P, 3, 3): everybody's pelvis and hips as each stride begins and `VELOCITY_FRAMES`
      before, and `others_present` (N, strides, P), which leaves out the person.
    """

    windows: Windows
    config: SceneFlowConfig
    facts: Facts
    frames: tuple[int, ...]  # ascending, and counted from a window's first
    dct: Tensor | None  # the planner's (terms, predict)
    core_share: Tensor  # (J,)

    thread_safe: ClassVar[bool] = True

    def __len__(self) -> int:
        return len(self.windows)

    def set_epoch(self, epoch: int) -> None:
        self.windows.set_epoch(epoch)

    def batch(self, indices: Ints) -> Batch:
        indices = indices[:: persons_per_window(self.config, self.facts["crowd"])]
        # Composed groups and other representations are made from whole batches.
        is_lazy = self.facts["crowd"] and type(self.windows) is Windows
        source = LazyBatch(self.windows, indices) if is_lazy else WholeBatch(self.windows.batch(indices))
        return self.cut(source, draws_for(self.config.seed, self.windows.epoch, indices))

    def cut(self, source: LazyBatch | WholeBatch, random: np.random.Generator) -> Batch:
        entries, observe = source.entries, self.config.observe
        entries = entries | as_columns(entries, self.config.out_of_bounds) if self.facts["room"] else entries
        window: Ints = np.arange(len(entries["origin"]))
        slot, whole, batch = np.zeros_like(window), torch.ones(len(window)), {}
        if self.facts["crowd"]:
            present = torch.cat([entries["past_present"], entries["future_present"]], 1)
            hips, there = self._everybody(source, present)
            stays = torch.from_numpy(present.numpy().all(1))  # several times as fast as in torch
            window, slot = self._learners(entries, hips[:, 0, :, :, 0], there[:, 0, 0], stays, random)
            hips, there, whole = hips[window], there[window], stays[window, slot].float()
            hips[:, :, 1] = torch.where(there[:, :, 1, :, None, None], hips[:, :, 1], hips[:, :, 0])
            is_other = torch.arange(stays.shape[1]) != torch.from_numpy(slot)[:, None, None]
            batch = {"others": hips, "others_present": there[:, :, 0] & is_other}
        past = [frame for frame in self.frames if frame < observe]
        own = source.persons(window, slot, np.r_[past, observe : observe + self.windows.predict])
        future = own["future"]
        batch["poses"] = torch.cat([own["past"], future[:, : len(self.frames) - len(past)]], 1)
        measured = own["future_valid"].float() @ self.core_share if "future_valid" in own else 1
        batch["weights"] = whole[:, None].expand(future.shape[:2]) * measured
        if self.dct is not None:
            planned = future[:, : self.config.predict].flatten(2)
            batch["terms"] = torch.bmm(self.dct.expand(len(future), -1, -1), planned).unflatten(2, (-1, 3))
        shared = (key for key in entries if key in ("objects", "object_kinds", "origin", "heading", "mirrored"))
        return batch | {key: entries[key][window] for key in shared}

    def _everybody(self, source: LazyBatch | WholeBatch, present: Tensor) -> tuple[Tensor, Tensor]:
        """(B, strides, 2, P, 3, 3) pelvises and hips at each stride's start and before it, and who is there."""
        starts = self.config.observe - 1 + self.config.chunk * np.arange(self.config.strides)
        wanted = np.column_stack([starts, np.maximum(starts - VELOCITY_FRAMES, 0)])
        frames = np.unique(wanted)
        hips = torch.cat([part[..., :3, :] for part in source.everybody(frames)], 1)
        return hips[:, frames.searchsorted(wanted)], present[:, wanted]

    def _learners(
        self, entries: Batch, pelvises: Tensor, there: Tensor, stays: Tensor, random: np.random.Generator
    ) -> tuple[Ints, Ints]:
        """Their windows and slots. The odds read only the past, to avoid a bias.

        Those who stay throughout come first. Any others only fill the batch, and have no weight.
        """
        config, room = self.config, None
        if self.facts["room"]:
            room = _tables(entries["objects"], entries["object_kinds"])
        meets = in_encounter(pelvises[:, 0], pelvises[:, 1], there, self.facts["fps"], room).numpy()
        keys = stays.numpy() + random.random(stays.shape) ** (1 / (1 + (config.encounters - 1) * meets))
        chosen = np.argsort(-keys, axis=None)[: len(stays) * persons_per_window(config, self.facts["crowd"])]
        return np.divmod(np.sort(chosen), stays.shape[1])


def _tables(corners: Tensor, kinds: Tensor) -> ObjectBoxes:
    """Each window's tables, which are all that an encounter needs, padded with other objects."""
    is_table = (kinds == ObjectKind.TABLE.code).numpy()
    kept = np.arange(len(kinds))[:, None], np.argsort(~is_table, axis=1, kind="stable")[:, : is_table.sum(1).max()]
    return ObjectBoxes.of(corners[kept], kinds[kept])
