"""The decorator that checks a function's arguments by its annotations and by patterns of shapes."""

import inspect
import sys
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar, cast, overload

from hik.arguments import annotations
from hik.arguments.shapes import Sizes, parsed

Function = TypeVar("Function", bound=Callable[..., Any])
Take = Callable[[Any, Sizes], Any]


@overload
def checked(function: Function, /) -> Function: ...
@overload
def checked(**rules: str | None) -> Callable[[Function], Function]: ...
def checked(function: Any = None, /, **rules: str | None) -> Any:
    """Let a function, or a class's constructor, rely on its annotations. What does not fit is an `ArgumentError`.

    Numbers arrive as Python's own, and one name where several are allowed as a list.

    Args:
        function: the function or class, where this is used without brackets.
        **rules: for a parameter, a pattern of `as_array`; a limit such as "> 0", ">= 1 and < 10" or "finite"; or
            None, to leave it unchecked. Axes of the same name must agree between arguments, and those that "*B"
            stands for must broadcast.

    Returns:
        The checked function or class, or without `function` a decorator.

    >>> @checked(joints="(T, J, 3)", valid="mask (T, J)", fps="> 0")
    ... def seconds_lost(joints, valid, fps: float):
    ...     return float((~valid).any(1).sum() / fps)
    >>> seconds_lost([[[0, 0, 0]], [[0, 0, 1]]], [[1], [0]], 25)
    0.04
    """
    return _wrapped(function, rules) if function else lambda function: _wrapped(function, rules)


def _wrapped(function: Any, rules: dict[str, str | None]) -> Any:
    if isinstance(function, type):
        cast(Any, function).__init__ = _wrapped(vars(function)["__init__"], rules)
        return function

    takes = cache(lambda: takes_of(function, rules))  # at the first call, when every annotated class exists

    @wraps(function)
    def call(*positional: Any, **named: Any) -> Any:
        given, sizes = list(positional), cast(Sizes, {})
        for position, name, default, take in takes():
            if position < len(given):
                if given[position] is not default:
                    given[position] = take(given[position], sizes)
            elif named.get(name, default) is not default:
                named[name] = take(named[name], sizes)
        return function(*given, **named)

    return call


def takes_of(function: Any, rules: dict[str, str | None]) -> list[tuple[int, str, Any, Take]]:
    """Each checked parameter's position, name, default and check."""
    parameters = inspect.signature(function).parameters
    if stray := rules.keys() - parameters.keys():
        raise TypeError(f"{function.__qualname__} has no parameter {min(stray)}.")
    return [
        (sys.maxsize if p.kind == p.KEYWORD_ONLY else position, p.name, p.default, _take(function, p, rule))
        for position, p in enumerate(parameters.values())
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        and (rule := rules.get(p.name, "")) is not None
        and (rule or p.annotation is not p.empty)
    ]


def _take(function: Any, parameter: inspect.Parameter, rule: str) -> Take:
    name, names = parameter.name, inspect.unwrap(function).__globals__
    annotation = annotations.resolved(parameter.annotation, names)
    if "(" in rule:
        pattern, optional = parsed(rule), annotations.allows_none(annotation)
        return lambda value, sizes: None if value is None and optional else pattern.take(value, name, sizes)
    check = annotations.check_of(annotation, names)
    return lambda value, _: check.take(value, name, rule)
