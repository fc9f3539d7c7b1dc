"""The field `humanml3d`."""

import numpy as np

from hik.arguments import checked
from hik.arrays import Bools, Floats, Ints
from hik.windows.fields.computed import Computed, Frames
from hik.windows.fields.field import Entries, by_part, timed
from hik.windows.kernels import humanml3d
from hik.windows.kernels.lanes import WIDTH
from hik.windows.kernels.streaming import STAGE

_FRAMES_AT_ONCE = 160


class HumanML3D(Computed):
    """HumanML3D's 263 features, with a row for each frame of the window.

    The past and the future are each a motion of its own, as is every stretch in which somebody is present. The rows
    are those of `hik.motion.to_humanml3d` without resampling, so models that were trained on HumanML3D need
    `fps=20`. The last row, which that function lacks, repeats the steps and contacts of the one before it.

    Args:
        retarget: give the person HumanML3D's bones, and scale the path with the legs.
        ground: move each motion up or down until its lowest joint touches the floor.
    """

    _follows = frozenset({"frames"})

    @checked
    def __init__(self, *, retarget: bool = True, ground: bool = True) -> None:
        super().__init__("humanml3d", timed("humanml3d"), retarget=retarget, ground=ground)

    def _compute(self, past: Frames, future: Frames) -> Entries:
        return by_part(self.name, self._features(past), self._features(future))

    def _features(self, frames: Frames) -> Floats:
        (count, length, slots), settings = frames.present.shape, self._settings
        out = frames._resources.empty((count, length, slots, humanml3d.WIDTH), np.float32)

        def fill(own: slice) -> None:
            poses, outputs = frames.joints[own].reshape(-1, WIDTH), (np.empty(STAGE, np.float32), out[own].reshape(-1))
            room = np.zeros((humanml3d.ROWS, -(-max(length, _FRAMES_AT_ONCE) // 16) * 16 + 16), np.float32)
            motions = _motions(frames.present[own])
            humanml3d.features(poses, motions, slots, settings["retarget"], settings["ground"], room, *outputs)

        if out.size:
            frames._resources.in_parts(fill, count, 4 * out.nbytes)
            out[~frames.present] = 0
        return out


def _motions(present: Bools) -> Ints:
    """(M, 2): the first pose of each unbroken stretch among the flat (B, T, P), and its frames."""
    _, length, slots = present.shape
    edges = np.flatnonzero(np.diff(present.swapaxes(1, 2), prepend=False, append=False))
    (person, start), stop = np.divmod(edges[::2], length + 1), edges[1::2] % (length + 1)
    return np.column_stack([(person // slots * length + start) * slots + person % slots, stop - start])
