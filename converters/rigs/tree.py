"""A rig's tree with the lengths that its bones have in motion, in the file's own unit."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from hik.arrays import Floats
from hik.skeleton import Skeleton

_PIVOT = 0.015  # of a long bone: about 6 mm


class Tree:
    """`points` (T, J, 3) are some of the rig's poses, and `rest` (J, 3) is its pose before any animation.

    Joints come after their parents. `ends` only mark where a bone ends, as BVH's End Sites do.
    """

    def __init__(self, skeleton: Skeleton, points: Floats, rest: Floats, ends: Collection[int]) -> None:
        self.names, self.parents, self.points = skeleton.names, skeleton.parents, points
        self.rest, self.ends = rest, ends
        self.children: list[list[int]] = [[] for _ in self.names]
        for joint, parent in enumerate(self.parents[1:], 1):
            self.children[parent].append(joint)
        self.lengths = np.median(np.linalg.norm(points - points[:, [0, *self.parents[1:]]], axis=-1), axis=0)
        # A thigh or a shin. The very longest may lead from a root on the ground, or to a prop.
        self.long_bone = float(np.sort(self.lengths)[-3:][0])

    def is_pivot(self, joint: int) -> bool:
        """A joint that sits on its parent says nothing of where a body part is."""
        return bool(self.lengths[joint] <= _PIVOT * self.long_bone)

    def distance(self, a: int, b: int) -> float:
        return float(np.median(np.linalg.norm(self.points[:, a] - self.points[:, b], axis=-1)))

    def ancestors(self, joint: int) -> list[int]:
        """The nearest first."""
        chain = []
        while (joint := self.parents[joint]) >= 0:
            chain.append(joint)
        return chain

    def descendants(self, joint: int) -> list[int]:
        """The nearest first."""
        below = list(self.children[joint])
        for one in below:
            below += self.children[one]
        return below

    def fork(self, a: int, b: int) -> int:
        """The lowest common ancestor of two joints."""
        above = {b, *self.ancestors(b)}
        return next(joint for joint in [a, *self.ancestors(a)] if joint in above)

    @cached_property
    def reach(self) -> Floats:
        """(J,) the length of each joint's bone and of the longest chain below it."""
        reach = self.lengths.copy()
        for joint in reversed(range(len(reach))):
            reach[joint] += max((reach[child] for child in self.children[joint]), default=0)
        return reach

    def chain(self, joint: int) -> list[int]:
        """The joint and the longest chain below it, without pivots."""
        chain = [joint]
        while below := self.children[chain[-1]]:
            chain.append(max(below, key=lambda child: self.reach[child]))
        return [joint for joint in chain if not self.is_pivot(joint)]
