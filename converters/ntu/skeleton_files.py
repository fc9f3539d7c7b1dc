"""The `.skeleton` text: a frame count; per frame a body count; per body a header, a joint count and 25 joints."""

import numpy as np

from hik.arrays import Ints
from hik.errors import SourceError
from hik.files.sources import SourceFile
from hik.files.text import read_utf8

from ..reading.numbers import NumberLines, scan
from .bodies import MAX_METRES, SKELETON, Body, ClipBodies

# The longest real clip has 300 frames, and Kinect follows 6 bodies.
MAX_BYTES = 64 * 2**20
MAX_LINES = 2_000_000
MAX_FRAMES = 100_000
MAX_BODIES = 32  # in one frame
MAX_IDS = 256  # in one clip

_JOINTS, _FIELDS = len(SKELETON), 12
_NUMBERS_IN_BODY_LINES = [10, 1] + [_FIELDS] * _JOINTS
_MEANINGS = {1: "a count", 10: "a body's id and 9 more numbers", _FIELDS: "the 12 numbers of a joint"}
_ADVICE = "Copy or download it again."


def read_skeleton_file(file: SourceFile) -> ClipBodies:
    lines = scan(file, _content(file))
    counts, headers = _layout(lines)
    values, starts = lines.values, lines.first[headers + 2]
    if (wrong := values[starts - 1] != _JOINTS).any():
        raise lines.error(int(headers[wrong.argmax()]) + 1, f"a body of Kinect v2 has {_JOINTS} joints. {_ADVICE}")
    table = values[starts[:, None] + np.arange(_JOINTS * _FIELDS)].reshape(-1, _JOINTS, _FIELDS)
    with np.errstate(over="ignore"):
        table = table.astype(np.float32)
    points, quaternions = table[..., :3].copy(), table[..., 7:11].reshape(-1, 4 * _JOINTS)
    if (far := (np.abs(points) > MAX_METRES) & np.isfinite(points)).any():
        body, joint, _ = np.argwhere(far)[0]
        raise lines.error(int(headers[body] + 2 + joint), f"a joint is over {MAX_METRES} m away. Are these metres?")
    quaternions[~np.isfinite(quaternions)] = 0  # as for the joints that never have one
    frames, tracked = np.repeat(np.arange(len(counts)), counts), table[..., 11] != 0
    bodies = [
        Body.seen(
            lines.text(int(headers[rows[0]])).split()[0], frames[rows], points[rows], tracked[rows], quaternions[rows]
        )
        for rows in _rows_by_id(file, lines.key[headers], frames)
    ]
    return ClipBodies(len(counts), [body for body in bodies if body])


def _content(file: SourceFile) -> bytes:
    content = read_utf8(file, most=MAX_BYTES + 4)
    if len(content) > MAX_BYTES or (len(content) > MAX_LINES and max(map(content.count, b"\r\n")) > MAX_LINES):
        raise SourceError(
            f"{file} has over {MAX_BYTES >> 20} MB or {MAX_LINES:,} lines, far more than a clip. Split it."
        )
    return content


def _layout(lines: NumberLines) -> tuple[list[int], Ints]:
    """The number of bodies in each frame, and the line of each body's header. Every line's length is checked."""
    if not len(lines):
        raise SourceError(f"{lines.file} is empty. {_ADVICE}")
    lengths = np.where(lines.worded | lines.malformed, -1, lines.count)
    if (frames := _count(lines, lengths, 0, MAX_FRAMES)) is None:
        raise _unexpected(lines, 0, f"the number of frames, at most {MAX_FRAMES:,}")
    counts: list[int] = []
    expected = [1]
    while len(counts) < frames and len(expected) < len(lines):
        if (bodies := _count(lines, lengths, len(expected), MAX_BODIES)) is None:
            break
        counts.append(bodies)
        expected += [1, *_NUMBERS_IN_BODY_LINES * bodies]
    pattern = np.frombuffer(bytes(expected), np.uint8)
    if (wrong := lengths[: len(pattern)] != pattern[: len(lines)]).any():
        raise _unexpected(lines, int(wrong.argmax()), _MEANINGS[expected[wrong.argmax()]])
    if len(expected) < len(lines):
        wanted = f"the number of bodies, at most {MAX_BODIES}" if len(counts) < frames else "the end of the file"
        raise _unexpected(lines, len(expected), wanted)
    if len(expected) > len(lines) or len(counts) < frames:
        raise SourceError(
            f"{lines.file} is cut short: it announces {frames:,} frames and ends after {len(counts):,}. {_ADVICE}"
        )
    return counts, np.flatnonzero(pattern == _NUMBERS_IN_BODY_LINES[0])


def _count(lines: NumberLines, lengths: Ints, line: int, most: int) -> int | None:
    if lengths[line] != 1:
        return None
    value = float(lines.values[lines.first[line]])
    return int(value) if 0 <= value <= most and value.is_integer() else None


def _unexpected(lines: NumberLines, line: int, expected: str) -> SourceError:
    return lines.error(line, f"expected {expected}, but it reads {lines.text(line)[:60]!r}. {_ADVICE}")


def _rows_by_id(file: SourceFile, keys: Ints, frames: Ints) -> list[Ints]:
    """Keys are hashes of the ids' text: as float64, the 17 digits of different bodies would be equal."""
    rows: dict[tuple[int, int], list[int]] = {}
    present: list[int] = []
    previous = -1
    for row, (key, frame) in enumerate(zip(keys.tolist(), frames.tolist())):
        if frame != previous:
            previous, present = frame, []
        rows.setdefault((key, present.count(key)), []).append(row)  # an id that a frame has twice is two bodies
        present.append(key)
    if len(rows) > MAX_IDS:
        raise SourceError(f"{file} has {len(rows):,} body ids; no clip has more than {MAX_IDS}. {_ADVICE}")
    return [np.array(own) for own in rows.values()]
