"""One compiled scanner for every format that is lines of numbers, with or without a word in front."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from hik.arrays import Array, Bools, Floats, Ints
from hik.compiling import kernel
from hik.errors import SourceError
from hik.files.sources import SourceFile

MAX_POINTS = 50_000_000  # frames times joints: an hour of a hundred joints at 120 Hz fits
_POWERS = 10.0 ** np.arange(309)
_TAB, _LF, _CR, _SPACE, _HASH, _PLUS, _COMMA, _MINUS, _POINT, _ZERO = b"\t\n\r #+,-.0"


@dataclass(frozen=True, eq=False)
class NumberLines:
    """The lines of a text that are neither blank nor `#` comments. All but `values` have a row per line."""

    file: SourceFile
    content: bytes
    values: Floats  # every number, in order; NaN and infinities are read as such
    first: Ints  # where a line's numbers begin in `values`
    count: Ints  # how many it has
    worded: Bools  # it starts with a word, which is not counted
    malformed: Bools  # something after its first token is not a number
    key: Ints  # `word_key` of its first token, word or number
    offset: Ints  # where it begins in `content`

    def __len__(self) -> int:
        return len(self.first)

    def text(self, line: int) -> str:
        start = int(self.offset[line])
        return self.content[start : start + 4096].splitlines()[0].decode(errors="replace").strip()

    def error(self, line: int, cause: str) -> SourceError:
        before = self.content[: int(self.offset[line])]
        number = 1 + before.count(b"\n") + before.count(b"\r") - before.count(b"\r\n")
        return SourceError(f"{self.file}, line {number}: {cause}")

    def refuse(self, wrong: Bools, expected: str) -> None:
        """Raise for the first line at which `wrong` holds, if there is one."""
        if wrong.any():
            line = int(wrong.argmax())
            raise self.error(line, f"expected {expected}, but it reads {self.text(line)[:60]!r}.")

    def table(self, columns: int) -> Floats:
        """(lines, columns), where every line is a row of that many finite numbers."""
        if not len(self):
            raise SourceError(f"{self.file} has no frames. Copy or download it again.")
        self.refuse(
            self.worded | self.malformed, "only numbers with decimal points, unquoted, between commas or spaces"
        )
        if (wrong := self.count != columns).any():
            line = int(wrong.argmax())
            raise self.error(line, f"it has {self.count[line]} values; a frame has {columns}. Is the file whole?")
        rows = self.values.reshape(-1, columns)
        self.refuse(~(np.abs(rows).max(1) < 1e9), "finite numbers")
        return rows


def scan(file: SourceFile, content: bytes, *, start: int = 0, commas: bool = False) -> NumberLines:
    """Scan `content` (from `read_utf8`) from byte `start`. White space separates, and with `commas` so do they."""
    data = np.frombuffer(content, np.uint8)
    # Sized for the worst case. Pages that are never written to cost nothing.
    most = (len(data) - start) // 2 + 1
    values, lines = np.empty(most), np.empty((_count_lines(data) + 1, 5), np.int64)
    found, read = _scan(data, start, commas, _POWERS, values, lines)
    first, count, flags, key, offset = lines[:found].T
    return NumberLines(file, content, values[:read], first, count, flags & 1 > 0, flags & 2 > 0, key, offset)


def check_length(file: SourceFile, frames: int, joints: int) -> None:
    """A joint without channels takes no text, so a small file can ask for any amount of memory."""
    if frames * joints > MAX_POINTS:
        raise SourceError(f"{file} has {frames:,} frames of {joints:,} joints, too many at once. Cut it into parts.")


@cache
def word_key(word: str) -> int:
    """A hash of a word that ignores ASCII case."""
    data = np.frombuffer(word.encode(), np.uint8)
    return _key(data, 0, len(data))


@kernel
def _count_lines(data: Array) -> int:
    count = 0
    for i in range(len(data)):
        count += (data[i] == _LF) | (data[i] == _CR)
    return count


@kernel(inline="always")
def _key(data: Array, start: int, stop: int) -> int:
    key = np.uint64(0xCBF29CE484222325)  # FNV-1a
    for i in range(start, stop):
        key = (key ^ np.uint64(data[i] | 32 if 65 <= data[i] <= 90 else data[i])) * np.uint64(0x100000001B3)
    return np.int64(key)  # type: ignore[return-value]


@kernel(inline="always")
def _separates(byte: int, commas: bool) -> bool:
    return byte == _SPACE or _TAB <= byte <= _CR or (commas and byte == _COMMA)


@kernel(inline="always")
def _digits(data: Array, i: int, number: int) -> tuple[int, int, int]:
    """Append the digits at `i` to `number`: the position after them, the number, and how many did not fit."""
    dropped = 0
    while i < len(data) and _ZERO <= data[i] <= _ZERO + 9:
        if number < 10**17:
            number = number * 10 + (np.int64(data[i]) - _ZERO)  # type: ignore[assignment]
        else:
            dropped += 1
        i += 1
    return i, number, dropped


@kernel(inline="always")
def _number(data: Array, start: int, powers: Floats) -> tuple[int, float]:
    """The position after the number at `start`, and its value. The position is `start` if there is none."""
    end, sign = len(data), -1.0 if data[start] == _MINUS else 1.0
    begin = start + (data[start] == _MINUS or data[start] == _PLUS)
    i, mantissa, exponent = _digits(data, begin, 0)
    digits = i - begin
    if i < end and data[i] == _POINT:
        after, mantissa, dropped = _digits(data, i + 1, mantissa)
        i, digits, exponent = after, digits + after - i - 1, exponent - (after - i - 1 - dropped)
    if digits == 0:
        word = (data[begin] | 32) << 16 | (data[begin + 1] | 32) << 8 | data[begin + 2] | 32 if begin + 3 <= end else 0
        if word == 0x6E616E or word == 0x696E66:  # "nan", "inf"
            return begin + 3, np.nan if word == 0x6E616E else sign * np.inf
        return start, 0.0
    if i + 1 < end and data[i] | 32 == 101:  # "e"
        begin = i + 1 + (data[i + 1] == _MINUS or data[i + 1] == _PLUS)
        after, power, _ = _digits(data, begin, 0)
        if after > begin:
            i, exponent = after, exponent + (-power if data[i + 1] == _MINUS else power)
    if not mantissa:
        return i, sign * 0.0
    if exponent < 0:
        return i, sign * mantissa / powers[-exponent] if exponent > -309 else 0.0
    return i, sign * mantissa * powers[exponent] if exponent < 309 else sign * np.inf


@kernel
def _scan(data: Array, i: int, commas: bool, powers: Floats, values: Floats, lines: Ints) -> tuple[int, int]:
    end, line, read, in_line, after_comma = len(data), -1, 0, False, False
    while i < end:
        if _separates(data[i], commas):
            if data[i] == _COMMA and after_comma and in_line:
                lines[line, 2] |= 2  # an empty cell would shift the columns after it
            after_comma |= data[i] == _COMMA
            in_line &= data[i] != _LF and data[i] != _CR
            i += 1
        # Between commas, a spreadsheet's "#DIV/0!" must not pass for a comment and take its row with it.
        elif data[i] == _HASH and (not commas or i + 1 == end or _separates(data[i + 1], False)):
            while i < end and data[i] != _LF and data[i] != _CR:
                i += 1
        else:
            stop, value = _number(data, i, powers)
            is_number = stop > i and (stop == end or _separates(data[stop], commas))
            while stop < end and not _separates(data[stop], commas):
                stop += 1
            if not in_line:
                line, in_line = line + 1, True
                lines[line, 0], lines[line, 1], lines[line, 2] = read, 0, not is_number
                lines[line, 3], lines[line, 4] = _key(data, i, stop), i
            elif not is_number:
                lines[line, 2] |= 2
            if is_number:
                values[read] = value
                read, lines[line, 1] = read + 1, lines[line, 1] + 1
            i, after_comma = stop, False
    return line + 1, read
