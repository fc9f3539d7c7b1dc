"""With the limbs known, the rest follows from the tree: pelvis, spine, neck, head, collars and feet.

Lengths are in legs, from hip to ankle, since the unit is not known yet.
"""

from itertools import combinations

import numpy as np

from hik.arrays import Floats
from hik.motion import unit

from .naming import SIDES
from .tree import Tree

SPINE = {"spine1": 0.24, "spine2": 0.52, "spine3": 0.64}  # of the way from pelvis to neck
_PELVIS_FROM_HIPS = 0.2  # at most; some rigs hang the legs from the chest, or from the ground
_HEAD_FROM_NECK, _TOES_FROM_ANKLE = 0.14, 0.17
_LOWEST_NECK = 0.9  # of the way from hips to shoulders


def add_extremities(tree: Tree, found: dict[str, int]) -> list[int]:
    """Add to `found` what it lacks and the tree has. Returns the joints of the spine, from the pelvis upwards."""
    leg = tree.distance(found["left_hip"], found["left_knee"]) + tree.distance(found["left_knee"], found["left_ankle"])
    hips, shoulders = (
        tree.points[:, [found[f"{side}_{part}"] for side in SIDES]].mean(1) for part in ("hip", "shoulder")
    )
    trunk = shoulders - hips
    along = np.einsum("tjk,tk->tj", tree.points - hips[:, None], trunk)
    heights = np.median(along / np.maximum((trunk**2).sum(-1, keepdims=True), 1e-30), axis=0)
    base, chest = (tree.fork(found[f"left_{part}"], found[f"right_{part}"]) for part in ("hip", "shoulder"))
    if np.median(np.linalg.norm(tree.points[:, base] - hips, axis=-1)) < _PELVIS_FROM_HIPS * leg:
        found.setdefault("pelvis", base)
    _neck_and_head(tree, found, chest, heights, leg)
    for side in SIDES:
        _collar(tree, found, side, chest)
        _foot(tree, found, side, leg)
    return _spine(tree, found, chest, heights)


def _neck_and_head(tree: Tree, found: dict[str, int], chest: int, heights: Floats, leg: float) -> None:
    if (top := found.get("head")) is None:
        limbs = {j for name, tip in found.items() if name.endswith(("wrist", "ankle")) for j in tree.ancestors(tip)}
        # The arms may hang from the neck, or from a joint beside it. Hair is longer than a head, but not as high.
        starts = [child for j in [chest, *tree.ancestors(chest)] for child in tree.children[j] if child not in limbs]
        top = max((j for start in starts for j in [start, *tree.descendants(start)]), key=heights.item, default=chest)
    chain = [
        joint
        for joint in [top, *tree.ancestors(top)][::-1]
        if heights[joint] > _LOWEST_NECK and not tree.is_pivot(joint) and joint not in tree.ends
    ]
    if "neck" not in found and chain:
        # Where the arms fork at the height of the shoulders, that is the neck unless a joint follows before the head.
        above = [joint for joint in chain if heights[joint] > heights[chest]]
        if above and above[0] != found.get("head", above[-1]):
            found["neck"] = above[0]
        elif chest in chain:
            found["neck"] = chest
    if not {"head", "nose"} & found.keys():
        neck = found.get("neck", chest)
        if above := [joint for joint in chain if heights[joint] > max(heights[neck], 1)]:
            found["head"] = min(above, key=lambda joint: abs(tree.distance(joint, neck) - _HEAD_FROM_NECK * leg))


def _collar(tree: Tree, found: dict[str, int], side: str, chest: int) -> None:
    above = tree.ancestors(found[f"{side}_shoulder"])
    if between := [joint for joint in above[: above.index(chest) if chest in above else 0] if not tree.is_pivot(joint)]:
        found.setdefault(f"{side}_collar", between[-1])


def _foot(tree: Tree, found: dict[str, int], side: str, leg: float) -> None:
    """Add the toes to `found`. An End Site will do, unless it is very short or only extends the shin."""
    knee, ankle = found[f"{side}_knee"], found[f"{side}_ankle"]
    shin = unit(tree.points[:, ankle] - tree.points[:, knee])
    misses = {
        joint: abs(distance - _TOES_FROM_ANKLE * leg)
        for joint in tree.chain(ankle)
        if 0.06 * leg < (distance := tree.distance(joint, ankle)) < 0.4 * leg
        and np.median((unit(tree.points[:, joint] - tree.points[:, ankle]) * shin).sum(-1)) < np.cos(np.radians(20))
    }
    if misses:
        found.setdefault(f"{side}_foot", min(misses, key=misses.__getitem__))


def _spine(tree: Tree, found: dict[str, int], chest: int, heights: Floats) -> list[int]:
    top = found.get("neck", chest)
    low = heights[found["pelvis"]] if "pelvis" in found else 0.17
    high = heights[top] if "neck" in found else 1.08
    # A rig may be rooted at the chest, so the way from the hips can lead up the tree as well as down.
    base = tree.fork(found["left_hip"], found["right_hip"])
    fork, up, down = tree.fork(base, top), [base, *tree.ancestors(base)], [top, *tree.ancestors(top)]
    spine: list[int] = []
    for joint in up[: up.index(fork)] + down[down.index(fork) :: -1]:
        if (heights[spine[-1]] if spine else low) + 0.02 < heights[joint] < high - 0.02:
            spine.append(joint)
    if len(spine) >= len(SPINE):
        wanted = low + (high - low) * np.array(list(SPINE.values()))
        best = min(combinations(spine, 3), key=lambda own: np.abs(heights[list(own)] - wanted).sum())
        found |= {name: joint for name, joint in zip(SPINE, best) if name not in found and joint not in found.values()}
    return spine
