"""Who goes where and does what. Each visitor is a generator that yields once per frame."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hik.arrays import Bools, Floats

from ..kitchens.archive import FPS
from ..kitchens.facts import ACTIVITIES
from . import gestures
from .gestures import Gesture
from .rooms import CHAIR_IN_USE, CHAIR_PARKED, CHAIR_PULLED_OUT, Room, Station
from .spare_table import SIGHT, SpareTable

SEAT_BEHIND_FEET = 0.38
_PEOPLE, _MOST_AT_ONCE = 9, 6
_APPEAL = {"chair": 0.8, "chat": 0.9, "coffee": 2.0, "sink": 2.0, "whiteboard": 2.0, "bin": 0.5}

Script = Iterator[None]


@dataclass(frozen=True)
class Visit:
    person: int
    first_frame: int
    states: Floats  # (T, 11): x, y, heading, seated share, lean, then each wrist (left, right) or NaN
    activities: Bools  # (T, 82)


def simulate(room: Room, frames: int, random: np.random.Generator) -> list[Visit]:
    """Let people come and go. What they move keeps its history in `room`."""
    spare, next_arrival = SpareTable(room), 0
    movable = [block for block in (room.spare, *(station.chair for station in room.stations)) if block]
    present: list[_Visitor] = []
    everybody: list[_Visitor] = []
    for frame in range(frames):
        is_due = frame >= next_arrival and len(present) < _MOST_AT_ONCE
        if is_due and all(abs(visitor.place - room.way_in) > 1.8 for visitor in present):
            recent = {visitor.person for visitor in present + everybody[-2:]}
            person = int(random.choice([person for person in range(1, _PEOPLE + 1) if person not in recent]))
            everybody.append(_Visitor(person, frame, room, spare, present, random))
            present.append(everybody[-1])
            next_arrival = frame + int(random.uniform(2, 6) * FPS * len(present) ** 1.1)
        present[:] = [visitor for visitor in present if visitor.advance()]
        if frame % 2 == 0:
            for block in movable:
                block.history.append(block.centre)
    return [visitor.visit() for visitor in everybody if len(visitor.doings) >= FPS]


class _Visitor:
    def __init__(
        self,
        person: int,
        frame: int,
        room: Room,
        spare: SpareTable,
        present: list["_Visitor"],
        random: np.random.Generator,
    ) -> None:
        self.person, self.first_frame = person, frame
        self.room, self.spare, self.present, self.random = room, spare, present, random
        self.pace = random.uniform(0.85, 1.15) / FPS
        self.place, self.heading, self.speed, self.seated = room.way_in, math.pi / 2, self.pace, 0.0
        self.posture, self.activity, self.gesture, self.has_cup = "walking", "", gestures.IDLE, False
        self.states: list[float] = []  # four for each frame
        self.doings: list[int] = []  # for each frame, the number of its posture, activity and gesture
        self.numbers: dict[tuple[str, str, Gesture], int] = {}
        self.script = self._live()

    @property
    def facing(self) -> complex:
        return cmath.rect(1, self.heading)

    def nears_spare_table(self) -> bool:
        return self.posture == "walking" and self.spare.within(2.0, self.place + 1.5 * self.facing)

    def advance(self) -> bool:
        """Simulate one frame; false once the visitor has left."""
        if next(self.script, False) is False:
            return False
        self.states += self.place.real, self.place.imag, self.heading, self.seated
        self.doings.append(self.numbers.setdefault((self.posture, self.activity, self.gesture), len(self.numbers)))
        return True

    def visit(self) -> Visit:
        doings = np.array(self.doings)
        limbs, flags = np.full((len(doings), 7), np.nan), np.empty((len(doings), len(ACTIVITIES)), bool)
        for number, (*labels, gesture) in enumerate(self.numbers):
            frames = np.flatnonzero(doings == number)
            limbs[frames, 0], flags[frames] = gesture.lean, [name in labels for name in ACTIVITIES]
            if gesture.place:
                (x, y, z), (dx, dy, dz) = gesture.place, gesture.swing
                phase = 2 * math.pi * gesture.hertz * frames / FPS
                for side in range(1 - gesture.both_hands, 2):
                    left = x + dx * np.sin(phase + side)
                    up, forward = y + dy * np.sin(0.7 * phase + 2 * side), z + dz * np.cos(phase + side)
                    limbs.T[3 * side + 1 : 3 * side + 4, frames] = left if side else -left, up, forward
        return Visit(self.person, self.first_frame, np.hstack([np.array(self.states).reshape(-1, 4), limbs]), flags)

    def _live(self) -> Script:
        station = None
        for _ in range(self.random.integers(3, 7)):
            station = self._choose(station)
            station.taken = True
            yield from self._walk_to(station.spot, patience=25)
            if abs(self.place - station.spot) < 0.4:
                yield from self._shift(station.spot, station.facing, 0.8)
                yield from self._use(station)
            station.taken = False
        yield from self._walk_to(self.room.way_out, patience=60, stop=False)

    def _choose(self, last: Station | None) -> Station:
        """Any free station, but above all one opposite somebody, and a seat when carrying a cup."""
        free = [s for s in self.room.stations if not s.taken and not (last and s.use == last.use)]
        appeal = np.array([_APPEAL.get(s.use, 1.0) for s in free])
        appeal *= [(6 if s.partner and s.partner.taken else 1) * (4 if s.chair and self.has_cup else 1) for s in free]
        return free[self.random.choice(len(free), p=appeal / appeal.sum())]

    def _use(self, station: Station) -> Script:
        if station.chair:
            yield from self._sit(station)
        elif station.partner:
            yield from self._converse(station, gestures.TALK, gestures.LISTEN, gestures.WAIT)
        else:
            routines = gestures.ROUTINES[station.use]
            for activity, seconds, gesture in routines[self.random.integers(len(routines))]:
                yield from self._do(activity, gesture, seconds * self.random.uniform(0.8, 1.3))
        self.has_cup = station.use == "coffee"
        yield from self._do("", gestures.IDLE, 0.3)

    def _do(self, activity: str, gesture: Gesture, seconds: float) -> Script:
        self.posture, self.activity, self.gesture = ("sitting" if self.seated else "standing", activity, gesture)
        yield from [None] * round(seconds * FPS)

    def _converse(self, station: Station, *roles: tuple[str, Gesture]) -> Script:
        """Take turns with whoever is opposite; wait while nobody is."""
        (talk, listen, wait), partner = roles, station.partner
        assert partner is not None
        station.in_use, goes_first = True, station.spot.real < partner.spot.real
        for _ in range(round(self.random.uniform(9, 18) * FPS)):
            my_turn = (self.first_frame + len(self.doings)) // 90 % 2 == goes_first
            yield from self._do(*(wait if not partner.in_use else talk if my_turn else listen), 1 / FPS)
        station.in_use = False

    def _sit(self, station: Station) -> Script:
        assert station.chair is not None
        edge = station.table_edge
        out = (station.chair.centre - edge) / abs(station.chair.centre - edge)
        pulled_out, in_use = edge + CHAIR_PULLED_OUT * out, edge + CHAIR_IN_USE * out
        yield from self._move_chair(station, pulled_out)
        yield from self._shift(pulled_out - SEAT_BEHIND_FEET * out, -out, 1.3)
        self.posture = "sitting down"
        for self.seated in _eased(1.3):
            yield
        yield from self._move_chair(station, in_use)
        yield from self._converse(station, gestures.TALK_SEATED, gestures.LISTEN_SEATED, gestures.WAIT_SEATED)
        yield from self._move_chair(station, pulled_out)
        self.posture, self.gesture = "standing up", gestures.IDLE
        for share in _eased(1.3):
            self.seated = 1 - share
            yield
        yield from self._shift(station.spot, station.facing, 1.3)
        if self.random.random() < 0.7:
            yield from self._move_chair(station, edge + self.random.uniform(CHAIR_PARKED, CHAIR_IN_USE) * out)

    def _move_chair(self, station: Station, target: complex) -> Script:
        """By hand from beside it, or by shuffling while seated."""
        assert station.chair is not None
        start, feet = station.chair.centre, self.place
        if abs(target - start) < 0.01:
            return
        yield from self._do("", gestures.LISTEN_SEATED[1] if self.seated else gestures.HOLD_CHAIR, 0.5)
        for share in _eased(1.0):
            station.chair.centre = start + share * (target - start)
            self.place = feet + self.seated * share * (target - start)
            yield

    def _shift(self, spot: complex, facing: complex, seconds: float) -> Script:
        """A few small steps to an exact place and direction."""
        start, heading, turn = self.place, self.heading, cmath.phase(facing / self.facing)
        self.posture, self.activity, self.gesture, self.speed = "steps", "", gestures.IDLE, 0.0
        for share in _eased(seconds + 0.15 * abs(turn)):
            self.place, self.heading = start + share * (spot - start), heading + share * turn
            yield

    def _walk_to(self, goal: complex, patience: float, stop: bool = True) -> Script:
        self.posture = "walking"
        self.activity, self.gesture = ("carry cup", gestures.CARRY) if self.has_cup else ("", gestures.IDLE)
        spare, noticed = self.spare, False
        sight = self.random.uniform(*SIGHT) if spare.block else 0
        for frame in range(round(patience * FPS)):
            if (distance := abs(goal - self.place)) < (0.15 if stop else 0.3):
                return
            if frame % 8 == 0 and not noticed and not any(map(_Visitor.nears_spare_table, self.present)):
                spare.put_in_way(self.place, goal, [other.place for other in self.present], self.random)
            noticed = noticed or spare.within(sight, self.place)
            if frame % 2 == 0:
                near = [other for other in self.present if other is not self and abs(other.place - self.place) < 2.5]
                bodies = [other.place - SEAT_BEHIND_FEET * other.seated * other.facing for other in near]
                soon = [body + 12 * other.speed * other.facing for body, other in zip(bodies, near)]
                navigator = spare.with_table if noticed else spare.without_table
                way = navigator.direction(self.place, self.facing, goal, bodies + soon)
            error = cmath.phase(way / self.facing)
            self.heading += max(-0.13, min(0.13, 0.3 * error))
            wanted = self.pace * max(math.cos(error), 0) ** 2 * (min(1, 0.2 + distance) if stop else 1)
            facing = self.facing
            for body in bodies:  # slow down for somebody straight ahead
                ahead = (body - self.place) / facing
                if ahead.real > 0.3 * abs(ahead) and abs(ahead.imag) < 0.45:
                    wanted *= min(1, max(0, (abs(ahead) - 0.5) / 0.4))
            self.speed += (0.12 if wanted > self.speed else 0.3) * (wanted - self.speed)
            self.place += self.speed * facing
            yield


def _eased(seconds: float) -> list[float]:
    """From just above 0 to 1, slowly at both ends."""
    count = round(seconds * FPS)
    return [(1 - math.cos(math.pi * (i + 1) / count)) / 2 for i in range(count)]
