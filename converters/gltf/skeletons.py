"""Which of a file's nodes are people. A skin need not be there, and one person may have several."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hik.arrays import Floats
from hik.errors import SourceError
from hik.motion import REQUIRED_JOINTS, unit
from hik.skeleton import Skeleton

from ..rigs.matching import Match, match_joints
from ..rigs.naming import SIDES, by_names
from ..rigs.tree import Tree
from .animations import Animation
from .nodes import Nodes, distinct_names, is_shown, nearest_rotations

MAX_JOINTS = 1000
_SAMPLED_ANIMATIONS, _SAMPLED_POSES = 8, 60
_VRM_PARTS = {
    "UpperLeg": "hip",
    "LowerLeg": "knee",
    "Foot": "ankle",
    "Toes": "foot",
    "Shoulder": "collar",
    "UpperArm": "shoulder",
    "LowerArm": "elbow",
    "Hand": "wrist",
}
_VRM_BONES = {side + bone: f"{side}_{part}" for side in SIDES for bone, part in _VRM_PARTS.items()}
_VRM_BONES |= {"neck": "neck", "head": "head"}
_INNER_JOINTS = [name for name in REQUIRED_JOINTS if not name.endswith(("ankle", "wrist"))]


@dataclass(frozen=True, eq=False)
class Person:
    nodes: list[int]  # for each joint of `skeleton`
    skeleton: Skeleton
    match: Match
    rest: Floats  # (J, 3) before any animation, in the file's world
    rest_head: Floats  # (3, 3) the rotation of the joint `match.head` then
    leg: float  # from hip to ankle, in the file's unit
    trunk: float  # from hips to shoulders
    is_mapped: bool  # the user's mapping names a limb

    def node(self, common: str) -> int:
        return self.nodes[self.match.columns[common]]


def find_people(
    nodes: Nodes, animations: Sequence[Animation], mapping: Mapping[str, str]
) -> tuple[list[Person], list[SourceError]]:
    """Everybody, in the order of the file's tree, and why other skeletons are no people. Raises if there is nobody."""
    search = _Search(nodes, animations, mapping)
    tops = search.named_skeletons()
    tops += search.nameless_skeletons(nodes.root)
    people, refusals = [], []
    for top in tops:
        try:
            people.append(search.person(top, others=[other for other in tops if other != top]))
        except SourceError as error:
            refusals.append(error)
    if not people:
        raise next(iter(refusals + search.refusals), None) or SourceError(
            f"{nodes.document.file} has no skeleton of a person, only meshes or morph targets. Give a file with an "
            "animated human rig. To add a room or a prop to other motion, see `hik.from_arrays(objects=...)`."
        )
    order = {node: place for place, node in enumerate(nodes.below(nodes.root))}
    return sorted(people, key=lambda person: order[person.nodes[0]]), refusals


