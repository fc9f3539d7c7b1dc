"""Keeping the forecasts of the worst cases, in bounded memory."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hik import motion
from hik.arrays import Floats, Ints
from hik.errors import ArgumentError
from hik.forecasts import Forecast
from hik.protocols.representations import JOINTS
from hik.protocols.scored_data import Case
from hik.protocols.scoring.forecasts import Forecasts
from hik.protocols.scoring.scores import Score

_BUDGET = 64 * 2**20  # bytes; up to twice as many are held
_FEWEST = 10  # cases kept for each metric and horizon, even beyond the budget


class _Kept(NamedTuple):
    case: Case
    fps: float
    person_ids: Ints
    joints: Floats  # (samples, P, T, 29, 3), in the window's frame
    origin: Floats
    heading: Floats
    badness: Floats  # by each score that has a direction


def badness(score: Score) -> Floats:
    """(cases,): the highest is the worst, and a case that does not count is the lowest."""
    values = score.by_case()
    return np.where(np.isnan(values), -np.inf, values if score.better == "lower" else -values)


class WorstCases:
    """Collects each batch's forecasts, and drops those that are not among the worst by any metric."""

    def __init__(self) -> None:
        self._kept: dict[int, _Kept] = {}  # by the number among the cases that were run
        self._count, self._bytes, self._limit, self._refusal = 0, 0, 2 * _BUDGET, ""

    def add(self, f: Forecasts, scores: Sequence[Score]) -> None:
        protocol, ranked = f.trial.protocol, [badness(one) for one in scores if one.better and not one.ending]
        if protocol.representation is not JOINTS or protocol.group:
            self._refusal = f"The forecasts of {protocol.name} have no place in a scene."
        if self._refusal or not ranked:
            return
        ids = f.batch["person_id"].reshape(len(f.cases), -1)[:, : f.predicted.shape[2]]
        for row, (case, values) in enumerate(zip(f.cases, np.stack(ranked, 1))):
            there = ids[row] >= 0
            joints = f.predicted[row][:, there]
            if "lowered" in f.batch:
                joints[..., 2] += f.batch["lowered"][row, there, None, None]
            fps, frame = (
                protocol.fps or f.trial.data[case.scene].fps,
                (f.batch[key][row] for key in ("origin", "heading")),
            )
            self._kept[self._count + row] = _Kept(case, fps, ids[row, there], joints, *frame, values)  # type: ignore[call-arg]
            self._bytes += joints.nbytes
        self._count += len(f.cases)
        if self._bytes > self._limit:
            self._forget()

    def forecasts(self, numbers: Sequence[int], model: str) -> list[Forecast]:
        """The forecasts of the cases with these numbers, in the world's frame."""
        if self._refusal:
            raise ArgumentError(f"{self._refusal} `report.per_case` has each case's values.")
        if lost := [rank for rank, number in enumerate(numbers) if number not in self._kept]:
            raise ArgumentError(
                f"Only the {lost[0]} worst forecasts were kept, to save memory. Ask for fewer, or take the cases from "
                "`report.per_case` and pass their frames to `hik.protocols.forecast`."
            )
        return [_in_world(self._kept[number], model) for number in numbers]

    def _forget(self) -> None:
        numbers, values = np.array(list(self._kept)), np.stack([one.badness for one in self._kept.values()])
        ranks = np.argsort(-values, axis=0, kind="stable").argsort(0).min(1)
        fitting = np.sort(ranks)[len(ranks) * _BUDGET // self._bytes]
        self._kept = {number: self._kept[number] for number in numbers[ranks < max(fitting, _FEWEST)].tolist()}
        self._bytes = sum(one.joints.nbytes for one in self._kept.values())
        self._limit = self._bytes + _BUDGET


def _in_world(kept: _Kept, model: str) -> Forecast:
    joints = motion.denormalize(kept.joints.swapaxes(1, 2)[None], kept.origin[None], kept.heading[None])[0]
    return Forecast(kept.case.scene, round(kept.case.frame), kept.fps, tuple(kept.person_ids.tolist()), joints, model)
