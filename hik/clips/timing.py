"""Which times of its scene each frame of a clip shows."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from hik.arrays import Floats, Ints
from hik.windows.augmentation import Augmentation
from hik.windows.kernels.rows import SNAP

Crop: TypeAlias = Literal["start", "center", "random"]


class ClipTimes(NamedTuple):
    """Frame t of a clip shows its scene at `first + t * step`, if t is below `length`. Each is (B,)."""

    first: Floats
    step: Floats  # negative where time is reversed
    length: Ints

    @property
    def last(self) -> Floats:
        return self.first + (self.length - 1) * self.step


@dataclass(frozen=True)
class Timing:
    """The options of `Clips` that concern time."""

    frames: int | None
    fps: float | None
    crop: Crop
    resample: bool

    def steps(self, spans: Ints, rates: Floats) -> Floats:
        """(B,) scene frames per clip frame, for (B, 2) starts and stops. It is 0 where one frame is repeated."""
        if self.resample and self.frames:
            return (spans[:, 1] - 1 - spans[:, 0]) / max(self.frames - 1, 1)
        return rates / (self.fps or rates)

    def lengths(self, spans: Ints, rates: Floats) -> Ints:
        """(B,) frames before cropping and augmentation."""
        return np.full(len(spans), self.frames) if self.resample else self._counts(spans, self.steps(spans, rates))

    def _counts(self, spans: Ints, steps: Floats) -> Ints:
        fitting = (spans[:, 1] - 1 - spans[:, 0] + SNAP / 2) / np.where(steps > 0, steps, 1)
        return np.where(steps > 0, np.floor(fitting).astype(np.int64) + 1, self.frames or 1)

    def times(self, spans: Ints, rates: Floats, draws: Augmentation) -> ClipTimes:
        """A resampled clip has no frames to spare, so it cannot be sped up."""
        step = self.steps(spans, rates) * np.minimum(draws.speeds(), 1 if self.resample else np.inf)
        count = self._counts(spans, step)
        length = np.minimum(count, self.frames or count)
        spare = count - length
        skipped = {"start": 0, "center": spare // 2, "random": np.minimum(draws.crops() * (spare + 1) // 1, spare)}
        forwards, backwards = ClipTimes(spans[:, 0] + skipped[self.crop] * step, step, length), draws.reversals()
        return ClipTimes(np.where(backwards, forwards.last, forwards.first), np.where(backwards, -step, step), length)
