"""Grouping cases into takes, the independent units over which confidence intervals are computed."""

from collections.abc import Hashable, Sequence

import numpy as np

from hik.arrays import Ints
from hik.protocols.trial import Trial
from hik.results.intervals import FEWEST_TAKES

_STRETCHES, _WINDOWS_PER_STRETCH = 24, 2


def takes_of(trial: Trial) -> tuple[str, Ints]:
    """The name of the unit that serves as a take, and each chosen case's take number.

    A take is a recording. Where there are too few, it is a person of one; or a stretch of time, if whole groups are
    scored and people come and go.
    """
    protocol, cases = trial.protocol, [trial.cases[i] for i in trial.chosen]
    scenes = {name: trial.data[name] for name in {case.scene for case in cases}}
    recordings = {name: scene.labels.get("sequence") or name for name, scene in scenes.items()}
    if (takes := numbered([recordings[case.scene] for case in cases])).max() + 1 >= FEWEST_TAKES:
        return "takes", takes
    if protocol.persons != "all" or protocol.group:
        return "people", numbered([(take, case.person) for take, case in zip(takes.tolist(), cases)])
    if sum(len(scene.person_ids) for scene in scenes.values()) < FEWEST_TAKES:
        return "takes", takes
    window = (protocol.observe + protocol.predict) / trial.fps
    seconds = max(sum(len(s.frames) / s.fps for s in scenes.values()) / _STRETCHES, _WINDOWS_PER_STRETCH * window)
    times = [(case.frame - scenes[case.scene].frames.start) / scenes[case.scene].fps for case in cases]
    stretches = numbered([(take, time // seconds) for take, time in zip(takes.tolist(), times)])
    return f"stretches of {seconds:.0f} s", stretches


def numbered(keys: Sequence[Hashable]) -> Ints:
    """Number the keys from 0, in the order of their first appearance."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])
