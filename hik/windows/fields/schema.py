"""The fields of some windows, and what their declarations say of a batch. No other code reads meaning into a key."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from hik.arrays import AnyArray, Array, is_tensor, namespace, on_host
from hik.errors import ArgumentError, unknown
from hik.skeleton import COMMON
from hik.windows.fields import body, labels, native
from hik.windows.fields.computed import FPS, Change, Computed, Frames
from hik.windows.fields.contacts import Contacts
from hik.windows.fields.field import PARTS, Entries, Field, Key, Move, as_points, timed
from hik.windows.fields.humanml3d import HumanML3D
from hik.windows.fields.objects import OBJECTS
from hik.windows.fields.surroundings import BasisPoints, Points, Voxels
from hik.windows.fields.valid import VALID
from hik.windows.fields.velocities import VELOCITIES
from hik.windows.neighbours import nearest_first

__all__ = ["Field", "Move", "Schema"]

AnyBatch: TypeAlias = dict[str, Any]  # of arrays or of tensors

_OURS = (
    *(VALID, labels.ACTIVITIES, labels.ACTION, labels.TEXT, labels.MIRRORED, FPS, OBJECTS),
    *(body.BODY, body.ROT6D, body.HAND_POSES, native.NATIVE_JOINTS, native.NATIVE_ANGLES, native.H36M_JOINTS),
    *(VELOCITIES, Contacts(), HumanML3D(), Points(), Voxels(), BasisPoints()),
)
NAMED: dict[str, Field] = {field.name: field for field in _OURS}
_ALWAYS = Field(
    "every batch",
    [
        *timed("", as_points),
        *timed("present"),
        Key("person_id", per_person=True, padding=-1),
        *map(Key, ("measured", "scene", "frame", "origin", "heading")),
    ],
)
_KEYS = {key.name: key for field in (_ALWAYS, *_OURS) for key in field.keys}
_KEYS["goal"] = Key("goal", per_person=True, turn=as_points)  # which the caller adds to a batch


class Schema:
    """The keys of all our fields, and of these. A key that nobody declared belongs to the window as a whole.

    Its methods take batches of arrays or of tensors, and return new ones.

    Attributes:
        fields: each of them once, with those that they need.
        computes: whether any is computed from the batch's joints or objects.
    """

    def __init__(self, fields: Iterable[str | Field] = ()) -> None:
        asked = [_found(one) for one in ([fields] if isinstance(fields, str | Field) else fields)]
        self.fields = tuple(dict.fromkeys([*asked, *(need for field in asked for need in field._needs)]))
        self.computes = any(isinstance(field, Computed) for field in self.fields)
        owners: dict[str, Field] = {}
        for field in (_ALWAYS, *self.fields):
            for key in field.keys:
                if (other := owners.setdefault(key.name, field)) is not field:
                    raise ArgumentError(
                        f"The field {field.name} has the key {key.name}, and so has {other.name}. Leave out one of "
                        "them, or give it another name."
                    )
        self.keys = _KEYS | {key.name: key for field in self.fields for key in field.keys}
        self._target = {key.name: _along(key, 0) for key in self.keys.values() if key.per_person}

    def declared(self, batch: Mapping[str, Any]) -> list[Key]:
        return [self.keys[name] for name in batch if name in self.keys]

    def per_person(self, batch: Mapping[str, Any]) -> list[Key]:
        return [key for key in self.declared(batch) if key.per_person]

    def room(self, batch: Mapping[str, Any]) -> AnyBatch:
        """The entries that describe the room."""
        return {key.name: batch[key.name] for key in self.declared(batch) if key.of_room}

    def without_future(self, batch: Mapping[str, Any]) -> AnyBatch:
        keys = self.keys
        return {name: value for name, value in batch.items() if name not in keys or keys[name].part != "future"}

    def with_past(self, batch: AnyBatch, frames: int) -> AnyBatch:
        """With so many observed frames: a longer past is cut, and a shorter one begins standing still."""
        if (length := (past := batch["past"]).shape[1]) == frames:
            return batch
        chosen = namespace(past).arange(length - frames, length, device=past.device).clip(0)
        cut = {key.name: batch[key.name][:, chosen] for key in self.declared(batch) if key.part == "past"}
        return self.refreshed(batch | cut, "frames")

    def as_group(self, batch: AnyBatch) -> AnyBatch:
        """A batch of single persons with a person axis."""
        group = batch | {key.name: batch[key.name][_along(key, None)] for key in self.per_person(batch)}
        for part in (part for part in PARTS if part in group):
            xp, poses = namespace(group[part]), group[part]
            group[f"{part}_present"] = xp.ones(poses.shape[:3], dtype=xp.bool, device=poses.device)
        return group

    def of_target(self, batch: AnyBatch) -> AnyBatch:
        """Only slot 0, without the person axis."""
        return {name: value[self._target[name]] if name in self._target else value for name, value in batch.items()}

    def with_nearest(self, batch: Entries, count: int) -> Entries:
        """Arrays of groups as `neighbours=count` gives them."""
        order = nearest_first(batch["past"], batch["past_present"])[:, : count + 1]
        chosen = {}
        for key in self.per_person(batch):
            values = np.moveaxis(batch[key.name], key.person_axis, 1)
            padded = np.full((len(order), count + 1, *values.shape[2:]), key.padding, values.dtype)
            padded[:, : order.shape[1]] = values[np.arange(len(order))[:, None], order]
            chosen[key.name] = np.ascontiguousarray(np.moveaxis(padded, 1, key.person_axis))
        return self.refreshed(batch | chosen, "others")

    def moved(self, batch: AnyBatch, move: Move) -> AnyBatch:
        """A batch of single persons in other frames of reference. `refreshed` mends what cannot be turned."""
        turning = ((key, key.turn) for key in self.declared(batch) if key.turn)
        return batch | {key.name: turn(batch[key.name], batch[key.part or "past"], move) for key, turn in turning}

    def refreshed(self, batch: AnyBatch, *changes: Change) -> AnyBatch:
        """With the computed fields that it lacks, and with new values of those that these changes affect."""
        stale = [
            field
            for field in self.fields
            if isinstance(field, Computed) and (field._follows & {*changes} or field.keys[0].name not in batch)
        ]
        if not stale or tuple(batch["past"].shape[-2:]) != (len(COMMON), 3):
            return batch
        for field in stale:
            if lacking := [need.name for need in field._needs if need.keys[0].name not in batch]:
                raise ArgumentError(
                    f"The field {field.name} must be computed for this batch, which needs {lacking[0]!r}. Pass the "
                    "whole batch of windows that were made with that field."
                )
        arrays = {name: on_host(batch[name]) for name in _INPUTS if name in batch}
        alone = arrays["past"].ndim == 4
        past, future = (_frames(self.as_group(arrays) if alone else arrays, part) for part in PARTS)
        made: Entries = {}
        for field in stale:
            made |= field._compute(past, future)
        made = made if "future" in batch else self.without_future(made)
        made = self.of_target(made) if alone else made
        return batch | {name: _like(values, batch["past"]) for name, values in made.items()}


_INPUTS = ("past", "future", "past_present", "future_present", "fps", *(key.name for key in OBJECTS.keys))


def _found(field: str | Field) -> Field:
    if isinstance(field, Field):
        return field
    if not isinstance(field, str) or field not in NAMED:
        raise unknown("field", str(field), NAMED)
    return NAMED[field]


def _along(key: Key, index: int | None) -> tuple[Any, ...]:
    return (*[slice(None)] * key.person_axis, index)


def _frames(group: Entries, part: str) -> Frames:
    joints = np.require(group.get(part, group["past"][:, :0]), np.float32, ["C", "W"])
    present = group.get(f"{part}_present", np.ones(joints.shape[:3], bool))
    room = {key.name: group[key.name] for key in OBJECTS.keys if key.name in group}
    return Frames(joints, present, group.get("fps", np.full(len(joints), np.nan, np.float32)), room)


def _like(values: Array, other: AnyArray) -> AnyArray:
    if not is_tensor(other):
        return values
    import torch

    return torch.from_numpy(values).to(other.device)
