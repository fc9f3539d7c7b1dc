"""The 29 joints of a matched rig in motion: its own, a spine along its chain, and a face that turns with its head."""

from itertools import permutations, product

import numpy as np

from hik.arrays import Floats
from hik.motion import complete_joints, unit
from hik.motion.axes import transformed
from hik.skeleton import COMMON

from .extremities import SPINE
from .matching import Match
from .posture import standing_axes, trunk_axes

_SIGNED = [np.eye(3)[list(order)] * signs for order in permutations(range(3)) for signs in product((1, -1), repeat=3)]
_QUARTER_TURNS = np.array([turn for turn in _SIGNED if np.linalg.det(turn) > 0])
_UNTURNED = np.eye(3)


def common_joints(
    rest: Floats, points: Floats, rotations: Floats, match: Match, transform: Floats, rest_rotation: Floats = _UNTURNED
) -> tuple[Floats, Floats]:
    """(T, 29, 3) common and (T, J, 3) native joints of the rig's `points`, taken to our frame by `transform`.

    `rotations` (T, 3, 3) are those of the joint `match.head`, which has `rest_rotation` in the (J, 3) pose `rest`.
    """
    columns = match.columns
    head = None
    if "head" in columns and "nose" not in columns:
        rows = slice(None, None, len(points) // 200 + 1)
        if (own := _head_in_its_joint(rest @ rest_rotation, points[rows], rotations[rows], columns)) is not None:
            head = unit(transform[:3, :3]) @ rotations @ own
    points = transformed(transform, points).astype(np.float32)
    known = match.of(points)
    if match.spine and not SPINE.keys() & known.keys():
        pelvis, neck = complete_joints(known)[:, COMMON.indices("pelvis", "neck")].swapaxes(0, 1)
        known |= _along(np.stack([pelvis, *points[:, match.spine].swapaxes(0, 1), neck], 1))
    return complete_joints(known, head), points


def _head_in_its_joint(rest: Floats, points: Floats, rotations: Floats, columns: dict[str, int]) -> Floats | None:
    """(3, 3) the head's left, up and forward in the axes of its joint, whose rotations are `rotations`.

    The rest pose tells, where there is one. Otherwise the head is taken to look, on average, where the chest does.
    None for a rig whose rotations do not follow the body, as when position channels carry the motion.
    """
    trunk = trunk_axes(points, columns)
    if np.ptp(rotations, axis=0).max() < 1e-6 and np.ptp(trunk, axis=0).max() > 0.3:
        return None
    seen = rotations.swapaxes(1, 2) @ trunk
    u, _, vt = np.linalg.svd(seen.mean(0))
    own = u @ np.diag([1, 1, np.linalg.det(u @ vt)]) @ vt
    if (standing := standing_axes(rest, columns)) is not None and _degrees(standing, own) < 75:
        own = standing
    # A joint's axes are mostly those of its body part, in some order.
    if (misses := _degrees(_QUARTER_TURNS, own)).min() < 35:
        own = _QUARTER_TURNS[misses.argmin()]
    return own if np.median(_degrees(seen, own)) < 90 else None


def _degrees(rotations: Floats, other: Floats) -> Floats:
    return np.degrees(np.arccos(np.clip(((rotations * other).sum((-2, -1)) - 1) / 2, -1, 1)))


def _along(chain: Floats) -> dict[str, Floats]:
    """Our spine's joints at their shares of the way along a (T, K, 3) chain."""
    ways = np.cumsum([0, *np.linalg.norm(np.diff(chain, axis=1), axis=-1).mean(0)])
    joints = {}
    for name, share in SPINE.items():
        link, rest = divmod(float(np.interp(share * ways[-1], ways, range(len(ways)))), 1)
        joints[name] = (1 - rest) * chain[:, int(link)] + rest * chain[:, min(int(link) + 1, len(ways) - 1)]
    return joints
