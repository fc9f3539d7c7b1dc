"""Which way to walk: downhill on a map of the cost to the goal, and away from other people."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from hik.arrays import Floats

from .rooms import Block, Room

_CELL, _CORNER = 0.1, -0.5 - 1.8j
_MOVES = ((1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (1, 2), (2, -1), (1, -2))
_DIRECTIONS = np.exp(2j * np.pi * np.arange(32) / 32)
_STEP = 0.2
_STEPS = _STEP * _DIRECTIONS
_PERSONAL_SPACE = 0.85


class Navigator:
    def __init__(self, room: Room, unnoticed: Block | None = None) -> None:
        extent = (room.size + 0.5 + 0.5j - _CORNER) / _CELL
        x, y = np.meshgrid(np.arange(extent.real), np.arange(extent.imag), indexing="ij")
        self._points = _CORNER + _CELL * (x + 1j * y)
        blocks = (block.clearance(self._points) for block in room.blocks + room.keep_clear if block is not unnoticed)
        clearance = np.min([np.abs(self._points - room.bin) - room.bin_radius, *blocks], 0)
        self._taken = self._points[clearance < 0]
        self._toll = 1 + 1.5 * np.clip(0.65 - clearance, 0, None) + 200 * np.clip(0.34 - clearance, 0, None)
        self._graph = ((one_way := self._connect()) + one_way.T).tocsr()
        self._maps: dict[complex, Floats] = {}

    def direction(self, place: complex, facing: complex, goal: complex, others: Sequence[complex]) -> complex:
        """The best way from `place`. `others` has where the other people are, and where they will soon be."""
        cost = self.cost(place + _STEPS, goal)
        reach = min(0.7, abs(goal - place)) * (1 + 0.12j)  # a little to the left, so that two who meet both keep right
        if any(abs(other - place) < _PERSONAL_SPACE + 0.71 for other in others):
            ahead = place + np.array([[0.25], [reach]]) * _DIRECTIONS
            crowding = np.maximum(_PERSONAL_SPACE - np.abs(ahead[..., None] - np.array(others)), 0) ** 2
            cost += 0.9 * np.add.reduce(crowding, (0, 2))
        return complex(_DIRECTIONS[(cost - 0.05 * (_DIRECTIONS / facing).real).argmin()])

    def cost(self, places: np.ndarray, goal: complex) -> Floats:
        """Of the way from each place to the goal: its metres, and more where it is narrow."""
        cells, cost = (places - _CORNER) / _CELL, np.empty(len(places))
        map_coordinates(self._cost_to(goal), cells.view(float).reshape(-1, 2).T, cost, 1, "nearest", prefilter=False)
        return cost

    def ahead(self, place: complex, goal: complex, metres: float) -> complex:
        """Where somebody alone in the room would be after walking so far."""
        for _ in range(round(metres / _STEP)):
            place += _STEPS[self.cost(place + _STEPS, goal).argmin()]
        return place

    def overlaps(self, block: Block) -> bool:
        """Whether `block` would stand on floor that is taken."""
        return bool((block.clearance(self._taken) < 0).any())

    def _connect(self) -> coo_array:
        (width, depth), toll = self._toll.shape, self._toll.ravel()
        x, y = np.divmod(np.arange(toll.size), depth)
        edges = []
        for dx, dy in _MOVES:
            start = np.flatnonzero((x + dx < width) & (y + dy >= 0) & (y + dy < depth))
            end = start + dx * depth + dy
            edges.append((start, end, _CELL * np.hypot(dx, dy) * (toll[start] + toll[end]) / 2))
        starts, ends, costs = map(np.concatenate, zip(*edges))
        # The graph routines of scipy 1.14 take no other indices.
        return coo_array((costs, (starts.astype(np.int32), ends.astype(np.int32))), shape=(toll.size, toll.size))

    def _cost_to(self, goal: complex) -> Floats:
        if goal not in self._maps:
            costs = dijkstra(self._graph, indices=np.abs(self._points - goal).argmin())
            self._maps[goal] = costs.reshape(self._toll.shape)
        return self._maps[goal]
