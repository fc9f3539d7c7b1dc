"""Which of a rig's joints are the common ones, by the names that rigs use."""

import re
from collections import Counter
from collections.abc import Iterable
from statistics import median

from hik.motion import REQUIRED_JOINTS
from hik.skeleton import COMMON

from .tree import Tree

SIDES = ("left", "right")

# Each limb from its far end inward, with the names for each joint, the surest first. A rig names either the joint
# or the bone that starts there, so "Shoulder" is the shoulder in one and the collar in another. Searching only
# among the ancestors of the joint found before settles that.
_LIMBS = (
    {
        "ankle": "ankle foot",
        "knee": "knee lowerleg lowleg loleg shin calf tibia leg",
        "hip": "upleg upperleg thigh femur leg hip",
    },
    {
        "wrist": "wrist hand",
        "elbow": "elbow forearm lowerarm lowarm loarm radius",
        "shoulder": "upperarm uparm humerus arm shldr shoulder",
        "collar": "collar clavicle shoulder",
    },
)
_TOES = "toebase toe toes toe0 ball bigtoe foot"
_NECK_AND_HEAD = {"neck": "neck neck0 lowerneck necklower", "head": "head"}
_FACE = ("nose", "left_ear", "right_ear", "left_eye", "right_eye")
_FIRST_PIECE = ("", "1", "bend")  # of a bone that is cut up for twisting: upperleg01, lThighBend
_NODE_NUMBER = re.compile(r"_\d+$")  # Sketchfab and Collada exporters number every name
_MOST_FINGERS = 8
_SHARED = 0.8  # a word in so many of the names is the character's or the program's


def sides_and_parts(tree: Tree) -> list[tuple[str, str]]:
    """For each joint: ("left", "upleg") for LeftUpLeg, Model_LeftUpLeg, l_upleg_JNT, "Bip01 L UpLeg" or upleg.L."""
    plain = [_NODE_NUMBER.sub("", name) for name in tree.names]
    is_numbered = sum(a != b for a, b in zip(plain, tree.names)) > _SHARED * len(plain)
    names = [_words(name) for name in (plain if is_numbered else tree.names)]
    own = [set(words) for joint, words in enumerate(names) if joint not in tree.ends]
    shared = {word for word, count in Counter(w for words in own for w in words).items() if count > _SHARED * len(own)}
    parts = []
    for words in ([word for word in words if word not in shared] for words in names):
        side = next((side for side in SIDES if side in words or side[0] in words), "")
        parts.append((side, "".join(word for word in words if word not in (side, side[:1]))))
    return parts


def by_names(tree: Tree, loosely: bool = False) -> dict[str, int]:
    """The limbs, toes, neck, head and face, as far as their names tell.

    `loosely` allows for an animator's rig, whose feet may hang on the root, and whose fingers on the forearm.
    """
    if set(REQUIRED_JOINTS) <= set(tree.names):
        return {name: tree.names.index(name) for name in COMMON.names if name in tree.names}
    parts, found = sides_and_parts(tree), {}
    apart = [joint for joint in range(len(parts)) if not tree.is_pivot(joint)]

    def find(common: str, names: str, among: Iterable[int]) -> bool:
        side, among = common.rpartition("_")[0], list(among)
        for name in (name + piece for name in names.split() for piece in _FIRST_PIECE):
            # The second spelling is for names without a break after the side, such as "lfemur".
            for joint in (joint for joint in among if parts[joint] in ((side, name), ("", side[:1] + name))):
                found[common] = joint
                return True
        return False

    for side in SIDES:
        for limb in _LIMBS:
            among = apart
            for part, names in limb.items():
                elsewhere = (joint for joint in apart if loosely and joint not in found.values())
                if find(f"{side}_{part}", names, among) or find(f"{side}_{part}", names, elsewhere):
                    among = [joint for joint in tree.ancestors(found[f"{side}_{part}"]) if not tree.is_pivot(joint)]
            tip, middle, *_ = (f"{side}_{part}" for part in limb)
            if loosely and tip not in found and middle in found:
                below = [joint for joint in tree.children[found[middle]] if not tree.is_pivot(joint)][:_MOST_FINGERS]
                # Of several fingers, the middle one is the nearest to the others.
                spreads = {a: median(tree.distance(a, b) for b in below) for a in below}
                found |= {tip: min(below, key=spreads.__getitem__)} if below else {}
        if (ankle := found.get(f"{side}_ankle")) is not None:
            find(f"{side}_foot", _TOES, (joint for joint in tree.descendants(ankle) if not tree.is_pivot(joint)))
    for common, names in _NECK_AND_HEAD.items():
        find(common, names, apart)
    # Eyes alone are the pivots of an animator's eyeballs. With nose and ears they are a detector's keypoints.
    if not all(find(common, common.rpartition("_")[2], apart) for common in _FACE):
        return {common: joint for common, joint in found.items() if common not in _FACE}
    return found


def _words(name: str) -> list[str]:
    name = re.sub(r"(?i)^(.*[:|]|mixamorig\d*|bip\d*|character\d*|cc_base|def-)", "", name)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[LR])(?<![A-Za-z][LR])(?=[A-Z][a-z])", " ", name).lower()
    words = re.findall(r"[a-z]+|\d+", re.sub(r"(?<![a-z])(left|right)", r"\1 ", spaced))
    return [word.lstrip("0") or "0" for word in words]
