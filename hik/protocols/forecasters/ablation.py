"""Showing a forecaster the room, or the other people, of another case.

They keep their places relative to that case's person. So the input stays realistic, but says nothing about this case.
"""

from collections.abc import Callable

import numpy as np

from hik.arrays import Array, Floats, Ints
from hik.errors import ArgumentError
from hik.protocols.representations import JOINTS, Arrays
from hik.protocols.trial import Trial, places, schema_of

_SEED, _CANDIDATES = 0, 32  # the same for every model and seed, so that their differences are paired
_FAR_ENOUGH = 2.0  # metres


class Ablation:
    """`donors` (cases,) has the case whose "objects" or "others" each case is given."""

    def __init__(self, trial: Trial, what: str) -> None:
        protocol, scenes = trial.protocol, list(trial.data.values())
        if protocol.representation is not JOINTS or not protocol.normalize:
            raise ArgumentError(f"{protocol.name} has no scene to ablate. Try `windows`.")
        if what == "objects" and not any(scene.geometry(scene.frames.start) for scene in scenes):
            raise ArgumentError(f"The test scenes of {trial.data.name} have no objects to ablate.")
        has_groups = protocol.group or any(len(scene.person_ids) > 1 for scene in scenes)
        if what == "others" and (protocol.persons == "one" or not has_groups):
            raise ArgumentError(f"Under {protocol.name}, nobody of {trial.data.name} has others around them to ablate.")
        self._what, self._everybody, self.donors = what, protocol.persons == "all", _donors(trial)
        self._schema = schema_of(trial)
        self.caveat = f"The {'objects' if what == 'objects' else 'other people'} are those of another moment and place."

    def answer(self, call: Callable[[Arrays], Floats], own: Arrays, donors: Arrays) -> Floats:
        """What `call` forecasts for the `own` batch with a part of the `donors`' batch."""
        if self._what == "objects":
            return call(self._schema.refreshed(own | self._schema.room(donors), "room"))
        slots, futures = own["person_id"].shape[1], []
        # Each person who is scored is forecast among the donor's people, in their own slot.
        for slot in range(slots if self._everybody else 1):
            mixed = dict(own)
            for key in self._schema.per_person(own):
                mixed[key.name] = _padded(donors[key.name], key.person_axis, slot + 1, key.padding)
                np.moveaxis(mixed[key.name], key.person_axis, 0)[slot] = own[key.name].take(slot, key.person_axis)
            futures.append(call(self._schema.refreshed(mixed, "others"))[:, :, :, slot])
        return _padded(np.stack(futures, 3), 3, slots, 0)


def _padded(values: Array, axis: int, least: int, filler: int) -> Array:
    """A copy that is padded with `filler` to at least `least` entries along `axis`."""
    widths = [(0, max(least - size, 0) * (own == axis)) for own, size in enumerate(values.shape)]
    return np.pad(values, widths, constant_values=filler)


def _donors(trial: Trial) -> Ints:
    """Each case's donor: of some random cases at other times, the first that is far away, or else the furthest."""
    count, window = len(trial.cases), (trial.protocol.observe + trial.protocol.predict) / trial.fps
    drawn = np.random.default_rng(_SEED).integers(count, size=(count, _CANDIDATES))
    names, scenes = np.unique([case.scene for case in trial.cases], return_inverse=True)
    seconds = (
        np.array([case.frame for case in trial.cases]) / np.array([trial.data[name].fps for name in names])[scenes]
    )
    ends = np.lexsort((seconds, scenes))[[0, -1]]  # one of these is of another moment, if any is
    candidates, where = np.hstack([drawn, np.tile(ends, (count, 1))]), places(trial)
    apart = (scenes[candidates] != scenes[:, None]) | (np.abs(seconds[candidates] - seconds[:, None]) >= window)
    if not apart[trial.chosen].any(1).all():
        raise ArgumentError(f"An ablation needs cases at other moments, and {trial.data.name} is too short for that.")
    distances = np.linalg.norm(where[candidates] - where[:, None], axis=-1).clip(max=_FAR_ENOUGH)
    return candidates[np.arange(count), np.where(apart, distances, -1).argmax(1)]
