"""More synthetic kitchens, each with a random layout, for models that must learn to mind any room."""

import cmath
import math
import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from hik.access import Dataset
from hik.arrays import PathLike
from hik.body import BodyModel
from hik.ingest import DatasetInfo, Reading, SceneRecord, TrackRecord, save

from ..kitchens.archive import FPS
from ..kitchens.facts import ACTIVITIES
from .animation import animate
from .behaviour import simulate
from .rooms import FloorPlan, Room

if TYPE_CHECKING:
    import shapely

ROOMS, VALIDATION_ROOMS, FRAMES = 96, 6, 3750
_UNITS = ("cupboard", "cupboard", "sink", "dishwasher", "drawer", "coffee")


def build(
    *, home: PathLike | None = None, overwrite: bool = False, rooms: int = ROOMS, frames: int = FRAMES
) -> Dataset:
    """Generate the dataset `demo_rooms` in the data folder. The last few rooms are its split `validation`."""
    print(f"Generating {rooms} synthetic rooms; this happens once and takes a few minutes.", file=sys.stderr)
    info = DatasetInfo("demo", "rooms", activity_names=ACTIVITIES, synthetic=True)
    reading = Reading(info, _scenes(rooms, frames), rooms)
    return save(reading, "demo_rooms", home=home, overwrite=overwrite, origin="synthetic")


def _scenes(rooms: int, frames: int) -> Iterator[SceneRecord]:
    model = BodyModel.mannequin()
    for number in range(rooms):
        random = np.random.default_rng([1, number])
        room, tracks = Room(random_plan(random)), []
        for visit in simulate(room, frames, random):
            betas = np.random.default_rng([1, number, visit.person]).normal(0, 0.8, 10).astype(np.float32)
            joints = model.joints(betas=betas, **animate(visit, room, model, betas))
            tracks.append(TrackRecord(visit.person, joints, visit.first_frame, activities=visit.activities))
        split = "validation" if number >= rooms - rooms * VALIDATION_ROOMS // ROOMS else "train"
        yield SceneRecord(f"room_{number:02}", FPS, tracks, splits=[split], objects=room.records())


def random_plan(random: np.random.Generator) -> FloorPlan:
    """A layout in which every station can be reached and used. Where there is space, a spare table is in the way."""
    while True:
        size = complex(random.uniform(7.5, 11), random.uniform(6.5, 9))
        door, west = random.uniform(1.2, size.real - 1.2), random.uniform(0.3, size.real - 5.7)
        board = complex(size.real * random.integers(2), random.uniform(1.5, size.imag - 1.8))
        corner = complex(random.choice([0.5, size.real - 0.5]), random.choice([0.5, size.imag - 0.5]))
        counter = (west, " ".join(random.permutation(_UNITS)))
        for _ in range(20):
            table, island = ((_place(random, size, margin), random.uniform(0, 180)) for margin in (2.2, 1.7))
            turn, chat = random.uniform(0, 360), _place(random, size, 1.0)
            plan = FloorPlan(size, turn, door, counter, board, table, island, chat, corner)
            taken = _zones(plan)
            if not any(a.intersects(b) for a, b in combinations(taken, 2)):
                return replace(plan, spare=_spare_table(random, size, taken))


def _place(random: np.random.Generator, room: complex, margin: float) -> complex:
    return complex(random.uniform(margin, room.real - margin), random.uniform(margin, room.imag - margin))


def _spare_table(
    random: np.random.Generator, room: complex, taken: list["shapely.Polygon"]
) -> tuple[complex, complex, float] | None:
    """The place, size and turn of a table that people can pass on every side, if there is space for one."""
    for _ in range(60):
        centre, size = _place(random, room, 1.8), complex(random.uniform(0.7, 1.6), random.uniform(0.5, 0.9))
        turn = random.uniform(0, 180)
        if not _zone(centre, size + 0.7 + 0.7j, turn).intersects(taken).any():
            return centre, size, turn
    return None


def _zone(centre: complex, size: complex, degrees: float = 0) -> "shapely.Polygon":
    import shapely

    half, turn = size / 2, cmath.rect(1, math.radians(degrees))
    corners = centre + np.array([-half, half.conjugate(), half, -half.conjugate()]) * turn
    return shapely.Polygon(np.column_stack([corners.real, corners.imag]))


def _zones(plan: FloorPlan) -> list["shapely.Polygon"]:
    """The floor that each part needs for itself and for those who use it."""
    return [
        _zone(plan.table[0], 2.7 + 3.3j, plan.table[1]),
        _zone(plan.island[0], 2.3 + 1.4j, plan.island[1]),
        _zone(complex(plan.counter[0] + 2.7, plan.size.imag - 0.7), 5.4 + 1.4j),
        _zone(plan.board, 2 + 1.4j),
        _zone(plan.chat, 1.6 + 0.7j),
        _zone(plan.bin, 1.4 + 1.4j),
        _zone(complex(plan.door, 0), 1.5 + 1.6j),
    ]
