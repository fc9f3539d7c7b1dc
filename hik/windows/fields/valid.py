"""The field `valid`: which joints were recorded."""

from hik.arrays import Bools, Ints
from hik.skeleton import COMMON
from hik.windows.fields.field import Entries, StoredField, by_part, timed
from hik.windows.plan import BatchPlan


def _valid(plan: BatchPlan) -> Entries:
    def read(rows: Ints) -> tuple[Bools, Bools]:
        return plan.copied("poses/valid", rows, bool, len(COMMON))

    lost = any("poses/valid" in store for store, _ in plan.sources)  # otherwise all who are present are whole
    if not lost and plan.present.all():
        parts = plan.past_and_future((len(COMMON),), bool)
        parts[0][:] = parts[1][:] = True
    else:
        parts = read(plan.rows)
    if lost:
        if plan.weights.any():
            for part, later in zip(parts, read(plan.next_rows)):
                part &= later
        for part in parts:
            part[plan.mirrored] = part[plan.mirrored].take(COMMON.mirror, axis=-1)
    return by_part("valid", *parts)


VALID = StoredField("valid", timed("valid"), _valid)
