"""Choosing windows by what happens in them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from hik.access.activities import label_indices
from hik.arrays import Bools, Ints, runs
from hik.windows.catalog import Catalog
from hik.windows.fields.field import Field
from hik.windows.fields.labels import ACTION, ACTIVITIES, TEXT, activities_at, texts_of
from hik.windows.placement import IndexRuns, WindowLayout, WindowTimes
from hik.windows.plan import BatchPlan
from hik.windows.resources import Resources
from hik.windows.sides import NO_PARTNER, names_a_side

_BLOCK = 16_384  # windows looked at in one go


class WindowLabels:
    """A window's labels: its scene's action, and its target's activities at the first predicted frame.

    Under "all", anybody's activities count. Without predicted frames, those of the last observed one do.
    """

    def __init__(self, catalog: Catalog, layout: WindowLayout, wanted: str | Iterable[str] | None) -> None:
        self._catalog = catalog
        self._layout = replace(
            layout, observe=1, predict=min(layout.predict, 1), persons="all" if layout.persons == "all" else "one"
        )
        names = [*catalog.activity_names, *catalog.action_names]
        self.columns = np.arange(len(names)) if wanted is None else np.unique(label_indices(wanted, names)).astype(int)

    def occupied(self, placement: WindowTimes) -> Bools:
        """(B,): whether anybody is there at the last observed frame."""
        return BatchPlan(self._catalog, self._layout, placement, Resources()).slots[:, 0] >= 0

    def labels(self, placement: WindowTimes) -> Bools:
        """(B, wanted labels)."""
        plan = BatchPlan(self._catalog, self._layout, placement, Resources())
        activities = activities_at(plan, plan.nearest_rows[:, -1]).max(1)
        first_action = activities.shape[1]
        actions = self._catalog.scene_action[placement.scene, None] + first_action
        cut = self.columns.searchsorted(first_action)
        return np.concatenate([activities[:, self.columns[:cut]], actions == self.columns[cut:]], 1)


def mirrorable(plan: BatchPlan, fields: tuple[Field, ...], wanted: list[str] | None) -> Bools:
    """(B,): false where a mirror image has no label among the `fields`, or is not among the `wanted` activities."""
    catalog, allowed = plan.catalog, np.ones(len(plan.rows), bool)
    actions, activities = catalog.action_partners, catalog.activity_partners
    if ACTION in fields:
        action = catalog.scene_action[plan.placement.scene]
        allowed &= ~np.isin(action, np.flatnonzero(actions == NO_PARTNER))
    if ACTIVITIES in fields and (activities == NO_PARTNER).any():
        allowed &= ~activities_at(plan, plan.nearest_rows)[..., activities == NO_PARTNER].any((1, 2, 3))
    if TEXT in fields:  # its words are not ours to change
        allowed &= [not names_a_side(text) for text in texts_of(plan)]
    if wanted is not None:
        labelling = WindowLabels(catalog, plan.layout, wanted)
        partners = np.concatenate([activities, np.where(actions == NO_PARTNER, NO_PARTNER, actions + len(activities))])
        if not (both_sides := np.isin(partners[labelling.columns], labelling.columns)).all():
            allowed &= labelling.labels(plan.placement)[:, both_sides].any(1)
    return allowed


def where(count: int, test: Callable[[Ints], Bools]) -> list[IndexRuns]:
    """For each column of `test(indices)` (B, n), the indices below `count` at which it holds."""
    found = [[runs(column) + block[0] for column in test(block).T] for block in blocks(count)]
    return [IndexRuns.joined(list(spans)) for spans in zip(*found)]


def blocks(count: int) -> Iterator[Ints]:
    for start in range(0, count, _BLOCK):
        yield np.arange(start, min(start + _BLOCK, count))
