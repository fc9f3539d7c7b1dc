"""Small constant tensors, cached on their device so that a training step never waits for a copy."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import torch
from torch import Tensor


def constant(values: tuple[Any, ...], device: torch.device, dtype: torch.dtype = torch.float32) -> Tensor:
    """A tensor that is made once for each device. Do not change it."""
    if torch.compiler.is_compiling():  # a compiled graph stores its constants itself
        return torch.tensor(values, dtype=dtype, device=device)
    return _kept(values, device, dtype)


def picked(x: Tensor, indices: Iterable[int], axis: int) -> Tensor:
    """`x` at these indices along an axis."""
    return x.index_select(axis, constant(tuple(indices), x.device, torch.long))


@lru_cache(256)
def _kept(values: tuple[Any, ...], device: torch.device, dtype: torch.dtype) -> Tensor:
    with torch.inference_mode(False):  # an inference tensor could not be used in training later
        return torch.tensor(values, dtype=dtype, device=device)
