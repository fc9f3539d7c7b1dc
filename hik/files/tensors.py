"""What `torch.save` writes, and tensors within plain pickles, as NumPy arrays. No name in a file reaches torch."""

import io
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hik.arrays import Array
from hik.files.pickles import Unpickler

__all__ = ["load_unzipped"]

UNZIPPED_START = b"\x80\x02\x8a\nl\xfc\x9cF"  # torch's format before version 1.6
_BFLOAT16 = "u2"  # NumPy has no such type, and torch has no storage of this one
_STORAGES = {"Double": "f8", "Float": "f4", "Half": "f2", "BFloat16": _BFLOAT16, "Long": "i8", "Int": "i4"}
_STORAGES |= {"Short": "i2", "Char": "i1", "Byte": "u1", "Bool": "?"}
_MOST_REPEATED = 2**24  # values of a tensor that is larger than its storage, as `expand` makes it

Storages = Callable[[str, str], Array]  # the values for a key and a type


class _TensorUnpickler(Unpickler):
    def __init__(self, stream: io.BytesIO, storages: Storages, also: Mapping[str, Any] | None = None) -> None:
        super().__init__(stream, {**TENSORS, **(also or {})})
        self._storages = storages

    def persistent_load(self, description: Any) -> Array:
        _, kind, key, *_ = description
        return self._storages(key, f"<{_STORAGES[kind]}")


def load_zipped(read: Callable[[str], bytes]) -> Any:
    """The content of a zip from `torch.save`, whose entries `read` gives by their path within its one folder."""
    loaded: dict[tuple[str, str], Array] = {}

    def storage(key: str, dtype: str) -> Array:
        if (key, dtype) not in loaded:
            loaded[key, dtype] = np.frombuffer(read(f"data/{key}"), dtype)
        return loaded[key, dtype]

    return _TensorUnpickler(io.BytesIO(read("data.pkl")), storage).load()


def load_unzipped(content: bytes) -> Any:
    """Read torch's older format, in which a tensor in a plain pickle also has its storage.

    Args:
        content: three pickles of versions, the object, the keys of its storages, and then each one's count and values.

    Returns:
        The object. A bare storage of bfloat16 comes as uint16.
    """
    stream, types, storages = io.BytesIO(content), {}, {}

    def note(key: str, dtype: str) -> Array:
        types[key] = dtype
        return np.empty(0)

    for _ in range(3):
        Unpickler(stream).load()
    start = stream.tell()
    _TensorUnpickler(stream, note, {"torch._utils._rebuild_tensor_v2": lambda *_: None}).load()
    for key in Unpickler(stream).load():
        count = int.from_bytes(stream.read(8), "little")
        storages[key] = np.frombuffer(content, types[key], count, stream.tell())
        stream.seek(storages[key].nbytes, io.SEEK_CUR)
    stream.seek(start)
    return _TensorUnpickler(stream, lambda key, _: storages[key]).load()


def _tensor(storage: Array, offset: int, shape: tuple[int, ...], strides: tuple[int, ...], *_: object) -> Array:
    if storage.dtype.kind not in "biuf" or min([offset, *shape, *strides]) < 0:
        raise ValueError("a tensor has an impossible layout")
    if math.prod(shape) > max(storage.size, _MOST_REPEATED):
        raise ValueError("a tensor is far larger than its data")
    size = storage.itemsize
    # This constructor refuses to reach beyond the storage.
    values: Array = np.ndarray(shape, storage.dtype, storage, offset * size, [step * size for step in strides])
    return (values.astype("u4") << 16).view("f4") if storage.dtype == _BFLOAT16 else values


TENSORS: dict[str, Any] = {
    **{f"torch.{name}Storage": name for name in _STORAGES},
    "torch.storage._load_from_bytes": load_unzipped,
    "torch._utils._rebuild_tensor_v2": _tensor,
    "torch._utils._rebuild_parameter": lambda tensor, *_: tensor,
    "torch.Size": lambda sizes: sizes,
    "torch.device": lambda *_: "device",
}
