"""Writing a stretch of a batch past the caches.

An ordinary store first reads the line that it is about to overwrite, which is a third of a gather's traffic. Only
whole, aligned lines can skip that, so rows are built on a small `stage` and sent on from there.
"""

import numpy as np

from hik.arrays import Floats
from hik.compiling import LEAN, helper
from hik.windows.kernels import lanes
from hik.windows.kernels.lanes import LINE, RUN, WIDTH, Frame

STAGE = 4608  # floats; a row has from LINE to a tenth of this many
_AHEAD = 1536  # floats between asking for a line and using it
# Where the next row goes on the stage, how much of the stage was sent, and the output's offset of the stage's start.
Cursor = tuple[int, int, int]


@helper(**LEAN, forceinline=True)
def _to_next_line(out: Floats, at: int) -> int:
    return int(-(np.int64(out.ctypes.data) // 4 + at) % LINE)


@helper(**LEAN, forceinline=True)
def begin(out: Floats, at: int, count: int) -> Cursor:
    """For `count` floats from `at`. What was sent is negative while the part before the first whole line is due."""
    lanes.prefetch(out, at)
    lanes.prefetch(out, at + count)
    return 0, -LINE - _to_next_line(out, at), at


@helper(**LEAN, forceinline=True)
def advance(stage: Floats, out: Floats, cursor: Cursor, width: int) -> Cursor:
    """After a row was put on the stage. The last three rows wait, since reading what was only just written stalls."""
    filled, sent, base = cursor
    if sent < 0:
        sent = -sent - LINE
        lanes.copy(stage, 0, out, base, sent)
    while sent + LINE <= filled - 2 * width:
        lanes.stream(stage, sent, out, base + sent)
        sent += LINE
    if filled + 2 * width <= STAGE:
        return filled + width, sent, base
    lanes.copy(stage, sent, stage, 0, filled + width - sent)
    return filled + width - sent, 0, base + sent


@helper(**LEAN, forceinline=True)
def finish(stage: Floats, out: Floats, cursor: Cursor) -> None:
    filled, sent, base = cursor
    if sent >= 0:
        while sent + LINE <= filled:
            lanes.stream(stage, sent, out, base + sent)
            sent += LINE
        lanes.copy(stage, sent, out, base + sent, filled - sent)


@helper(**LEAN)
def turn_block(
    poses: Floats, start: int, then: int, size: int, frame: Frame, stage: Floats, out: Floats, at: int
) -> None:
    """Poses that follow each other need the stage only at both ends. `then` is where reading will go on after them."""
    lanes.prefetch(out, at)
    lanes.prefetch(out, at + size)
    edge = _to_next_line(out, at)
    head = edge + LINE * (-edge % 3)  # where a point and a line begin together
    tail = head + (size - head) // RUN * RUN
    for i in range(head, tail, RUN):
        soon = start + i + _AHEAD if i + _AHEAD < size else then + i + _AHEAD - size
        for line in range(0, RUN, LINE):
            lanes.prefetch(poses, soon + line)
        lanes.turn_and_stream(poses, start + i, out, at + i, frame)
    for end in range(2):
        lanes.turn(poses, start + end * (size - WIDTH), stage, end * WIDTH, frame)
    lanes.copy(stage, 0, out, at, edge)
    for i in range(edge, head, LINE):
        lanes.stream(stage, i, out, at + i)
    finish(stage, out, (2 * WIDTH, 2 * WIDTH - (size - tail), at + size - 2 * WIDTH))
