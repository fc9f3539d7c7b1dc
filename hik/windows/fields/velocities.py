"""The field `velocities`."""

import numpy as np

from hik.windows.fields.computed import FPS, Computed, Frames
from hik.windows.fields.field import Entries, as_vectors, by_part, timed
from hik.windows.kernels import features


class _Velocities(Computed):
    """Backward differences in m/s, which are 0 where the frame before is not in the window or lacks the person."""

    _needs, _follows = (FPS,), frozenset({"frames"})

    def _compute(self, past: Frames, future: Frames) -> Entries:
        resources, fps = past._resources, np.array(past.fps, np.float32)
        outputs = [resources.empty(part.joints.shape, np.float32) for part in (past, future)]
        present = np.concatenate([past.present, future.present], 1)

        def fill(own: slice) -> None:
            flat = (values[own].reshape(-1) for values in (past.joints, future.joints, *outputs))
            features.velocities(*flat, present[own], past.joints.shape[1], fps[own])

        resources.in_parts(fill, len(fps), sum(out.nbytes for out in outputs))
        return by_part(self.name, *outputs)


VELOCITIES = _Velocities("velocities", timed("velocities", as_vectors))
