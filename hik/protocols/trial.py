"""One evaluation with its cases, and the cutting of their windows."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from hik.access import Scene
from hik.access.activities import label_indices
from hik.arrays import Array, Ints
from hik.errors import ArgumentError, listing
from hik.protocols.composing import compose, draw_groups
from hik.protocols.overrides import Overrides
from hik.protocols.representations import JOINTS, Arrays
from hik.protocols.scored_data import Case, ScoredData
from hik.protocols.task import Task
from hik.protocols.visits import Visits

if TYPE_CHECKING:
    from hik.windows.fields.schema import Field, Schema

Frames: TypeAlias = Sequence[int] | Literal["seconds"]
Cut: TypeAlias = Callable[[Ints], Arrays]

_GROUP_SEED = 0  # part of the protocol, so the forecaster's seed must not change it
_SECONDS = (1, 2, 4, 10, 20, 30, 45, 60)


@dataclass(frozen=True, eq=False, repr=False)
class Trial(ScoredData):
    """One evaluation, as its metrics see it. It has all that `ScoredData` has.

    Attributes:
        cases: all of the protocol's, even if only some are run.
        chosen: the numbers of those that are run.
        actions: those that the average must cover, and then any others that the cases have.
    """

    cases: Sequence[Case]
    chosen: Ints
    actions: Sequence[str]
    _fields: "Sequence[str | Field]"
    _declared_predict: int

    @property
    def stretches(self) -> list[tuple[Scene, range]]:
        """The scenes that have a case to run, each with its frames that are for testing."""
        scenes = (self.data[name] for name in dict.fromkeys(self.cases[i].scene for i in self.chosen))
        return [(scene, self.frames(scene)) for scene in scenes]

    def horizons(self, frames: Iterable[int] | Literal["seconds"]) -> list[int]:
        """The frames at which a metric is reported.

        Args:
            frames: those that it declares, counted from 1, or "seconds" for round times and the last frame.

        Returns:
            Those of them that are forecast, and the last one if the forecast's length was changed or none is left.
        """
        last = self.protocol.predict
        if isinstance(frames, str):
            frames = [*(round(second * self.fps) for second in _SECONDS), last]
        kept = {frame for frame in frames if 0 < frame <= last}
        return sorted(kept | {last} if last != self._declared_predict or not kept else kept)

    def cut(self, indices: Ints) -> Arrays:
        """The windows of some cases.

        Args:
            indices: (B,) numbers in `cases`.

        Returns:
            A batch of NumPy arrays in the protocol's representation.
        """
        return self._cut(indices)

    @cached_property
    def _cut(self) -> Cut:
        return _window_cutter(self, self.protocol, self.cases, self._fields)


def with_cases(
    scored: ScoredData, cases: list[Case], overrides: Overrides, fields: "Iterable[str | Field]", predict: int
) -> Trial:
    """Choose the cases to run. `fields` are the forecaster's, and `predict` is the protocol's declared length."""
    protocol = scored.protocol
    if not cases:
        wanted = f" Its actions are {listing(protocol.actions)}." if protocol.actions else ""
        raise ArgumentError(
            f"{protocol.name} finds no test case in {scored.data.name} ({listing(scored.data, 4)}).{wanted} Choose "
            "other data, or the protocol `windows`, which takes any."
        )
    own = np.array([case.action for case in cases])
    actions = list(dict.fromkeys([*protocol.actions, *np.unique(own).tolist()]))
    found = [action for action in actions if action in own]
    if missing := [action for action in actions if action not in found]:
        scored.caveats.append(f"There is no average, since these actions have no case: {listing(missing)}.")
    if overrides.actions:
        named = [action for action in found if action]
        found = [named[i] for i in set(label_indices(overrides.actions, named, "action among the cases:"))]
    groups = [np.flatnonzero(own == action) for action in found]
    if most := overrides.max_cases:  # spread evenly over each action's
        groups = [group[np.linspace(0, len(group) - 1, min(most, len(group))).astype(int)] for group in groups]
    if len(chosen := np.sort(np.concatenate(groups))) < len(cases):
        scored.caveats.append(f"Not the full protocol: {len(chosen):,} of its {len(cases):,} cases were run.")
    all_fields = [*([fields] if isinstance(fields, str) else fields), *["valid"] * (protocol.representation is JOINTS)]
    return Trial(
        **vars(scored), cases=cases, chosen=chosen, actions=actions, _fields=all_fields, _declared_predict=predict
    )


def members(trial: Trial, case: Case, person_ids: Array) -> list[Case]:
    """For each person slot of a case's window, who that is and where they were recorded. Padding is person -1."""
    if not trial.protocol.group:
        return [case._replace(person=person) for person in np.atleast_1d(person_ids).tolist()]
    groups = draw_groups(np.array([trial.cases.index(case)]), len(trial.cases), trial.protocol.group, _GROUP_SEED)
    return [trial.cases[index] for index in groups.windows[0]]


def pasts_at(trial: Trial, fps: float, observe: int) -> Cut:
    """Like `trial.cut`, for a forecaster of another rate. The last observed frames stay where they are."""
    protocol, rates = trial.protocol, {name: scene.fps for name, scene in trial.data.items()}
    shifts = {name: rate / fps - rate / (protocol.fps or rate) for name, rate in rates.items()}
    cases = [case._replace(frame=case.frame + shifts[case.scene]) for case in trial.cases]
    # A "context" target may enter only in the future, so its window needs one. Others must be present throughout.
    spare = protocol.persons == "context" and not protocol.group
    predict = math.ceil(protocol.predict * fps / trial.fps) if spare else 0
    return _window_cutter(trial, replace(protocol, observe=observe, predict=predict, fps=fps), cases, trial._fields)


def schema_of(trial: Trial) -> "Schema":
    """That of the trial's batches. Importing it imports numba."""
    from hik.windows.fields.schema import Schema

    return Schema(trial.protocol.window_options(trial._fields)["fields"])


def places(trial: Trial) -> Array:
    """(cases, 3): where in the world each window's own frame lies."""
    cut = _window_cutter(trial, replace(trial.protocol, observe=1, predict=1, one_visit=False), trial.cases, ())
    blocks = np.array_split(np.arange(len(trial.cases)), len(trial.cases) // 4096 + 1)
    return np.concatenate([cut(block)["origin"] for block in blocks])


def _window_cutter(trial: Trial, task: Task, cases: Sequence[Case], fields: "Sequence[str | Field]") -> Cut:
    from hik.windows.builder import WindowBuilder

    options: dict[str, Any] = task.window_options(fields) | ({"persons": "one"} if task.group else {})
    builder = WindowBuilder(trial.data, cases=[case[:3] for case in cases], **options)
    schema = builder._schema
    visits = Visits(trial.data, task.fps, schema) if task.one_visit and options["persons"] != "one" else None

    def cut(indices: Ints) -> Arrays:
        if task.group:
            groups = draw_groups(indices, len(cases), task.group, _GROUP_SEED)
            return compose(builder.arrays(groups.windows.ravel()), groups, schema)
        batch = builder.arrays(indices)
        if visits:
            batch = visits.keep_one(batch, [cases[i][:3] for i in indices], targeted=task.persons == "context")
        shown = task.shown(batch)
        return schema.refreshed(shown, "room") if "lowered" in shown else shown

    return cut
