"""From rows of the store to a batch. Each pose is read once and written once, already in its final form.

`rows` are (B, T, P), and -1 where somebody is absent. A pose is (1 - weight) of its row and `weights` (B, T) of the
next; a weight below 0 or above 1 extrapolates. Stores and outputs are flat. A kernel fills in only the windows that are
`chosen` (B,), those of one store.
"""

import math

import numpy as np

from hik.arrays import Array, Bools, Floats, Ints
from hik.compiling import LEAN, helper, kernel
from hik.compiling.draws import splitmix64
from hik.windows.kernels import lanes, streaming
from hik.windows.kernels.lanes import WIDTH, Frame

NOISE_PLACES = 2**16
_AHEAD = 20  # poses between asking for a row and using it. Windows are too short for the processor to guess in time


@kernel(**LEAN)
def hip_frames(
    poses: Floats, rows: Ints, weights: Floats, chosen: Bools, observe: int, origin: Floats, heading: Floats
) -> None:
    """`motion.hip_frame` of slot 0 at the last observed frame in which it is present."""
    for b in range(len(rows)):
        if b + _AHEAD < len(rows):
            for value in (3, 7):
                lanes.prefetch(poses, rows[b + _AHEAD, observe - 1, 0] * WIDTH + value)
        t = observe - 1
        while t >= 0 and rows[b, t, 0] < 0:
            t -= 1
        if t >= 0 and chosen[b]:
            at, weight = rows[b, t, 0] * WIDTH, weights[b, t]
            left_x, left_y = _between(poses, at + 3, weight), _between(poses, at + 4, weight)
            right_x, right_y = _between(poses, at + 6, weight), _between(poses, at + 7, weight)
            origin[b, 0], origin[b, 1] = (left_x + right_x) / 2, (left_y + right_y) / 2
            heading[b] = math.atan2(right_y - left_y, right_x - left_x)


@helper(**LEAN)
def _between(poses: Floats, at: int, weight: np.float32) -> np.float64:
    return np.float64(poses[at] + weight * (poses[at + WIDTH * (weight != 0)] - poses[at]))


@kernel(**LEAN)
def gather_joints(
    poses: Floats,
    rows: Ints,
    weights: Floats,
    chosen: Bools,
    origin: Floats,
    heading: Floats,
    mirrored: Bools | None,
    noise: tuple[Array, Floats, np.float32] | None,
    blocks: Bools | None,
    observe: int,
    blended: Floats,
    stage: Floats,
    past: Floats,
    future: Floats,
) -> None:
    """Interpolate, shift, turn and mirror poses of our own skeleton, and add `noise` to the past.

    `noise` is a random word for each window, a table of normal draws, and their scale. What is None is not compiled.
    `blocks` marks the windows that are consecutive rows of one person. `blended` and `stage` are room to work in.
    """
    count, length, slots = rows.shape
    for b in range(count):
        if not chosen[b]:
            continue
        frame = origin[b, 0], origin[b, 1], np.float32(math.cos(heading[b])), np.float32(math.sin(heading[b]))
        flipped = False if mirrored is None else mirrored[b]
        zero, soon = np.float32(-0.0 if flipped else 0.0), b * length * slots + _AHEAD + slots
        out, size = past, observe * slots * WIDTH
        if blocks is not None and blocks[b] and not flipped:
            block, rest = rows[b, 0, 0] * WIDTH, length * WIDTH - size
            following = rows[b + 1, 0, 0] * WIDTH if b + 1 < count else block
            streaming.turn_block(poses, block, block + size, size, frame, stage, past, b * size)
            if rest:
                streaming.turn_block(poses, block + size, following, rest, frame, stage, future, b * rest)
            continue
        cursor = streaming.begin(out, b * size, size)
        for t in range(length):
            if t == observe:
                streaming.finish(stage, out, cursor)
                out, size = future, (length - observe) * slots * WIDTH
                cursor = streaming.begin(out, b * size, size)
            for p in range(slots):
                if soon < rows.size:
                    for line in range(0, WIDTH, lanes.LINE):
                        lanes.prefetch(poses, rows.flat[soon] * WIDTH + line)
                source, start, at, soon = poses, rows[b, t, p] * WIDTH, cursor[0], soon + 1
                if start < 0:
                    lanes.clear(stage, at, zero)
                else:
                    if weights[b, t] != 0:
                        lanes.blend(poses, start, blended, 0, weights[b, t])
                        source, start = blended, 0
                    if mirrored is None or not flipped:
                        lanes.turn(source, start, stage, at, frame)
                    else:
                        lanes.turn_and_mirror(source, start, stage, at, frame)
                    if noise is not None and t < observe:
                        # Two stretches of the table: Gaussian again, in 2 ** 32 ways. Padding changes nothing.
                        words, table, scale = noise
                        word = int(np.int64(splitmix64(words[b], np.uint64(p << 32 | t))))
                        first, second = word & (NOISE_PLACES - 1), (word >> 32) & (NOISE_PLACES - 1)
                        lanes.add_both(table, first, table, NOISE_PLACES + second, stage, at, scale)
                cursor = streaming.advance(stage, out, cursor, WIDTH)
        streaming.finish(stage, out, cursor)
    lanes.fence()


