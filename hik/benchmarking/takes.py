"""How much a figure owes to each take, which is all that a paired interval needs of the cases.

Windows of one take overlap and share a person, so they are left out together (a jackknife). What is kept of a figure
is a deviation per take, whose squares add up to its variance. Two models' deviations subtract, whenever each was
measured.
"""

from collections.abc import Hashable, Sequence

import numpy as np

from hik.arrays import Floats, Ints
from hik.protocols.scoring import Score
from hik.protocols.trial import Trial

_FEWEST, _MOST = 8, 40  # takes: fewer are divided further, and more are joined
_STRETCHES, _WINDOWS_PER_STRETCH = 24, 2


class Takes:
    """The groups in which a trial's cases are resampled."""

    def __init__(self, trial: Trial) -> None:
        cases = [trial.cases[i] for i in trial.chosen]
        self.unit, numbers = _divided(trial)
        self.count = min(int(numbers.max()) + 1, _MOST)
        self._take = numbers * self.count // (numbers.max() + 1)
        # An average of the actions' means is resampled within each action.
        self._stratum = _numbered(["" if trial.protocol.pooled else case.action for case in cases])
        shared = sum(len(set(self._take[self._stratum == one])) > 1 for one in set(self._stratum))
        self.freedom = self.count - max(shared, 1)

    def deviations(self, score: Score) -> Floats:
        """(takes,), of the figure over all actions; empty where one take is all that counts."""
        sums = np.zeros((self._stratum.max() + 1, self.count, score.terms.shape[1]))
        np.add.at(sums, (self._stratum, self._take), score.terms)
        sums = sums[sums.any((1, 2))]
        if sums.any((0, 2)).sum() < 2:
            return np.empty(0)
        values, deviations = score.finish(sums.sum(1)), np.zeros(self.count)
        for own, value in zip(sums, values):
            if (count := (has := own.any(1)).sum()) > 1:
                without = score.finish(own.sum(0) - own[has])
                deviations[has] += (without.mean() - without) * np.sqrt((count - 1) / count)
            else:  # a lone take says nothing of its action's spread, so that between the actions stands in for it
                deviations[has] += (value - values.mean()) * np.sqrt(len(values) / (len(values) - 1))
        return deviations / len(values)


def _divided(trial: Trial) -> tuple[str, Ints]:
    """By scene where there are enough, else by person where people are scored singly, else by time."""
    protocol, cases = trial.protocol, [trial.cases[i] for i in trial.chosen]
    scenes = {name: trial.data[name] for name in {case.scene for case in cases}}
    recordings = {name: scene.labels.get("sequence") or name for name, scene in scenes.items()}
    if (takes := _numbered([recordings[case.scene] for case in cases])).max() + 1 >= _FEWEST:
        return "takes", takes
    people = _numbered([(case.scene, case.person) for case in cases])
    if protocol.persons != "all" and people.max() + 1 >= _FEWEST:
        return "people", people
    window = (protocol.observe + protocol.predict) / trial.fps
    seconds = max(sum(len(s.frames) / s.fps for s in scenes.values()) / _STRETCHES, _WINDOWS_PER_STRETCH * window)
    times = [(case.frame - scenes[case.scene].frames.start) / scenes[case.scene].fps for case in cases]
    stretches = _numbered([(take, time // seconds) for take, time in zip(takes.tolist(), times)])
    return f"stretches of {seconds:.0f} s", stretches


def _numbered(keys: Sequence[Hashable]) -> Ints:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])
