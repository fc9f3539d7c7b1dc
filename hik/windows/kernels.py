"""The compiled loops of a batch. Each pose is read once from the store and written once, already turned."""

import math
from typing import Any

import numpy as np

from hik.arrays import Array, Floats, Ints
from hik.compiling import kernel

SNAP = 1e-6  # a time this close to a frame is that frame


@kernel
def _split(time: float) -> tuple[int, float]:
    """The frame at or before `time`, and how far it is from there to the next."""
    frame = math.floor(time + SNAP)
    return frame, (time - frame if time - frame > SNAP else 0.0)


@kernel
def cast(tracks: Ints, target: Ints, time: Floats, frames: Ints, person: Ints) -> Ints:
    """(B, P) tracks: the target's, then everybody else's among `tracks` (B, 2) who is present at `time`."""
    slots = np.full((len(time), max((tracks[:, 1] - tracks[:, 0]).max(), 1)), -1)
    most = 1
    for b in range(len(time)):
        frame, weight = _split(time[b])
        slots[b, 0], count = target[b], int(target[b] >= 0)
        for k in range(tracks[b, 0], tracks[b, 1]):
            here = frames[k, 0] <= frame and frame + (weight > 0) < frames[k, 1]
            if here and (target[b] < 0 or person[k] != person[target[b]]):
                slots[b, count] = k
                count += 1
        most = max(most, count)
    return slots[:, :most].copy()


@kernel
def locate(
    slots: Ints, tracks: Ints, time: Floats, step: Floats, offsets: Ints, frames: Ints, person: Ints, shift: Ints
) -> tuple[Ints, Floats]:
    """Rows (B, T, P) of the store, -1 where a person is absent, and the weights (B, T) of the rows after them."""
    rows = np.full((len(slots), len(offsets), slots.shape[1]), -1)
    weights = np.empty((len(slots), len(offsets)), np.float32)
    at = np.empty(len(offsets), np.int64)
    for b in range(len(slots)):
        for t in range(len(offsets)):
            at[t], weights[b, t] = _split(time[b] + offsets[t] * step[b])
        earliest, latest = min(at[0], at[-1]), max(at[0], at[-1])
        for p in range(slots.shape[1]):
            k = slots[b, p]
            if k < 0:
                break
            # Somebody may leave and return within a window, so all of their tracks count.
            who = person[k]
            for own in range(tracks[b, 0], tracks[b, 1]):
                start, stop, to_row = frames[own, 0], frames[own, 1], shift[own]
                if person[own] != who or stop <= earliest or start > latest:
                    continue
                for t in range(len(offsets)):
                    if start <= at[t] and at[t] + (weights[b, t] > 0) < stop:
                        rows[b, t, p] = at[t] + to_row
    return rows, weights


@kernel
def hip_frames(
    poses: Floats, rows: Ints, weights: Floats, members: Ints, observe: int, origin: Floats, heading: Floats
) -> None:
    """`motion.hip_frame` of slot 0 at the last observed frame in which it is present. `poses` is (N, 87)."""
    hips = np.empty(6)
    for b in members:
        t = observe - 1
        while t >= 0 and rows[b, t, 0] < 0:
            t -= 1
        if t < 0:
            continue
        row, weight = rows[b, t, 0], weights[b, t]
        for i in range(6):
            hips[i] = poses[row, 3 + i] + weight * (poses[row + (weight > 0), 3 + i] - poses[row, 3 + i])
        origin[b, 0], origin[b, 1] = (hips[0] + hips[3]) / 2, (hips[1] + hips[4]) / 2
        heading[b] = math.atan2(hips[4] - hips[1], hips[3] - hips[0])


@kernel
def gather(
    poses: Floats, rows: Ints, weights: Floats, members: Ints, origin: Floats, heading: Floats, out: Floats
) -> None:
    """Fill `out` (B, T, P, 3 J) with interpolated, shifted and turned rows of `poses` (N, 3 J)."""
    _, frames, slots, width = out.shape
    source, target, blend = poses.reshape(-1), out.reshape(-1), np.empty(width, np.float32)
    for b in members:
        frame = origin[b, 0], origin[b, 1], np.float32(math.cos(heading[b])), np.float32(math.sin(heading[b]))
        for p in range(slots):
            t = 0
            while t < frames:
                row, weight, at, run = rows[b, t, p], weights[b, t], ((b * frames + t) * slots + p) * width, 1
                if row < 0:
                    target[at : at + width] = 0
                elif weight > 0:
                    for k in range(width):
                        blend[k] = poses[row, k] + weight * (poses[row + 1, k] - poses[row, k])
                    _turn(blend, 0, target, at, width, frame)
                else:
                    # Poses that follow each other on both sides make one long loop, which is as fast as a copy.
                    while (
                        slots == 1 and t + run < frames and rows[b, t + run, p] == row + run and not weights[b, t + run]
                    ):
                        run += 1
                    _turn(source, row * width, target, at, run * width, frame)
                t += run


