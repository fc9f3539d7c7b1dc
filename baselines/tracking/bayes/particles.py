"""One person's particle filter: prediction (5.2.1), update (5.2.2) and inference (5.2.4)."""

from functools import cache

import numpy as np

from hik.arrays import Bools, Floats, Ints
from hik.motion import unit
from hik.skeleton import Skeleton

from ..layouts import TRUNK, bones, limbs, rest_pose
from . import kernels
from .maps import Maps
from .priors import Priors

_EPSILON = 0.02  # ε of equation 5.7
_SPREADS = np.geomspace(0.12, 0.025, 24)  # metres: refinement's steps, wide first, for a runner's feet
_LEAPS = 4  # random restarts at a bone's length from the parent, which recover a lost limb
_LEARNING = 0.1  # how fast a person's own limb lengths replace the average adult's


def universal_sample(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Stochastic universal sampling: each index as often as its weight says, rounded up or down."""
    edges = np.cumsum(weights)
    pointers = (rng.random() + np.arange(count)) / count * edges[-1]
    return np.searchsorted(edges[:-1], pointers, side="right")


def importance(squares: Floats) -> Floats:
    """Weights (N, ...) that sum to 1 over the particles, from (N, L, ...) sums of φ² over cameras (5.6, 5.7)."""
    logs = np.log(np.sqrt(squares) + _EPSILON).sum(1)
    weights = np.exp(logs - logs.max(0))
    return weights / weights.sum(0)


class Particles:
    """Samples of one person's pose, each with its own hidden state in the motion model."""

    def __init__(self, poses: Floats, steps: Floats, layout: Skeleton) -> None:
        """`steps` (N, 3) are how far each of the (N, J, 3) `poses` is thought to move in a frame."""
        self.poses, self._layout = poses, layout
        self._previous: Floats = poses - steps[:, None]
        self._hidden: Floats | None = None
        self._lengths = _distances(rest_pose(layout))

    def predict(self, priors: Priors, rng: np.random.Generator) -> None:
        ahead, self._hidden = priors.predict(self.poses, self._previous, self._hidden, rng)
        self._previous, self.poses = self.poses, ahead

    def update(self, maps: Maps, rng: np.random.Generator) -> Floats:
        """Resample and refine the particles by the maps, and return their weighted mean (J, 3)."""
        squares = maps.limb_scores(self.poses) ** 2
        first, second = np.triu_indices(squares.shape[-1], 1)
        by_pair = importance(squares[..., first] + squares[..., second])
        # Every pair's weights sum to 1, so one pass over them all draws an equal share for each pair.
        chosen = universal_sample(by_pair.T.ravel(), len(self.poses), rng) % len(self.poses)
        self.poses, self._previous = self.poses[chosen], self._previous[chosen]
        self._hidden = None if self._hidden is None else self._hidden[chosen]
        self._refine(maps, rng)
        return np.tensordot(importance((maps.limb_scores(self.poses) ** 2).sum(-1)), self.poses, 1)

    def learn(self, pose: Floats, seen: Bools) -> None:
        """Move the limb lengths towards those of a pose, where both ends are `seen`."""
        self._lengths += _LEARNING * (seen[:, None] & seen) * (_distances(pose) - self._lengths)

    def _refine(self, maps: Maps, rng: np.random.Generator) -> None:
        count = len(self.poses)
        # The joints share these draws, but each chooses among them by itself.
        steps = rng.standard_normal((count, len(_SPREADS), 3)) * _SPREADS[:, None]
        directions = unit(rng.standard_normal((count, _LEAPS, 3)))
        springs = np.stack([self._lengths, 0.02 + 0.1 * self._lengths], -1)
        for joint, parent, neighbours in _schedule(self._layout):
            starts = self.poses[:, joint, None].copy()
            if parent >= 0:
                leaps = self.poses[:, parent, None] + self._lengths[joint, parent] * directions
                starts = np.concatenate([starts, leaps], 1)
            kernels.refine(maps.grids, self.poses, joint, starts, steps, neighbours, springs[joint, neighbours])


def _distances(pose: Floats) -> Floats:
    return np.linalg.norm(pose[:, None] - pose, axis=-1)


@cache
def _schedule(layout: Skeleton) -> list[tuple[int, int, Ints]]:
    """From the root outwards: each joint, the parent round which it may leap or -1, and the joints that hold it.

    The trunk's joints hold each other. A limb's are held only from within, so that a lost hand drags no arm along.
    """
    trunk = [index for index, name in enumerate(layout.names) if name in (*TRUNK, "neck", "mid_hip")]
    schedule = []
    for joint in [bones(layout)[0, 0], *bones(layout)[:, 1]]:
        if joint in trunk:
            schedule.append((int(joint), -1, np.array([other for other in trunk if other != joint])))
        else:
            schedule.append((int(joint), layout.parents[joint], limbs(layout)[limbs(layout)[:, 1] == joint, 0]))
    return schedule
