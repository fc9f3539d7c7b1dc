"""Other forms of the same argument, and arguments that are nearly right."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import torch


def same_values(value):
    """By name, forms that must give exactly what `value` gives."""
    if isinstance(value, bool):
        return {"NumPy flag": np.bool_(value)}
    if isinstance(value, int):
        small = {"uint8": np.uint8(value)} if 0 <= value < 256 else {}
        return small | {"int32": np.int32(value), "whole float": float(value), "tensor": torch.tensor(value)}
    if isinstance(value, float):
        return {"float64": np.float64(value), "0-d array": np.array(value), "tensor": torch.tensor(value, dtype=float)}
    if not isinstance(value, np.ndarray):
        return {}
    forms = {
        "list": value.tolist(),
        "tensor": torch.tensor(value),
        "Fortran order": np.asfortranarray(value),
        "negative strides": value[::-1].copy()[::-1],
        "read-only": np.broadcast_to(value, value.shape),
    }
    if value.dtype.kind == "f":
        forms["tensor with gradients"] = torch.tensor(value, requires_grad=True)
        forms["list of tensors"] = list(forms["tensor with gradients"])
        forms["masked array"] = np.ma.array(value)
    kinds = {"f": [">f4", np.longdouble, object], "i": ["u1", "i1", ">i2", "u8"], "b": ["u1", "f4"]}[value.dtype.kind]
    return forms | {
        str(np.dtype(kind)): value.astype(kind) for kind in kinds if (kind != "u1" and kind != "u8") or value.min() >= 0
    }


def coarse_values(value):
    """By name, a type that rounds, and the same rounded numbers as float32."""
    if not isinstance(value, np.ndarray) or value.dtype.kind != "f":
        return {}
    half, brain, unsigned = (
        value.astype("f2"),
        torch.tensor(value).bfloat16(),
        np.abs(40 * value).clip(0, 255).astype("u1"),
    )
    return {
        "float16": (half, half.astype("f4")),
        "bfloat16": (brain, brain.float().numpy()),
        "uint8": (unsigned, unsigned.astype("f4")),
    }


def nearly_right(value, random):
    """By name, what may or may not have an answer, but must never give another error than ours."""
    if isinstance(value, bool):
        return {}
    if isinstance(value, int | float):
        return {"zero": 0, "negative": -1, "fraction": 0.5, "NaN": np.nan, "infinity": np.inf, "200": 200}
    if not isinstance(value, np.ndarray):
        return {}
    forms = {"ravelled": value.ravel(), "one more axis": value[None], "first row": value[0], "scalar": value.flat[0]}
    forms |= {"zeros": 0 * value, "transposed": value.T, "ragged": [value.tolist(), [1]]}
    for axis in range(value.ndim):
        forms[f"empty axis {axis}"] = value.take([], axis)
        forms[f"short axis {axis}"] = np.delete(value, random.integers(value.shape[axis]), axis)
    lost = random.random(value.shape) < 0.1
    lost.flat[random.integers(value.size)] = True
    forms |= {"some NaN": np.where(lost, np.nan, value), "some infinite": np.where(lost, np.inf, value)}
    return forms | {"all NaN": np.full(value.shape, np.nan), "negated": -1 * value}


def never_right(value):
    """By name, what must be refused in place of an array."""
    forms = {"text": "joints.npy", "text array": np.full(value.shape, "x")}
    if value.dtype == bool and value.size > 2:
        forms["indices as a mask"] = np.arange(value.size).reshape(value.shape)
    return forms


def numbers(result):
    """A result as a flat list of arrays and texts, for comparing."""
    if isinstance(result, torch.Tensor):
        return [result.detach().double().numpy()]
    if isinstance(result, np.ndarray | np.generic | int | float):
        return [np.asarray(result)]
    if isinstance(result, Mapping):
        return [*map(str, result), *numbers(list(result.values()))]
    if isinstance(result, list | tuple):
        return [number for entry in result for number in numbers(entry)]
    if dataclasses.is_dataclass(result):
        return numbers([getattr(result, field.name) for field in dataclasses.fields(result)])
    for name in ("dataLim", "vertices", "bounds", "_squares"):  # axes, meshes, shapes, a Standardizer
        if hasattr(result, name):
            return [np.asarray(getattr(result, name))]
    return [type(result).__name__ if " at 0x" in repr(result) else repr(result)]


def agree(first, second, *, in_any_shape=False, within=1e-3):
    def same(a, b):
        if isinstance(a, str) or isinstance(b, str):
            return isinstance(a, str) and isinstance(b, str) and a == b
        fits = a.size == b.size if in_any_shape else a.shape == b.shape
        return fits and np.allclose(a.astype(float).ravel(), b.astype(float).ravel(), within, within, equal_nan=True)

    first, second = numbers(first), numbers(second)
    return len(first) == len(second) and all(map(same, first, second))
