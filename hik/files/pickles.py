"""The one unpickler: plain containers and NumPy arrays, from pickle, joblib or an npz's object array.

Naming only NumPy's own constructors would not be enough, since a forged dtype or state makes them read
raw bytes as pointers. So a file never reaches NumPy directly: each allowed name stands for a checked function here.
"""

import bz2
import io
import lzma
import math
import mmap
import pickle
import re
import zipfile
import zlib
from collections import OrderedDict
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from hik.arrays import Array
from hik.errors import HikError, SourceError, listing
from hik.files.npz import read_header
from hik.files.sources import MAX_FILE_BYTES, SourceFile, max_unpacked_bytes, reraise_resource_error

__all__ = ["Attributes", "Unpickler", "read_npz_object", "read_pickle"]

_DECOMPRESSORS: dict[bytes, Callable[[], Any]] = {
    b"\x78": zlib.decompressobj,
    b"\x1f\x8b": lambda: zlib.decompressobj(31),
    b"BZh": bz2.BZ2Decompressor,
    b"\xfd7zXZ": lzma.LZMADecompressor,
    b"\x5d\x00": lzma.LZMADecompressor,
}
_MAPPED_FROM_BYTES = 64 * 2**20


def read_pickle(file: SourceFile, also: Mapping[str, Any] | None = None) -> Any:
    """What a pickle of Python 2 or 3 or a joblib dump holds, compressed or not. `also` adds to the allowed names."""
    try:
        start = file.read(8)
        if start.startswith(b"\x04\x22\x4d\x18"):
            raise SourceError(f"{file} is compressed with LZ4. Save it again without compression, or with zlib.")
        if decompressor := next((make for magic, make in _DECOMPRESSORS.items() if start.startswith(magic)), None):
            return Unpickler(io.BytesIO(_decompress(file.read(), decompressor())), also).load()
        if file.archive or file.size < _MAPPED_FROM_BYTES:
            return Unpickler(io.BytesIO(file.read()), also).load()
        with Path(file.location).open("rb") as raw, mmap.mmap(raw.fileno(), 0, access=mmap.ACCESS_READ) as mapped:
            return Unpickler(mapped, also).load()
    except Exception as error:
        raise unreadable(file, "pickle", error) from error


def read_npz_object(file: SourceFile, key: str) -> Any:
    """An npz entry that NumPy pickled: the object that was saved, or the array if it was an array of objects."""
    try:
        content = file.read()
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            entries = {entry.filename.removesuffix(".npy"): entry for entry in archive.infolist()}
            if key not in entries:
                raise SourceError(f"{file} lacks {key}; it has {listing(entries)}. Is it the right file?")
            if entries[key].file_size > _most_unpacked(len(content)):
                raise ValueError("it unpacks to more than is plausible for its size")
            stream = io.BytesIO(archive.read(entries[key]))
        if not read_header(stream)[2].hasobject:
            raise SourceError(f"{file}: {key} is a plain array, not a saved object. Is it the right file?")
        array = Unpickler(stream).load()
        return array if array.ndim else array.item()
    except Exception as error:
        raise unreadable(file, ".npz file", error) from error


class _Refused(Exception):
    """The file asks for something outside the allow-list."""


def unreadable(file: SourceFile, kind: str, error: Exception) -> HikError:
    reraise_resource_error(error, file)
    if type(error) is HikError:  # the same trouble, which reading the file has named already
        return HikError(str(error))
    if isinstance(error, SourceError):
        return SourceError(str(error))
    if isinstance(error, _Refused):
        return SourceError(
            f"{file} was refused, and nothing in it was run: it asks for {error}, and only plain containers and "
            "NumPy arrays are allowed. If you trust it, save its content again as those."
        )
    return SourceError(f"{file} is not a whole {kind} ({error!r:.120}). Copy or download it again.")


def _most_unpacked(packed: int) -> int:
    return min(max_unpacked_bytes(packed), MAX_FILE_BYTES)


def _decompress(content: bytes, decompressor: Any) -> bytes:
    unpacked = decompressor.decompress(content, _most_unpacked(len(content)))
    if not decompressor.eof:
        raise ValueError("it is cut short, or unpacks to more than is plausible for its size")
    return unpacked


class _Dtype:
    """Stands for a dtype, of which only the code and the byte order are believed."""

    def __init__(self, code: str, *_: object) -> None:
        if not re.fullmatch(r"[biufcSUO]\d{0,6}", code):
            raise _Refused(f"arrays of type {code!r:.40}")
        self.dtype = np.dtype("O" if code[0] == "O" else code)


class _JoblibArray:
    """Stands for the note that joblib leaves in front of an array's bytes."""


class Attributes:
    """Stands for an object of another library, of which only the saved attributes are kept, as `state`."""

    state: Any = None

    @staticmethod
    def make(kind: Any, *_: object) -> "Attributes":
        if not (isinstance(kind, type) and issubclass(kind, Attributes)):
            raise _Refused("an object of another kind")
        return kind()


