"""Joint names and trees, and the 29 joints that every dataset is mapped to."""

import re
from dataclasses import dataclass
from functools import cached_property

from hik.arguments import checked
from hik.errors import ArgumentError, unknown

__all__ = ["COMMON", "Skeleton"]

_TO_RIGHT = {"left": "right", "Left": "Right", "LEFT": "RIGHT", "l": "r", "L": "R"}


@checked
@dataclass(frozen=True)
class Skeleton:
    """A tree of named joints.

    Args:
        names: the J joints' names, in the order of the joint axis.
        parents: the index of each joint's parent; -1 for a root.
    """

    names: tuple[str, ...]
    parents: tuple[int, ...]

    def __post_init__(self) -> None:
        if len(self.names) != len(self.parents):
            raise ArgumentError(f"A skeleton of {len(self.names)} names has {len(self.parents)} parents.")
        rooted = {-1}
        for joint, name in enumerate(self.names):
            chain = set()
            while joint not in rooted:
                if joint in chain or not 0 <= joint < len(self):
                    raise ArgumentError(f"The parents of {name} must be joints' indices that lead to -1, a root.")
                chain.add(joint)
                joint = self.parents[joint]
            rooted |= chain

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<Skeleton of {len(self)} joints: {', '.join(self.names[:4])}, ...>"

    @checked
    def index(self, name: str) -> int:
        """Look a joint up by name.

        Args:
            name: one of `names`.

        Returns:
            Its position along the joint axis.
        """
        if name not in self.names:
            raise unknown("joint", name, self.names)
        return self.names.index(name)

    def indices(self, *names: str) -> list[int]:
        """Look several joints up by name.

        Args:
            *names: the joints' names.

        Returns:
            Their positions along the joint axis, in the order given.
        """
        return [self.index(name) for name in names]

    @property
    def bones(self) -> list[tuple[int, int]]:
        """(parent, child) for every joint that has a parent."""
        return [(parent, child) for child, parent in enumerate(self.parents) if parent >= 0]

    @cached_property
    def mirror(self) -> tuple[int, ...]:
        """Each joint's partner on the other side, found by name; a joint without one maps to itself."""
        order = list(range(len(self)))
        for left, right in self.pairs:
            order[left], order[right] = right, left
        return tuple(order)

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        """(left, right) for joints whose names differ only in the side: LeftHip, lhip, hip_l, "Bip01 L Thigh"."""
        free, pairs = {name: index for index, name in enumerate(self.names)}, []
        for name in self.names:
            guesses = [name.replace(left, right) for left, right in _TO_RIGHT.items() if len(left) > 1]
            guesses += [name[: m.start()] + _TO_RIGHT[m[0]] + name[m.end() :] for m in re.finditer("[lL]", name)]
            if name in free and (partner := next((g for g in guesses if g != name and g in free), None)):
                pairs.append((free.pop(name), free.pop(partner)))
        return pairs


# 0 to 23 are SMPL-X's first joints; 24 to 28 are points on its mesh. Sides follow anatomy.
_NAMES = """
    pelvis left_hip right_hip spine1 left_knee right_knee spine2 left_ankle right_ankle spine3 left_foot
    right_foot neck left_collar right_collar head left_shoulder right_shoulder left_elbow right_elbow
    left_wrist right_wrist jaw left_eyeball nose right_eye left_eye right_ear left_ear
"""
_PARENTS = "-1 0 0 0 1 2 3 4 5 6 7 8 9 9 9 12 13 14 16 17 18 19 15 15 15 24 24 25 26"

COMMON = Skeleton(tuple(_NAMES.split()), tuple(map(int, _PARENTS.split())))
