"""From a rig to the common joints: by the user's mapping, else by names, else by the shape of the tree."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from hik.arrays import Floats, PathLike
from hik.errors import SourceError, listing, unknown, warn
from hik.files.sources import SourceFile
from hik.files.text import read_json
from hik.motion import REQUIRED_JOINTS
from hik.skeleton import COMMON

from .extremities import add_extremities
from .limbs import Limb, by_shape
from .naming import SIDES, by_names, sides_and_parts
from .posture import handedness, standing_axes
from .tree import Tree

MappingOption = Annotated[Path | None, 'A JSON file that maps our joints to the files\': {"left_knee": "LeftLeg"}.']
SwapSidesOption = Annotated[bool | None, "Exchange the rig's left and right. By default, if it is mirrored."]
BY_SHAPE = (
    "names did not tell this rig's limbs, so they were found by the shape of the tree. "
    '`dataset.extra["mappings"]` has them, and --mapping overrides them.'
)
_LIMBS = (("hip", "knee", "ankle"), ("shoulder", "elbow", "wrist"))
_TIPS = ("foot", "collar")
_CLEARLY_FORWARD = 0.05  # legs; a knee that is stretched beyond straight stays under it


@dataclass(frozen=True, eq=False)
class Match:
    """The rig's joint for each common one. Left and right are the body's own, whatever the file calls them."""

    columns: dict[str, int]  # for each common joint that the rig has, its index
    spine: list[int]  # the rig's joints between pelvis and neck
    mirrored: bool  # the rig calls the body's right side left
    by_shape: bool  # names did not tell all the limbs

    def named(self, exchanged: bool) -> dict[str, int]:
        return _exchanged(self.columns) if exchanged else self.columns

    @property
    def head(self) -> int:
        """The joint with which the face turns."""
        return self.columns.get("head", self.columns.get("neck", 0))

    def of(self, points: Floats) -> dict[str, Floats]:
        """The common joints among the rig's (T, J, 3) points, by name."""
        return {common: points[:, joint] for common, joint in self.columns.items()}


def match_joints(file: SourceFile, tree: Tree, given: Mapping[str, str]) -> Match:
    """Match the rig's joints to the common ones. The user's mapping `given` takes precedence."""
    chosen = {}
    for common, own in given.items():
        if common not in COMMON.names:
            raise unknown("common joint", common, COMMON.names, "A mapping's keys are ours, its values the file's.")
        if own not in tree.names:
            raise unknown(f"joint of {file}:", own, tree.names)
        chosen[common] = tree.names.index(own)
    found = by_names(tree) | chosen
    if not found.keys() >= set(REQUIRED_JOINTS):
        loose = by_names(tree, loosely=True) | chosen
        found = loose if loose.keys() >= set(REQUIRED_JOINTS) else found
    doubtful = [parts for parts in _LIMBS if not _is_limb_pair(tree, found, parts)]
    shaped, sided = _add_by_shape(tree, found, doubtful, chosen) if doubtful else (False, True)
    if lacking := [name for name in REQUIRED_JOINTS if name not in found]:
        raise SourceError(
            f"{file}: no joint could be matched to {listing(lacking)}, by name or by the shape of the tree. It has "
            f"{listing(tree.names, 60)}. If it is a person's, give --mapping a JSON file such as "
            f'{{"{lacking[0]}": "NAME_IN_THE_FILE", ...}}.'
        )
    _refuse_twice(file, tree, found, chosen)
    spine = add_extremities(tree, found)
    if mirrored := _is_mirrored(tree, found):
        found = _exchanged(found)
    return Match(found, spine, mirrored and sided, shaped)


def exchanges_sides(file: SourceFile, match: Match, swap_sides: bool | None, has_mapping: bool) -> bool:
    """Whether what we store as left is the body's right."""
    mirrored = match.mirrored
    if swap_sides is None and mirrored:
        swap_sides = not has_mapping
        done = (
            "Left and right were exchanged; --no-swap-sides keeps the file's names."
            if swap_sides
            else "The mapping was followed; --swap-sides exchanges left and right."
        )
        warn(f"{file} has a mirrored rig: by its knees and toes, what it calls left is on the right. {done}")
    return mirrored != bool(swap_sides)