class _Search:
    def __init__(self, nodes: Nodes, animations: Sequence[Animation], mapping: Mapping[str, str]) -> None:
        self._nodes, self._animations, self._mapping = nodes, animations, mapping
        self._file, self._vrm = nodes.document.file, _vrm_bones(nodes)
        self.refusals: list[SourceError] = []
        self._bones = self._possible_bones()
        self._free = set(self._bones)

    def named_skeletons(self) -> list[int]:
        """The tops of the smallest subtrees in which names tell hips, knees, shoulders and elbows."""
        tops = []
        for top in self._nodes.below(self._nodes.root, self._bones)[::-1]:
            if own := self._subtree(top):
                skeleton, places = self._skeleton(own), np.arange(3.0 * len(own)).reshape(1, -1, 3)
                named = by_names(Tree(skeleton, places, places[0], ()), loosely=True) | self._given(own, skeleton)
                if named.keys() >= set(_INNER_JOINTS):
                    tops.append(top)
                    self._free -= set(own)
        return tops

    def nameless_skeletons(self, top: int) -> list[int]:
        """Likewise by their shape, from the top down: a hand or a head of hair may have a person's proportions too."""
        tops = []
        while own := self._subtree(top):
            tree, _ = self._tree(own)
            try:
                columns = match_joints(self._file, tree, self._given(own, self._skeleton(own))).columns
            except SourceError as error:
                self.refusals.append(error)
                break
            hips, shoulders = (tree.fork(columns[f"left_{p}"], columns[f"right_{p}"]) for p in ("hip", "shoulder"))
            if hips == shoulders:  # four fingers
                break
            tops.append(own[tree.fork(hips, shoulders)])
            self._free -= set(self._nodes.below(tops[-1]))
        children = [child for child in self._nodes[top].children if child in self._free]
        return tops + [found for child in children for found in self.nameless_skeletons(child)]

    def person(self, top: int, others: Collection[int]) -> Person:
        """With the bones beside and above `top` that its skins have, such as a root on the ground."""
        nodes = self._nodes
        taken = {node for other in others if top not in (theirs := nodes.below(other)) for node in theirs}
        core = set(nodes.below(top, self._bones)) - taken
        joints = core.union(*(skin & self._bones for skin in nodes.skins if skin & core and not skin & taken))
        joints |= {below for joint in joints - nodes.above([top]) for below in nodes.below(joint, self._bones)} - taken
        if len(own := nodes.below(nodes.fork(joints), nodes.above(joints))) > MAX_JOINTS:
            raise SourceError(f"{self._file} has a skeleton of over {MAX_JOINTS} joints. Export only deforming bones.")
        skeleton, (tree, turns) = self._skeleton(own), self._tree(own)
        match = match_joints(self._file, tree, self._given(own, skeleton))
        leg, trunk = _lengths(tree.points, match.columns)
        # The rest pose gives a character one size in all its files, if the animation keeps its bones.
        if abs((at_rest := _lengths(tree.rest[None], match.columns))[0] - leg) < 0.1 * leg:
            leg, trunk = at_rest
        if not min(leg, trunk) > 1e-8:
            raise SourceError(f"{self._file}: its legs or its trunk have no length. Export it again, with the bones.")
        is_mapped = any(self._mapping.get(name) in skeleton.names for name in REQUIRED_JOINTS)
        if not is_mapped and _is_on_all_fours(np.concatenate([tree.rest[None], tree.points]), match.columns):
            raise SourceError(
                f"{self._file}: the skeleton under {skeleton.names[0]} stands on four legs, even at rest, so it is an "
                "animal's. If it is a person's, name its limbs with --mapping."
            )
        return Person(own, skeleton, match, tree.rest, nearest_rotations(turns[match.head]), leg, trunk, is_mapped)

    def _possible_bones(self) -> set[int]:
        """What is skinned or animated, with all above and below it, but without the meshes that only hang there."""
        nodes, skinned = self._nodes, set().union(*self._nodes.skins)
        moved = {node for animation in self._animations for node, _ in animation.channels}
        shown, bones = nodes.below(nodes.root), set()
        for node in shown:
            own, parent = nodes[node], nodes[node].parent
            is_piece = own.skin is None and parent not in skinned and (node in moved or nodes[parent].mesh is not None)
            is_only_mesh = own.mesh is not None and not own.children and not is_piece
            if node in skinned or ((node in moved or parent in bones) and not is_only_mesh):
                bones.add(node)
        return nodes.above([nodes.root, *bones])

    def _subtree(self, top: int) -> list[int]:
        """The free bones from `top` down, if limbs could fork there; or else none."""
        if top not in self._free or sum(child in self._free for child in self._nodes[top].children) < 2:
            return []
        own = self._nodes.below(top, self._free)
        self._nodes.document.spend(200 * min(len(own), MAX_JOINTS), "a search of too many skeletons")
        return own if len(REQUIRED_JOINTS) < len(own) <= MAX_JOINTS else []

    def _skeleton(self, own: list[int]) -> Skeleton:
        places = {node: place for place, node in enumerate(own)}
        names = distinct_names(self._nodes[node].name or f"node{node}" for node in own)
        return Skeleton(tuple(names), tuple(places.get(self._nodes[node].parent, -1) for node in own))

    def _given(self, own: list[int], skeleton: Skeleton) -> dict[str, str]:
        """The part of VRM's and of the user's mapping that these nodes have."""
        names = dict(zip(own, skeleton.names))
        given = {common: names[node] for common, node in self._vrm.items() if node in names}
        return given | {common: name for common, name in self._mapping.items() if name in skeleton.names}

    def _tree(self, own: list[int]) -> tuple[Tree, Floats]:
        """The tree in some poses in which it is shown, and the (J, 3, 3) axes of its joints at rest."""
        wanted, poses = set(own), []
        moving = [one for one in self._animations if any(node in wanted for node, _ in one.channels)]
        moving = moving[:: len(moving) // _SAMPLED_ANIMATIONS + 1]
        for channels in (animation.channels for animation in moving):
            keys = np.unique(np.concatenate([one.times for (node, _), one in channels.items() if node in wanted]))
            scales = [one.times for (_, path), one in channels.items() if path == "scale" and not one.is_constant]
            # Somebody may be there for only a moment, which then has keys of a scale.
            times = np.concatenate([_some(part, len(moving)) for part in [keys, *scales[:8]]])
            world = dict(self._nodes.placed(wanted, channels, times))
            poses.append(np.stack(np.broadcast_arrays(*(world[node] for node in own)), 1))
        rest = np.stack([matrix[0] for _, matrix in self._nodes.placed(wanted, {}, np.zeros(1))])
        matrices = np.concatenate([*poses, rest[None]])
        shown = is_shown(np.median(np.abs(matrices), axis=1))
        if not shown[-1]:
            rest = matrices[shown.argmax()]
        matrices = matrices[:-1][shown[:-1]] if shown[:-1].any() else rest[None]
        skeleton, skinned = self._skeleton(own), set().union(*self._nodes.skins)
        leaves = set(range(len(own))) - set(skeleton.parents)
        ends = {leaf for leaf in leaves if skeleton.names[leaf].lower().endswith(("end", "nub", "site"))}
        ends |= {leaf for leaf in leaves if own[leaf] not in skinned and own[skeleton.parents[leaf]] in skinned}
        return Tree(skeleton, matrices[..., :3, 3], rest[:, :3, 3], ends), rest[:, :3, :3]


def _lengths(points: Floats, columns: dict[str, int]) -> tuple[float, float]:
    """The usual lengths of a leg and of the trunk in (T, J, 3) poses."""
    hip, knee, ankle, shoulder = (
        points[:, [columns[f"{side}_{part}"] for side in SIDES]] for part in ("hip", "knee", "ankle", "shoulder")
    )
    legs = np.linalg.norm(hip - knee, axis=-1) + np.linalg.norm(knee - ankle, axis=-1)
    return float(np.median(legs)), float(np.median(np.linalg.norm((shoulder - hip).mean(1), axis=-1)))


def _some(times: Floats, animations: int) -> Floats:
    return times[np.unique(np.linspace(0, len(times) - 1, _SAMPLED_POSES // animations).astype(int))]


def _vrm_bones(nodes: Nodes) -> dict[str, int]:
    """The node of each common joint, where an extension of VRM states them."""
    found: dict[str, int] = {}
    with nodes.document.parsing():
        for name, extension in nodes.document.content.get("extensions", {}).items():
            bones = extension.get("humanoid", {}).get("humanBones", {}) if name.startswith("VRM") else {}
            pairs = bones.items() if isinstance(bones, dict) else ((bone["bone"], bone) for bone in bones)
            found |= {_VRM_BONES[b]: nodes.document.index("nodes", own["node"]) for b, own in pairs if b in _VRM_BONES}
    return found


def _is_on_all_fours(points: Floats, columns: dict[str, int]) -> bool:
    """Whether, in the first of the (T, J, 3) poses and in most others, all four limbs hang across the trunk."""
    hips, ankles, shoulders, wrists = (
        points[:, [columns[f"{side}_{part}"] for side in SIDES]].mean(1)
        for part in ("hip", "ankle", "shoulder", "wrist")
    )
    trunk, legs, arms = unit(shoulders - hips), unit(ankles - hips), unit(wrists - shoulders)
    across = (np.abs((trunk * legs).sum(1)) < 0.6) & ((legs * arms).sum(1) > 0.7) & (np.abs(trunk[:, 1]) < 0.6)
    return bool(across[0] and across.mean() > 0.5)
