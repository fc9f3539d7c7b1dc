"""The unit of SMPL's translations. The body's size comes from the model, so it cannot tell."""

import numpy as np

from hik.arrays import Floats
from hik.errors import SourceError
from hik.motion import unit as normalized
from hik.motion.axes import UNITS, checked_axes
from hik.skeleton import COMMON

_TRIED = ("m", "cm", "mm")
_FASTEST = 15.0  # metres a second
_FARTHEST = {"m": 40.0, "cm": 15.0, "mm": 15.0}  # metres from the origin, where nothing else speaks for a unit
_ANKLES, _NECK = COMMON.indices("left_ankle", "right_ankle"), COMMON.index("neck")


def translation_unit(file: object, points: Floats, trans: Floats, fps: float, given: str | float | None) -> float:
    """Metres per unit of (T, 3) `trans`, for the (T, J, 3) joints in metres that it moves.

    In the right unit people stand on a floor at 0, or their feet stay planted. Failing both, they are at least near.
    """
    steps = np.linalg.norm(np.diff(trans, axis=0), axis=-1)
    speed = float(np.quantile(steps, 0.75)) * fps if len(steps) else 0.0
    if given is not None:
        if speed * (metres := checked_axes("z", given)[1]) > _FASTEST:
            raise SourceError(f"{file}: people would move at {speed * metres:.0f} m/s. Check --unit and --fps.")
        return metres
    ankles, up = points[:, _ANKLES], normalized(points[:, _NECK] - points[:, _ANKLES].mean(1)).mean(0)
    axis = np.eye(3)[np.abs(up).argmax()] * np.sign(up)

    def stands(metres: float) -> bool:
        return bool(abs(np.median((ankles @ axis).min(1) + metres * trans @ axis) - 0.08) < 0.15)

    def sliding(metres: float) -> float:
        moves = np.diff(ankles + metres * trans[:, None], axis=0)
        return float(np.linalg.norm(moves, axis=-1).min(1).mean()) if len(moves) else 0.0

    possible = [name for name in _TRIED if speed * UNITS[name] < _FASTEST]
    proven = [name for name in possible if stands(UNITS[name]) or sliding(UNITS[name]) < 0.6 * sliding(0)]
    near = [name for name in possible if np.median(np.linalg.norm(trans, axis=-1)) * UNITS[name] < _FARTHEST[name]]
    if proven or "m" in near or len(near) == 1:
        return UNITS[(proven or near)[0]]
    raise SourceError(
        f"{file}: the body does not tell whether the translations, which reach {np.abs(trans).max():.4g}, are in m, cm "
        "or mm. Give their unit with --unit."
    )
