"""One evaluation's setting: the protocol as it is run, its test data and cases, and what the report must say."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hik.access import Dataset, Scene
from hik.access.activities import label_indices
from hik.access.outdated import refuse_outdated
from hik.arrays import Array, Ints
from hik.errors import ArgumentError, listing
from hik.protocols.composing import compose, draw_groups
from hik.protocols.options import check_count
from hik.protocols.representations import JOINTS, Arrays
from hik.protocols.task import Task
from hik.protocols.visits import Visits

_GROUP_SEED = 0  # part of the protocol, so the forecaster's seed must not change it


class Case(NamedTuple):
    """One window to forecast."""

    scene: str
    person: int
    frame: float  # the first predicted one, in the scene's numbering
    action: str = ""


CaseFinder: TypeAlias = Callable[["Trial"], Iterable[Case]]


@dataclass(frozen=True)
class Departures:
    """The arguments of `evaluate` that change what is scored, under any protocol."""

    samples: int | None = None
    max_cases: int | None = None
    actions: Sequence[str] = ()
    observe: int | None = None
    predict: int | None = None
    split: str | None = None
    validation: Sequence[str] = ()
    persons: str | None = None
    fps: float | None = None

    def __post_init__(self) -> None:
        for name in ("samples", "max_cases", "observe", "predict"):
            check_count(name, getattr(self, name))
        if self.split and self.validation:
            raise ArgumentError("split and validation both say what to score on. Pass one of them.")
        if self.persons not in (None, "one", "context", "all"):
            raise ArgumentError(f"persons must be 'one', 'context' or 'all', not {self.persons!r}.")
        if self.fps is not None and not 0 < self.fps < np.inf:
            raise ArgumentError(f"fps must be above 0, not {self.fps!r}.")


class Trial:
    """One evaluation, as a protocol's `cases` and `scorers` see it.

    Attributes:
        protocol: its sizes and settings, as they are run.
        data: the test scenes.
        options: the values of the protocol's own options.
        cases: all of the protocol's, even if only some are run. A case finder sees none yet.
        caveats: sentences that say why the result cannot stand beside published ones. Append to it.
        notes: sentences that say anything else.
    """

    def __init__(
        self,
        protocol: Task,
        find_cases: CaseFinder,
        data: Dataset,
        options: Mapping[str, Any],
        departures: Departures,
        fields: Iterable[str],
    ) -> None:
        self.protocol, self.options = protocol, options
        self._departures, self._given, self._resized = departures, data, False
        self.caveats = [protocol.caveat] if protocol.caveat else []
        self.notes = [protocol.note] if protocol.note else []
        protocol.representation.check(data)
        self._resize()
        self.data = self._test_scenes()
        self.cases: list[Case] = []
        self.cases = [Case(*case) for case in find_cases(self)]
        if not self.cases:
            raise _no_cases(self.data, protocol.name, protocol.actions)
        self.actions = list(dict.fromkeys([*protocol.actions, *sorted({case.action for case in self.cases})]))
        self.chosen = self._choose()
        valid = ["valid"] if protocol.representation is JOINTS else []
        self._fields = [*fields, *valid]
        self._cut = self._cutting(self.protocol, self.cases)

    @property
    def fps(self) -> float:
        """The rate of the windows."""
        return self.protocol.fps or next(iter(self.data.values())).fps

    @property
    def stretches(self) -> list[tuple[Scene, range]]:
        """The scenes that have a case to run, each with its frames that are for testing."""
        scenes = (self.data[name] for name in dict.fromkeys(self.cases[i].scene for i in self.chosen))
        return [(scene, self.frames(scene)) for scene in scenes]

    def frames(self, scene: Scene) -> range:
        """The frames of a test scene that are for testing."""
        return self.protocol.split.frames(self._given, scene, "test")

    def shorten(self, predict: int) -> None:
        """Forecast no more than this many frames."""
        if 0 < predict < self.protocol.predict:
            self.protocol, self._resized = replace(self.protocol, predict=predict), True

    def horizons(self, frames: Iterable[int]) -> list[int]:
        """Those of the declared frames that are forecast, and the last one if the forecast's length was changed."""
        last = self.protocol.predict
        return sorted({frame for frame in frames if frame <= last} | ({last} if self._resized else set()))

    def cut(self, indices: Ints) -> Arrays:
        """These of `cases` as a batch in the protocol's representation."""
        return self._cut(indices)

    def members(self, case: Case, person_ids: Array) -> list[Case]:
        """For each person slot of a case's window, who that is and where they were recorded. Padding is person -1."""
        if not self.protocol.group:
            return [case._replace(person=person) for person in np.atleast_1d(person_ids).tolist()]
        groups = draw_groups(np.array([self.cases.index(case)]), len(self.cases), self.protocol.group, _GROUP_SEED)
        return [self.cases[index] for index in groups.windows[0]]

    def pasts(self, fps: float, observe: int) -> Callable[[Ints], Arrays]:
        """Like `cut`, for a forecaster of another rate. The last observed frames stay where they are."""
        rates = {name: scene.fps for name, scene in self.data.items()}
        shifts = {name: rate / fps - rate / (self.protocol.fps or rate) for name, rate in rates.items()}
        cases = [case._replace(frame=case.frame + shifts[case.scene]) for case in self.cases]
        # Somebody who must be present throughout has no frame to spare, while a target may be yet to come in.
        spare = self.protocol.persons == "context" and not self.protocol.group
        predict = math.ceil(self.protocol.predict * fps / self.fps) if spare else 0
        return self._cutting(replace(self.protocol, observe=observe, predict=predict, fps=fps), cases)

    def _cutting(self, task: Task, cases: list[Case]) -> Callable[[Ints], Arrays]:
        from hik.windows.cutting import Cutter

        options: dict[str, Any] = task.window_options(self._fields) | ({"persons": "one"} if task.group else {})
        cutter = Cutter(self.data, cases=[case[:3] for case in cases], **options)
        visits = Visits(self.data, task.fps) if task.one_visit and options["persons"] != "one" else None

        def cut(indices: Ints) -> Arrays:
            if task.group:
                groups = draw_groups(indices, len(cases), task.group, _GROUP_SEED)
                return compose(cutter.arrays(groups.windows.ravel()), groups)
            batch = cutter.arrays(indices)
            if visits:
                visits.keep_one(batch, [cases[i][:3] for i in indices], targeted=task.persons == "context")
            return task.shown(batch)

        return cut

    def _resize(self) -> None:
        for name in ("observe", "predict", "samples", "persons", "fps"):
            value, declared = getattr(self._departures, name), getattr(self.protocol, name)
            if value not in (None, declared):
                if name in ("persons", "fps") and not self.protocol.adjustable:
                    raise ArgumentError(f"{self.protocol.name} fixes {name}. Leave it out, or use `windows`.")
                self.protocol = replace(self.protocol, **{name: value})
                self._resized |= name == "predict"
                self.departs(f"{name} is {value} instead of {declared}")

    def departs(self, how: str) -> None:
        """Have the report say that this is not the protocol as declared, as in "the stride is set to 5"."""
        if self.protocol.adjustable:
            self.notes.append(f"{how[0].upper()}{how[1:]}.")
        else:
            self.caveats.append(f"Not the full protocol: {how}.")

    def _test_scenes(self) -> Dataset:
        data = self._given
        refuse_outdated(data)
        if data.synthetic:
            self.caveats.append(f"{data.name} is synthetic.")
        if not self.protocol.caveat and data.is_derived:
            self.caveats.append(f"The joints of {data.name} were changed after the conversion.")
        if self._departures.split:
            self.departs(f"the split is {self._departures.split}")
            scenes, remark = data.split(self._departures.split), ""
        elif names := self._departures.validation:
            scenes = self.protocol.split.held_out(data, names)
            remark = f"Scored on validation data ({listing(names)}), not on the test data."
        else:
            scenes, remark = self.protocol.split.scenes(data, "test")
        self.caveats += [remark] if remark else []
        if not scenes:
            raise ArgumentError(f"There is no scene of {data.name} to test on. Choose other scenes or another split.")
        return scenes

    def _choose(self) -> Ints:
        """The cases to run. Where there may be only some, they are spread evenly over each action's."""
        actions, most = np.array([case.action for case in self.cases]), self._departures.max_cases
        found = [action for action in self.actions if action in actions]
        if missing := [action for action in self.actions if action not in found]:
            self.caveats.append(f"There is no average, since these actions have no case: {listing(missing)}.")
        if self._departures.actions:
            named = [action for action in found if action]
            found = [named[i] for i in set(label_indices(self._departures.actions, named, "action among the cases:"))]
        groups = [np.flatnonzero(actions == action) for action in found]
        if most:
            groups = [group[np.linspace(0, len(group) - 1, min(most, len(group))).astype(int)] for group in groups]
        chosen = np.sort(np.concatenate(groups))
        if len(chosen) < len(self.cases):
            self.caveats.append(f"Not the full protocol: {len(chosen):,} of its {len(self.cases):,} cases were run.")
        return chosen


def _no_cases(data: Dataset, protocol: str, actions: Sequence[str]) -> ArgumentError:
    wanted = f" Its actions are {listing(actions)}." if actions else ""
    return ArgumentError(
        f"{protocol} finds no test case in {data.name} ({listing(data, 4)}).{wanted} Choose other data, or the "
        "protocol `windows`, which takes any."
    )
