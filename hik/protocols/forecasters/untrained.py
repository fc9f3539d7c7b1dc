"""The forecasters that need no data at all."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np

from hik.metrics.masking import floats

Forecaster: TypeAlias = Callable[..., Any]  # f(batch, predict, samples=1, seed=0)


@dataclass(frozen=True)
class Untrained:
    """Holds the mean of each person's last `averaged` observed poses, or goes on at their last velocity."""

    name: str
    averaged: int = 1
    moving: bool = False
    fields = ()
    persons = "one"
    stochastic = False

    def __call__(self, batch: Mapping[str, Any], predict: int, samples: int = 1, seed: int = 0) -> Any:
        past = floats(batch["past"])
        here = floats(batch["past_present"]) > 0 if "past_present" in batch else np.ones(past.shape[:2], bool)
        poses = past.reshape(*here.shape, -1)
        # Each person's frames from the last backwards, those in which they are present first.
        frames = here.shape[1] - 1 - np.argsort(~here[:, ::-1], axis=1, kind="stable")[:, : max(self.averaged, 2)]
        recent, known = np.take_along_axis(poses, frames[..., None], 1), np.take_along_axis(here, frames, 1)[..., None]
        weights = known[:, : self.averaged].astype(past.dtype)
        held = (recent[:, : self.averaged] * weights).sum(1, keepdims=True) / weights.sum(1, keepdims=True).clip(1)
        future = held.repeat(predict, 1)
        if self.moving and frames.shape[1] > 1:
            velocity = known[:, 1:2] * (recent[:, :1] - recent[:, 1:2]) / (frames[:, :1] - frames[:, 1:2])[..., None]
            since = (here.shape[1] - 1 - frames[:, :1, ..., None]).astype(past.dtype)  # for somebody who has left
            steps = np.arange(1, predict + 1, dtype=past.dtype).reshape(-1, *(1,) * (poses.ndim - 2))
            future += (steps + since) * velocity.astype(past.dtype)
        future = future.reshape(len(past), predict, *past.shape[2:])
        future = future[:, None].repeat(samples, 1) if samples > 1 else future
        return future if isinstance(batch["past"], np.ndarray) else batch["past"].new_tensor(future)


UNTRAINED: Mapping[str, Forecaster] = MappingProxyType(
    {
        "zero-velocity": Untrained("zero-velocity"),
        "constant-velocity": Untrained("constant-velocity", moving=True),
        "running-mean": Untrained("running-mean", averaged=4),
    }
)
