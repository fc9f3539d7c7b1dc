"""Which axis points up. Posture alone would take a lying person for a standing one, so the floor counts too."""

import numpy as np

from hik.ingest.placement.poses import Poses
from hik.motion.axes import TO_Z_UP

_NAMES = list(TO_Z_UP)
_AXES = np.array([turn[2] for turn in TO_Z_UP.values()], float)
_IS_COMMON_UP = np.isin(_NAMES, ("y", "z"))
_RARE = np.isin(_NAMES, ("x", "-x", "-z"))
_WITHIN_40_DEGREES = np.cos(np.radians(40))
_LEAST_STANDING = 0.03  # of the poses
_FURNITURE = (-0.3, 1.2)  # metres: the heights at which somebody may lie
_STILL = 0.3  # metres, by which the hips of somebody who lies may rise


class _Evidence:
    """What speaks for each of the six axes, as (6,) arrays."""

    def __init__(self, poses: Poses) -> None:
        cosines, lowest, on_floor = poses.directions @ _AXES.T, poses.lowest(_AXES), poses.on_floor(_AXES)
        hips, shoulders = (poses.chain[:, 2:] @ _AXES.T).swapaxes(0, 1)
        # Somebody who stands for a moment and then sits or lies counts as much as somebody who always stands.
        standing = poses.straight[:, None] & (cosines > _WITHIN_40_DEGREES)
        stands = standing.mean(0) > _LEAST_STANDING
        self.upright = np.maximum(cosines.mean(0), 0.9 * stands)
        self.sway, self.travel = lowest.std(0), np.ptp(hips, axis=0)
        self.supported = (on_floor.mean(0) > 0.35) & ((self.upright > 0.5) | (_IS_COMMON_UP & (self.sway < 0.07)))
        self.supported |= stands & ((standing & on_floor).sum(0) > 0.8 * standing.sum(0))
        trunk, height, seat = np.median([np.maximum(hips, shoulders), lowest, hips], axis=1)
        self.lies_on_floor = self.supported & (trunk < 0.3)
        self.near_floor = (_FURNITURE[0] < height) & (height < _FURNITURE[1]) & (seat > 0.05)
        # A floor holds the lowest joint steady, and people travel along it.
        against = 5 * self.sway.clip(0, 0.2) + (self.travel >= max(self.travel.max(), 1.5)) + 0.3 * _RARE
        self.scores = 2 * self.upright.clip(0) + 1.5 * self.supported - against

    def is_steadier(self, axis: int, other: int) -> bool:
        return bool(2 * self.sway[axis] + 0.004 < self.sway[other])


def upward_axes(poses: Poses, usual: str, stated: bool) -> list[str]:
    """The axis that points up for poses in metres; or two, where the poses do not decide between them.

    `usual` wins a doubt if it is `stated`, by the dataset or the user, and not merely common.
    """
    seen, own = _Evidence(poses), _NAMES.index(usual)
    best, second = np.argsort(-seen.scores)[:2]
    if seen.supported[own]:  # by a floor, or by chance: somebody may stand with their back to the plane z = 0
        if seen.upright[own] > 0.6 and (stated or not seen.supported[best]):
            return [usual]
        overruled = seen.is_steadier(best, own) and (seen.supported[best] or seen.upright[best] > 0.95)
        is_rival = best != own and _IS_COMMON_UP[best] and seen.supported[best] and seen.upright[best] > 0.95
        if is_rival and not (overruled or stated or seen.is_steadier(own, best)):
            return [usual, _NAMES[best]]
        return [_NAMES[best] if overruled else usual]
    if seen.supported[best] and seen.upright[best] > 0.5 and not (stated and seen.upright[own] > 0.6):
        return [_NAMES[best]]
    if stated:
        is_doubtful = seen.upright[best] > 0.9 and seen.upright[own] < 0.6 and not seen.near_floor[own]
        if is_doubtful and _NAMES[best] == "-y":  # in front of a camera
            return ["-y"]
        return [usual, _NAMES[best]] if is_doubtful else [usual]
    if (
        seen.near_floor[own]
        and seen.upright[own] > 0.6
        and not (seen.upright[best] > 0.6 and seen.is_steadier(best, own))
    ):
        return [usual]
    rivals = [own] if seen.near_floor[own] and (seen.travel[own] < _STILL or seen.upright[own] > 0.6) else []
    rivals += np.flatnonzero(seen.lies_on_floor).tolist()
    if seen.scores[second] > seen.scores[best] - 0.5 and seen.upright[second] > 0.3 and seen.is_steadier(second, best):
        rivals.append(second)
    return [*[_NAMES[axis] for axis in rivals if axis != best][:1], _NAMES[best]]
