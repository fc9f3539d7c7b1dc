"""The tree of a file's nodes, and where they are at given times."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hik.arrays import Bools, Floats
from hik.errors import SourceError
from hik.motion import matrix_to_quaternion, quaternion_to_matrix

from .animations import LARGEST, Channel, Target
from .document import AGAIN, Document

MAX_DEPTH = 200
_UNMOVED = {"translation": (0, 0, 0), "rotation": (0, 0, 0, 1), "scale": (1, 1, 1)}
_HIDDEN = 2e-3  # of a node's largest scale, since some programs cannot key an exact 0


@dataclass(eq=False)
class Node:
    name: str  # empty if it has none
    parts: dict[str, Floats]  # its translation, rotation and scale before any animation
    matrix: Floats | None = None  # (4, 4), in place of those
    mesh: int | None = None
    skin: int | None = None
    children: list[int] = field(default_factory=list)
    parent: int = -1


class Nodes:
    """The nodes by their numbers in the file, and one more, `root`, above those of its scene."""

    def __init__(self, document: Document) -> None:
        self.document = document
        with document.parsing():
            self._nodes = [_node(document, entry) for entry in document.content.get("nodes", ())]
            self.skins = [
                {document.index("nodes", joint) for joint in skin["joints"]}
                for skin in document.content.get("skins", ())
            ]
            self._link()
            self.root, tops = len(self._nodes), self._tops()
        self._nodes.append(_node(document, {"name": "scene"}))
        self[self.root].children = tops
        for top in tops:
            self[top].parent = self.root

    def __getitem__(self, node: int) -> Node:
        return self._nodes[node]

    def below(self, top: int, among: Collection[int] | None = None) -> list[int]:
        """A node and its descendants, each before its children. It goes only through the nodes `among`."""
        found, waiting = [], [top]
        while waiting:
            found.append(node := waiting.pop())
            waiting += [child for child in self[node].children[::-1] if among is None or child in among]
        return found

    def above(self, nodes: Iterable[int]) -> set[int]:
        """The nodes and all their ancestors."""
        found: set[int] = set()
        for node in nodes:
            while node >= 0 and node not in found:
                found.add(node)
                node = self[node].parent
        return found

    def fork(self, nodes: Collection[int]) -> int:
        """The lowest node that has all these at or below it."""
        ways, node = self.above(nodes), self.root
        while node not in nodes and len(onward := [child for child in self[node].children if child in ways]) == 1:
            node = onward[0]
        return node

    def rotation(self, node: int, channels: Mapping[Target, Channel], times: Floats) -> Floats:
        """(T, 4) or (1, 4) quaternions, relative to the node's parent."""
        if (node, "rotation") not in channels and (matrix := self[node].matrix) is not None:
            return matrix_to_quaternion(nearest_rotations(matrix[None, :3, :3]))
        return self._part(node, "rotation", channels, times)

    def placed(
        self, wanted: Collection[int], channels: Mapping[Target, Channel], times: Floats
    ) -> Iterator[tuple[int, Floats]]:
        """Each wanted node with its (T, 4, 4) matrices in the file's world, or with (1, 4, 4) if nothing moves it."""
        ways, waiting = self.above(wanted), [(self.root, np.eye(4)[None])]
        while waiting:
            node, parent = waiting.pop()
            world = parent @ self._local(node, channels, times)
            self.document.spend(3 * len(world) + 100, f"{len(times):,} frames of {len(ways):,} nodes")
            if not np.abs(world).max() < LARGEST:
                raise SourceError(f"{self.document.file}: node {node} has an impossible place or size. {AGAIN}")
            if node in wanted:
                yield node, world
            waiting += [(child, world) for child in self[node].children[::-1] if child in ways]

    def _part(self, node: int, path: str, channels: Mapping[Target, Channel], times: Floats) -> Floats:
        return own.at(times) if (own := channels.get((node, path))) else self[node].parts[path][None]

    def _local(self, node: int, channels: Mapping[Target, Channel], times: Floats) -> Floats:
        if (matrix := self[node].matrix) is not None and not any((node, path) in channels for path in _UNMOVED):
            return matrix[None]
        shift, turn, scale = (self._part(node, path, channels, times) for path in _UNMOVED)
        local = np.tile(np.eye(4), (max(len(shift), len(turn), len(scale)), 1, 1))
        local[:, :3, :3], local[:, :3, 3] = quaternion_to_matrix(turn) * scale[:, None], shift
        return local

    def _link(self) -> None:
        for number, node in enumerate(self._nodes):
            for child in node.children:
                if self[child].parent >= 0:
                    raise ValueError(f"node {child} has two parents, or is part of a cycle")
                self[child].parent = number
        level, reached = [node for node in self._nodes if node.parent < 0], 0
        for _ in range(MAX_DEPTH):
            level, reached = [self[child] for node in level for child in node.children], reached + len(level)
        if level or reached < len(self._nodes):
            raise ValueError(f"its nodes are nested over {MAX_DEPTH} deep" if level else "its nodes form a cycle")

    def _tops(self) -> list[int]:
        """The roots of the scene that a viewer shows, and of the skeletons that its meshes use."""
        content, tops = self.document.content, [n for n, node in enumerate(self._nodes) if node.parent < 0]
        if not content.get("scenes"):
            return tops
        listed = self.document.entry("scenes", content.get("scene", 0)).get("nodes", ())
        listed = {self.document.index("nodes", node) for node in listed}
        skins = {skin for top in listed for node in self.below(top) if (skin := self[node].skin) is not None}
        shown = self.above(listed.union(*(self.skins[skin] for skin in skins)))
        return [top for top in tops if top in shown or not listed]


