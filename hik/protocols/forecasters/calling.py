"""Calling a forecaster safely, with a trial's cases in the form that it was made for."""

import math
from typing import Any

import numpy as np

from hik.arrays import Floats, Ints
from hik.errors import ArgumentError
from hik.metrics.masking import floats
from hik.protocols.forecasters.neighbours import NearestNeighbour
from hik.protocols.forecasters.untrained import Forecaster, Untrained
from hik.protocols.representations import JOINTS, Arrays, as_tensors
from hik.protocols.trial import Case, Trial


class Caller:
    """A forecaster's rate and length of past decide what it is handed, and never which frames are scored."""

    def __init__(self, trial: Trial, model: Forecaster) -> None:
        protocol, self._trial, self._model = trial.protocol, trial, model
        self.samples = protocol.samples if getattr(model, "stochastic", True) else 1
        self._alone = protocol.persons == "context" and getattr(model, "persons", None) == "one"
        self._observe = getattr(model, "observe", None) if protocol.adjustable else None
        self._ratio, given = 1.0, protocol.observe
        if (fps := getattr(model, "fps", None)) and not math.isclose(fps, trial.fps, rel_tol=0.005):
            if protocol.representation is not JOINTS:
                raise ArgumentError(
                    f"This model runs at {fps:g} Hz, and {protocol.name} at {trial.fps:g} Hz. "
                    f"Train it with --protocol {protocol.name}."
                )
            self._ratio = fps / trial.fps
            given = math.floor((protocol.observe - 1) * self._ratio + 1e-6) + 1
            self._cut_past = trial.pasts(fps, given)
            trial.notes.append(f"The model runs at {fps:g} Hz, and its forecasts are interpolated to {trial.fps:g} Hz.")
        if self._observe and self._observe > given:
            trial.notes.append(
                f"The model takes {self._observe} observed frames and the cases have {given}, so the first is "
                "repeated. --observe gives every model more."
            )

    def __call__(self, indices: Ints, seed: int) -> tuple[Arrays, Floats]:
        """The batch of these cases, and the (B, S, T, ...) answers."""
        batch, cases = self._narrowed(self._trial.cut(indices)), [self._trial.cases[i] for i in indices]
        predict = batch["future"].shape[1]
        if self._ratio == 1:
            return batch, self._answer(batch, predict, cases, seed)
        own = self._narrowed(self._cut_past(indices))
        answer = self._answer(own, math.ceil(predict * self._ratio - 1e-6), cases, seed)
        poses = np.concatenate([own["past"][:, None, -1:].repeat(self.samples, 1), answer], 2)
        times = np.arange(1, predict + 1) * self._ratio
        before = np.minimum(times.astype(int), answer.shape[2] - 1)
        share = (times - before).astype(poses.dtype).reshape(-1, *(1,) * (poses.ndim - 3))
        return batch, (1 - share) * poses[:, :, before] + share * poses[:, :, before + 1]

    def _narrowed(self, batch: Arrays) -> Arrays:
        """For a model that ignores the others, only the target. The person axis stays."""
        if not self._alone:
            return batch
        per_person = {key: value[:, :1] for key, value in batch.items() if key in ("person_id", "betas")}
        per_frame = {key: value[:, :, :1] for key, value in batch.items() if key.startswith(("past", "future"))}
        return batch | per_person | per_frame

    def _answer(self, batch: Arrays, predict: int, cases: list[Case], seed: int) -> Floats:
        """The forecaster gets a copy without the future."""
        known = {key: value for key, value in batch.items() if not key.startswith("future")}
        if self._observe:
            length = batch["past"].shape[1]
            frames = np.arange(length - self._observe, length).clip(0)
            known |= {key: value[:, frames] for key, value in known.items() if key.startswith("past")}
        if isinstance(self._model, Untrained | NearestNeighbour):  # these take arrays, and torch takes seconds to load
            answer = self._model(known, predict, samples=self.samples, seed=seed)
        else:
            import torch

            with torch.no_grad():
                copies = as_tensors({key: value.copy() for key, value in known.items()})
                answer = self._model(copies, predict, samples=self.samples, seed=seed)
            answer = answer.float() if torch.is_tensor(answer) else answer
        return _checked(answer, (len(cases), predict, *batch["past"].shape[2:]), self.samples, cases)


def _checked(answer: Any, shape: tuple[int, ...], samples: int, cases: list[Case]) -> Floats:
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
