"""Handing a trial's cases to a forecaster in the form that it was made for."""

import math

import numpy as np

from hik.arrays import Floats, Ints
from hik.errors import ArgumentError
from hik.protocols.forecasters.ablation import Ablation
from hik.protocols.forecasters.calling import answer
from hik.protocols.forecasters.untrained import Forecaster
from hik.protocols.representations import JOINTS, Arrays
from hik.protocols.trial import Cut, Trial, pasts_at, schema_of


class ForecasterAdapter:
    """Gives a forecaster its input at its own rate and length of past. The scored frames stay the protocol's."""

    def __init__(self, trial: Trial, model: Forecaster, ablation: Ablation | None = None) -> None:
        protocol, self._trial, self._model, self._ablation = trial.protocol, trial, model, ablation
        self.samples = protocol.samples if getattr(model, "stochastic", True) else 1
        self.notes: list[str] = []
        self._schema = schema_of(trial)
        neighbours = 0 if getattr(model, "persons", None) == "one" else None
        neighbours = neighbours if getattr(model, "neighbours", None) is None else model.neighbours  # type: ignore[attr-defined]
        self._neighbours = neighbours if protocol.persons == "context" else None
        if neighbours and protocol.persons == "all":
            raise ArgumentError(
                f"This model forecasts one person among their {neighbours} neighbours, and {protocol.name} wants "
                "everybody at once. Choose a protocol with a target, such as `windows`."
            )
        self._observe = getattr(model, "observe", None) if protocol.adjustable else None
        self._cut_past: Cut = trial.cut
        self._ratio, given = 1.0, protocol.observe
        if (fps := getattr(model, "fps", None)) and not math.isclose(fps, trial.fps, rel_tol=0.005):
            if protocol.representation is not JOINTS:
                raise ArgumentError(
                    f"This model runs at {fps:g} Hz, and {protocol.name} at {trial.fps:g} Hz. "
                    f"Train it with --protocol {protocol.name}."
                )
            self._ratio = fps / trial.fps
            given = math.floor((protocol.observe - 1) * self._ratio + 1e-6) + 1
            self._cut_past = pasts_at(trial, fps, given)
            self.notes.append(f"The model runs at {fps:g} Hz, and its forecasts are interpolated to {trial.fps:g} Hz.")
        if self._observe and self._observe > given:
            self.notes.append(
                f"The model takes {self._observe} observed frames and the cases have {given}, so the first is "
                "repeated. --observe gives every model more."
            )

    def __call__(self, indices: Ints, seed: int) -> tuple[Arrays, Floats]:
        """The batch of these cases, and the (B, S, T, ...) forecasts."""
        batch = self._narrowed(self._trial.cut(indices))
        predict = batch["future"].shape[1]
        if self._ratio == 1:
            return batch, self._answer(batch, indices, predict, seed)
        own = self._narrowed(self._cut_past(indices))
        future = self._answer(own, indices, math.ceil(predict * self._ratio - 1e-6), seed)
        poses = np.concatenate([own["past"][:, None, -1:].repeat(self.samples, 1), future], 2)
        times = np.arange(1, predict + 1) * self._ratio
        before = np.minimum(times.astype(int), future.shape[2] - 1)
        share = (times - before).astype(poses.dtype).reshape(-1, *(1,) * (poses.ndim - 3))
        return batch, (1 - share) * poses[:, :, before] + share * poses[:, :, before + 1]

    def _narrowed(self, batch: Arrays) -> Arrays:
        """For a model that reads only some of the others or none, the target and those. The person axis stays."""
        return batch if self._neighbours is None else self._schema.with_nearest(batch, self._neighbours)

    def _known(self, batch: Arrays) -> Arrays:
        known = self._schema.without_future(batch)
        return self._schema.with_past(known, self._observe) if self._observe else known

    def _answer(self, batch: Arrays, indices: Ints, predict: int, seed: int) -> Floats:
        def call(known: Arrays) -> Floats:
            return answer(self._model, known, predict, self.samples, seed)

        if self._ablation:
            donors = self._narrowed(self._cut_past(self._ablation.donors[indices]))
            future = self._ablation.answer(call, self._known(batch), self._known(donors))
        else:
            future = call(self._known(batch))
        if not np.isfinite(future).all():
            bad = self._trial.cases[indices[np.isfinite(future).reshape(len(future), -1).all(1).argmin()]]
            raise ArgumentError(
                f"The forecaster returned NaN or infinity for person {bad.person} at frame {bad.frame:.0f} of "
                f"{bad.scene}. Every value must be finite, also for people who are absent or padding."
            )
        return future
