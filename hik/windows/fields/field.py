"""What a field declares: the keys that it adds to a batch, their axes, and how they turn."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from hik import motion
from hik.arrays import AnyArray, Array, namespace
from hik.windows.catalog import Catalog
from hik.windows.placement import WindowLayout
from hik.windows.plan import BatchPlan

Entries: TypeAlias = dict[str, Array]
Part: TypeAlias = Literal["past", "future"]
PARTS: tuple[Part, Part] = ("past", "future")
Strengths: TypeAlias = Mapping[str, float]


class Move(NamedTuple):
    """A change of some windows' frames of reference, which keeps z."""

    points: Callable[[AnyArray], AnyArray]  # for (B, ..., 3)
    angle: AnyArray  # (B,) radians, by which it turns them


# From values (B, ...), the joints (B, T, 29, 3) of their frames, and a move, to the moved values.
Turn: TypeAlias = Callable[[AnyArray, AnyArray, Move], AnyArray]


def as_points(values: AnyArray, _: AnyArray, move: Move) -> AnyArray:
    return move.points(values)


def as_vectors(values: AnyArray, _: AnyArray, move: Move) -> AnyArray:
    xp = namespace(values)
    return motion.denormalize(values, xp.stack([xp.zeros_like(move.angle)] * 3, axis=-1), move.angle)


class Key(NamedTuple):
    """An entry of a batch. Its axes are the batch's, time if it has a `part`, persons if `per_person`, and its own."""

    name: str
    part: Part | None = None
    per_person: bool = False
    turn: Turn | None = None  # None if no frame of reference changes it, or if it is computed anew
    of_room: bool = False
    padding: int = 0

    @property
    def person_axis(self) -> int:
        return 2 if self.part else 1


def timed(name: str, turn: Turn | None = None, *, per_person: bool = True, of_room: bool = False) -> list[Key]:
    """The keys `past_<name>` and `future_<name>`."""
    return [Key(f"{part}_{name}".rstrip("_"), part, per_person, turn, of_room) for part in PARTS]


class Field:
    """Further entries of a batch. `fields` takes these values beside the names of ours.

    Declare your own as a `ComputedField` or a `LookupField`. Fields with the same settings are equal.

    Attributes:
        name: what messages call it.
        keys: a `Key` for each of its entries, with its `name`, its `part` ("past", "future" or None), and whether it
            is `per_person` and `of_room`.
    """

    _needs: tuple["Field", ...] = ()
    _bytes = 0  # of a window's entries, if that does not grow with its frames

    def __init__(self, name: str, keys: Iterable[Key] = (), **settings: Any) -> None:
        self.name, self.keys, self._settings = name, tuple(keys), settings

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Field) or (type(self), self.name) != (type(other), other.name):
            return False
        pairs = zip(self._settings.values(), other._settings.values())
        return all(np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b for a, b in pairs)

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return f"<Field {self.name}: {', '.join(key.name for key in self.keys)}>"

    def _check(self, catalog: Catalog, layout: WindowLayout, augment: Strengths) -> None:
        """Refuse data or options with which it cannot be right."""

    def _build(self, plan: BatchPlan) -> Entries:
        """Its entries in the plan's frame, mirrored where that is. Those `per_person` have that axis."""
        raise NotImplementedError


class StoredField(Field):
    """One that is read from the store."""

    def __init__(
        self,
        name: str,
        keys: Iterable[Key],
        build: Callable[[BatchPlan], Entries],
        check: Callable[[Catalog, WindowLayout, Strengths], None] | None = None,
    ) -> None:
        super().__init__(name, keys)
        self._builder, self._checker = build, check

    def _check(self, catalog: Catalog, layout: WindowLayout, augment: Strengths) -> None:
        if self._checker:
            self._checker(catalog, layout, augment)

    def _build(self, plan: BatchPlan) -> Entries:
        return self._builder(plan)


def by_part(name: str, past: Array, future: Array) -> Entries:
    return {f"past_{name}": past, f"future_{name}": future}


def split_in_time(plan: BatchPlan, name: str, values: Array) -> Entries:
    observe = plan.layout.observe
    return by_part(name, values[:, :observe].copy(), values[:, observe:].copy())
