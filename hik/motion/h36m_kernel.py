"""Human3.6M's joints with a fixed root as compiled loops, since training needs them for every batch."""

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


@kernel(fastmath=True, error_model="numpy")
def fix_rows(points: Floats, roots: Floats, lengths: Floats, parents: Ints) -> Floats:
    """(N, J, 3) points in the (N, 3, 3) axes of their roots, with bones of these lengths and z up."""
    joints = np.zeros(points.shape, np.float32)
    for n in range(len(points)):
        root = roots[n]
        for j in range(1, len(parents)):
            above = parents[j]
            x = points[n, j, 0] - points[n, above, 0]
            y = points[n, j, 1] - points[n, above, 1]
            z = points[n, j, 2] - points[n, above, 2]
            scale = lengths[j] / np.sqrt(x * x + y * y + z * z + np.float32(1e-20))
            joints[n, j, 0] = joints[n, above, 0] + scale * (x * root[0, 0] + y * root[1, 0] + z * root[2, 0])
            joints[n, j, 1] = joints[n, above, 1] - scale * (x * root[0, 2] + y * root[1, 2] + z * root[2, 2])
            joints[n, j, 2] = joints[n, above, 2] + scale * (x * root[0, 1] + y * root[1, 1] + z * root[2, 1])
    return joints
