"""Legs and arms by the shape of the tree alone: the two pairs of chains that have most nearly a person's proportions.

A misfit is a sum of squared deviations, each in units of what is usual among rigs of people.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hik.arrays import Floats, Ints

from .tree import Tree

Limb = tuple[int, int, int]  # hip, knee and ankle, or shoulder, elbow and wrist

_MOST_PAIRS, _MOST_JOINTS, _MOST_LEGS = 40, 10, 6  # what is tried, so that no tree takes long
_WORST_MISFIT = 30.0
_CLEAR_LEAD = 2.0  # over the best choice of other chains


class Limbs(NamedTuple):
    """The joints of the legs and the arms, in pairs whose left and right are not known yet."""

    legs: tuple[Limb, Limb]
    arms: tuple[Limb, Limb]


@dataclass(frozen=True, eq=False)
class _Pair:
    """Two chains from one fork, and the N ways to pick the three joints of a limb from both."""

    members: frozenset[int]
    joints: Ints  # (N, 2, 3)
    upper: Floats  # (N,) lengths
    lower: Floats
    width: Floats  # between the first joints
    beyond: Floats  # what is left of the chains after the third
    middle: Floats  # (T, N, 3) between the first joints
    misfit: Floats  # (N,) for sides that differ, and for bones that bend

    def limbs(self, choice: int) -> tuple[Limb, Limb]:
        one, other = self.joints[choice].tolist()
        return tuple(one), tuple(other)


def by_shape(tree: Tree) -> Limbs | None:
    """The limbs, from the skeleton's proportions. None if they are not a person's, or are ambiguous."""
    pairs, fits = _pairs(tree), []
    for legs in pairs:
        length = legs.upper + legs.lower
        as_legs = (
            legs.misfit
            + _squared_log_error(legs.upper / legs.lower, 1, 0.2)
            + _squared_log_error(legs.width / length, 0.23, 0.5)
        )
        as_legs += (np.maximum(legs.beyond / length - 0.35, 0) / 0.1) ** 2
        rows = as_legs.argsort()[:_MOST_LEGS]
        leg = length[rows, None]
        for arms in (pair for pair in pairs if not pair.members & legs.members):
            trunk = np.linalg.norm(legs.middle[:, rows, None] - arms.middle[:, None], axis=-1).mean(0)
            misfit = as_legs[rows, None] + arms.misfit + _squared_log_error(trunk / leg, 0.62, 0.22)
            misfit += _squared_log_error(arms.upper / leg, 0.34, 0.2) + _squared_log_error(arms.lower / leg, 0.31, 0.2)
            misfit += _squared_log_error(arms.width / leg, 0.42, 0.3)
            row, column = np.unravel_index(misfit.argmin(), misfit.shape)
            fits.append((float(misfit.min()), Limbs(legs.limbs(int(rows[row])), arms.limbs(int(column)))))
    (best, limbs), (second, _), *_ = [*sorted(fits), (np.inf, None), (np.inf, None)]
    return limbs if best < min(_WORST_MISFIT, second - _CLEAR_LEAD) else None


def _squared_log_error(ratio: Floats, usual: float, spread: float) -> Floats:
    return (np.log(np.maximum(ratio, 1e-9) / usual) / spread) ** 2


def _pairs(tree: Tree) -> list[_Pair]:
    twins: list[tuple[int, int]] = []
    for children in tree.children:
        long = sorted((c for c in children if tree.reach[c] > 0.7 * tree.long_bone), key=lambda c: -tree.reach[c])
        twins += combinations(long[:_MOST_JOINTS], 2)
    twins.sort(key=lambda twin: -tree.reach[twin[1]])
    chains = ((tree.chain(one), tree.chain(other)) for one, other in twins[:_MOST_PAIRS])
    return [_pair(tree, one, other) for one, other in chains if min(len(one), len(other)) >= 3]


def _pair(tree: Tree, one: list[int], other: list[int]) -> _Pair:
    count = min(len(one), len(other), _MOST_JOINTS)
    chains, picks = np.array([one[:count], other[:count]]), np.array(list(combinations(range(count), 3)))
    joints = chains[:, picks].swapaxes(0, 1)
    points = tree.points[:, joints]  # (T, N, 2, 3, 3)
    chords = np.maximum(np.linalg.norm(np.diff(points, axis=3), axis=-1), 1e-6 * tree.long_bone)
    bones = np.median(chords, axis=0)  # (N, 2, 2)
    # A bone may have twist joints along it, but it does not bend at them.
    ways = np.diff(tree.lengths[chains].cumsum(1)[:, picks], axis=-1).swapaxes(0, 1)
    bends = np.maximum(1 - np.quantile(chords, 0.1, axis=0) / ways, 0) * (np.diff(picks) > 1)[:, None]
    # Twist joints divide a bone about evenly. A stub at its end is a part of the hand or the foot.
    stubs = tree.lengths[joints[..., 1:]] < 0.25 * ways
    return _Pair(
        frozenset(one + other),
        joints,
        bones[..., 0].mean(1),
        bones[..., 1].mean(1),
        np.median(np.linalg.norm(points[:, :, 0, 0] - points[:, :, 1, 0], axis=-1), axis=0),
        (tree.reach - tree.lengths)[joints[..., 2]].min(1),
        points[:, :, :, 0].mean(2),
        _squared_log_error(bones[:, 0] / bones[:, 1], 1, 0.08).sum(1)
        + ((bends / 0.03) ** 2 + 4 * stubs).mean(1).sum(1),
    )
