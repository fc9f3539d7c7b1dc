"""Choosing the people who are nearest to each window's target."""

from dataclasses import replace

import numpy as np

from hik import motion
from hik.arrays import Bools, Floats, Ints
from hik.windows.catalog import Catalog
from hik.windows.placement import WindowLayout, WindowTimes
from hik.windows.plan import BatchPlan
from hik.windows.resources import Resources


def nearest_slots(catalog: Catalog, layout: WindowLayout, placement: WindowTimes, count: int) -> Ints:
    """(B, count + 1) tracks: the target's, and the nearest others' at the last observed frame. -1 pads."""
    start, stop = catalog.track_frames[placement.track].T
    suffices = not catalog.with_gaps and ((start <= placement.time) & (placement.time <= stop - 1)).all()
    short = replace(layout, observe=1 if suffices else layout.observe, predict=0)  # the last frame may need its past
    plan = BatchPlan(catalog, short, placement, Resources())
    plan.refill()
    order = nearest_first(plan.joints()[0], plan.present)[:, : count + 1]
    slots = np.full((len(order), count + 1), -1)
    slots[:, : order.shape[1]] = np.take_along_axis(plan.slots, order, 1)
    return slots


def nearest_first(past: Floats, present: Bools) -> Ints:
    """(B, P) slots of (B, T, P, 29, 3) poses: 0, and then by the hips' distance along the floor from slot 0's."""
    last = present.shape[1] - 1 - present[:, ::-1, 0].argmax(1)
    target, places = (motion.hip_frame(poses)[0] for poses in (past[np.arange(len(past)), last, :1], past[:, -1]))
    distances = np.where(present[:, -1], np.linalg.norm(places - target, axis=-1), np.inf)
    distances[:, 0] = -1
    return distances.argsort(1, kind="stable")
