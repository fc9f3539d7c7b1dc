"""ASF: the bones of a skeleton, their axes and their degrees of freedom."""

from dataclasses import dataclass

import numpy as np

from hik.arrays import Floats
from hik.errors import SourceError
from hik.files.sources import SourceFile
from hik.files.text import read_text
from hik.motion import euler_to_matrix
from hik.skeleton import Skeleton

MAX_BONES = 1000
_INCH = 0.0254
_CHANNELS = ("tx", "ty", "tz", "rx", "ry", "rz")


@dataclass(frozen=True, eq=False)
class Asf:
    """A skeleton whose joint i is the far end of bone i. The root comes first, and parents before children."""

    file: SourceFile
    skeleton: Skeleton
    channels: tuple[tuple[str, ...], ...]  # each bone's degrees of freedom, in the order of an AMC line
    vectors: Floats  # (J, 3) from a bone's near end to its far end at rest; for the root, its position
    axes: Floats  # (J, 3, 3) the frame in which a bone's angles are given
    degrees: bool
    metres_per_unit: float

    @property
    def channel_names(self) -> list[str]:
        return [f"{bone}.{channel}" for bone, own in zip(self.skeleton.names, self.channels) for channel in own]


@dataclass
class _Block:
    """A section or a bone: the words after each keyword, and the line that they stand on."""

    file: SourceFile
    line: int
    entries: dict[str, tuple[int, list[str]]]

    def error(self, keyword: str, cause: str) -> SourceError:
        return SourceError(f"{self.file}, line {self.entries.get(keyword, (self.line,))[0]}: {cause}")

    def words(self, keyword: str, default: str | None = None) -> list[str]:
        if self.entries.get(keyword, (0, []))[1]:
            return self.entries[keyword][1]
        if default is None:
            raise self.error(keyword, f'"{keyword}" is missing. Copy or download the file again.')
        return default.split()

    def numbers(self, keyword: str, count: int, default: str | None = None) -> Floats:
        words = self.words(keyword, default)
        try:
            numbers = np.array([float(word) for word in words[:count]])
        except ValueError:
            numbers = np.empty(0)
        if len(numbers) != count or not (np.abs(numbers) < 1e9).all() or (keyword != "axis" and len(words) > count):
            raise self.error(keyword, f'"{keyword}" needs {count} numbers, but has {" ".join(words)[:60]!r}.')
        return numbers

    def channels(self, keyword: str, allowed: tuple[str, ...]) -> tuple[str, ...]:
        channels = tuple(self.words(keyword, ""))
        turns = [channel for channel in channels if channel[0] == "r"]
        if not set(channels) <= set(allowed) or len(set(channels)) < len(channels) or turns != sorted(turns):
            raise self.error(keyword, f'"{keyword}" may have {" ".join(allowed)}, the turns in that order.')
        return channels

    def frame(self, angles: Floats, order: list[str]) -> Floats:
        if order != ["xyz"]:
            raise self.error("axis", f"the order of the axes is {' '.join(order)!r}; only XYZ can be read.")
        return euler_to_matrix(angles)


def read_asf(file: SourceFile) -> Asf:
    sections, bones, links = _blocks(file)
    for section in ("root", "bonedata", "hierarchy"):
        if section not in sections:
            raise SourceError(f"{file} has no :{section} section, so it is not a whole ASF skeleton.")
    units, root = sections.get("units", _Block(file, 1, {})), sections["root"]
    angle, (length,) = units.words("angle", "deg")[0], units.numbers("length", 1, "1")
    if length < 1e-9 or not angle.startswith(("deg", "rad")):
        raise units.error("length", "the length unit must be above 0, and the angle unit deg or rad.")
    radians = np.pi / 180 if angle.startswith("deg") else 1.0
    by_name = {bone.words("name")[0]: bone for bone in bones}
    if len(by_name) < len(bones) or "root" in by_name:
        raise SourceError(f"{file} has two bones of one name. Copy or download it again.")
    skeleton = _tree(file, list(by_name), links)
    ordered = [by_name[name] for name in skeleton.names[1:]]
    vectors = [bone.numbers("direction", 3) * bone.numbers("length", 1) for bone in ordered]
    axes = [bone.frame(bone.numbers("axis", 3) * radians, bone.words("axis")[3:]) for bone in ordered]
    if root.numbers("orientation", 3, "0 0 0").any():
        raise root.error("orientation", "a root that is turned at rest cannot be read; CMU and HDM05 have none.")
    return Asf(
        file,
        skeleton,
        channels=(root.channels("order", _CHANNELS), *(bone.channels("dof", _CHANNELS[3:]) for bone in ordered)),
        vectors=np.array([root.numbers("position", 3, "0 0 0"), *vectors]),
        axes=np.array([root.frame(np.zeros(3), root.words("axis", "xyz")), *axes]),
        degrees=angle.startswith("deg"),
        metres_per_unit=_INCH / length,
    )


def _blocks(file: SourceFile) -> tuple[dict[str, _Block], list[_Block], list[list[str]]]:
    sections: dict[str, _Block] = {}
    bones: list[_Block] = []
    links: list[list[str]] = []
    section, block = "", _Block(file, 1, {})
    for number, line in enumerate(read_text(file).lower().split("\n"), 1):
        if not (words := line.partition("#")[0].split()):
            continue
        if words[0].startswith(":"):
            section = words[0][1:]
            block = sections[section] = _Block(file, number, {})
        elif section == "bonedata" and words[0] == "begin":
            bones.append(block := _Block(file, number, {}))
            if len(bones) > MAX_BONES:
                raise block.error("", f"more than {MAX_BONES} bones cannot be a person's.")
        elif section == "hierarchy" and words[0] not in ("begin", "end"):
            links.append(words)
        else:
            block.entries[words[0]] = (number, words[1:])
    return sections, bones, links


def _tree(file: SourceFile, bones: list[str], links: list[list[str]]) -> Skeleton:
    """The bones in the file's order, as far as that puts parents first."""
    parent_of = {child: parent for parent, *children in links for child in children}
    index, waiting = {"root": 0}, bones
    while waiting:
        for bone in waiting:
            if parent_of.get(bone) in index:
                index[bone] = len(index)
        if waiting == (waiting := [bone for bone in waiting if bone not in index]):
            raise SourceError(f'{file}: its :hierarchy does not join "{waiting[0]}" to the root. Is the file whole?')
    return Skeleton(tuple(index), (-1, *(index[parent_of[bone]] for bone in list(index)[1:])))
