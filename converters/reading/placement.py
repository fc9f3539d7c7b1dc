"""For formats that state neither axes nor unit: what the body says of them, and whether people result."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Annotated

import numpy as np

from hik.arrays import Floats
from hik.errors import ArgumentError, listing, warn
from hik.ingest import SceneRecord, Skipped
from hik.motion import unit as normalized
from hik.motion.axes import TO_Z_UP, UNITS, checked_axes, source_transform
from hik.skeleton import COMMON

UpOption = Annotated[str | None, "The axis that points up in the files: x, y, z, -x, -y or -z. By default it is found."]
UnitOption = Annotated[
    str | None, "The files' unit of length: m, dm, cm, mm, inch, or a number of metres. By default it is found."
]

_LEGS = [COMMON.indices(*(f"{side}_{part}" for part in ("hip", "knee", "ankle"))) for side in ("left", "right")]
_NECK = COMMON.index("neck")
_USUAL_LEG, _LEG_RANGE = 0.82, (0.45, 1.25)  # metres from hip to ankle; a child of five has the least
_ADULT_LEGS = (0.66, 1.05)
_FASTEST = 15.0  # metres a second
_FLOOR_TOLERANCE, _STANDING_TOLERANCE = 0.3, 0.08


def check_fps(fps: float | None) -> None:
    if fps is not None and not 0 < fps < math.inf:
        raise ArgumentError(f"fps must be above 0, not {fps}.")


class Placement:
    def __init__(self, up: str, unit: str | float) -> None:
        self.up, self.metres_per_unit = checked_axes(up, unit)

    @property
    def transform(self) -> Floats:
        return source_transform(self.up, self.metres_per_unit)

    def watched(
        self, scenes: Iterable[SceneRecord | Skipped], check_up: bool = True
    ) -> Iterator[SceneRecord | Skipped]:
        """Pass the scenes on, and after the last, warn of whatever suggests that an option is wrong."""
        odd_legs, racing, trunks = {}, [], []
        for scene in scenes:
            if isinstance(scene, SceneRecord):
                joints = next(iter(scene.tracks)).joints.astype(float)
                leg = leg_length(joints)
                steps = np.linalg.norm(np.diff(joints[:, 0], axis=0), axis=-1)
                if not is_person_sized(leg):
                    odd_legs[scene.name] = leg
                elif len(steps) and np.quantile(steps, 0.75) * scene.fps > _FASTEST:
                    racing.append(scene.name)
                trunk = (joints[:, _NECK] - joints[:, _LEGS[0][0]]).mean(0)
                trunks.append(trunk / max(np.linalg.norm(trunk), 1e-12))
            yield scene
        if odd_legs:
            leg = max(next(iter(odd_legs.values())), 1e-12)
            metres, called = likely_unit(leg / self.metres_per_unit)
            warn(
                f"{listing(odd_legs, 3)}: not person-sized, with a leg of {leg:.3g} m. Convert again with the right "
                f"--unit; the body suggests --unit {metres:.3g}{f' ({called})' if called else ''}."
            )
        if racing:
            warn(f"{listing(racing, 3)}: people move at over {_FASTEST:g} m/s. Check --unit and --fps.")
        # One recording may be of somebody lying down, so all are judged together.
        usual = np.mean(trunks, 0) @ np.array(TO_Z_UP[self.up]) if trunks and check_up else np.zeros(3)
        if np.abs(usual).max() > 0.5 and (likely := max(TO_Z_UP, key=lambda up: usual @ TO_Z_UP[up][2])) != self.up:
            warn(f"People are not upright with --up {self.up}. Unless they are lying down, use --up {likely}.")


def leg_length(joints: Floats) -> float:
    """From hip to ankle by way of the knee, in (T, 29, 3) joints."""
    return float(np.median(np.linalg.norm(np.diff(joints[:, _LEGS], axis=2), axis=-1).sum(-1).mean(-1)))


def is_person_sized(leg: float) -> bool:
    return _LEG_RANGE[0] < leg < _LEG_RANGE[1]


def likely_unit(leg: float, own: Mapping[str, float] | None = None) -> tuple[float, str]:
    """Metres per unit for a body with this leg, and the unit's name; or an adult's scale and "" where none fits.

    `own` are units that the format suggests. Inches and decimetres are rare, and believed only of an adult.
    """
    for name, metres in {**(own or {}), **{name: UNITS[name] for name in ("cm", "m", "mm", "inch", "dm")}}.items():
        least, most = _ADULT_LEGS if name in ("inch", "dm") else _LEG_RANGE
        if least < leg * metres < most:
            return metres, name
    return _USUAL_LEG / max(leg, 1e-8), ""


def unit_note(leg: float, metres: float, called: str) -> str:
    """Says what `likely_unit` found."""
    if not called:
        return (
            f"No usual unit fits a leg of {leg:.3g}, so people were scaled to an average adult, as by --unit "
            f"{metres:.3g}. Their true size is unknown; --unit gives it."
        )
    adult = _ADULT_LEGS[0] * 0.95 < leg * metres < _ADULT_LEGS[1]
    advice = "--unit overrides that" if adult else f"if this is an average adult, use --unit {_USUAL_LEG / leg:.3g}"
    return f"The files state no unit. By the body it is {called}, which gives legs of {leg * metres:.2f} m; {advice}."


def likely_up(takes: Sequence[Floats], usual: str, at_rest: Floats | None = None) -> str:
    """The upward axis of some (T, 29, 3) takes in metres. `usual` is the format's, and `at_rest` (3,) the rig's.

    Posture alone would stand a sleeper or a swimmer on their feet. So it also counts that a floor at 0 carries the
    body, and that people travel along the floor.
    """
    axes = np.array([turn[2] for turn in TO_Z_UP.values()], float)
    expected = np.array(TO_Z_UP[usual][2], float)
    scores = 0.5 * np.maximum(axes @ expected, 0) + 1.1 * (axes @ (expected if at_rest is None else at_rest))
    scores = np.maximum(scores, 0)
    for joints in takes:
        heights = joints @ axes.T  # (T, 29, 6)
        upright = normalized(joints[:, _NECK] - joints[:, [leg[2] for leg in _LEGS]].mean(1)).mean(0) @ axes.T
        carried = (np.abs(heights.min(1) - 0.04) < 0.1) & (heights[:, 0] > 0.05)
        travel = np.ptp(heights[:, 0], axis=0)
        scores += (2 * upright.clip(0) + 1.5 * carried.mean(0) - 1.5 * (travel >= max(travel.max(), 1.5))) / len(takes)
    return list(TO_Z_UP)[scores.argmax()]


def floor_shift(joints: Floats) -> float:
    """What to add to the heights of (T, 29, 3) joints that are off the floor throughout, and 0 for any others.

    Somebody who sits or lies may do so on furniture, and so is given more room above it than somebody who stands.
    """
    lowest = joints[..., 2].min(-1)
    spans = joints[:, [leg[0] for leg in _LEGS], 2] - joints[:, [leg[2] for leg in _LEGS], 2]
    stands = np.mean(spans.max(-1) > 0.85 * leg_length(joints)) > 0.5
    usual, tolerance = float(np.median(lowest)), _STANDING_TOLERANCE if stands else _FLOOR_TOLERANCE
    sunk = usual < -_FLOOR_TOLERANCE or lowest.max() < -_STANDING_TOLERANCE
    return -usual if sunk or np.quantile(lowest, 0.02) > tolerance else 0.0