@kernel(**LEAN)
def gather_points(
    poses: Floats,
    rows: Ints,
    weights: Floats,
    chosen: Bools,
    origin: Floats,
    heading: Floats,
    mirrored: Bools,
    partners: Ints,
    blended: Floats,
    out: Floats,
) -> None:
    """As `gather_joints`, for the past or the future of any skeleton. `partners` are its joints' mirror images."""
    (count, length, slots), width = rows.shape, len(blended)
    for b in range(count):
        if not chosen[b]:
            continue
        frame = origin[b, 0], origin[b, 1], np.float32(math.cos(heading[b])), np.float32(math.sin(heading[b]))
        for t in range(length):
            for p in range(slots):
                source, start, at = poses, rows[b, t, p] * width, ((b * length + t) * slots + p) * width
                if start >= 0 and weights[b, t] != 0:
                    for k in range(width):
                        i = np.uint64(start + k)
                        blended[k] = poses[i] + weights[b, t] * (poses[i + np.uint64(width)] - poses[i])
                    source, start = blended, 0
                if start >= 0 and mirrored[b]:
                    for joint in range(len(partners)):
                        _turn(source, start + 3 * partners[joint], out, at + 3 * joint, 1, frame)
                elif start >= 0:
                    _turn(source, start, out, at, len(partners), frame)
                else:
                    for k in range(width):
                        out[np.uint64(at + k)] = 0
                if mirrored[b]:
                    for k in range(0, width, 3):
                        out[np.uint64(at + k)] *= -1


@helper(**LEAN)
def _turn(source: Floats, start: int, target: Floats, at: int, points: int, frame: Frame) -> None:
    x0, y0, cos, sin = frame
    one, two = np.uint64(1), np.uint64(2)  # unsigned indices need no check for a minus, so the loop vectorises
    for point in range(points):
        i, k = np.uint64(start) + np.uint64(3 * point), np.uint64(at) + np.uint64(3 * point)
        x, y = source[i] - x0, source[i + one] - y0
        target[k], target[k + one], target[k + two] = cos * x + sin * y, cos * y - sin * x, source[i + two]


@kernel(**LEAN)
def gather_objects(
    shapes: Floats,
    rows: Ints,
    chosen: Bools,
    is_box: Bools,
    around: Floats,
    origin: Floats,
    heading: Floats,
    box: Floats,
    out: Floats,
) -> None:
    """Shift and turn the corners of `rows` (B, O). `around` (8, 3) makes those of a cylinder, in `box` (24,)."""
    for b in range(len(rows)):
        if not chosen[b]:
            continue
        frame = origin[b, 0], origin[b, 1], np.float32(math.cos(heading[b])), np.float32(math.sin(heading[b]))
        for slot in range(rows.shape[1]):
            start, at = rows[b, slot] * 24, (b * rows.shape[1] + slot) * 24
            if start < 0:
                for k in range(24):
                    out[at + k] = 0
            elif is_box[b, slot]:
                _turn(shapes, start, out, at, 8, frame)
            else:
                x, y, height, radius = shapes[start], shapes[start + 1], shapes[start + 2], shapes[start + 3]
                for k in range(8):
                    box[3 * k], box[3 * k + 1] = x + radius * around[k, 0], y + radius * around[k, 1]
                    box[3 * k + 2] = height * around[k, 2]
                _turn(box, 0, out, at, 8, frame)


@kernel(**LEAN)
def copy_rows(
    source: Array, rows: Ints, chosen: Bools, blocks: Bools, observe: int, zeros: Array, past: Array, future: Array
) -> None:
    """Copy rows of as many bytes as `zeros` has, which stands in for the absent."""
    (count, length, slots), width = rows.shape, len(zeros)
    for b in range(count):
        if not chosen[b]:
            continue
        if blocks[b]:
            start, split, size = rows[b, 0, 0] * width, observe * width, length * width
            for line in range(0, size if b + 1 < count else 0, 64):
                lanes.prefetch(source, rows[b + 1, 0, 0] * width + line)
            lanes.copy(source, start, past, b * split, split)
            lanes.copy(source, start + split, future, b * (size - split), size - split)
            continue
        out, at, soon = past, b * observe * slots * width, (b * length + _AHEAD) * slots
        for t in range(length):
            if t == observe:
                out, at = future, b * (length - observe) * slots * width
            for p in range(slots):
                if soon < rows.size:
                    for line in range(0, width, 64):
                        lanes.prefetch(source, rows.flat[soon] * width + line)
                if rows[b, t, p] < 0:
                    lanes.copy(zeros, 0, out, at, width)
                else:
                    lanes.copy(source, rows[b, t, p] * width, out, at, width)
                at, soon = at + width, soon + 1
