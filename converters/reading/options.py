"""The options with which a user tells what a file does not."""

import math
from typing import Annotated

from hik.errors import ArgumentError
from hik.motion.axes import checked_axes

UpOption = Annotated[str | None, "The axis that points up in the files: x, y, z, -x, -y or -z. By default it is found."]
UnitOption = Annotated[
    str | None, "The files' unit of length: m, dm, cm, mm, inch, or a number of metres. By default it is found."
]
LevelOption = Annotated[
    bool | None, "Move people onto a level floor at z = 0, or keep the files' tilt and heights. By default it is found."
]
DefaultFpsOption = Annotated[float | None, "The frame rate of only those files whose rate is not known."]


def check_fps(*rates: float | None) -> None:
    for fps in rates:
        if fps is not None and not 0 < fps < math.inf:
            raise ArgumentError(f"fps must be above 0, not {fps}.")


def check_axes(up: str | None, unit: str | float | None) -> None:
    """So that a wrong option shows before any file is read."""
    checked_axes("z" if up is None else up, 1 if unit is None else unit)
