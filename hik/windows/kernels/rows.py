"""From windows' places in time to rows of the store."""

import math

import numpy as np

from hik.arrays import Bools, Floats, Ints
from hik.compiling import LEAN, helper, kernel

SNAP = 1e-6  # a time this close to a frame is that frame


@helper(**LEAN)
def _split(time: float) -> tuple[int, float]:
    """The frame at or before `time`, and how far it is from there to the next."""
    frame = math.floor(time + SNAP)
    return frame, (time - frame if time - frame > SNAP else 0.0)


@kernel(**LEAN)
def assign_slots(tracks: Ints, target: Ints, time: Floats, arrivals: Ints, person: Ints, slots: Ints) -> int:
    """Put into `slots` (B, P) the target's track, then everybody else's who is present at `time`, in ascending id.

    `tracks` (B, 2) are the bounds of each window's scene in `Catalog.arrivals`. Returns the most slots in use.
    """
    most = 1
    for b in range(len(time)):
        frame, weight = _split(time[b])
        low, high = tracks[b, 0], tracks[b, 1]
        while low < high:
            middle = (low + high) >> 1
            if arrivals[middle, 1] <= frame:
                low = middle + 1
            else:
                high = middle
        slots[b, 0] = target[b]
        count = first = 1 if target[b] >= 0 else 0
        i = low - 1  # the last to have arrived
        while i >= tracks[b, 0]:
            if arrivals[i, 2] <= frame + (weight > 0):
                i = arrivals[i, 3]
                continue
            track, at, i = arrivals[i, 0], count, i - 1
            if target[b] < 0 or person[track] != person[target[b]]:
                while at > first and slots[b, at - 1] > track:
                    slots[b, at] = slots[b, at - 1]
                    at -= 1
                slots[b, at] = track
                count += 1
        if count > most:
            most = count
    return most


@kernel(**LEAN)
def locate(
    slots: Ints,
    tracks: Ints,
    time: Floats,
    step: Floats,
    observe: int,
    frames: Ints,
    person: Ints,
    shift: Ints,
    at: Ints,
    rows: Ints,
    weights: Floats,
    blocks: Bools,
) -> None:
    """Fill `rows` (B, T, P), with -1 where a person is absent, and the `weights` (B, T) of the rows after them.

    `blocks` (B,) is set where a window is consecutive rows and nothing else. `at` (T,) is room to work in.
    """
    length, count = len(at), slots.shape[1]
    for b in range(len(slots)):
        stride, only = int(step[b]), slots[b, 0]
        begin = int(time[b]) - (observe - 1) * stride
        end = begin + (length - 1) * stride
        if count == 1 and only >= 0 and stride == step[b] and int(time[b]) == time[b]:
            low, high, row = frames[only, 0], frames[only, 1], begin + shift[only]
            if low <= begin and begin < high and low <= end and end < high:  # the usual case: whole frames of a track
                for t in range(length):
                    rows.flat[np.uint64(b * length + t)], weights[b, t] = row + t * stride, 0
                blocks[b] = stride == 1
                continue
        for t in range(length):
            at[t], weights[b, t] = _split(time[b] + (t + 1 - observe) * step[b])
        if abs(step[b]) < 1:
            _keep_to_the_past(slots[b], step[b], observe, frames, at, weights[b])
        earliest, latest = (at[0], at[length - 1]) if step[b] > 0 else (at[length - 1], at[0])
        for p in range(count):
            for t in range(length):
                rows[b, t, p] = -1
            if slots[b, p] < 0:
                continue
            # Somebody may leave and return within a window. Their tracks stand next to each other, in time order.
            who, first = person[slots[b, p]], slots[b, p]
            for track in range(slots[b, p] - 1, tracks[b, 0] - 1, -1):
                if person[track] != who or frames[track, 1] <= earliest:
                    break
                first = track
            for track in range(first, tracks[b, 1]):
                start, stop, to_row = frames[track, 0], frames[track, 1], shift[track]
                if person[track] != who or start > latest:
                    break
                for t in range(length):
                    if start <= at[t] and at[t] + (weights[b, t] != 0) < stop:
                        rows[b, t, p] = at[t] + to_row


@helper(**LEAN)
def _keep_to_the_past(slots: Ints, step: float, observe: int, frames: Ints, at: Ints, weights: Floats) -> None:
    """At a raised rate, the stored frame after the last observed time may be one that is to be predicted.

    The poses since the stored frame before then go on from the last two, or stay at it if somebody has only that one.
    """
    frame, weight = at[observe - 1], weights[observe - 1]
    if weight == 0 or (1 - weight if step > 0 else weight) < abs(step) - SNAP:
        return
    arrived = False
    for track in slots:
        if track >= 0 and (frames[track, 0] == frame if step > 0 else frames[track, 1] == frame + 2):
            arrived = True
    shift = -1 if step > 0 else 1
    for t in range(observe):
        if at[t] == frame and weights[t] > 0:
            if arrived:
                at[t], weights[t] = frame + (step < 0), 0
            else:
                at[t], weights[t] = frame + shift, weights[t] - shift


@kernel(**LEAN)
def object_rows(objects: Ints, time: Floats, spans: Ints, multiplier: Ints, since: Ints, rows: Ints) -> None:
    """Put into `rows` (B, O) those of the shapes that the `objects` (B, 2) have at `time`."""
    for b in range(len(time)):
        for k in range(objects[b, 0], objects[b, 1]):
            frame = max(_split(time[b])[0] - since[k], 0)
            later = frame // multiplier[k] if multiplier[k] else frame
            rows[b, k - objects[b, 0]] = min(spans[k, 0] + later, spans[k, 1] - 1)
