"""Groups of people who were recorded alone, placed on one floor."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hik import motion
from hik.arrays import Floats, Ints
from hik.protocols.representations import Arrays

if TYPE_CHECKING:
    from hik.windows.fields.schema import Schema

_DISTANCES = (1.5, 3.0)  # metres from the first person, at the last observed frame


class Groups(NamedTuple):
    windows: Ints  # (B, P) numbers of single-person windows
    origin: Floats  # (B, P, 3) where each stands at the last observed frame
    heading: Floats  # (B, P)


def draw_groups(indices: Ints, count: int, size: int, seed: int, epoch: int = 0) -> Groups:
    """Partners among `count` windows for each of `indices`, which stays at the origin.

    A group depends only on the seed, the epoch and its index. Each partner stands in a sector of their own, so
    that nobody starts inside another.
    """
    draws = np.array([np.random.default_rng([seed, epoch, index]).random((size, 4)) for index in indices.tolist()])
    partner, distance, bearing, heading = np.moveaxis(draws, -1, 0)
    windows = (indices[:, None] + 1 + (partner * (count - 1)).astype(np.int64)) % count
    distance = np.interp(distance, (0, 1), _DISTANCES)
    angle = 2 * np.pi * (bearing[:, :1] + (np.arange(size) + bearing / 2) / max(size - 1, 1))
    windows[:, 0], distance[:, 0], heading[:, 0] = indices, 0, 0
    origin = np.stack([distance * np.cos(angle), distance * np.sin(angle), np.zeros_like(angle)], -1)
    return Groups(windows, origin, 2 * np.pi * heading)


def compose(singles: Arrays, groups: Groups, schema: "Schema") -> Arrays:
    """A batch with a person axis, from the normalised single-person batch of `groups.windows.ravel()`."""
    from hik.windows.fields.schema import Move

    (count, size), origin, heading = groups.windows.shape, groups.origin.reshape(-1, 3), groups.heading.ravel()
    batch = {name: value[::size].copy() for name, value in singles.items()}  # the room and the labels are the first's
    keys = schema.per_person(singles)
    move = Move(lambda points: motion.denormalize(points, origin, heading), heading)
    moved = schema.moved({key.name: singles[key.name] for key in keys}, move)
    for key in keys:
        values = moved[key.name].reshape(count, size, *moved[key.name].shape[1:])
        batch[key.name] = np.ascontiguousarray(np.moveaxis(values, 1, key.person_axis))
    batch |= {f"{part}_present": np.ones(batch[part].shape[:3], bool) for part in ("past", "future")}
    return schema.refreshed(batch | {"person_id": np.tile(np.arange(size), (count, 1))}, "others")
