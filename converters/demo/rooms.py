"""The four rooms: their furniture, and the places at which people do things.

A room is laid out with x from its west wall and y from its south wall, and is then turned as a whole.
Points on the floor are complex numbers, so that turning one is a product.
"""

import cmath
import math
from dataclasses import dataclass, field

import numpy as np

from hik.arrays import Floats
from hik.geometry import ObjectKind
from hik.ingest import ObjectRecord

SEAT_HEIGHT = 0.45
# Distances from the table's edge to the centre of a chair.
CHAIR_PARKED, CHAIR_IN_USE, CHAIR_PULLED_OUT = 0.28, 0.62, 0.88
_CHAIR = 0.42 + 0.42j
_WALL, _DOOR, _COUNTER_DEPTH, _COUNTER_HEIGHT = 0.12, 1.5, 0.6, 0.9


@dataclass(frozen=True)
class FloorPlan:
    size: complex
    turn: float  # degrees, as are the others
    door: float  # x
    counter: tuple[float, str]  # x of its west end, and its units along the north wall
    board: complex  # on the west or the east wall
    table: tuple[complex, float]
    island: tuple[complex, float]
    chat: complex
    bin: complex
    spare: tuple[complex, complex, float] | None = None  # a table that nobody uses: its place, size and turn


PLANS = {
    "A": FloorPlan(8.5 + 7j, 0, 4.6, (0.8, "cupboard sink dishwasher drawer coffee cupboard"), 8.5 + 3.6j,
              (2.6 + 3j, 0), (6 + 3.6j, 90), 7 + 1.1j, 8.1 + 6.6j),
    "B": FloorPlan(9 + 7j, 12, 3.8, (2.2, "coffee drawer cupboard dishwasher sink cupboard"), 0 + 2.8j,
              (6.3 + 2.9j, 90), (2.6 + 3.7j, 0), 1.6 + 1j, 0.5 + 6.5j),
    "C": FloorPlan(8 + 8j, -35, 2, (1.6, "sink cupboard coffee dishwasher cupboard drawer"), 8 + 4.6j,
              (2.6 + 4.3j, 25), (6 + 2.1j, 0), 5.9 + 4.9j, 7.5 + 0.5j),
    "D": FloorPlan(9.5 + 7j, 20, 7.6, (2.6, "drawer coffee cupboard sink dishwasher cupboard"), 0 + 5.2j,
              (3 + 3j, -20), (6.6 + 3.5j, 40), 5.2 + 0.9j, 9 + 6.5j),
}  # fmt: skip


@dataclass
class Block:
    """An upright box. `along` is the direction of the real part of `size`."""

    name: str
    kind: ObjectKind
    centre: complex
    size: complex
    top: float
    bottom: float = 0.0
    along: complex = 1
    history: list[complex] = field(default_factory=list)  # of one that moves: its centre at every second frame

    def clearance(self, points: np.ndarray) -> Floats:
        """How far points lie outside its footprint; negative inside."""
        local = (points - self.centre) / self.along
        dx, dy = np.abs(local.real) - self.size.real / 2, np.abs(local.imag) - self.size.imag / 2
        return np.hypot(np.maximum(dx, 0), np.maximum(dy, 0)) + np.minimum(np.maximum(dx, dy), 0)


@dataclass(eq=False)
class Station:
    """A place to stand, the way to face there, and what it is for. One person uses it at a time."""

    use: str
    spot: complex
    facing: complex
    chair: Block | None = None
    table_edge: complex = 0  # in front of the chair
    partner: "Station | None" = None  # the one opposite, to talk to
    taken: bool = False
    in_use: bool = False


