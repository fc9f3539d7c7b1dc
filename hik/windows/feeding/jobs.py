"""Cutting the batches of a known order, so that the Python around the kernels is paid for seldom.

Between two batches the interpreter's memory has left the caches, and planning one then takes a third as long as filling
it. So each thread makes one plan for several cuts and fills them, and small batches are parts of one cut.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import repeat

import numpy as np
import torch

from hik.arrays import Ints
from hik.windows.batching import Batch, divided
from hik.windows.builder import WindowBuilder
from hik.windows.resources import Resources, threaded_map

POSES_PER_CUT = 20_000  # at least one batch. A batch that is kept keeps its cut's memory
_POSES_PER_PLAN = 80_000


def series(
    windows: WindowBuilder, order: Ints, epoch: int, batch_size: int, resources: Resources
) -> Iterator[Callable[[], list[Batch]]]:
    """Jobs that give the batches of `order`, a few each. They must run one after another."""
    poses = batch_size * (windows.observe + windows.predict)
    cut = batch_size * max(POSES_PER_CUT // poses, 1)
    planned = batch_size * max(_POSES_PER_PLAN // poses, 1) // cut * cut
    # The threads share a very large batch, since one for each would take much memory.
    together, each = (resources.threads, resources._replace(threads=1)) if poses <= _POSES_PER_PLAN else (1, resources)

    def batches(span: slice) -> list[Batch]:
        (plan, small), made = windows._planned(order[span].astype(np.int64), epoch, each), []
        for part in (slice(at, at + cut) for at in range(0, len(plan.rows), cut)):
            arrays = windows._filled(plan.part(part), {key: value[part] for key, value in small.items()})
            made += divided({key: torch.from_numpy(array) for key, array in arrays.items()}, batch_size)
        return made

    spans = [slice(at, at + planned) for at in range(0, len(order), planned)]
    return (partial(next, made) for made in repeat(threaded_map(batches, spans, together), len(spans)))
