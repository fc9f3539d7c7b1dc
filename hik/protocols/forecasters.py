"""The forecasters that need no training, finding any forecaster by name, and calling one safely."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np

from hik import registry
from hik.arrays import Floats, PathLike
from hik.errors import ArgumentError, unknown
from hik.metrics.masking import floats
from hik.protocols.representations import Arrays, as_tensors
from hik.protocols.trial import Case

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


def find_forecaster(model: Forecaster | PathLike, overrides: Mapping[str, str] = MappingProxyType({})) -> Forecaster:
    """A callable as it is, an untrained forecaster by name, or what a checkpoint's folder holds."""
    if callable(model):
        return model
    if str(model) not in UNTRAINED:
        if not Path(model).expanduser().is_dir():
            advice = "A model that learns is given as the folder of `hik train MODEL --out FOLDER`."
            raise unknown("forecaster or folder", str(model), UNTRAINED, advice)
        return load_checkpoint(model, **overrides)
    if overrides:
        raise ArgumentError(f"{model} has no settings. Leave out --set.")
    return UNTRAINED[str(model)]


def load_checkpoint(folder: PathLike, /, **overrides: str) -> Any:
    return registry.find("loaders", "checkpoint", "loader")(Path(folder).expanduser(), **overrides)


def forecast(forecaster: Forecaster, batch: Arrays, cases: list[Case], samples: int, seed: int) -> Floats:
    """(B, S, T, ...) answers to a batch, of which the forecaster gets a copy without the future."""
    shape = batch["future"].shape
    known = {key: value for key, value in batch.items() if not key.startswith("future")}
    if isinstance(forecaster, Untrained):  # these take arrays too, which saves the seconds that torch takes to load
        answer = forecaster(known, shape[1], samples=samples, seed=seed)
    else:
        import torch

        with torch.no_grad():
            copies = as_tensors({key: value.copy() for key, value in known.items()})
            answer = forecaster(copies, shape[1], samples=samples, seed=seed)
        answer = answer.float() if torch.is_tensor(answer) else answer
    expected = shape if samples == 1 else (shape[0], samples, *shape[1:])
    if (found := tuple(getattr(answer, "shape", ()))) != expected:
        what = f"shape {found}" if hasattr(answer, "shape") else f"a {type(answer).__name__}"
        axis = ", with the sample axis after the batch's" if samples > 1 else ""
        raise ArgumentError(f"The forecaster returned {what}. It must be {expected}: what `future` would hold{axis}.")
    values = floats(answer)
    if not np.isfinite(values).all():
        bad = cases[np.isfinite(values).reshape(len(values), -1).all(1).argmin()]
        raise ArgumentError(
            f"The forecaster returned NaN or infinity for person {bad.person} at frame {bad.frame:.0f} of "
            f"{bad.scene}. Every value must be finite, also for people who are absent or padding."
        )
    return values.reshape(shape[0], samples, *shape[1:])