class Room:
    def __init__(self, plan: FloorPlan) -> None:
        self.size, self.turn = plan.size, cmath.rect(1, math.radians(plan.turn))
        self.way_in, self.way_out = complex(plan.door + 0.35, -1), complex(plan.door - 0.35, -1)
        self.bin, self.bin_radius = plan.bin, 0.18
        self.blocks: list[Block] = []
        self.stations: list[Station] = []
        self.keep_clear: list[Block] = []  # floor that chairs move over
        self._walls(plan.door)
        self._counter(*plan.counter)
        self._table(plan.table[0], cmath.rect(1, math.radians(plan.table[1])))
        island = cmath.rect(1, math.radians(plan.island[1]))
        self._add(ObjectKind.TABLE, plan.island[0], 1.7 + 0.8j, _COUNTER_HEIGHT, along=island)
        self.spare: Block | None = None
        if plan.spare:
            centre, size, turn = plan.spare
            self.spare = self._add(ObjectKind.TABLE, centre, size, 0.74, along=cmath.rect(1, math.radians(turn)))
        facing = 1 if plan.board.real else -1
        self._add(ObjectKind.WHITEBOARD, plan.board - 0.02 * facing, 0.04 + 1.6j, 2.0, bottom=0.9)
        to_bin = (plan.bin - plan.size / 2) / abs(plan.bin - plan.size / 2)
        first, second = Station("chat", plan.chat - 0.5, 1), Station("chat", plan.chat + 0.5, -1)
        first.partner, second.partner = second, first
        board = Station("whiteboard", plan.board - 0.55 * facing, facing)
        self.stations += [board, Station("bin", plan.bin - 0.6 * to_bin, to_bin), first, second]

    def to_world(self, points: complex | Floats) -> np.ndarray:
        return (np.asarray(points) - self.size / 2) * self.turn

    def records(self) -> list[ObjectRecord]:
        """The furniture in the world's frame, with what the simulation did to the chairs and the spare table."""
        centre = self.to_world(self.bin)
        records = [
            ObjectRecord("trash", ObjectKind.TRASH, np.array([[centre.real, centre.imag, 0.6, self.bin_radius]]))
        ]
        for block in self.blocks:
            half = block.size / 2
            ring = np.array([-half, half.conjugate(), half, -half.conjugate()] * 2) * block.along
            corners = self.to_world(np.array(block.history or [block.centre])[:, None] + ring)
            heights = np.broadcast_to(np.repeat([block.bottom, block.top], 4), corners.shape)
            shapes = np.stack([corners.real, corners.imag, heights], -1)
            records.append(ObjectRecord(block.name, block.kind, shapes, 2 if block.history else 0))
        return records

    def _add(
        self, kind: ObjectKind, centre: complex, size: complex, top: float, bottom: float = 0, along: complex = 1
    ) -> Block:
        name = f"{'wall' if kind == ObjectKind.OCCLUDER else kind}{sum(b.kind == kind for b in self.blocks)}"
        self.blocks.append(Block(name, kind, centre, size, top, bottom, along))
        return self.blocks[-1]

    def _walls(self, door: float) -> None:
        width, depth = self.size.real, self.size.imag
        for west, east, south, north in (
            (-_WALL, 0, 0, depth),
            (width, width + _WALL, 0, depth),
            (-_WALL, width + _WALL, depth, depth + _WALL),
            (-_WALL, door - _DOOR / 2, -_WALL, 0),
            (door + _DOOR / 2, width + _WALL, -_WALL, 0),
        ):
            self._add(
                ObjectKind.OCCLUDER, complex(west + east, south + north) / 2, complex(east - west, north - south), 2.4
            )

    def _counter(self, west: float, units: str) -> None:
        for i, unit in enumerate(units.split()):
            centre = complex(west + 0.9 * i + 0.45, self.size.imag - _COUNTER_DEPTH / 2)
            kind = ObjectKind.CUPBOARD if unit == "coffee" else ObjectKind(unit)
            self._add(kind, centre, complex(0.9, _COUNTER_DEPTH), _COUNTER_HEIGHT)
            if unit == "coffee":
                self._add(ObjectKind.COFFEE_MACHINE, centre + 0.03j, 0.3 + 0.4j, 1.3, bottom=_COUNTER_HEIGHT)
            elif unit == "cupboard":
                self._add(ObjectKind.CUPBOARD, centre + 0.1j, 0.9 + 0.4j, 2.1, bottom=1.45)
            elif unit == "dishwasher":
                self._add(ObjectKind.MICROWAVE, centre + 0.1j, 0.5 + 0.35j, 1.2, bottom=_COUNTER_HEIGHT)
                continue
            self.stations.append(Station(unit, centre - 0.6j, 1j))

    def _table(self, centre: complex, along: complex) -> None:
        self._add(ObjectKind.TABLE, centre, 1.6 + 0.8j, 0.74, along=along)
        for x in (-0.42, 0.42):
            seats = []
            for side in (-1, 1):
                out, edge = side * 1j * along, centre + (x + 0.4j * side) * along
                chair = self._add(ObjectKind.SITTABLE, edge + CHAIR_PARKED * out, _CHAIR, SEAT_HEIGHT, along=along)
                swept = complex(_CHAIR.real, CHAIR_PULLED_OUT + _CHAIR.imag / 2)
                self.keep_clear.append(Block("", chair.kind, edge + swept.imag / 2 * out, swept, 0, along=along))
                beside = edge + 0.58 * out + math.copysign(0.58, x) * along
                seats.append(Station("chair", beside, -math.copysign(1, x) * along, chair, edge))
            seats[0].partner, seats[1].partner = seats[1], seats[0]
            self.stations += seats
