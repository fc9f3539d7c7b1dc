"""How real a forecast looks, whatever really happened next: NDMS and UMWR."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hik import metrics
from hik.arrays import Bools, Floats, Ints
from hik.errors import ArgumentError
from hik.protocols.scoring.forecasts import Forecasts
from hik.protocols.scoring.metric import Metric, Metrics
from hik.protocols.scoring.ndms_databases import Reference, whole_split
from hik.protocols.scoring.scores import Ending, Score, at, mean_score, up_to
from hik.protocols.trial import Trial, members

LONG_FRAMES = (1, 25, 100, 200, 250)


class Matched(NamedTuple):
    """The nearest real words of a batch. Each array is (B, S, P, words)."""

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
        # Each score's ending, and whether the case's own take is left out for it.
        self._apart: dict[Ending, bool] = {"": not reference.published, "_true": not reference.published}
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
        if reference.separable:
            self._apart["_unseen"] = True

    def __call__(self, f: Forecasts) -> dict[Ending, Matched]:
        """The matches by score suffix: "" for the forecasts, and the others for the true futures."""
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
            for slot, own in enumerate(members(self._trial, case, f.batch["person_id"][row])[: past.shape[2]]):
                for ending, apart in self._apart.items() if own.person >= 0 else ():
                    futures = (f.truth if ending else f.predicted)[row, :, slot]
                    poses = reference.joints(np.concatenate([past[row, :, slot].repeat(len(futures), 0), futures], 1))
                    numbers, scores = self._held[key].match(poses, own, whole[row, :, slot], apart)
                    found[ending].numbers[row, :, slot], found[ending].scores[row, :, slot] = numbers, scores
        return found


def realism(reference: Callable[[Trial], Reference], frames: Sequence[int], seconds: Sequence[int] = ()) -> Metrics:
    """NDMS at and up to some frames. UMWR of the whole forecast, and of the seconds that end at `seconds`."""

    def matcher(trial: Trial) -> Matcher:
        return Matcher(trial, reference(trial))

    def matches(f: Forecasts) -> dict[Ending, Matched]:
        return f.once_per_trial(matcher)(f)

    def ndms(f: Forecasts) -> Iterator[Score]:
        for ending, (_, scores, whole) in f.once(matches).items():
            counted, horizons = np.where(whole, scores, np.nan), f.trial.horizons(frames)
            for score in (*at("ndms_at", horizons, counted), *up_to("ndms_up_to", horizons, counted)):
                yield score._replace(ending=ending)

    def umwr(f: Forecasts) -> Iterator[Score]:
        rate, last = round(f.trial.fps), f.trial.protocol.predict
        spans = [("umwr_of_second", rate * (second - 1), rate * second) for second in seconds if rate * second <= last]
        for ending, (numbers, scores, whole) in f.once(matches).items():
            counts = whole & ~np.isnan(scores)
            for name, start, stop in [("umwr", 0, last), *spans]:
                shares = metrics.umwr(numbers[..., start:stop], present=counts[..., start:stop])
                yield mean_score(name, stop, "", shares)._replace(ending=ending)

    similar, varied = "how like the nearest real motion each moment is", "how rarely the same real motion is nearest"
    return Metrics([Metric("ndms", ndms, "", "higher", summary=similar), Metric("umwr", umwr, summary=varied)])


NDMS, UMWR = (replace(metric, needs=["29 joints"], group="ndms") for metric in realism(whole_split, LONG_FRAMES))
