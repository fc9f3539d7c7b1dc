"""Seeded variation of windows. A window's draws depend on the seed, the epoch and its index alone.

Under `activities`, a window that `reverse` or `speed` would take out of its activities is reversed or sped up about its
first predicted frame instead, or left alone where its track is too short for that.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache
from typing import Protocol

import numpy as np

from hik.arguments.annotations import convert
from hik.arrays import Array, Bools, Floats, Ints
from hik.errors import unknown
from hik.windows.kernels.draws import random_bits
from hik.windows.kernels.lanes import WIDTH
from hik.windows.kernels.poses import NOISE_PLACES
from hik.windows.placement import WindowLayout, WindowTimes

STRENGTHS = {
    "turn": np.pi,  # radians either way
    "mirror": 0.5,  # probability
    "reverse": 0.5,  # probability
    "noise": 0.005,  # metres, the standard deviation on the past
    "speed": 0.2,  # up to this share faster, or as much slower
}
_DRAWS = (*STRENGTHS, "crop")


class Framed(Protocol):
    """The plan of a batch, as far as it says how the poses are turned, mirrored and made noisy."""

    heading: Floats
    mirrored: Bools
    noise: tuple[Array, Floats, np.float32] | None


def strengths_of(augment: Iterable[str] | Mapping[str, float]) -> dict[str, float]:
    """Each named augmentation with its strength, which is the default unless a mapping gives it."""
    given, strengths = augment if isinstance(augment, Mapping) else STRENGTHS, {}
    for name in augment:
        if name not in STRENGTHS:
            raise unknown("augmentation", str(name), STRENGTHS)
        limit = f">= 0 and <= {1 if name in ('mirror', 'reverse') else 100}"
        strengths[name] = float(convert(given[name], f"The strength of {name!r}", float, limit))
    return strengths


class Augmentation:
    """The draws for one batch, applied in two steps: to time, and then to the poses."""

    def __init__(self, strengths: Mapping[str, float], seed: int, epoch: int, indices: Ints) -> None:
        self._strengths = strengths
        self.retimes = "speed" in strengths or "reverse" in strengths
        random_bits(seed, epoch, np.array(indices), bits := np.empty((len(_DRAWS), len(indices)), np.uint64))
        self._bits: dict[str, Array] = dict(zip(_DRAWS, bits))

    def retime(self, placement: WindowTimes, bounds: Ints, layout: WindowLayout, *, within_track: bool) -> WindowTimes:
        """Reverse time and change speed, so that a window that lay within its `bounds` (B, 2) still does."""
        before, after, time, step = layout.observe - 1, layout.predict, placement.time, placement.step
        if "speed" in self._strengths:
            room = np.minimum(
                (time - bounds[:, 0]) / before if before else np.inf,
                (bounds[:, 1] - 1 - time) / after if after else np.inf,
            )
            step = np.minimum(step * self.speeds(), np.maximum(room, step))
        if "reverse" in self._strengths:
            chosen = self.reversals()
            if within_track:  # the same frames backwards; otherwise the last observed frame stays
                time = time + chosen * (after - before) * step
            step = np.where(chosen, -step, step)
        return replace(placement, time=time, step=step)

    def speeds(self) -> Floats:
        """(B,) factors, which are 1 without "speed"."""
        return (1 + self._strengths.get("speed", 0)) ** (2 * self._uniform("speed") - 1)

    def reversals(self) -> Bools:
        """(B,) whether time runs backwards."""
        return self._uniform("reverse") < self._strengths.get("reverse", 0)

    def crops(self) -> Floats:
        """(B,) from 0 to 1: where a random part of a clip lies."""
        return self._uniform("crop")

    def reframe(self, plan: Framed, mirrorable: Bools | bool) -> Floats:
        """Give the plan its turns, mirrors and noise. Returns the heading that takes a batch back to the world."""
        turn = (2 * self._uniform("turn") - 1) * self._strengths.get("turn", 0)
        plan.mirrored = (self._uniform("mirror") < self._strengths.get("mirror", 0)) & mirrorable
        if sigma := self._strengths.get("noise"):  # the kernel adds two draws
            plan.noise = self._bits["noise"], _normal_draws(), np.float32(sigma / 2**0.5)
        undoing = plan.heading + np.where(plan.mirrored, -turn, turn)
        plan.heading = (plan.heading + turn).astype(np.float32)
        return undoing.astype(np.float32)

    def _uniform(self, name: str) -> Floats:
        return self._bits[name] / 2.0**64


@cache
def _normal_draws() -> Floats:
    """A table with a mean of exactly 0 and a standard deviation of exactly 1."""
    # NumPy promises that this generator's numbers never change.
    draws = np.random.RandomState(0).standard_normal(2 * NOISE_PLACES + WIDTH)
    return ((draws - draws.mean()) / draws.std()).astype(np.float32)
