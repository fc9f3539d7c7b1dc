"""The container of a glTF file: its JSON, and the arrays in its buffers. No count is believed before it is checked."""

import base64
import json
import posixpath
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from hik.arrays import Array, Floats
from hik.errors import SourceError
from hik.files import MARK
from hik.files.sources import Source, SourceFile
from hik.files.text import decode, read_json

AGAIN = "Export, copy or download the file again."
_COMPONENTS = {5120: "<i1", 5121: "<u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC3": 3, "VEC4": 4}
# Extensions that change only looks, or that are read.
_HARMLESS = re.compile(
    r"\w+?_(materials|texture|lights|techniques|xmp)_\w+|KHR_(mesh_quantization|animation_pointer)|VRM\w*"
)
# Nodes may share meshes and channels may share keys, so a file may give more numbers than it has bytes.
_FREE_NUMBERS, _NUMBERS_PER_BYTE, _MOST_NUMBERS = 2**25, 200, 2**30


class Buffers:
    """Finds the files that a source's glTF files refer to. Nothing outside the source's folder is ever opened."""

    def __init__(self, source: Source) -> None:
        self._files = {file.path: file for file in [*source.packed, *source.files]}
        self._folder = source.path if source.path.is_dir() else source.path.parent
        self._is_one_file = [file.location for file in source.files] == [str(source.path)]

    def find(self, owner: SourceFile, uri: str) -> SourceFile:
        if re.match(r"[A-Za-z][\w+.-]+:|//", uri):
            raise SourceError(
                f"{owner} has a buffer at the address {uri!r:.120}, and hik fetches nothing. Export it as one .glb "
                "file, or put the buffer beside it and give its file name as the uri."
            )
        paths = [posixpath.normpath(f"{owner.folder / own.replace(chr(92), '/')}") for own in (unquote(uri), uri)]
        if not any(re.match(r"/|\.\.(/|$)|.:", path) for path in paths):
            if (file := next(filter(None, map(self._file, paths)), None)) is None:
                raise SourceError(f"{owner} needs the buffer {paths[0]!r:.120}, which is not there. Put it back.")
            if not self._is_link_to_outside(file) or self._is_link_to_outside(owner):  # as in a download cache
                return file
        raise SourceError(
            f"{owner} has a buffer outside the source's folder, {uri!r:.120}, which is not read. If you trust it, give "
            "a folder that holds both, or export one .glb file."
        )

    def _file(self, path: str) -> SourceFile | None:
        if self._is_one_file and (file := SourceFile(path, str(self._folder / path))).size:
            return file
        return self._files.get(path)

    def _is_link_to_outside(self, file: SourceFile) -> bool:
        location = Path(file.location)
        return location.is_relative_to(self._folder) and not location.resolve().is_relative_to(self._folder)


