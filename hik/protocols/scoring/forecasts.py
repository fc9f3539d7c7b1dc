"""What a metric is given."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from hik.arrays import Array, ArrayLike, Bools, Floats
from hik.errors import ArgumentError
from hik.metrics.masking import floats, masked_mean
from hik.protocols.representations import Arrays
from hik.protocols.scored_data import Case
from hik.protocols.trial import Trial

T = TypeVar("T")


@dataclass(frozen=True, eq=False, repr=False)
class Forecasts:
    """A batch of B cases and a model's answers, as NumPy arrays, for the P people who are scored.

    There is always a sample and a person axis. Joints are in metres, in each window's own frame.

    Attributes:
        trial: the evaluation that they are part of.
        cases: the B cases.
        batch: their windows, with the future.
        past: (B, 1, P, observed frames, 29, 3), or another pose's shape where the protocol has one.
        truth: (B, 1, P, T, 29, 3), with zeros where the person is absent.
        predicted: (B, samples, P, T, 29, 3).
        past_present: (B, 1, P, observed frames).
        present: (B, 1, P, T).
        valid: (B, 1, P, T, 29), the joints that were measured and not filled in. None for other poses than these.
    """

    trial: Trial
    cases: list[Case]
    batch: Arrays
    past: Floats
    truth: Floats
    predicted: Floats
    past_present: Bools
    present: Bools
    valid: Bools | None
    _of_trial: dict[Any, Any] = field(default_factory=dict)
    _of_batch: dict[Any, Any] = field(default_factory=dict, init=False)

    def __repr__(self) -> str:
        return f"<Forecasts: predicted {self.predicted.shape}, truth {self.truth.shape}>"

    def mean(self, values: ArrayLike) -> Floats:
        """Each case's mean over its samples, people, frames and joints, without those that are absent or not measured.

        Args:
            values: (B, samples, P, T) or (B, samples, P, T, J). The sample axis may have length 1.

        Returns:
            (B,) means, which are NaN where nothing counts.
        """
        numbers, (cases, _, persons, frames, *pose) = floats(values), self.truth.shape
        if (*numbers.shape[:1], *numbers.shape[2:]) not in (
            (cases, persons, frames),
            (cases, persons, frames, pose[0]),
        ):
            shapes = f"{self.predicted.shape[:4]} or {self.predicted.shape[:5]}"
            raise ArgumentError(f"Forecasts.mean takes values of shape {shapes}, not {numbers.shape}.")
        counts = self.present
        if numbers.ndim == 5:
            counts = counts[..., None] & (True if self.valid is None else self.valid)
        return masked_mean(numbers, counts, tuple(range(1, numbers.ndim)))

    def once(self, function: "Callable[[Forecasts], T]") -> T:
        """Work that several metrics share.

        Args:
            function: it is called with these forecasts, the first time that it is asked for.

        Returns:
            Its result.
        """
        if function not in self._of_batch:
            self._of_batch[function] = function(self)
        return self._of_batch[function]

    def once_per_trial(self, function: Callable[[Trial], T]) -> T:
        """Work that all batches share, such as building a database.

        Args:
            function: it is called with the trial, the first time that it is asked for.

        Returns:
            Its result.
        """
        if function not in self._of_trial:
            self._of_trial[function] = function(self.trial)
        return self._of_trial[function]


def arranged(trial: Trial, cases: list[Case], batch: Arrays, predicted: Floats, shared: dict[Any, Any]) -> Forecasts:
    """Build `Forecasts` from a batch and (B, samples, T, ...) predictions. `shared` is the trial's cache."""
    persons = trial.protocol.persons

    def scored(values: Array) -> Array:
        if persons == "one":
            return values[:, :, None]
        return values.swapaxes(2, 3)[:, :, : 1 if persons == "context" else None]

    def entry(key: str) -> Array:
        return scored(batch[key][:, None])

    past, truth = entry("past"), entry("future")
    seen, present = (
        np.ones(poses.shape[:4], bool) if persons == "one" else entry(f"{part}_present")
        for part, poses in (("past", past), ("future", truth))
    )
    valid = entry("future_valid") & batch["measured"][:, None, None, None] if "future_valid" in batch else None
    whole = trial.protocol.representation.completed(scored(predicted), truth)
    return Forecasts(trial, cases, batch, past, truth, whole, seen, present, valid, shared)


def as_if_true(f: Forecasts) -> Forecasts:
    """The same batch with the true future as its only sample."""
    return replace(f, predicted=f.truth)


def mean_of_samples(f: Forecasts) -> Forecasts:
    return replace(f, predicted=f.predicted.mean(1, keepdims=True))


def copied(f: Forecasts) -> Forecasts:
    """A copy for users' metrics, which may write into its arrays."""
    copies: dict[str, Any] = {name: one.copy() for name, one in vars(f).items() if isinstance(one, np.ndarray)}
    return replace(f, **copies)
