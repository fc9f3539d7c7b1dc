"""A .glb file in the making. Its arrays wait in a file, since the description comes first and is known last."""

import json
import shutil
import struct
from collections import defaultdict
from pathlib import Path
from typing import IO, Any

import numpy as np

from hik.arrays import Array, Bools, Floats
from hik.plot.style import rgb

VERTICES, INDICES = 34962, 34963  # what a view is for
_COMPONENTS = {"uint8": 5121, "uint16": 5123, "uint32": 5125, "float32": 5126}
_TYPES = {(): "SCALAR", (3,): "VEC3", (4,): "VEC4", (4, 4): "MAT4"}


class Glb:
    """Each method that adds an entry returns its number. All channels belong to one animation."""

    def __init__(self, arrays: IO[bytes]) -> None:
        self._arrays = arrays
        self._entries: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self._materials: dict[tuple[str, str], int] = {}
        self._tops: list[int] = []

    def add(self, kind: str, **entry: Any) -> int:
        self._entries[kind].append(entry)
        return len(self._entries[kind]) - 1

    def node(self, name: str, parent: int | None = None, **more: Any) -> int:
        node = self.add("nodes", name=name, **more)
        (self._tops if parent is None else self._entries["nodes"][parent].setdefault("children", [])).append(node)
        return node

    def material(self, name: str, colour: str) -> int:
        if (name, colour) not in self._materials:
            linear = ((rgb(colour) / 255) ** 2.2).round(4).tolist()
            looks = {"baseColorFactor": [*linear, 1], "metallicFactor": 0, "roughnessFactor": 0.7}
            self._materials[name, colour] = self.add(
                "materials", name=name, pbrMetallicRoughness=looks, doubleSided=True
            )
        return self._materials[name, colour]

    def array(self, values: Array, target: int | None = None, bounds: bool = False) -> int:
        """An accessor. Floats become float32."""
        values = np.ascontiguousarray(values, np.float32 if values.dtype.kind == "f" else None)
        view = {"byteOffset": self._arrays.tell(), "byteLength": values.nbytes} | ({"target": target} if target else {})
        self._arrays.write(values.data)
        self._arrays.write(bytes(-values.nbytes % 4))
        rows = values.reshape(len(values), -1)
        return self.add(
            "accessors",
            bufferView=self.add("bufferViews", buffer=0, **view),
            componentType=_COMPONENTS[values.dtype.name],
            count=len(values),
            type=_TYPES[values.shape[1:]],
            **({"min": rows.min(0).tolist(), "max": rows.max(0).tolist()} if bounds else {}),
        )

    def points(self, points: Floats) -> int:
        return self.array(np.asarray(points, np.float32), VERTICES, bounds=True)

    def triangles(self, faces: Array) -> int:
        return self.array(faces.ravel().astype(np.uint16 if faces.max() < 2**16 - 1 else np.uint32), INDICES)

    def keys(self, times: Floats) -> int:
        return self.array(times, bounds=True)

    def animate(self, node: int, path: str, keys: int, values: Floats, interpolation: str = "LINEAR") -> None:
        if path == "rotation":  # q and -q are one rotation, but some players blend between them the long way round
            flips = np.cumsum(np.einsum("ti,ti->t", values[1:], values[:-1]) < 0) % 2
            values = np.concatenate([values[:1], np.where(flips[:, None], -values[1:], values[1:])])
        output = self.array(values.ravel() if path == "weights" else values)
        sampler = self.add("samplers", input=keys, output=output, interpolation=interpolation)
        self.add("channels", sampler=sampler, target={"node": node, "path": path})

    def show(self, node: int, times: Floats, shown: Bools) -> None:
        """glTF hides a node by scaling it to nothing. The keys reach from the first of the `times` to the last."""
        keyed = np.unique([0, *np.flatnonzero(np.diff(shown)) + 1, len(shown) - 1])
        # A player rounds its frames' times in its own way, and a step must not come a frame late for that.
        early = times[keyed] * (1 - 2e-7)
        self.animate(node, "scale", self.keys(early), np.outer(shown[keyed], np.ones(3)), "STEP")
        if not shown[0]:
            self._entries["nodes"][node]["scale"] = [0, 0, 0]

    def save(self, path: Path, name: str, asset: dict[str, Any]) -> None:
        entries, size = dict(self._entries), self._arrays.tell()
        animation = {"name": name, "channels": entries.pop("channels"), "samplers": entries.pop("samplers")}
        content = {"asset": {"version": "2.0", **asset}, "scene": 0, "scenes": [{"name": name, "nodes": self._tops}]}
        content |= {"animations": [animation], "buffers": [{"byteLength": size}], **entries}
        text = json.dumps(content, separators=(",", ":"), allow_nan=False).encode()
        text += b" " * (-len(text) % 4)
        with path.open("wb") as file:
            file.write(struct.pack("<4sIII4s", b"glTF", 2, 28 + len(text) + size, len(text), b"JSON") + text)
            file.write(struct.pack("<I4s", size, b"BIN\0"))
            self._arrays.seek(0)
            shutil.copyfileobj(self._arrays, file)


def held(present: Bools) -> tuple[Array, Array]:
    """The frames to key, and which of the present frames each one shows.

    The frame after a last one repeats it, or else whoever leaves would start to slide to where they come back.
    """
    keyed = np.flatnonzero(present | np.r_[False, present[:-1]])
    return keyed, np.cumsum(present)[keyed] - 1
