"""What a file of results may hold besides plain containers and NumPy arrays. No name in it reaches torch."""

import io
from collections import defaultdict
from typing import Any

import numpy as np

from hik.arrays import Array
from hik.files.pickles import Unpickler

from .evaluator import EvaluationActionType

_FACTORIES = {"list": list, "dict": dict, "int": int, "float": float, "str": str}
_STORAGES = {"Double": "f8", "Float": "f4", "Half": "f2", "BFloat16": "u2", "Long": "i8", "Int": "i4", "Short": "i2"}
_STORAGES |= {"Char": "i1", "Byte": "u1", "Bool": "?"}


class _StorageUnpickler(Unpickler):
    def persistent_load(self, description: Any) -> str:
        return description[1]  # after the word "storage" comes its type


def _storage(content: bytes) -> Array:
    """torch saves a storage as five pickles, of which the fourth has its type, and then a count and the values."""
    stream, types = io.BytesIO(content), {f"torch.{name}Storage": name for name in _STORAGES}
    kind = [_StorageUnpickler(stream, types).load() for _ in range(5)][3]
    count = int.from_bytes(stream.read(8), "little")
    return np.frombuffer(content, f"<{_STORAGES[kind]}", count, stream.tell()).copy()


def _tensor(storage: Array, offset: int, shape: tuple[int, ...], strides: tuple[int, ...], *_: object) -> Any:
    import torch

    flat = (
        torch.from_numpy(storage.view("i2")).view(torch.bfloat16)
        if storage.dtype == "u2"
        else torch.from_numpy(storage)
    )
    return flat.as_strided(shape, strides, offset)  # which refuses to reach beyond the storage


def _defaultdict(factory: Any = None) -> defaultdict[Any, Any]:
    """The factories arrive as names, so that a file cannot call them on a range of any length."""
    return defaultdict(_FACTORIES[factory] if isinstance(factory, str) else factory and type(factory()))


ALLOWED: dict[str, Any] = {
    "collections.defaultdict": _defaultdict,
    **{f"builtins.{name}": name for name in _FACTORIES},
    "builtins.long": "int",  # as the oldest protocols spell them
    "builtins.unicode": "str",
    "builtins.xrange": range,
    "builtins.range": range,
    "builtins.slice": slice,
    "builtins.complex": complex,
    "hik.eval.evaluator.EvaluationActionType": lambda number: EvaluationActionType(number),
    "torch.storage._load_from_bytes": _storage,
    "torch._utils._rebuild_tensor_v2": _tensor,
}
