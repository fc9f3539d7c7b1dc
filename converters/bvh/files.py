"""BVH: a tree of joints in braces, then a line of channel values for each frame."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hik.arrays import Floats
from hik.errors import SourceError
from hik.files.sources import SourceFile
from hik.files.text import read_utf8
from hik.motion import euler_to_matrix, forward_kinematics
from hik.skeleton import Skeleton

from ..reading.numbers import check_length, scan
from ..rigs.tree import Tree
from .rates import rate_of

MAX_JOINTS = 1000
MAX_HEADER_BYTES = 2**25
_USUAL_HEADER_BYTES = 2**18
_LONGEST_NAME = 1000
_POSES_AT_ONCE = 2**17  # frames times joints
_CHANNELS = {f"{axis}{kind}".lower(): f"{axis}{kind}" for kind in ("position", "rotation") for axis in "XYZ"}
_MOTION = re.compile(
    rb"(?i)\bMOTION\s{1,99}Frames ?:\s{0,99}(\d{1,18})\s{1,99}Frame[ \t]{1,9}Time ?:[ \t]{0,99}([^\s]{1,40})(?!\S)"
)
_AGAIN = "Export, copy or download the file again."


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """End sites are joints too, named after their parent with `_End`."""

    skeleton: Skeleton
    offsets: Floats  # (J, 3) in the parent's frame
    channels: tuple[tuple[str, ...], ...]
    adds_positions: bool = False  # to the offsets; most programs write position channels in their place

    @property
    def rest(self) -> Floats:
        """(J, 3) the pose without any rotation."""
        points = self.offsets.copy()
        for joint, parent in enumerate(self.skeleton.parents[1:], 1):
            points[joint] += points[parent]
        return points

    def tree(self, points: Floats) -> Tree:
        """For matching, with some (T, J, 3) poses."""
        ends = {joint for joint, own in enumerate(self.channels) if not own} - set(self.skeleton.parents)
        return Tree(self.skeleton, points, self.rest, ends)

    @property
    def channel_names(self) -> list[str]:
        return [f"{joint}.{channel}" for joint, own in zip(self.skeleton.names, self.channels) for channel in own]

    def pose(self, values: Floats, oriented_joint: int = 0) -> tuple[Floats, Floats]:
        """(T, J, 3) positions from (T, channels) values, and the (T, 3, 3) rotation of the joint `oriented_joint`."""
        step = _POSES_AT_ONCE // len(self.skeleton)
        parts = [self._pose(values[start : start + step], oriented_joint) for start in range(0, len(values), step)]
        return np.concatenate([places for places, _ in parts]), np.concatenate([turns for _, turns in parts])

    def _pose(self, values: Floats, oriented_joint: int) -> tuple[Floats, Floats]:
        offsets = np.tile(self.offsets, (len(values), 1, 1))
        local = np.tile(np.eye(3), (*offsets.shape[:2], 1, 1))
        columns = iter(values.T)
        for joint, channels in enumerate(self.channels):
            turns = {}
            for channel in channels:
                if channel.endswith("position"):
                    axis = "XYZ".index(channel[0])
                    offsets[:, joint, axis] = next(columns) + self.adds_positions * self.offsets[joint, axis]
                else:
                    turns[channel[0]] = next(columns)
            if turns:
                local[:, joint] = euler_to_matrix(np.radians(np.stack([*turns.values()], -1)), "".join(turns))
        places, rotations = forward_kinematics(local, offsets, self.skeleton.parents)
        return places, rotations[:, oriented_joint].copy()


@dataclass(frozen=True, eq=False)
class Motion:
    """All that a file holds."""

    hierarchy: Hierarchy
    values: Floats  # (T, channels)
    frame_time: str
    announced: int  # frames, by the header

    @property
    def fps(self) -> float | None:
        return rate_of(self.frame_time)[0]

    @property
    def angles(self) -> Floats:
        """(T, n) the rotation channels."""
        return self.values[:, [name.endswith("rotation") for name in self.hierarchy.channel_names]]

    def remarks(self, fps: float | None) -> Iterator[str]:
        """What was odd about the file. `fps` is the rate that takes the place of its own."""
        if surplus := len(self.values) - self.announced:
            yield f"{'more' if surplus > 0 else 'fewer'} frames than the header says. All are whole, and were read."
        if self.hierarchy.adds_positions:
            yield "the position channels stay near 0, so they were added to the offsets, not put in their place."
        rate, meant = rate_of(self.frame_time)
        if not fps and rate and meant:
            yield f"Frame Time {self.frame_time} was read as {rate:g} Hz. If it is {meant:g} Hz cut short, use --fps."
        elif not fps and rate and not 10 <= rate <= 500:
            yield f"Frame Time {self.frame_time} means {rate:g} Hz, which is unusual for motion. --fps overrides it."


def read_hierarchy(file: SourceFile) -> Hierarchy:
    content = read_utf8(file, _USUAL_HEADER_BYTES)
    return _header(file, content if _MOTION.search(content) else read_utf8(file))[0]


def read_bvh(file: SourceFile) -> Motion:
    content = read_utf8(file)
    hierarchy, motion = _header(file, content)
    values, announced = scan(file, content, start=motion.end()).table(len(hierarchy.channel_names)), int(motion[1])
    # Some programs count one frame too many. A file that was cut short would hardly end with a whole line.
    if len(values) < announced - content.endswith((b"\n", b"\r")):
        raise SourceError(f"{file} has {len(values):,} frames, but its header says {announced:,}. {_AGAIN}")
    check_length(file, len(values), len(hierarchy.skeleton))
    hierarchy = replace(hierarchy, adds_positions=_adds_positions(hierarchy, values))
    return Motion(hierarchy, values, motion[2].decode(errors="replace"), announced)


def by_rig(
    files: Sequence[SourceFile],
) -> tuple[list[tuple[list[SourceFile], Hierarchy]], dict[SourceFile, SourceError]]:
    """The groups of files with the same joints and channels, the largest first; and those with a damaged header."""
    groups: dict[object, tuple[list[SourceFile], Hierarchy]] = {}
    failures = {}
    for file in files:
        try:
            hierarchy = read_hierarchy(file)
            groups.setdefault((hierarchy.skeleton, hierarchy.channels), ([], hierarchy))[0].append(file)
        except SourceError as error:
            failures[file] = error
    if not groups:
        raise next(iter(failures.values()), SourceError("There is no motion to read."))
    return sorted(groups.values(), key=lambda group: -len(group[0])), failures


def _adds_positions(hierarchy: Hierarchy, values: Floats) -> bool:
    """Whether the position channels below the root are much nearer to 0 than to the offsets."""
    channels = [(joint, channel) for joint, own in enumerate(hierarchy.channels) for channel in own]
    offsets = {
        column: hierarchy.offsets[joint, "XYZ".index(channel[0])]
        for column, (joint, channel) in enumerate(channels)
        if joint and channel.endswith("position")
    }
    own, usual = np.array(list(offsets.values())), np.median(values[:: len(values) // 50 + 1, list(offsets)], axis=0)
    return bool(np.abs(usual).sum() < 0.5 * np.abs(own).sum())


def _header(file: SourceFile, content: bytes) -> tuple[Hierarchy, re.Match[bytes]]:
    if not (motion := _MOTION.search(content, 0, MAX_HEADER_BYTES)):
        if len(content) > MAX_HEADER_BYTES:
            raise SourceError(
                f'{file} has no MOTION with "Frames:" and "Frame Time:" in its first {MAX_HEADER_BYTES >> 20} MB, the '
                "most that a header may have. Export it again, with the body's joints alone."
            )
        raise SourceError(
            f'{file} lacks MOTION with its "Frames:" and "Frame Time:", so it is not a whole BVH file. {_AGAIN}'
        )
    return _Parser(file, content[: motion.start()]).hierarchy(), motion


class _Parser:
    """Reads word by word with a stack of open joints, so that depth costs no recursion."""

    def __init__(self, file: SourceFile, header: bytes) -> None:
        self._file, self._line = file, 1
        self._words = self._split(header)
        self._names: list[str] = []
        self._parents: list[int] = []
        self._offsets: dict[int, list[float]] = {}
        self._channels: dict[int, tuple[str, ...]] = {}

    def hierarchy(self) -> Hierarchy:
        if (word := self._next()).upper() != "HIERARCHY":
            raise self._error(f"expected HIERARCHY, but it reads {word[:60]!r}")
        inside: list[int] = []
        while inside or not self._names:
            word = self._next()
            if word.upper() in (("JOINT", "END") if inside else ("ROOT",)):
                inside.append(self._begin(word.upper() == "END", inside[-1] if inside else -1))
            elif inside and word.upper() == "OFFSET" and inside[-1] not in self._offsets:
                self._offsets[inside[-1]] = [self._number() for _ in range(3)]
            elif inside and word.upper() == "CHANNELS" and inside[-1] not in self._channels:
                self._channels[inside[-1]] = self._channel_list()
            elif inside and word == "}" and inside[-1] in self._offsets:
                inside.pop()
            else:
                raise self._error(f"{word[:60]!r} does not belong here")
        if (word := next(self._words, "")).upper() == "ROOT":
            raise self._error("a second ROOT begins, and a file can hold only one person")
        if word or not any(self._channels.values()):
            raise self._error(f"expected MOTION, but it reads {word[:60]!r}" if word else "no joint has CHANNELS")
        joints = range(len(self._names))
        return Hierarchy(
            Skeleton(tuple(self._names), tuple(self._parents)),
            np.array([self._offsets[joint] for joint in joints]),
            tuple(self._channels.get(joint, ()) for joint in joints),
        )

    def _split(self, header: bytes) -> Iterator[str]:
        for self._line, line in enumerate(header.splitlines(), 1):
            if not line.lstrip().startswith(b"#"):
                yield from re.findall(r"[{}]|[^\s{}]+", line.decode())

    def _error(self, cause: str) -> SourceError:
        return SourceError(f"{self._file}, line {self._line}: {cause}. {_AGAIN}")

    def _next(self) -> str:
        if not (word := next(self._words, "")):
            raise self._error("the hierarchy ends before its braces are closed")
        return word

    def _number(self) -> float:
        word = self._next()
        try:
            if abs(number := float(word)) < 1e9:
                return number
        except ValueError:
            pass
        raise self._error(f"expected a finite number with a decimal point, but it reads {word[:60]!r}")

    def _begin(self, is_end: bool, parent: int) -> int:
        words, line = [], self._line
        while (word := self._next()) != "{":
            words.append(word)  # names may have spaces: "Bip01 L Thigh"
            if self._line != line or len(words) > _LONGEST_NAME:
                raise self._error(f"expected {{, but it reads {word[:60]!r}")
        if len(self._names) >= MAX_JOINTS:
            raise self._error(f"more than {MAX_JOINTS} joints cannot be a person's")
        name = f"{self._names[parent]}_End" if is_end else " ".join(words) or "unnamed"
        self._names.append(f"{name}.{len(self._names)}" if name in self._names else name)
        self._parents.append(parent)
        return len(self._names) - 1

    def _channel_list(self) -> tuple[str, ...]:
        if (count := self._number()) not in range(7):
            raise self._error(f"a joint has 0 to 6 channels, not {count:g}")
        channels = tuple(_CHANNELS.get(self._next().lower(), "") for _ in range(int(count)))
        if "" in channels or len(set(channels)) < count:
            raise self._error(f"expected {count:g} different ones of {', '.join(_CHANNELS.values())}")
        return channels