class Document:
    """One file. What is taken from `content` is taken within `parsing`, which names the file if its form is wrong."""

    def __init__(self, file: SourceFile, buffers: Buffers) -> None:
        self.file = file
        self._buffers: dict[int, bytes | memoryview] = {}
        with self.parsing():
            self.content, binary = _unpacked(file) if file.read(64)[:4] == b"glTF" else (read_json(file), None)
            self._check_support()
            self.is_ours = self.content["asset"].get("generator") == MARK
            self._stored = [
                buffers.find(file, uri) if (uri := own.get("uri")) and not uri.startswith("data:") else uri or binary
                for own in self.content.get("buffers", ())
            ]
        size = sum(own.size for own in {file, *(own for own in self._stored if isinstance(own, SourceFile))})
        self._plausible, self._spent = _FREE_NUMBERS + _NUMBERS_PER_BYTE * size, 0.0

    @contextmanager
    def parsing(self) -> Iterator[None]:
        try:
            yield
        except SourceError:
            raise
        except (
            LookupError,
            TypeError,
            ValueError,
            AttributeError,
            ArithmeticError,
            RuntimeError,
            struct.error,
        ) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise SourceError(f"{self.file} is not valid glTF: {cause!s:.200}. {AGAIN}") from error

    def index(self, kind: str, index: Any) -> int:
        """`index`, if the file has such an entry among its `kind`, such as "nodes"."""
        if type(index) is not int or not 0 <= index < len(self.content.get(kind, ())):
            raise ValueError(f"it refers to entry {index!r:.40} of its {kind}, which it does not have")
        return index

    def entry(self, kind: str, index: Any) -> dict[str, Any]:
        return self.content.get(kind, ())[self.index(kind, index)]

    def noted(self, node: int, key: str) -> Any:
        """What `hik export` has noted on a node, or None."""
        extras = self.content["nodes"][node].get("extras") if 0 <= node < len(self.content["nodes"]) else None
        return extras.get(key) if self.is_ours and isinstance(extras, dict) else None

    def spend(self, numbers: float, what: str) -> None:
        """Refuse a file that would fill the memory, before `numbers` more are made of it."""
        self._spent += numbers
        if self._spent > self._plausible:
            raise SourceError(f"{self.file} asks for {what}, far more than a file of its size holds. {AGAIN}")
        if self._spent > _MOST_NUMBERS:
            raise SourceError(f"{self.file} is too large to convert at once, with {what}. Export it in parts.")

    def floats(self, index: Any, shape: str) -> Floats:
        """(count, width) values of an accessor of this type, such as "VEC3"."""
        values = self.array(index, shape)
        if values.dtype.kind != "f" and self.entry("accessors", index).get("normalized"):
            return np.maximum(values / np.iinfo(values.dtype).max, -1)
        with np.errstate(invalid="ignore"):  # a signalling NaN
            return values.astype(float)

    def array(self, index: Any, shape: str) -> Array:
        """As `floats`, in the type in which they are stored."""
        accessor = self.entry("accessors", index)
        if accessor["type"] != shape:
            raise ValueError(f"accessor {index} is of the type {accessor['type']!r:.40}, where {shape} is needed")
        count, width, dtype = _count(accessor["count"]), _WIDTHS[shape], _dtype(accessor)
        values = self._view(accessor, count, width, dtype) if "bufferView" in accessor else None
        self.spend(count * width, f"{count:,} values in accessor {index}")
        values = np.zeros((count, width), dtype) if values is None else values.copy()
        if sparse := accessor.get("sparse"):
            changed = _count(sparse["count"])
            rows = self._view(sparse["indices"], changed, 1, _dtype(sparse["indices"]))[:, 0]
            values[rows] = self._view(sparse["values"], changed, width, dtype)
        return values

    def _view(self, user: dict[str, Any], count: int, width: int, dtype: np.dtype) -> Array:
        view, row = self.entry("bufferViews", user["bufferView"]), width * dtype.itemsize
        buffer, stride = self._buffer(view["buffer"]), _count(view.get("byteStride", 0)) or row
        start, length, offset = map(_count, (view.get("byteOffset", 0), view["byteLength"], user.get("byteOffset", 0)))
        if start + length > len(buffer) or stride < row or offset + (count - 1) * stride + row > length:
            raise ValueError(
                f"it counts {count:,} values in buffer view {user['bufferView']}, which does not hold them"
            )
        return np.ndarray((count, width), dtype, buffer, start + offset, (stride, dtype.itemsize))

    def _buffer(self, index: Any) -> bytes | memoryview:
        if self.index("buffers", index) not in self._buffers:
            if (stored := self._stored[index]) is None:
                raise ValueError(f"buffer {index} has no content")
            if isinstance(stored, str):
                header, _, data = stored.partition(",")
                data = unquote(data, "latin-1")
                stored = base64.b64decode(data) if header.endswith(";base64") else data.encode("latin-1")
            elif isinstance(stored, SourceFile):
                self.spend(stored.size, f"buffer {index}")
                stored = stored.read(stored.size)
            self._buffers[index] = stored
        return self._buffers[index]

    def _check_support(self) -> None:
        if not str(version := self.content["asset"]["version"]).startswith("2"):
            raise _other_version(self.file, version)
        needed = [name for name in self.content.get("extensionsRequired", ()) if not _HARMLESS.fullmatch(name)]
        needed += [name for name in self.content.get("extensionsUsed", ()) if name == "EXT_mesh_gpu_instancing"]
        if needed:
            kind = "compression" if "compression" in needed[0] else "extension"
            raise SourceError(
                f"{self.file} needs the {kind} {needed[0]:.80}, which hik does not read. Export it again without that, "
                "for instance from Blender."
            )


def _unpacked(file: SourceFile) -> tuple[Any, memoryview | None]:
    """The JSON and the binary chunk of a .glb file."""
    content = memoryview(file.read())
    version, length, size, kind = struct.unpack_from("<4xIII4s", content)
    if version != 2:
        raise _other_version(file, version)
    if not 20 + size <= length <= len(content):
        raise ValueError(f"it is cut short, with {len(content):,} bytes of the {max(length, size):,} that it announces")
    if kind != b"JSON":
        raise ValueError("it does not begin with its JSON")
    rest = content[20 + size : length]
    return json.loads(decode(bytes(content[20 : 20 + size])).rstrip("\0")), rest[8:] if rest[4:8] == b"BIN\0" else None


def _other_version(file: SourceFile, version: object) -> SourceError:
    return SourceError(f"{file} is glTF {version!s:.20}, and hik reads glTF 2. Export it again as that.")


def _count(value: Any) -> int:
    if type(value) not in (int, float) or not 0 <= value < 2**53 or value % 1:
        raise ValueError(f"it has {value!r:.40} for a count or an offset")
    return int(value)


def _dtype(accessor: dict[str, Any]) -> np.dtype:
    if (code := accessor["componentType"]) not in _COMPONENTS:
        raise ValueError(f"there is no component type {code!r:.40}")
    return np.dtype(_COMPONENTS[code])
