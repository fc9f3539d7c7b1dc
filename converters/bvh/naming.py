"""Which of a BVH file's joints are the common ones: by the names that rigs use, or by the user's mapping."""

import re
from collections.abc import Iterable, Mapping

from hik.arrays import PathLike
from hik.errors import SourceError, listing, unknown
from hik.files import SourceFile
from hik.motion import REQUIRED_JOINTS
from hik.skeleton import COMMON, Skeleton

from ..reading.text import read_json
from .files import Hierarchy

# Each limb from its far end inward, with the names for each joint, the surest first. A rig names either the joint
# or the bone that starts there, so "Shoulder" is the shoulder in one and the collar in another. Searching only
# among the ancestors of the joint found before settles that.
_LIMBS = (
    {
        "ankle": "ankle foot",
        "knee": "knee lowerleg lowleg shin calf tibia leg",
        "hip": "upleg upperleg thigh femur leg hip",
    },
    {
        "wrist": "wrist hand",
        "elbow": "elbow forearm lowerarm lowarm radius",
        "shoulder": "upperarm uparm humerus arm shldr shoulder",
        "collar": "collar clavicle shoulder",
    },
)
_TOES = "toebase toe toes toe0 ball foot"


def map_joints(file: SourceFile, hierarchy: Hierarchy, given: Mapping[str, str] | PathLike | None) -> dict[str, int]:
    """For each common joint that the file has, its index. `given` adds to what names tell, and overrules it."""
    skeleton = hierarchy.skeleton
    if set(REQUIRED_JOINTS) <= set(skeleton.names):
        found = {name: skeleton.index(name) for name in COMMON.names if name in skeleton.names}
    else:
        found = _by_usual_names(hierarchy)
    for common, own in _user_mapping(given).items():
        if common not in COMMON.names:
            raise unknown("common joint", common, COMMON.names, "A mapping's keys are ours, its values the file's.")
        if own not in skeleton.names:
            raise unknown(f"joint of {file}:", own, skeleton.names)
        found[common] = skeleton.index(own)
    if lacking := [name for name in REQUIRED_JOINTS if name not in found]:
        raise SourceError(
            f"{file}: no joint could be matched to {listing(lacking)}. It has {listing(skeleton.names, 60)}. "
            f'Give --mapping a JSON file such as {{"{lacking[0]}": "NAME_IN_THE_FILE", ...}}.'
        )
    return found


def _user_mapping(given: Mapping[str, str] | PathLike | None) -> Mapping[str, str]:
    if given is None or isinstance(given, Mapping):
        return given or {}
    mapping = read_json(SourceFile.on_disk(given))
    if not isinstance(mapping, dict) or not all(isinstance(own, str) for own in mapping.values()):
        raise SourceError(f'{given} must map our joint names to the file\'s, as in {{"left_knee": "LeftLeg"}}.')
    return mapping


def _side_and_part(name: str) -> tuple[str, str]:
    """("left", "upleg") for LeftUpLeg, mixamorig:LeftUpLeg, lUpLeg, "Bip01 L UpLeg" or upleg.L."""
    name = re.sub(r"(?i)^(.*:|mixamorig\d*|bip\d*|character\d*|cc_base|def-)", "", name)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=^[LR])(?=[A-Z][a-z])", " ", name).lower()
    words = re.findall(r"[a-z]+|\d+", re.sub(r"^(left|right)", r"\1 ", spaced))
    side = next((side for side in ("left", "right") if side in words or side[0] in words), "")
    return side, "".join(word for word in words if word not in (side, side[:1]))


def _ancestors(skeleton: Skeleton, joint: int) -> list[int]:
    """The nearest first."""
    chain = []
    while (joint := skeleton.parents[joint]) >= 0:
        chain.append(joint)
    return chain


def _by_usual_names(hierarchy: Hierarchy) -> dict[str, int]:
    skeleton = hierarchy.skeleton
    parts, everything = [_side_and_part(name) for name in skeleton.names], range(len(skeleton))
    # A joint that sits on its parent is only a pivot, and says nothing of where the body part is.
    apart = [joint for joint in everything if hierarchy.offsets[joint].any()]

    def find(side: str, names: str, among: Iterable[int]) -> int | None:
        among = list(among)
        # The second spelling is for names without a break after the side, such as "lfemur".
        hits = (j for name in names.split() for j in among if parts[j] in ((side, name), ("", side[:1] + name)))
        return next(hits, None)

    found: dict[str, int] = {}
    for side in ("left", "right"):
        for limb in _LIMBS:
            among = apart
            for common, names in limb.items():
                if (joint := find(side, names, among)) is not None:
                    found[f"{side}_{common}"] = joint
                    among = [j for j in _ancestors(skeleton, joint) if j in apart]
        below = (joint for joint in apart if found.get(f"{side}_ankle") in _ancestors(skeleton, joint))
        if (joint := find(side, _TOES, below)) is not None:
            found[f"{side}_foot"] = joint
    for common, names in {"neck": "neck neck0 neck01 neck1 lowerneck", "head": "head"}.items():
        if (joint := find("", names, apart)) is not None:
            found[common] = joint
    if {"left_hip", "right_hip"} <= found.keys():
        left, right = (_ancestors(skeleton, found[f"{side}_hip"]) for side in ("left", "right"))
        found["pelvis"] = next(joint for joint in left if joint in right)
        chain = _ancestors(skeleton, found.get("neck", 0))[::-1]
        spine = [j for j in chain[chain.index(found["pelvis"]) + 1 :] if j in apart] if found["pelvis"] in chain else []
        if len(spine) == 3:
            found |= dict(zip(("spine1", "spine2", "spine3"), spine))
    return found
