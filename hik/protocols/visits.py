"""Keeping each person of a window to one visit, as the kitchens' official evaluator does."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from hik.access import Dataset
from hik.arrays import Ints
from hik.protocols.representations import Arrays

if TYPE_CHECKING:
    from hik.windows.fields.schema import Schema

_SNAP = 1e-4  # frames


class Visits:
    """When the people of some scenes come and go."""

    def __init__(self, data: Dataset, fps: float | None, schema: "Schema") -> None:
        self._data, self._fps, self._schema = data, fps, schema
        self._known: dict[str, tuple[float, dict[int, Ints]]] = {}

    def keep_one(self, batch: Arrays, cases: Sequence[tuple[str, int, float]], targeted: bool) -> Arrays:
        """Make people absent outside the visit that holds the last observed frame. The batch's arrays are changed.

        If `targeted`, slot 0's visit is that of the first predicted frame, where there is one.
        """
        observe, predict = batch["past"].shape[1], batch["future"].shape[1]
        timed, changed = [key for key in self._schema.per_person(batch) if key.part], False
        for row, (scene, _, frame) in enumerate(cases):
            step, returning = self._of(scene)
            times = frame + step * np.arange(-observe, predict)
            for slot, person in enumerate(batch["person_id"][row].tolist()):
                if person not in returning:
                    continue
                start, stop = returning[person].T[..., None]
                within = (start <= times + _SNAP) & (times - _SNAP <= stop - 1)
                anchors = [observe, observe - 1] if targeted and not slot and predict else [observe - 1]
                own = next((visit for anchor in anchors for visit in within if visit[anchor]), None)
                if own is not None and (within.any(0) & ~own).any():
                    changed = True
                    for key in timed:
                        batch[key.name][row, ~(own[:observe] if key.part == "past" else own[observe:]), slot] = 0
        return self._schema.refreshed(batch, "frames") if changed else batch

    def _of(self, name: str) -> tuple[float, dict[int, Ints]]:
        """A scene's frames per frame of a window, and the (visits, 2) frames of those who have several."""
        if name not in self._known:
            scene = self._data[name]
            returning = {
                person: np.array([(track.frames.start, track.frames.stop) for track in tracks])
                for person in scene.person_ids
                if len(tracks := scene.person(person).tracks) > 1
            }
            self._known[name] = scene.fps / (self._fps or scene.fps), returning
        return self._known[name]
