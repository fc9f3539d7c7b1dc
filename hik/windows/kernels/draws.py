"""Random numbers that depend on nothing but the seed, the epoch and a window's index."""

import numpy as np

from hik.arrays import Array, Ints
from hik.compiling import LEAN, kernel
from hik.compiling.draws import splitmix64


@kernel(**LEAN)
def random_bits(seed: int, epoch: int, indices: Ints, out: Array) -> None:
    """Fill `out` (n, B) with 64-bit words."""
    base = splitmix64(splitmix64(np.uint64(0), np.uint64(seed)), np.uint64(epoch))
    for b in range(len(indices)):
        state = splitmix64(base, np.uint64(indices[b]))
        for i in range(len(out)):
            out[i, b] = splitmix64(state, np.uint64(i))
