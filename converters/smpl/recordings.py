"""Finding the people in a file of parameters, however it nests them."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hik.errors import SourceError, listing
from hik.files.containers import read_container
from hik.files.sources import SourceFile
from hik.ingest.placement import Convention

from . import names
from .people import MOST_PEOPLE, LayoutError, Person, are_frames, at_frame, is_list, joined, people_in

_AIST_FPS = 60.0
_AMASS = Convention("z", floor="move", options="flags")
_AIST = Convention("y", floor="move", options="flags")
_LIKE_AMASS = Convention("z", stated=False, floor="ask", options="flags")  # it may share its frame with a scan
_Y_UP = Convention("y", stated=False, floor="move", options="flags")
_SHARED = ("betas", "fps", "gender", "kind", "flat_hand_mean", "use_pca")  # may stand above the groups of poses
_DEEPEST, _MOST_GROUPS = 4, 2**20

Place = tuple[str, ...]  # the keys and indices that lead to a group


@dataclass(frozen=True, eq=False)
class Recording:
    people: Mapping[Place, Person]
    fps: float | None
    convention: Convention | None  # None for our own exports, which are in our frame
    fps_origin: str = "file"
    scaling: float = 1.0  # by which the translations are too large
    is_amass: bool = False  # in its keys


class _Group(NamedTuple):
    place: Place
    node: Any
    above: Mapping[str, tuple[Mapping[str, Any], str]]  # for a role, the mapping that has it and its key there


def read_recording(file: SourceFile, *, is_frame: bool = False) -> Recording:
    """Unless the file `is_frame` of a series, many groups of one pose each are frames."""
    groups = _groups(file, content := read_container(file))
    people: dict[Place, Person] = {}
    with naming(file):
        for group in groups:
            found = {**group.above, **{role: (group.node, key) for role, key in names.roles(group.node).items()}}
            values = {role: value for role, (node, key) in found.items() if (value := node[key]) is not None}
            for name in set(group.place) & names.KIND_OF_GROUP.keys():
                values.setdefault("kind", names.KIND_OF_GROUP[name])
            own = people_in(values, {role: key for role, (_, key) in found.items()})
            people |= {(*group.place, *[str(k)] * (len(own) > 1)): one for k, one in enumerate(own) if len(one.frames)}
        if not people:
            raise LayoutError("it has values that are not finite")
        if not is_frame and min(len(people), len(groups)) > 1 and are_frames(*list(people.values())[:2]):
            people = _as_frames(people)
        rate, scaling = _number(values.get("fps")), _number(values.get("scaling", 1))
    keys = {*groups[0].node, *groups[0].place}
    if "smpl_scaling" in keys:
        if not 1e-6 < scaling < 1e6:
            raise SourceError(f"{file}: smpl_scaling is {scaling:g}, not a size. Copy or download it again.")
        # The makers of AIST++ fitted every dancer with the male model's average body.
        people = {place: replace(person, gender="male") for place, person in people.items()}
        return Recording(people, _AIST_FPS, _AIST, "default", scaling)
    usual = _AMASS if keys & set(names.OF_AMASS_ITSELF) else _Y_UP if keys & set(names.Y_UP) else _LIKE_AMASS
    is_ours, is_amass = {"rest_pelvis", "about"} <= keys, groups[0].node is content and {"poses", "trans"} <= keys
    return Recording(people, rate if 0 < rate < 1e5 else None, None if is_ours else usual, is_amass=is_amass)


@contextmanager
def naming(file: object) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except (ValueError, TypeError, OverflowError, IndexError) as error:
        raise SourceError(f"{file}: {error!s:.300}. Check how it was saved, or copy it again.") from error


def number_in(text: str) -> int | None:
    """The number after the word "frame", or else the last one."""
    found = re.findall(r"(?i)frame[-_ ]?(\d{1,12})", text) or re.findall(r"\d{1,12}", text)
    return int(found[-1]) if found else None


def _groups(file: SourceFile, content: Any) -> list[_Group]:
    """The mappings with poses that lie nearest to the top. Deeper ones are a network's raw outputs and the like."""
    level = [_Group((), content, {})]
    for _ in range(_DEEPEST + 1):
        if found := [group for group in level if _has_poses(group.node)]:
            world = [group for group in found if _mentions(group, names.WORLD_WORDS)]
            return world or [group for group in found if not _mentions(group, names.CAMERA_WORDS)] or found
        deeper: list[_Group] = []
        for group in level:
            if len(deeper := _extended(deeper, group)) > _MOST_GROUPS:
                raise SourceError(f"{file} has more than {_MOST_GROUPS:,} groups of arrays. Save it in parts.")
        level = deeper
    keys = listing(str(key)[:40] for key in content) if isinstance(content, Mapping) else "no named arrays"
    raise SourceError(f"{file} lacks poses, or global_orient and body_pose; it has {keys}. Is it the right file?")


def _extended(groups: list[_Group], parent: _Group) -> list[_Group]:
    node, above = parent.node, dict(parent.above)
    children: Any = enumerate(node) if _is_nested(node) else ()
    if isinstance(node, Mapping):
        children = node.items()
        above |= {role: (node, key) for role, key in names.roles(node).items() if role in _SHARED and key != "shape"}
    for key, child in children:
        if isinstance(key, str | int | np.integer) and (isinstance(child, Mapping) or _is_nested(child)):
            groups.append(_Group((*parent.place, str(key)), child, above))
    return groups


def _is_nested(node: Any) -> bool:
    """A list of further containers, and not of numbers."""
    return is_list(node) and len(node) > 0 and not np.isscalar(node[0])


def _has_poses(node: Any) -> bool:
    if not isinstance(node, Mapping):
        return False
    keys = [key for role, key in names.roles(node).items() if role in ("poses", "body_pose")]
    firsts = (value[0] if _is_nested(value := node[key]) else value for key in keys)
    return any(value is not None and not isinstance(value, Mapping) for value in firsts)


def _mentions(group: _Group, words: tuple[str, ...]) -> bool:
    return any(word in key.lower() for key in group.place for word in words)


def _as_frames(poses: Mapping[Place, Person]) -> dict[Place, Person]:
    """The step of the places that has the most numbers counts the frames, and the others tell people apart."""
    steps = [{number_in(key) for key in keys} for keys in zip(*poses)]
    counts = [0 if None in numbers else len(numbers) for numbers in steps]
    if max(counts, default=0) < 2 or max(len(group.frames) for group in poses.values()) > MOST_PEOPLE:
        return dict(poses)
    step, parts = counts.index(max(counts)), dict[Place, list[Person]]()
    for place, group in poses.items():
        for row, pose in at_frame(group, number_in(place[step]) or 0).items():
            parts.setdefault((*place[:step], *place[step + 1 :], row), []).append(pose)
    return {place: joined(own) for place, own in parts.items()}


def _number(value: Any) -> float:
    """0 for anything but one number."""
    is_one = isinstance(value, int | float | np.number) or (isinstance(value, np.ndarray) and value.size == 1)
    return float(np.asarray(value, float).item()) if is_one else 0.0
