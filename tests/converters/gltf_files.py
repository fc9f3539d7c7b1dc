"""glTF files of the made-up rigs of rig_files.py, with meshes beside them."""

import base64
import json
import struct

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

from tests.converters.mocap_files import put
from tests.converters.rig_files import Rig

_CODES = {"int8": 5120, "uint8": 5121, "int16": 5122, "uint16": 5123, "uint32": 5125, "float32": 5126}
BOX = trimesh.creation.box((0.2, 0.4, 0.6))


def walker(**options):
    return Rig(**{"unit": 1} | options)


class Gltf:
    """`content` is the JSON. Nodes without a parent are in the scene."""

    def __init__(self):
        self.content = {"asset": {"version": "2.0"}, "scenes": [{"nodes": []}]}
        self.binary = b""

    def add(self, kind, **entry):
        self.content.setdefault(kind, []).append(entry)
        return len(self.content[kind]) - 1

    def view(self, data, **more):
        start, self.binary = len(self.binary), self.binary + data + bytes(-len(data) % 4)
        return self.add("bufferViews", buffer=0, byteOffset=start, byteLength=len(data), **more)

    def accessor(self, values, storage="float32"):
        """`storage` is a type, or "strided", "sparse" or "normalised"."""
        values = np.reshape(values, (len(values), -1))
        dtype = {"strided": "float32", "sparse": "float32", "normalised": "int16"}.get(storage, storage)
        stored = np.round(32767 * values).astype(dtype) if storage == "normalised" else values.astype(dtype)
        entry = {"normalized": True} if storage == "normalised" else {}
        if storage == "strided":
            wide = np.pad(stored, ((0, 0), (2, 1)), constant_values=np.nan)
            entry |= {"bufferView": self.view(wide.tobytes(), byteStride=wide.strides[0]), "byteOffset": 8}
        elif storage == "sparse":
            rows = np.flatnonzero(stored.any(1)).astype("uint16")
            indices = {"bufferView": self.view(rows.tobytes()), "componentType": 5123}
            changes = {"bufferView": self.view(stored[rows].tobytes())}
            entry["sparse"] = {"count": len(rows), "indices": indices, "values": changes}
        else:
            entry["bufferView"] = self.view(stored.tobytes())
        shape = {1: "SCALAR", 3: "VEC3", 4: "VEC4"}[values.shape[1]]
        return self.add("accessors", componentType=_CODES[dtype], count=len(values), type=shape, **entry)

    def node(self, name=None, parent=None, **entry):
        node = self.add("nodes", **({"name": name} if name else {}), **entry)
        above = self.content["scenes"][0]["nodes"] if parent is None else None
        (self.content["nodes"][parent].setdefault("children", []) if above is None else above).append(node)
        return node

    def mesh(self, mesh=BOX):
        position, indices = self.accessor(mesh.vertices), self.accessor(mesh.faces.ravel(), "uint16")
        return self.add("meshes", primitives=[{"attributes": {"POSITION": position}, "indices": indices}])

    def key(self, animation, node, path, times, values, interpolation="LINEAR", storage="float32"):
        if animation not in (names := [own["name"] for own in self.content.get("animations", ())]):
            self.add("animations", name=animation, channels=[], samplers=[])
        own = self.content["animations"][[*names, animation].index(animation)]
        own["channels"].append({"sampler": len(own["samplers"]), "target": {"node": node, "path": path}})
        sampler = {"input": self.accessor(times), "output": self.accessor(values, storage)}
        own["samplers"].append(sampler | {"interpolation": interpolation})

    def person(self, rig, parent=None, called=None, animation="walk", skin=True, **keying):
        """Returns the node of each of the rig's bones. `called` gives a bone's name in the file."""
        nodes = {None: parent}
        for number, (bone, (above, offset)) in enumerate(rig.bones().items()):
            name = called(bone) if called else None if rig.nameless else rig.called(bone, number)
            nodes[bone] = self.node(name, nodes[above], translation=(offset / rig.unit).tolist())
        del nodes[None]
        if skin:
            self.node("body", parent, mesh=self.mesh(), skin=self.add("skins", joints=list(nodes.values())))
        if animation:
            self.walk(rig, nodes, animation, **keying)
        return nodes

    def walk(self, rig, nodes, animation, times=None, storage="float32"):
        seconds = np.arange(rig.frames) / rig.fps
        times = seconds if times is None else times
        self.key(animation, nodes["pelvis"], "translation", times, rig.truth("pelvis")[:, 0])
        for bone, node in nodes.items():
            turns = Rotation.from_matrix([rig.turn(bone, time) for time in seconds])
            if turns.magnitude().max() > 0:
                self.key(animation, node, "rotation", times, turns.as_quat(), storage=storage)

    def save(self, path, uri=None):
        """A .gltf file has its buffer within it, unless `uri` is given. The buffer's file is then the caller's."""
        buffer = {"byteLength": len(self.binary)}
        if path.suffix == ".gltf":
            buffer["uri"] = uri or "data:application/octet-stream;base64," + base64.b64encode(self.binary).decode()
            return put(path, json.dumps(self.content | {"buffers": [buffer]}, indent=1))
        text = json.dumps(self.content | {"buffers": [buffer]}).encode()
        text += b" " * (-len(text) % 4)
        chunks = struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", len(self.binary), b"BIN\0")
        return put(path, struct.pack("<4sII", b"glTF", 2, 12 + len(chunks + self.binary)) + chunks + self.binary)


def walk_with_a_box(frames=12):
    file = Gltf()
    file.person(walker(frames=frames), storage="sparse")
    box = file.node("box", mesh=file.mesh(), scale=[1, 2, 1])
    file.key("slide", box, "translation", [0, (frames - 1) / 30], [(0, 0.4, 0), (1, 0.4, 0)], storage="strided")
    return file


def write_gltf(folder):
    walk_with_a_box().save(folder / "walk.glb")
    return folder
