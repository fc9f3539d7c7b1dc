"""Building the batches of a known order several at a time, so that little time goes into Python.

Between two batches the interpreter's memory has left the caches, and planning one then takes a third as long as filling
it. So each thread makes one plan for several blocks and fills them, and small batches are parts of one block.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import repeat

import numpy as np

from hik.arrays import Array, Ints
from hik.windows.batching import Batch, as_tensors, divided
from hik.windows.resources import Resources, threaded_map

POSES_PER_BLOCK = 20_000  # at least one batch. A batch that is kept keeps its block's memory
_POSES_PER_PLAN = 80_000
# From indices, an epoch, resources and a number of windows, to blocks of so many.
BuildBlocks = Callable[[Ints, int, Resources, int], Iterator[dict[str, Array]]]
Job = Callable[[], list[Batch]]


def batch_jobs(
    build: BuildBlocks, order: Ints, epoch: int, batch_size: int, poses: int, resources: Resources
) -> Iterator[Job]:
    """Jobs that each give a few batches of `order`, of `poses` poses a batch. They must run one after another."""
    block = batch_size * max(POSES_PER_BLOCK // poses, 1)
    planned = batch_size * max(_POSES_PER_PLAN // poses, 1) // block * block
    # The threads share a very large batch, since one for each would take much memory.
    together, each = (resources.threads, resources._replace(threads=1)) if poses <= _POSES_PER_PLAN else (1, resources)

    def batches(span: slice) -> list[Batch]:
        blocks = build(order[span].astype(np.int64), epoch, each, block)
        return [batch for arrays in blocks for batch in divided(as_tensors(arrays), batch_size)]

    spans = [slice(at, at + planned) for at in range(0, len(order), planned)]
    return (partial(next, made) for made in repeat(threaded_map(batches, spans, together), len(spans)))
