"""`hik.motion.h36m.positions` with a fixed root as one compiled loop, since training needs it for every batch."""

import math

import numpy as np

from hik.arrays import Floats, Ints
from hik.compiling import kernel


@kernel(fastmath=True)
def pose_rows(rotvecs: Floats, offsets: Floats, parents: Ints, root: Floats) -> Floats:
    """(N, J, 3) joints from (N, J, 3) inverse rotation vectors. The root's own is replaced by the matrix `root`."""
    joints, turns = np.zeros(rotvecs.shape, np.float32), np.empty((len(parents), 3, 3))
    turns[0] = root
    for n in range(len(rotvecs)):
        for j in range(1, len(parents)):
            x, y, z = np.float64(rotvecs[n, j, 0]), np.float64(rotvecs[n, j, 1]), np.float64(rotvecs[n, j, 2])
            angle, cos, sin, above = math.sqrt(x * x + y * y + z * z), 1.0, 0.0, parents[j]
            if angle > 1e-9:
                x, y, z, cos, sin = x / angle, y / angle, z / angle, math.cos(angle), math.sin(angle)
            for i in range(3):
                a, b, c = turns[above, i, 0], turns[above, i, 1], turns[above, i, 2]
                joints[n, j, i] = joints[n, above, i] + a * offsets[j, 0] + b * offsets[j, 1] + c * offsets[j, 2]
                # A row times the inverse rotation is that row turned by the stored vector (Rodrigues' formula).
                along = (a * x + b * y + c * z) * (1 - cos)
                turns[j, i, 0] = a * cos + (y * c - z * b) * sin + x * along
                turns[j, i, 1] = b * cos + (z * a - x * c) * sin + y * along
                turns[j, i, 2] = c * cos + (x * b - y * a) * sin + z * along
    return joints
