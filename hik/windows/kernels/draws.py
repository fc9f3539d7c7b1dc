"""Random numbers that depend on nothing but the seed, the epoch and a window's index."""

import numpy as np

from hik.arrays import Array, Ints
from hik.compiling import LEAN, helper, kernel


@helper(**LEAN)
def splitmix64(state: np.uint64, value: np.uint64) -> np.uint64:
    """SplitMix64 of a state and one more number."""
    z = state + (value + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel(**LEAN)
def random_bits(seed: int, epoch: int, indices: Ints, out: Array) -> None:
    """Fill `out` (n, B) with 64-bit words."""
    base = splitmix64(splitmix64(np.uint64(0), np.uint64(seed)), np.uint64(epoch))
    for b in range(len(indices)):
        state = splitmix64(base, np.uint64(indices[b]))
        for i in range(len(out)):
            out[i, b] = splitmix64(state, np.uint64(i))
