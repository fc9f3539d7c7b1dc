"""The fields `activities`, `action`, `text` and `mirrored`. A mirror image has the labels of the other side."""

import numpy as np

from hik.access.people import pose_rows
from hik.arrays import Array, Bools, Ints
from hik.errors import ArgumentError
from hik.store import Store
from hik.windows.catalog import Catalog
from hik.windows.fields.field import Entries, Key, StoredField, by_part, split_in_time, timed
from hik.windows.plan import BatchPlan
from hik.windows.sides import NO_PARTNER


def activities_at(plan: BatchPlan, rows: Ints) -> Bools:
    """The activities of rows (B, ...), with a column for each of the catalog's names."""
    catalog = plan.catalog

    def read(store: Store, rows: Ints) -> Bools:
        own = pose_rows(store, "activities", rows)
        if len(catalog.stores) == 1:
            return own
        united = np.zeros((len(rows), len(catalog.activity_names)), bool)
        united[:, catalog.activity_columns[catalog.stores.index(store)]] = own
        return united

    return plan.take(read, rows)


def _activities(plan: BatchPlan) -> Entries:
    catalog = plan.catalog
    if any(store.attributes["activity_names"] != catalog.activity_names for store, _ in plan.sources):
        entries = split_in_time(plan, "activities", activities_at(plan, plan.nearest_rows))
    else:
        parts = plan.copied("poses/activities", plan.nearest_rows, bool, len(catalog.activity_names))
        entries = by_part("activities", *parts)
    if plan.mirrored.any():
        own = np.arange(len(catalog.activity_names))
        partners = np.where(catalog.activity_partners == NO_PARTNER, own, catalog.activity_partners)
        for values in entries.values() if (partners != own).any() else ():
            values[plan.mirrored] = values[plan.mirrored].take(partners, axis=-1)
    return entries


def _action(plan: BatchPlan) -> Entries:
    catalog = plan.catalog
    action = catalog.scene_action[plan.placement.scene]
    if (mirrored := plan.mirrored & (action >= 0)).any():
        action[mirrored] = catalog.action_partners[action[mirrored]]
    return {"action": action, "action_key": catalog.action_keys[action]}


def texts_of(plan: BatchPlan) -> Array:
    """One of the descriptions that hold at the last observed frame. None describes a motion that runs backwards."""
    (spans, ranges, texts), step = plan.catalog.text_table, plan.placement.step
    first, stop = spans[plan.placement.scene].T[..., None]
    rows, frames = np.minimum(first + np.arange((stop - first).max() + 1), stop), plan.last_frames[:, None]
    so_far = ((rows < stop) & (ranges[rows, 0] <= frames) & (frames < ranges[rows, 1])).cumsum(1)
    drawn = (plan.draws("text") % so_far[:, -1].clip(1).astype(np.uint64)).astype(np.int64)
    chosen = first[:, 0] + (so_far <= drawn[:, None]).sum(1)
    return texts[np.where((so_far[:, -1] > 0) & (step > 0), chosen, -1)]


def _text(plan: BatchPlan) -> Entries:
    return {"text": texts_of(plan)}


def _check_text(catalog: Catalog, *_: object) -> None:
    if not any(catalog.scene_texts):
        raise ArgumentError(
            f"{catalog} have no texts. Leave out that field, or give them with hik.from_arrays(texts=)."
        )


def _mirrored(plan: BatchPlan) -> Entries:
    return {"mirrored": plan.mirrored.copy()}


ACTIVITIES = StoredField("activities", timed("activities"), _activities)
ACTION = StoredField("action", [Key("action"), Key("action_key")], _action)
TEXT = StoredField("text", [Key("text")], _text, _check_text)
MIRRORED = StoredField("mirrored", [Key("mirrored")], _mirrored)
