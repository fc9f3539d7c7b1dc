"""Where people are sent: the entry `goal` of a batch, for forecasters that take one."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from typing_extensions import TypeAliasType

from hik.arguments import as_array
from hik.arrays import ArrayLike, Floats
from hik.errors import ArgumentError, listing
from hik.geometry import Geometry, SceneObject
from hik.protocols.forecasters.calling import name_of

Goals = TypeAliasType("Goals", Mapping[int, ArrayLike | str | SceneObject])
_FURTHEST = 1000.0  # metres from the person


def goal_places(model: Any, goals: Goals, person_ids: Sequence[int], pelvises: Floats, room: Geometry) -> Floats:
    """(P, 3) places on the world's floor, and NaN for those without a goal."""
    if not getattr(model, "takes_goals", False):
        raise ArgumentError(f"{name_of(model)} takes no goals. Leave them out, or use a run of scene-flow.")
    places = np.full((len(person_ids), 3), np.nan, np.float32)
    for person, goal in goals.items():
        if person not in person_ids:
            raise ArgumentError(f"Person {person} has a goal, but is not there (present: {listing(person_ids)}).")
        thing = room[goal] if isinstance(goal, str) else goal
        given = thing.corners.mean(0) if isinstance(thing, SceneObject) else thing
        place, slot = as_array(given, f"The goal of person {person}", "finite (...)"), person_ids.index(person)
        if place.shape not in ((2,), (3,)) or np.abs(place[:2] - pelvises[slot, :2]).max() > _FURTHEST:
            raise ArgumentError(
                f"The goal of person {person} must be an object, or (x, y) in metres within {_FURTHEST:g} of them; "
                f"got {goal!r:.60}."
            )
        places[slot] = (*place[:2], 0)
    return places