@kernel(inline="always")
def _turn(source: Floats, start: int, target: Floats, at: int, count: int, frame: tuple[Any, ...]) -> None:
    """Move `count` interleaved coordinates into a frame: its origin's x and y, and its heading's cos and sin."""
    x0, y0, cos, sin = frame
    one, two = np.uint64(1), np.uint64(2)  # unsigned indices need no check for a minus, so the loop vectorises
    for point in range(count // 3):
        i, k = np.uint64(start) + np.uint64(3 * point), np.uint64(at) + np.uint64(3 * point)
        x, y = source[i] - x0, source[i + one] - y0
        target[k], target[k + one], target[k + two] = cos * x + sin * y, cos * y - sin * x, source[i + two]


@kernel
def object_rows(objects: Ints, time: Floats, spans: Ints, multiplier: Ints, slots: int) -> Ints:
    """(B, slots) rows of the shapes that the `objects` (B, 2) have at `time`; -1 pads."""
    rows = np.full((len(time), slots), -1)
    for b in range(len(time)):
        frame = max(_split(time[b])[0], 0)
        for k in range(objects[b, 0], objects[b, 1]):
            later = frame // multiplier[k] if multiplier[k] else frame
            rows[b, k - objects[b, 0]] = min(spans[k, 0] + later, spans[k, 1] - 1)
    return rows


@kernel
def gather_objects(
    shapes: Floats,
    rows: Ints,
    members: Ints,
    is_box: Array,
    around: Floats,
    origin: Floats,
    heading: Floats,
    out: Floats,
) -> None:
    """Fill `out` (B, O, 24) with shifted and turned corners. `around` (8, 3) makes those of a cylinder."""
    source, target, box = shapes.reshape(-1), out.reshape(-1), np.empty(24, np.float32)
    for i, b in enumerate(members):
        frame = origin[b, 0], origin[b, 1], np.float32(math.cos(heading[b])), np.float32(math.sin(heading[b]))
        for slot in range(rows.shape[1]):
            row, at = rows[i, slot], (b * rows.shape[1] + slot) * 24
            if row < 0:
                target[at : at + 24] = 0
            elif is_box[b, slot]:
                _turn(source, row * 24, target, at, 24, frame)
            else:
                x, y, height, radius = shapes[row, 0], shapes[row, 1], shapes[row, 2], shapes[row, 3]
                for k in range(8):
                    box[3 * k], box[3 * k + 1] = x + radius * around[k, 0], y + radius * around[k, 1]
                    box[3 * k + 2] = height * around[k, 2]
                _turn(box, 0, target, at, 24, frame)


@kernel
def _mixed(state: np.uint64, value: np.uint64) -> np.uint64:
    """SplitMix64 of a state and one more number."""
    z = state + (value + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel
def random_bits(seed: int, epoch: int, indices: Ints, count: int) -> Array:
    """(B, count) random 64-bit words that depend on nothing but the seed, the epoch and each window's index."""
    out = np.empty((len(indices), count), np.uint64)
    base = _mixed(_mixed(np.uint64(0), np.uint64(seed)), np.uint64(epoch))
    for b in range(len(indices)):
        state = _mixed(base, np.uint64(indices[b]))
        for i in range(count):
            out[b, i] = _mixed(state, np.uint64(i))
    return out


@kernel
def add_noise(past: Floats, rows: Ints, states: Array, quantiles: Floats) -> None:
    """Add one of the 65,536 `quantiles` to each value of `past` (B, T, P, 87) where somebody is present."""
    for b in range(past.shape[0]):
        for p in range(past.shape[2]):
            state = _mixed(states[b], np.uint64(p))  # per slot, so that padding changes nothing
            for t in range(past.shape[1]):
                if rows[b, t, p] >= 0:
                    for k in range(past.shape[3]):
                        past[b, t, p, k] += quantiles[_mixed(state, np.uint64(t * past.shape[3] + k)) >> np.uint64(48)]