def _node(document: Document, entry: dict[str, Any]) -> Node:
    def numbers(key: str, usual: Any) -> Floats:
        values = np.array(entry.get(key, usual), float)
        if values.shape != (len(usual),) or not (np.abs(values) < LARGEST).all():
            raise ValueError(f"the node {entry.get('name', '')!r:.60} has an impossible {key}")
        return values

    node = Node(
        str(entry.get("name") or "").encode(errors="replace").decode().replace("\0", "").strip(),
        {path: numbers(path, usual) for path, usual in _UNMOVED.items()},
        mesh=document.index("meshes", entry["mesh"]) if "mesh" in entry else None,
        skin=document.index("skins", entry["skin"]) if "skin" in entry else None,
        children=[document.index("nodes", child) for child in entry.get("children", ())],
    )
    if "matrix" in entry:
        node.matrix = numbers("matrix", range(16)).reshape(4, 4).T
        node.matrix[3] = 0, 0, 0, 1
        # A node with a matrix may not be animated, but some are, and then keep the parts that have no channel.
        turn = nearest_rotations(linear := node.matrix[:3, :3])
        parts = node.matrix[:3, 3], matrix_to_quaternion(turn), np.diag(turn.T @ linear)
        node.parts = dict(zip(_UNMOVED, parts))
    return node


def nearest_rotations(linear: Floats) -> Floats:
    """(..., 3, 3) rotations of matrices that may also stretch. One that mirrors counts as scaled by -1."""
    u, sizes, vt = np.linalg.svd(linear)
    sign = np.sign(np.linalg.det(u @ vt))[..., None]
    is_flat = sizes[..., 2:] <= 1e-9 * sizes[..., :1]  # so that its last axis may point either way
    return (u * np.where(is_flat & (np.arange(3) < 2), 1, sign)[..., None, :]) @ vt


def is_shown(world: Floats) -> Bools:
    """(T,) false where a node is scaled to nothing, which is how glTF hides one."""
    sizes = np.abs(world[:, :3, :3]).max((1, 2))
    return sizes > max(_HIDDEN * sizes.max(), 1e-12)


def distinct_names(names: Iterable[str]) -> list[str]:
    """The names, with `.001`, `.002` and so on after those that repeat."""
    found: dict[str, None] = {}
    repeats: dict[str, int] = {}
    for name in names:
        own = name
        while own in found:
            repeats[name] = repeats.get(name, 0) + 1
            own = f"{name}.{repeats[name]:03}"
        found[own] = None
    return list(found)
