"""A batch's rooms as networks take them: voxels, points and distances from a basis."""

from hik.geometry.encodings.basis import lower_to_nearest
from hik.geometry.encodings.points import pool_of, sample
from hik.geometry.encodings.voxels import inside_of, marks_of, voxelize

__all__ = ["inside_of", "lower_to_nearest", "marks_of", "pool_of", "sample", "voxelize"]
