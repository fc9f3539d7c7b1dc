"""The rigid meshes of a file as objects, with any scale of their nodes moved into their shapes."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hik.arrays import Floats, Ints
from hik.errors import ArgumentError, SourceError
from hik.geometry import RigidObject

from ..rigs.naming import SIDES
from .document import AGAIN, Document
from .nodes import Nodes, distinct_names, is_shown, nearest_rotations
from .skeletons import Person

_POINTS, _TRIANGLES, _STRIP, _FAN = 0, 4, 5, 6
_MOST_STRETCH = 0.01  # by which a shape's size may vary unremarked


class Meshes:
    """`names` has the name of each node that is an object, and `remarks` say what was left out."""

    def __init__(self, nodes: Nodes, people: Sequence[Person]) -> None:
        self._nodes, self._document = nodes, nodes.document
        self._shapes: dict[tuple[int | None, bytes], Any] = {}
        meshes = [node for node in nodes.below(nodes.root) if nodes[node].mesh is not None]
        worn = set().union(*(_worn(nodes, person) for person in people))
        bones = {node for person in people for node in person.nodes}
        with self._document.parsing():
            names = {node: self._name(node) for node in meshes}
            rigid = [node for node in meshes if nodes[node].skin is None and node not in worn and self._parts(node)]
        self.names = dict(zip(rigid, distinct_names(names[node] for node in rigid)))
        self.worn = [names[node] for node in meshes if node in worn and nodes[node].skin is None]
        self.deforming = [names[n] for n in meshes if (s := nodes[n].skin) is not None and not nodes.skins[s] & bones]
        self.resized: set[str] = set()

    def placed(self, node: int, world: Floats, transform: Floats) -> Iterator[RigidObject]:
        """The object with these (T, 4, 4) matrices in the file, which `transform` takes to our frame, if it shows."""
        if not (shown := is_shown(world)).any():
            return
        name, world = self.names[node], transform @ world[shown]
        self._document.spend(16 * len(shown), f"{len(shown):,} frames of {len(self.names):,} objects")
        linear = world[:, :3, :3]
        turns = nearest_rotations(linear)
        stretches = turns.swapaxes(1, 2) @ linear
        # Rounded, so that the scenes of several files share a shape.
        size = float(f"{np.abs(stretch := np.median(stretches, axis=0)).max():.5g}") or 1.0
        stretch = size * (stretch / size).round(5) + 0.0
        if np.abs(stretches - stretch).max() > _MOST_STRETCH * size:
            self.resized.add(name)
        poses = np.full((len(shown), 4, 4), np.nan)
        world[:, :3, :3] = turns
        poses[shown] = world
        try:
            if (key := (self._nodes[node].mesh, stretch.tobytes())) not in self._shapes:
                self._shapes[key] = RigidObject(name, self._shape(node, stretch)).shape
            kind = str(self._document.noted(node, "kind") or re.sub(r"(?<=.)\.\d{3,}$", "", name))
            yield RigidObject(name, self._shapes[key], kind=kind, poses=poses if len(poses) > 1 else poses[0])
        except ArgumentError as error:
            raise SourceError(f"{self._document.file}: {error}") from error

    def _name(self, node: int) -> str:
        """An exporter may put a mesh on a nameless node under the one that has its name."""
        own, parent = self._nodes[node], self._nodes[self._nodes[node].parent]
        inherited = parent.name if len(parent.children) == 1 and own.parent != self._nodes.root else ""
        mesh = str(self._document.entry("meshes", own.mesh).get("name") or "")
        return own.name or inherited or mesh.encode(errors="replace").decode().strip() or f"node{node}"

    def _parts(self, node: int) -> list[dict[str, Any]]:
        """The primitives that have faces, or else those of points. Lines have no surface."""
        parts = self._document.entry("meshes", self._nodes[node].mesh)["primitives"]
        parts = [part for part in parts if "POSITION" in part["attributes"]]
        faced = [part for part in parts if part.get("mode", _TRIANGLES) in (_TRIANGLES, _STRIP, _FAN)]
        return faced or [part for part in parts if part["mode"] == _POINTS]

    def _shape(self, node: int, stretch: Floats) -> Any:
        import trimesh

        vertices, faces, starts, count = [], [], {}, 0
        with self._document.parsing():
            for part in self._parts(node):
                if (accessor := part["attributes"]["POSITION"]) not in starts:
                    vertices.append(self._document.floats(accessor, "VEC3"))
                    starts[accessor] = count, len(vertices[-1])
                    count += len(vertices[-1])
                start, size = starts[accessor]
                if part.get("mode") != _POINTS:
                    faces.append(start + _faces(self._document, part, size, self.names[node]))
        if not (np.abs(points := np.concatenate(vertices)) < 1e12).all():
            raise SourceError(f"{self._document.file}: {self.names[node]} has vertices that are not finite. {AGAIN}")
        points = points @ stretch.T
        if not faces:
            return trimesh.PointCloud(points)
        return points, np.concatenate(faces)[:, :: -1 if np.linalg.det(stretch) < 0 else 1]


def _faces(document: Document, part: dict[str, Any], vertices: int, name: str) -> Ints:
    document.spend(3 * vertices, f"the faces of {name}")
    order = document.array(part["indices"], "SCALAR")[:, 0] if "indices" in part else np.arange(vertices)
    if order.dtype.kind == "f" or not ((order >= 0) & (order < vertices)).all():
        raise ValueError(f"the faces of {name} refer to vertices that it does not have")
    order, mode = order.astype(np.int64), part.get("mode", _TRIANGLES)
    if mode == _TRIANGLES:
        return order[: len(order) // 3 * 3].reshape(-1, 3)
    first = np.arange(len(order) - 2)
    corners = (
        (first, first + 1 + first % 2, first + 2 - first % 2) if mode == _STRIP else (first + 1, first + 2, 0 * first)
    )
    return order[np.stack(corners, 1)]


def _worn(nodes: Nodes, person: Person) -> set[int]:
    """The nodes whose meshes are a part of the person. What hangs on a hand is carried, unless all limbs are rigid."""
    bones = set(person.nodes)

    def has_mesh(bone: int) -> bool:
        pieces = [own for child in nodes[bone].children if child not in bones for own in nodes.below(child)]
        return any(nodes[own].mesh is not None and nodes[own].skin is None for own in [bone, *pieces])

    joints = {person.nodes[column] for column in person.match.columns.values()}
    body = {node for joint in joints - {nodes.root} for node in nodes.below(joint)}
    if all(has_mesh(person.node(f"{side}_{part}")) for side in SIDES for part in ("hip", "knee")):
        return body | bones
    return body - {node for side in SIDES for node in nodes.below(person.node(f"{side}_wrist"))}
