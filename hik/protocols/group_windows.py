"""Training windows of groups that are composed from single people. This module imports torch."""

from typing import Any

from hik.arrays import Ints
from hik.protocols.composing import compose, draw_groups
from hik.windows import Windows
from hik.windows.batching import Batch, as_tensors
from hik.windows.catalog import Data


class ComposedWindows(Windows):
    """Each single-person window with partners drawn from the others, anew in every epoch."""

    def __init__(self, data: Data, size: int, **options: Any) -> None:
        super().__init__(data, **options)
        self.size = size

    def _tensors(self, indices: Ints, epoch: int) -> Batch:
        groups = draw_groups(indices, len(self), self.size, self.seed, epoch)
        return as_tensors(compose(self.arrays(groups.windows.ravel(), epoch), groups, self._schema))
