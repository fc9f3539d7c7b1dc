"""The field `objects`: the room at the last observed frame."""

import numpy as np

from hik.geometry.solids import BOX_KEYS, MORE_KEYS
from hik.windows.fields.field import Entries, Key, StoredField, as_points
from hik.windows.plan import BatchPlan


def room_of(plan: BatchPlan) -> Entries:
    return plan.once(_objects)


def _objects(plan: BatchPlan) -> Entries:
    (kinds, is_box), scene = plan.catalog.scene_objects, plan.placement.scene
    kinds, is_box = kinds.take(scene, axis=0), is_box.take(scene, axis=0)
    entries = dict(zip(BOX_KEYS, (plan.objects(is_box), kinds, is_box)))
    if keys := plan.catalog.scene_object_keys:
        entries |= {name: values.take(scene, axis=0) for name, values in zip(MORE_KEYS, keys)}
        absent = np.isnan(entries["objects"][..., 0, 0])
        for values in entries.values():  # it keeps its slot, as padding
            values[absent] = 0
    return entries


OBJECTS = StoredField(
    "objects",
    [Key("objects", turn=as_points, of_room=True), *(Key(name, of_room=True) for name in BOX_KEYS[1:] + MORE_KEYS)],
    room_of,
)
