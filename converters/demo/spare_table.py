"""A table that nobody uses and that is put into walkers' way, so that the training rooms show many going round one."""

from collections.abc import Sequence

import numpy as np

from .navigation import Navigator
from .rooms import Block, Room

# In metres. It appears further away than it is noticed, so that no swerve comes out of nothing.
SIGHT, _AHEAD = (1.4, 2.4), (2.5, 3.3)
_ASIDE = 0.2  # by how much its centre misses the way
_CLEAR_OF_WALKERS, _CLEAR_OF_STATIONS = 0.9, 0.5  # the first holds for the goal too
_LONGEST_DETOUR = 4.0  # that it may add to the way from any station


class SpareTable:
    """`with_table` finds the ways round the table, and `without_table` ignores it. In a room with none, they agree."""

    def __init__(self, room: Room) -> None:
        self._room, self.block = room, room.spare
        self._stations = np.array([room.way_in, room.way_out, *(station.spot for station in room.stations)])
        self.with_table = Navigator(room)
        self.without_table = Navigator(room, room.spare) if room.spare else self.with_table

    def within(self, metres: float, place: complex) -> bool:
        return self.block is not None and abs(self.block.centre - place) < metres

    def put_in_way(self, place: complex, goal: complex, people: Sequence[complex], random: np.random.Generator) -> None:
        """Move it onto the way from `place` to `goal`, unless the spot that is drawn is needed for something else."""
        if (block := self.block) is None:
            return
        before = block.centre
        block.centre = self.without_table.ahead(place, goal, random.uniform(*_AHEAD)) + complex(
            *random.normal(0, _ASIDE, 2)
        )
        if self._has_space(block, goal, people):
            with_table = Navigator(self._room)
            if (
                with_table.cost(self._stations, goal) - self.without_table.cost(self._stations, goal)
            ).max() < _LONGEST_DETOUR:
                self.with_table = with_table
                return
        block.centre = before

    def _has_space(self, block: Block, goal: complex, people: Sequence[complex]) -> bool:
        return (
            block.clearance(np.array([goal, *people])).min() > _CLEAR_OF_WALKERS
            and block.clearance(self._stations).min() > _CLEAR_OF_STATIONS
            and not self.without_table.overlaps(block)
        )
