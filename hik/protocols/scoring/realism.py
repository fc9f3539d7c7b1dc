"""Scorers of how real a forecast looks, whatever really happened next: NDMS and UMWR."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hik import metrics
from hik.arrays import Bools, Floats, Ints
from hik.errors import ArgumentError
from hik.protocols.scoring import Forecasts, Score, Scoring, at, mean_score, up_to
from hik.protocols.scoring.references import Reference
from hik.protocols.trial import Trial

LONG_FRAMES = (1, 25, 100, 200, 250)


class Matched(NamedTuple):
    """(B, S, P, words) each."""

    numbers: Ints
    scores: Floats
    whole: Bools  # the person is present throughout the word


class Matcher:
    """Matches forecasts and true futures with a reference, holding one database at a time."""

    def __init__(self, trial: Trial, reference: Reference, observed: int = 0) -> None:
        """`observed` more words are scored before the first forecast frame's."""
        self._trial, self._reference, self._prefix = trial, reference, reference.style.length - 1 + observed
        self._held: dict[Hashable, Any] = {}
        if trial.protocol.observe < self._prefix:
            raise ArgumentError(f"NDMS needs {self._prefix} observed frames, not {trial.protocol.observe}.")
        # Each figure's ending, and whether the case's own take is left out for it.
        self._apart = dict.fromkeys(("", "_true"), not reference.published)
        if not reference.published:
            trial.notes.append("NDMS's database is the test data without each case's own take.")
            return
        level = (
            "`_unseen` is its score without its own take"
            if reference.separable
            else "nearest-neighbour shows what other real motion scores"
        )
        trial.notes.append(
            "As published, NDMS's database holds each case's own past and future. So replaying the past scores "
            f"high, and the true future about 1; {level}."
        )
        self._apart |= {"_unseen": True} if reference.separable else {}

    def __call__(self, f: Forecasts) -> dict[str, Matched]:
        """By the figures' ending: "" for the forecasts, and the others for the true futures."""
        reference, past = self._reference, f.past[:, :, :, -self._prefix :]
        present = np.concatenate([f.past_present[..., -self._prefix :], f.present], -1)
        whole = sliding_window_view(present, reference.style.length, -1).min(-1)
        found = {}
        for ending in self._apart:
            shape = (len(past), (f.truth if ending else f.predicted).shape[1], *whole.shape[2:])
            found[ending] = Matched(np.zeros(shape, np.int64), np.full(shape, np.nan), whole)
        for row, case in enumerate(f.cases):
            if (key := reference.key(case)) not in self._held:
                self._held.clear()
                self._held[key] = reference.database(case)
            for slot, own in enumerate(self._trial.members(case, f.batch["person_id"][row])[: past.shape[2]]):
                for ending, apart in self._apart.items() if own.person >= 0 else ():
                    futures = (f.truth if ending else f.predicted)[row, :, slot]
                    poses = reference.joints(np.concatenate([past[row, :, slot].repeat(len(futures), 0), futures], 1))
                    numbers, scores = self._held[key].match(poses, own, whole[row, :, slot], apart)
                    found[ending].numbers[row, :, slot], found[ending].scores[row, :, slot] = numbers, scores
        return found


@dataclass(frozen=True)
class Words:
    """NDMS at some frames and as a running mean; UMWR of the whole forecast and of the seconds ending at `seconds`."""

    reference: Callable[[Trial], Reference]
    frames: Sequence[int]
    seconds: Sequence[int] = ()
    of_samples = True

    def __call__(self, trial: Trial) -> Scoring:
        return partial(self._score, trial, Matcher(trial, self.reference(trial)))

    def _score(self, trial: Trial, matcher: Matcher, f: Forecasts) -> Iterator[Score]:
        frames, rate, last = trial.horizons(self.frames), round(trial.fps), trial.protocol.predict
        for ending, (numbers, scores, whole) in matcher(f).items():
            scores = np.where(whole, scores, np.nan)
            yield from at(f"ndms_at{ending}", frames, "", scores)
            yield from up_to(f"ndms_up_to{ending}", frames, "", scores)
            counts = ~np.isnan(scores)
            yield mean_score(f"umwr{ending}", last, "", metrics.umwr(numbers, present=counts))
            for stop in (rate * second for second in self.seconds if rate * second <= last):
                shares = metrics.umwr(numbers[..., stop - rate : stop], present=counts[..., stop - rate : stop])
                yield mean_score(f"umwr_of_second{ending}", stop, "", shares)
