"""The viewer's 3D scene: nodes that are made once and then moved."""

from collections.abc import Callable
from typing import Any
from urllib.parse import quote

import numpy as np

from hik.arrays import Array, Floats
from hik.geometry import SceneObject
from hik.motion import matrix_to_quaternion
from hik.plot.objects import furniture, own_surface, surface
from hik.plot.snapshots import Snapshot
from hik.plot.style import FORECAST, MIDDLE, SKIN, coloured_bones, kind_colour, rgb, shaded_by_height

_DETAIL = 300_000  # faces or points of one object


class SceneGraph:
    """Shows one snapshot after another, sending only what changed."""

    def __init__(self, scene_api: Any) -> None:
        self._api = scene_api
        self._nodes: dict[str, Any] = {}
        self._labels: list[Any] = []
        self._used: set[str] = set()
        self._locations: dict[str, Floats] = {}
        self._bones, colours = coloured_bones()
        self._colours = np.array([rgb(colour) for colour in colours])
        scene_api.set_up_direction("+z")
        scene_api.add_grid("/floor", 40, 40, cell_size=1, section_size=5, fade_distance=30, position=(0, 0, -0.005))

    def show(self, snapshot: Snapshot, trails: Floats, with_furniture: bool) -> None:
        """`trails` are (n, 2, 3) lines on the floor."""
        self._used = set()
        numbers = {thing: i for i, thing in enumerate(snapshot.geometry or ())}  # an absent object keeps its number
        for thing in furniture(snapshot.geometry) if with_furniture else ():
            form = f"-{thing.shape.key}" if thing.shape else ""
            self._show_furniture(f"/furniture/{numbers[thing]}-{quote(thing.kind, safe='')}{form}", thing)
        if snapshot.meshes is None:
            lines = snapshot.joints[:, self._bones].reshape(-1, 2, 3)
            self._lines("/people", lines, np.tile(self._colours, (len(snapshot.joints), 1)), 0.035)
        else:
            for i, vertices in enumerate(snapshot.meshes[0]):
                self._mesh(f"/bodies/{i}", vertices, snapshot.meshes[1], SKIN)
        self._lines("/forecast", snapshot.predicted[:, self._bones].reshape(-1, 2, 3), rgb(FORECAST), 0.035)
        self._lines("/trails", trails, rgb(MIDDLE), 0.015)
        for name in self._nodes.keys() - self._used:
            self._nodes.pop(name).remove()

    def label(self, labels: list[tuple[str, Floats]]) -> None:
        while len(self._labels) > len(labels):
            self._labels.pop().remove()
        for i, (text, place) in enumerate(labels):
            if i == len(self._labels):
                self._labels.append(self._api.add_label(f"/labels/{i}", text, position=place, anchor="bottom-center"))
            self._labels[i].text, self._labels[i].position = text, place

    def clear(self) -> None:
        for name in list(self._nodes):
            self._nodes.pop(name).remove()

    def _put(self, name: str, add: Callable[..., Any], fixed: dict[str, Any], **changing: Any) -> None:
        self._used.add(name)
        if name not in self._nodes:
            self._nodes[name] = add(name, **fixed, **changing)
            return
        for key, value in changing.items():
            setattr(self._nodes[name], key, value)

    def _show_furniture(self, name: str, thing: SceneObject) -> None:
        self._used.add(name)
        if name in self._nodes and np.array_equal(self._locations[name], thing.location):
            return
        self._locations[name], colour = thing.location, kind_colour(thing.kind)
        if thing.pose is None:
            self._mesh(name, *surface(thing, _DETAIL), colour)
            return
        # A shape is sent once, and then only its pose.
        vertices, faces = own_surface(thing, _DETAIL)
        pose = {
            "position": thing.pose[:3, 3].astype(float),
            "wxyz": np.roll(matrix_to_quaternion(thing.pose[:3, :3]), 1),
        }
        if len(faces):
            fixed = {"vertices": vertices.astype(np.float32), "faces": faces, "color": tuple(rgb(colour).tolist())}
            looks = {"side": "double", "cast_shadow": False, "flat_shading": True}
            self._put(name, self._api.add_mesh_simple, fixed | looks, **pose)
        elif len(vertices):
            size = float(np.clip(1.5 * np.ptp(vertices, axis=0).max() / len(vertices) ** 0.5, 0.003, 0.03))
            colours = shaded_by_height(vertices @ thing.pose[:3, :3].T, rgb(colour))
            dots = {"points": vertices, "colors": colours, "point_size": size, "point_shape": "circle"}
            self._put(name, self._api.add_point_cloud, dots | {"precision": "float32"}, **pose)

    def _mesh(self, name: str, vertices: Floats, faces: Array, colour: str) -> None:
        fixed = {"faces": faces, "color": tuple(rgb(colour).tolist()), "side": "double", "cast_shadow": False}
        self._put(name, self._api.add_mesh_simple, fixed, vertices=np.asarray(vertices, np.float32))

    def _lines(self, name: str, lines: Floats, colours: Array, thickness: float) -> None:
        if len(lines):
            linear = (255 * (colours / 255) ** 2.2).astype(np.uint8)  # viser takes the colours of lines as linear
            per_end = np.broadcast_to(linear[..., None, :], lines.shape).copy()
            points = lines.astype(np.float32)
            self._put(name, self._api.add_line_segments, {"thickness": thickness}, points=points, colors=per_end)
