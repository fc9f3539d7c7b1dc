"""Objects as plain arrays with a batch axis, which is how `Geometry` and batches of windows reach the kernels."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hik.arguments import as_array
from hik.arrays import Array, Bools, Floats, Ints
from hik.errors import ArgumentError
from hik.geometry.objects import Kinds, ObjectKind, of_kinds


class Measured(NamedTuple):
    distances: Floats  # (B, O, N)
    gradients: Floats  # (B, O, N, 3), if asked for
    nearest: Ints  # (B, N), if asked for; O is then 1


class Solids(NamedTuple):
    corners: Floats  # (B, O, 8, 3)
    codes: Ints  # (B, O) of their kinds; 0 for an object to leave out
    is_box: Bools  # (B, O)

    @staticmethod
    def of_batch(batch: Mapping[str, Any]) -> "Solids":
        keys = ("objects", "object_kinds", "object_is_box")
        if not isinstance(batch, Mapping) or not all(key in batch for key in keys):
            raise ArgumentError(f'The batch must hold {", ".join(keys)}. Make the Windows with fields=["objects"].')
        patterns = ("(...)", "whole (...)", "mask (...)")
        corners, codes, is_box = (as_array(batch[key], key, pattern) for key, pattern in zip(keys, patterns))
        if codes.ndim != 2 or corners.shape != (*codes.shape, 8, 3) or is_box.shape != codes.shape:
            raise ArgumentError(
                f"objects must be (B, O, 8, 3), and their kinds and is_box (B, O); got {corners.shape}, "
                f"{codes.shape} and {is_box.shape}."
            )
        if codes.size and not 0 <= codes.min() <= codes.max() <= len(ObjectKind):
            raise ArgumentError(f"object_kinds must be codes from 1 to {len(ObjectKind)}, or 0 for padding.")
        return Solids(corners, codes, is_box)

    def only(self, kinds: Kinds | None, exclude: Kinds) -> "Solids":
        return self._replace(codes=self.codes * of_kinds(self.codes, kinds, exclude))

    def measure(self, points: Floats, *, gradients: bool = False, nearest: bool = False) -> Measured:
        """Signed distances from (B, N, 3) points. Objects that are left out are infinitely far away."""
        from hik.geometry import kernels

        batch, count = points.shape[:2]
        shape = (batch, 1 if nearest else self.codes.shape[1], count)
        found = Measured(
            np.full(shape, np.inf), np.zeros((*shape, 3 * gradients)), np.full((batch, count * nearest), -1)
        )
        kernels.measure(_plain(points), _plain(self.corners), self._forms(), *found)
        return found

    def cast(self, origins: Floats, directions: Floats, reach: Floats) -> tuple[Floats, Ints]:
        """How far (N, 3) unit rays get among the first entry's objects, and which they hit, or -1."""
        from hik.geometry import kernels

        reach, hit = np.array(reach, np.float64), np.full(len(origins), -1)
        kernels.cast(_plain(origins), _plain(directions), _plain(self.corners[0]), self._forms()[0], reach, hit)
        return reach, hit

    def _forms(self) -> Ints:
        from hik.geometry.kernels import BOX, CYLINDER, SKIP

        # A hull of NaN would have more faces than the kernels have space for.
        as_array(self.corners[self.codes > 0], "The objects' corners", "finite (...)")
        return np.ascontiguousarray(np.where(self.codes > 0, np.where(self.is_box, BOX, CYLINDER), SKIP))


def _plain(array: Array) -> Floats:
    """One memory layout and type, so that each kernel is compiled once."""
    return np.require(array, np.float64, ["C", "W", "A"])
