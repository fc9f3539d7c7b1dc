"""Random numbers for kernels, which keep no state."""

import numpy as np

from hik.compiling import LEAN, helper


@helper(**LEAN)
def splitmix64(state: np.uint64, value: np.uint64) -> np.uint64:
    """SplitMix64 of a state and one more number."""
    z = state + (value + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))
