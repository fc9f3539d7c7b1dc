"""For formats that state neither axes nor unit: the user's word on them, and whether the result looks like people."""

import math
from collections.abc import Iterable, Iterator
from typing import Annotated

import numpy as np

from hik.arrays import Floats
from hik.errors import ArgumentError, listing, warn
from hik.ingest import SceneRecord, Skipped
from hik.motion.axes import TO_Z_UP, checked_axes, source_transform
from hik.skeleton import COMMON

UpOption = Annotated[str, "The axis that points up in the files: x, y, z, -x, -y or -z."]
UnitOption = Annotated[str, "The files' unit of length: m, dm, cm, mm, inch, or a number of metres."]

_LEGS = COMMON.indices("left_hip", "left_knee", "left_ankle")
_USUAL_LEG, _LEG_RANGE = 0.82, (0.45, 1.25)  # metres from hip to ankle; a child of five has the least
_FASTEST = 15.0  # metres a second
_FLOOR_TOLERANCE = 0.3


def check_fps(fps: float | None) -> None:
    if fps is not None and not 0 < fps < math.inf:
        raise ArgumentError(f"fps must be above 0, not {fps}.")


class Placement:
    def __init__(self, up: str, unit: str | float) -> None:
        self.up, self.metres_per_unit = checked_axes(up, unit)

    @property
    def transform(self) -> Floats:
        return source_transform(self.up, self.metres_per_unit)

    def watched(self, scenes: Iterable[SceneRecord | Skipped]) -> Iterator[SceneRecord | Skipped]:
        """Pass the scenes on, and after the last, warn of whatever suggests that an option is wrong."""
        odd_legs, racing, trunks = {}, [], []
        for scene in scenes:
            if isinstance(scene, SceneRecord):
                joints = next(iter(scene.tracks)).joints.astype(float)
                leg = np.linalg.norm(np.diff(joints[:, _LEGS], axis=1), axis=-1).sum(1).mean()
                steps = np.linalg.norm(np.diff(joints[:, 0], axis=0), axis=-1)
                if not _LEG_RANGE[0] < leg < _LEG_RANGE[1]:
                    odd_legs[scene.name] = leg
                elif len(steps) and np.quantile(steps, 0.75) * scene.fps > _FASTEST:
                    racing.append(scene.name)
                trunk = (joints[:, COMMON.index("neck")] - joints[:, _LEGS[0]]).mean(0)
                trunks.append(trunk / max(np.linalg.norm(trunk), 1e-12))
            yield scene
        if odd_legs:
            leg = max(next(iter(odd_legs.values())), 1e-12)
            warn(
                f"{listing(odd_legs, 3)}: not person-sized, with a leg of {leg:.3g} m. Convert again with the right "
                f"--unit; an average adult would have --unit {self.metres_per_unit * _USUAL_LEG / leg:.2g}."
            )
        if racing:
            warn(f"{listing(racing, 3)}: people move at over {_FASTEST:g} m/s. Check --unit and --fps.")
        # One recording may be of somebody lying down, so all are judged together.
        usual = np.mean(trunks, 0) @ np.array(TO_Z_UP[self.up]) if trunks else np.zeros(3)
        if np.abs(usual).max() > 0.5 and (likely := max(TO_Z_UP, key=lambda up: usual @ TO_Z_UP[up][2])) != self.up:
            warn(f"People are not upright with --up {self.up}. Unless they are lying down, use --up {likely}.")


def floor_shift(heights: Floats) -> float:
    """What to add to the (T, J) heights of a person who is far from z = 0, and 0 for anybody else."""
    lowest = heights.min(-1)
    usual = float(np.median(lowest))
    return -usual if usual < -_FLOOR_TOLERANCE or lowest.min() > _FLOOR_TOLERANCE else 0.0
