"""What a file of results may hold besides plain containers and NumPy arrays. No name in it reaches torch."""

from collections import defaultdict
from typing import Any

from hik.arrays import Array
from hik.files.tensors import load_unzipped

from .evaluator import EvaluationActionType

_FACTORIES = {"list": list, "dict": dict, "int": int, "float": float, "str": str}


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
    "torch.storage._load_from_bytes": lambda content: load_unzipped(content).copy(),
    "torch._utils._rebuild_tensor_v2": _tensor,
}
