"""Decorators that say what a function does with tensors: keep them and their gradients, or refuse to lose those."""

import inspect
from collections.abc import Callable
from contextlib import nullcontext
from functools import cache, reduce, wraps
from typing import Any, cast

import numpy as np

from hik.arguments.checking import Function, checked, takes_of
from hik.arguments.shapes import Pattern, Sizes, parsed
from hik.arrays import is_tensor
from hik.errors import ArgumentError

_NEVER_TENSORS = frozenset({np.ndarray, int, float, bool, str, type(None)})


def differentiable(
    *, constant: tuple[str, ...] = (), following: tuple[str, ...] = (), **rules: str | None
) -> Callable[[Function], Function]:
    """As `checked`, for a function that is written for NumPy and torch alike.

    If one of its arrays of numbers is a tensor, all arrays and masks arrive as tensors on that device, of one dtype.
    Half precision is computed in float32 and rounded at the end, also under autocast. Only shapes are checked, since
    values would have to be read back.

    Args:
        constant: arrays that always arrive as NumPy's, and so must not need gradients.
        following: arrays that, like masks, make the result a tensor only if they need gradients.
        **rules: as for `checked`.
    """
    patterns = {name: parsed(rule) for name, rule in rules.items() if rule and "(" in rule and name not in constant}
    patterns = {name: pattern for name, pattern in patterns.items() if pattern.content != "whole"}
    passive = {*following, *(name for name, pattern in patterns.items() if pattern.content == "mask")}

    def decorate(function: Any) -> Any:
        on_arrays, names = checked(**rules)(function), list(inspect.signature(function).parameters)
        takes = cache(lambda: {name: (default, take) for _, name, default, take in takes_of(function, rules)})

        def on_tensors(*positional: Any, **named: Any) -> Any:
            import torch

            given = dict(zip(names, positional)) | named
            for name in constant:
                _refuse_gradient(function, name, given.get(name))
            found = [(name, tensor) for name in patterns for tensor in tensors_in(given.get(name))]
            if not (leading := [tensor for name, tensor in found if name not in passive or tensor.requires_grad]):
                return on_arrays(*positional, **named)
            placement = _Placement(leading, [tensor for name, tensor in found if name in following])
            sizes: Sizes = {}
            checks = {} if torch.compiler.is_compiling() else takes()  # it cannot trace the reading of annotations
            for name in [name for name in names if name in given]:
                if name in patterns and given[name] is not None:
                    given[name] = placement.take(given[name], name, patterns[name], sizes)
                elif name in checks and given[name] is not checks[name][0]:
                    given[name] = checks[name][1](given[name], sizes)
            first = [*(given[name] for name in names[: len(positional)]), *positional[len(names) :]]
            with placement.without_autocast():
                return placement.rounded(function(*first, **{name: given[name] for name in named}))

        @wraps(function)
        def call(*positional: Any, **named: Any) -> Any:
            for value in (*positional, *named.values()) if named else positional:
                if type(value) not in _NEVER_TENSORS and tensors_in(value):
                    return on_tensors(*positional, **named)
            return on_arrays(*positional, **named)

        return call

    return decorate


def not_differentiable(function: Function) -> Function:
    """Let a function that computes in NumPy refuse a tensor whose gradient it would lose."""
    names = list(inspect.signature(function).parameters)

    @wraps(function)
    def call(*positional: Any, **named: Any) -> Any:
        for name, value in (*zip(names, positional), *named.items()):
            if type(value) not in _NEVER_TENSORS:
                _refuse_gradient(function, name, value)
        return function(*positional, **named)

    return cast(Function, call)


def tensors_in(value: Any) -> list[Any]:
    """A tensor itself, or those in nested lists."""
    if isinstance(value, (list, tuple)) and not _NEVER_TENSORS.issuperset(map(type, value)):
        return [tensor for entry in value for tensor in tensors_in(entry)]
    return [value] if is_tensor(value) else []


def _refuse_gradient(function: Any, name: str, value: Any) -> None:
    if any(tensor.requires_grad for tensor in tensors_in(value)):
        import torch

        if torch.is_grad_enabled():
            raise ArgumentError(
                f"{function.__name__} has no gradient with respect to {name}, which needs one. If the value alone "
                f"will do, pass {name}.detach(), or call it under torch.no_grad()."
            )


class _Placement:
    """The device and the dtypes of one call."""

    def __init__(self, tensors: list[Any], following: list[Any]) -> None:
        import torch

        dtypes = [tensor.dtype for tensor in tensors if tensor.is_floating_point()] or [torch.float32]
        dtypes += [torch.float32 for tensor in following if tensor.element_size() >= 4]
        self.device = next((tensor.device for tensor in tensors if tensor.device.type != "cpu"), tensors[0].device)
        self.given = reduce(torch.promote_types, dtypes)
        self.working = torch.promote_types(self.given, torch.float32)

    def take(self, value: Any, name: str, pattern: Pattern, sizes: Sizes) -> Any:
        return pattern.fitted(self._tensor(value, name, pattern), name, sizes)

    def _tensor(self, value: Any, name: str, pattern: Pattern) -> Any:
        import torch

        if not tensors_in(value):
            value = torch.from_numpy(np.array(parsed(f"{pattern.content} (...)").take(value, name, {}), order="C"))
        elif not is_tensor(value):
            rows = [self._tensor(entry, name, pattern) for entry in value]
            if len({row.shape for row in rows}) > 1:
                raise ArgumentError(f"{name} is not an array: its rows differ in shape.")
            return torch.stack(rows)
        if value.is_complex():
            raise ArgumentError(f"{name} must be an array of real numbers; it holds {value.dtype}.")
        dtype = {"mask": torch.bool, "any": value.dtype}.get(pattern.content, self.working)
        return value.to(self.device, dtype)

    def without_autocast(self) -> Any:
        import torch

        kind = self.device.type
        is_on = torch.amp.is_autocast_available(kind) and torch.is_autocast_enabled(kind)
        return torch.autocast(kind, enabled=False) if is_on else nullcontext()

    def rounded(self, result: Any) -> Any:
        if isinstance(result, tuple):
            return tuple(map(self.rounded, result))
        return result.to(self.given) if result.is_floating_point() else result
