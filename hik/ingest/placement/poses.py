"""What a sample of poses says of its people, whichever way the axes point."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hik.arrays import Bools, Floats
from hik.motion.completion import REQUIRED_JOINTS
from hik.motion.rotations import unit

_FEET = ("left_foot", "right_foot")
_PAIRS = {name.removeprefix("left_"): number for number, name in enumerate((*REQUIRED_JOINTS, *_FEET)[::2])}
_CHAIN = [_PAIRS[part] for part in ("ankle", "knee", "hip", "shoulder")]
_STRAIGHT = 0.965  # ankles to shoulders, as a share of the way through knees and hips


@dataclass(frozen=True, eq=False)
class Poses:
    """(N, pairs, 2, 3) the left and right of the limbs' joints, then of the toes if they are known."""

    points: Floats

    @staticmethod
    def of(joints: Mapping[str, Floats], most: int = 200) -> "Poses":
        """An even sample of (..., 3) positions by common name, without the poses that lack a joint."""
        names = [*REQUIRED_JOINTS, *(_FEET if set(_FEET) <= joints.keys() else ())]
        columns = [joints[name].reshape(-1, 3) for name in names]
        rows = slice(None, None, len(columns[0]) // most + 1)
        if not np.isfinite(points := np.hstack([column[rows] for column in columns], dtype=float)).all():
            whole = np.flatnonzero(np.all([np.isfinite(column).all(1) for column in columns], 0))
            points = np.hstack([column[whole[:: len(whole) // most + 1]] for column in columns], dtype=float)
        return Poses(points.reshape(-1, len(names) // 2, 2, 3))

    def __len__(self) -> int:
        return len(self.points)

    def pair(self, part: str) -> Floats:
        """(N, 2, 3), such as of "ankle"."""
        return self.points[:, _PAIRS[part]]

    @cached_property
    def chain(self) -> Floats:
        """(N, 4, 3) the middles of the ankles, knees, hips and shoulders."""
        return (self.points[:, _CHAIN, 0] + self.points[:, _CHAIN, 1]) / 2

    @cached_property
    def directions(self) -> Floats:
        """(N, 3) from the ankles to the shoulders."""
        return unit(self.chain[:, -1] - self.chain[:, 0])

    @cached_property
    def straight(self) -> Bools:
        """(N,) who is stretched out, as in standing."""
        way = np.linalg.norm(np.diff(self.chain, axis=1), axis=-1).sum(1)
        return np.linalg.norm(self.chain[:, -1] - self.chain[:, 0], axis=-1) > _STRAIGHT * way

    @cached_property
    def leg(self) -> float:
        hips, knees, ankles = map(self.pair, ("hip", "knee", "ankle"))
        legs = np.linalg.norm(hips - knees, axis=-1) + np.linalg.norm(knees - ankles, axis=-1)
        return float(np.median(legs.mean(-1)))

    def lowest(self, axes: Floats) -> Floats:
        """(N, A) the height of the lowest joint along each of the (A, 3) axes."""
        return (self.points.reshape(-1, 3) @ axes.T).reshape(len(self), -1, len(axes)).min(1)

    def on_floor(self, axes: Floats) -> Bools:
        """(N, A) which poses in metres rest on a floor at 0, for each of the (A, 3) upward axes."""
        return (np.abs(self.lowest(axes) - 0.02) < 0.12) & (self.chain[:, 2] @ axes.T > 0.05)


def leg_length(joints: Mapping[str, Floats]) -> float:
    """The usual way from hip to ankle through the knee, in the unit of (..., 3) positions by common name."""
    return poses.leg if len(poses := Poses.of(joints)) else 0.0


def is_left_handed(joints: Mapping[str, Floats]) -> bool:
    """Whether toes and knees point to the back of somebody whose left is where the names say, as in a mirror.

    Args:
        joints: (..., 3) positions by common name. Without measured toes the answer is no: knees alone tell too little.
    """
    if not set(_FEET) <= joints.keys() or not len(poses := Poses.of(joints)):
        return False
    hips, knees, ankles, toes = map(poses.pair, ("hip", "knee", "ankle", "foot"))
    left = hips[:, :1] - hips[:, 1:]
    forwards = unit(np.cross(left, np.stack([knees, hips]) - ankles))
    toes_ahead, knees_ahead = (np.stack([toes - ankles, knees - hips]) * forwards).sum(-1).mean((1, 2))
    ahead = max(toes_ahead, toes_ahead + knees_ahead)
    return bool(ahead < 0 and ahead < -0.05 * poses.leg)