def _raw(data: Any) -> bytes | bytearray:
    if isinstance(data, str):  # Python 2's bytes
        return data.encode("latin-1")
    if not isinstance(data, bytes | bytearray):
        raise ValueError(f"an array's data is a {type(data).__name__}")
    return data


def _from_buffer(data: Any, kind: _Dtype, shape: tuple[int, ...], order: Any, axes: Any = None) -> Array:
    flat = np.frombuffer(_raw(data), kind.dtype)  # which refuses object arrays
    return flat.reshape(shape, order=order) if axes is None else flat.reshape(shape).transpose(axes)


def _scalar(kind: _Dtype, data: Any) -> Any:
    return _from_buffer(data, kind, (), "C")[()] if kind.dtype.itemsize else kind.dtype.type()


def _encode(text: str, encoding: str) -> bytes:
    if encoding != "latin1":
        raise _Refused(f"the codec {encoding!r:.40}")
    return text.encode("latin-1")


def _fill(array: Array, state: tuple[Any, ...]) -> None:
    shape, kind, fortran_order, data = state[-4:]
    if kind.dtype.hasobject:
        whole = type(data) is list and len(data) == math.prod(shape)
    else:
        data = bytes(_raw(data))
        whole = len(data) == math.prod(shape) * kind.dtype.itemsize
    if not whole or array.shape != (0,) or array.base is not None:
        raise ValueError("an array's data does not fit its shape")
    checked: Any = (1, shape, kind.dtype, bool(fortran_order), data)
    array.__setstate__(checked)


def _from_list(container: type) -> Callable[..., Any]:
    def filled(entries: Any = ()) -> Any:
        if not isinstance(entries, list | tuple):  # a range could be of any length
            raise ValueError(f"a {container.__name__} is made of a {type(entries).__name__}")
        return container(entries)

    return filled


_ALLOWED: dict[str, Any] = {
    "numpy.ndarray": "ndarray",  # only ever passed as an argument, so it need not be callable
    "numpy.dtype": _Dtype,
    "numpy.core.multiarray._reconstruct": lambda *_: np.empty(0),
    "numpy.core.multiarray.scalar": _scalar,
    "numpy.core.numeric._frombuffer": _from_buffer,
    "joblib.numpy_pickle.NumpyArrayWrapper": _JoblibArray,
    "collections.OrderedDict": OrderedDict,
    "collections.defaultdict": lambda *_: {},  # its factory is never called
    "builtins.dict": "dict",
    "builtins.list": "list",
    "_codecs.encode": _encode,
    "builtins.bytes": lambda: b"",
    "builtins.set": _from_list(set),
    "builtins.frozenset": _from_list(frozenset),
}


class Unpickler(pickle._Unpickler):
    """Python's own implementation, because the C one does not let us see an object's state before it is set."""

    dispatch: ClassVar[dict[int, Callable[[Any], None]]] = dict(pickle._Unpickler.dispatch)
    stack: list[Any]
    read: Callable[[int], bytes]

    def __init__(self, stream: Any, also: Mapping[str, Any] | None = None) -> None:
        super().__init__(stream, encoding="latin-1")
        self._stream, self._allowed = stream, {**_ALLOWED, **(also or {})}

    def find_class(self, module: str, name: str) -> Any:
        usual = module.replace("numpy._core", "numpy.core").replace("__builtin__", "builtins")
        if (allowed := self._allowed.get(f"{usual.removeprefix('sklearn.externals.')}.{name}")) is None:
            raise _Refused(f"{module:.60}.{name:.60}")
        return allowed

    def _build(self) -> None:
        state, target = self.stack.pop(), self.stack[-1]
        if isinstance(target, _Dtype):
            target.dtype = target.dtype.newbyteorder(state[1])
        elif isinstance(target, np.ndarray):
            _fill(target, state)
        elif isinstance(target, Attributes):
            target.state = state
        elif isinstance(target, _JoblibArray):
            self.stack[-1] = self._joblib_array(state)
        else:
            raise _Refused(f"attributes to be set on a {type(target).__name__}")

    def _joblib_array(self, note: dict[str, Any]) -> Array:
        kind, shape = note["dtype"], note["shape"]
        if kind.dtype.hasobject:  # a pickle of its own follows
            return Unpickler(self._stream).load()
        if note.get("numpy_array_alignment_bytes") is not None:
            self._stream.read(self._stream.read(1)[0])
        return _from_buffer(self._stream.read(math.prod(shape) * kind.dtype.itemsize), kind, shape, note["order"])

    def _bytearray(self) -> None:
        """As the standard one, which however allocates whatever size the file claims."""
        size = int.from_bytes(self.read(8), "little")
        if len(data := self.read(size)) != size:
            raise EOFError
        self.stack.append(bytearray(data))

    dispatch[pickle.BUILD[0]] = _build
    dispatch[pickle.BYTEARRAY8[0]] = _bytearray
