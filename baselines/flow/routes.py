"""How far it is from anywhere on the floor to a person's goal, round the furniture."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from .context import ObjectBoxes

CLEARANCE = 0.15  # metres between the pelvis and furniture
_CELL, _MARGIN, _MOST_CELLS = 0.125, 4.0, 256  # a route may lead so many metres beyond its start and its goal
_BERTH = 0.45  # metres from furniture, within which walking counts for more
_THROUGH = 30.0  # what a metre through furniture counts for. It is finite, since a goal may lie close to some
_STEPS = [(x, y) for x in range(-2, 3) for y in range(-2, 3) if abs(x) == 1 or abs(y) == 1]


class Routes(NamedTuple):
    """For each of N people, a square grid of the metres that are left to walk."""

    middle: Tensor  # (N, 2)
    reach: Tensor  # (N,) from the middle to an edge
    metres: Tensor  # (N, y, x)
    sits: Tensor  # (N,): whether the goal is on a seat

    @staticmethod
    def between(starts: Tensor, goals: Tensor, room: ObjectBoxes | None) -> "Routes":
        """From (N, 2) places to (N, 2) goals."""
        middle, half = (starts + goals) / 2, (goals - starts).abs().amax() / 2 + _MARGIN
        cells = min(int(2 * half / _CELL) + 1, _MOST_CELLS)
        line = torch.linspace(-1, 1, cells, device=starts.device) * half
        places = middle[:, None] + torch.cartesian_prod(line, line).flip(1)
        cost, sits = torch.ones_like(places[..., 0]), torch.zeros_like(goals[:, 0], dtype=torch.bool)
        if room is not None:
            cost = torch.cat([_cost(room, part) for part in places.split(1024, 1)], 1)
            sits = (room.gaps(goals[:, None]) + room.seats).amin(-1)[:, 0] < 0
        direct, cell = (places - goals[:, None]).norm(dim=-1), float(line[1] - line[0])
        near = direct.masked_fill(direct > 2 * cell, torch.inf)
        metres = _spread(near.view(-1, cells, cells), cell * cost.view(-1, cells, cells))
        return Routes(middle, half.expand(len(middle)), metres, sits)

    def rows(self, indices: Tensor) -> "Routes":
        return Routes(*(part[indices] for part in self))

    def left(self, places: Tensor) -> Tensor:
        """(M, N, W) metres from (M, N, W, 2) places."""
        at = (places.transpose(0, 1) - self.middle[:, None, None]) / self.reach[:, None, None, None]
        within = functional.grid_sample(self.metres[:, None], at, padding_mode="border", align_corners=True)[:, 0]
        return (within + (at.abs() - 1).relu().norm(dim=-1) * self.reach[:, None, None]).transpose(0, 1)


def _cost(room: ObjectBoxes, places: Tensor) -> Tensor:
    """(N, K): what a metre of walking counts for at (N, K, 2) places."""
    gaps, on_seat = room.clearance(places), (room.gaps(places) + room.seats).amin(-1) < CLEARANCE
    return torch.where(gaps < CLEARANCE, _THROUGH, 1 + (1 - gaps / _BERTH).relu() + on_seat)


def _spread(metres: Tensor, cost: Tensor) -> Tensor:
    """The shortest ways from the cells that have finite `metres`, in sixteen directions."""
    cells = metres.shape[1]
    while True:
        before, padded = metres, functional.pad(metres, (2, 2, 2, 2), value=torch.inf)
        for x, y in _STEPS:
            neighbour = padded[:, 2 + y : 2 + y + cells, 2 + x : 2 + x + cells]
            metres = torch.minimum(metres, torch.add(neighbour, cost, alpha=(x * x + y * y) ** 0.5))
        if torch.equal(metres, before):
            return metres