def read_mapping(given: Mapping[str, str] | PathLike | None) -> Mapping[str, str]:
    if given is None or isinstance(given, Mapping):
        return given or {}
    mapping = read_json(SourceFile.on_disk(given))
    if not isinstance(mapping, dict) or not all(isinstance(own, str) for own in mapping.values()):
        raise SourceError(f'{given} must map our joint names to the file\'s, as in {{"left_knee": "LeftLeg"}}.')
    return mapping


def _is_limb_pair(tree: Tree, found: dict[str, int], parts: tuple[str, ...]) -> bool:
    """Names can mislead: some rigs put a bone's name at its far end."""
    if any(f"{side}_{part}" not in found for side in SIDES for part in parts):
        return False
    limbs = ([found[f"{side}_{part}"] for part in parts] for side in SIDES)
    return all(0.55 * tree.distance(b, c) < tree.distance(a, b) < 1.8 * tree.distance(b, c) for a, b, c in limbs)


def _add_by_shape(
    tree: Tree, found: dict[str, int], doubtful: list[tuple[str, str, str]], chosen: dict[str, int]
) -> tuple[bool, bool]:
    """Whether the shape changed anything, and whether it was names that told left from right."""
    if (limbs := by_shape(tree)) is None:
        return False, True
    legs, arms = limbs
    if any(found.get(f"{side}_{part}") in sum(arms, ()) for side in SIDES for part in _LIMBS[0]):
        return False, True  # a cartoon's arms may be longer than its legs
    before, sides = dict(found), [side for side, _ in sides_and_parts(tree)]
    for common, joint in found.items():
        sides[joint] = common.partition("_")[0]

    def across(pair: tuple[Limb, Limb]) -> Floats:
        return tree.points[:, pair[0][0]] - tree.points[:, pair[1][0]]

    def votes(pair: tuple[Limb, Limb]) -> int:
        return sum(
            (sides[a] == "left") + (sides[b] == "right") - (sides[a] == "right") - (sides[b] == "left")
            for a, b in zip(*pair)
        )

    if (across(legs) * across(arms)).sum() < 0:
        arms = arms[1], arms[0]
    named = votes(legs) + votes(arms)
    # Without names, the left is at +x, as for the usual rig that faces +z, until knees and toes say otherwise.
    order = 1 if (named or across(legs)[0, 0]) >= 0 else -1
    for parts, tip, pair in zip(_LIMBS, _TIPS, (legs, arms)):
        for side, limb in zip(SIDES, pair[::order]):
            own = dict(zip((f"{side}_{part}" for part in parts), limb))
            if parts in doubtful and not own.keys() <= chosen.keys() and not own.items() <= found.items():
                found.pop(f"{side}_{tip}", None)
                found |= own | chosen
    return found != before, bool(named)


def _refuse_twice(file: SourceFile, tree: Tree, found: dict[str, int], chosen: dict[str, int]) -> None:
    for common, joint in chosen.items():
        for other in (other for other, same in found.items() if same == joint and other != common):
            cause = f"With this mapping, {common} and {other} are both {tree.names[joint]} of {file}."
            if {common, other} <= set(REQUIRED_JOINTS):
                raise SourceError(f"{cause} Map each to a joint of its own.")
            if other not in chosen or common < other:
                warn(f"{cause} Unless that is meant, map each to a joint of its own.")


def _is_mirrored(tree: Tree, found: dict[str, int]) -> bool:
    """Whether left and right are swapped. Motion and rest pose both count, since a slipped sensor twists one."""
    at_rest = 0 if standing_axes(tree.rest, found) is None else handedness(tree.rest[None], found)
    return handedness(tree.points, found) + at_rest < -_CLEARLY_FORWARD


def _exchanged(columns: dict[str, int]) -> dict[str, int]:
    return {COMMON.names[COMMON.mirror[COMMON.index(name)]]: joint for name, joint in columns.items()}
