"""From a parameter's annotation to a function that checks a value, and gives it that type where it plainly is one."""

import math
import numbers
import os
import types
import typing
from collections import abc
from collections.abc import Callable, Iterable
from contextlib import suppress
from enum import Enum
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin

import numpy as np
from typing_extensions import TypeAliasType

from hik.arguments.refusals import refusal, with_article
from hik.errors import ArgumentError, listing

_WRONG = object()
_COLLECTIONS = (abc.Iterable, abc.Collection, abc.Sequence, list)


class Kind(NamedTuple):
    needed: str  # in words
    convert: Callable[[Any, str], Any]  # a value and its name, to the value or `_WRONG`

    def take(self, value: Any, name: str) -> Any:
        if (taken := self.convert(value, name)) is _WRONG:
            raise refusal(name, self.needed, value)
        return taken


_ANYTHING = Kind("anything", lambda value, _: value)


class _Unimported(type):
    """Stands for a class that a module imports only for type checkers."""

    def __instancecheck__(cls, value: object) -> bool:
        return any(base.__name__ == cls.__name__ for base in type(value).__mro__)


def resolved(annotation: Any, names: dict[str, Any]) -> Any:
    """An annotation in quotes or a named alias as the object that it names, given its module's `names`."""
    text = getattr(annotation, "__forward_arg__", annotation)
    while isinstance(text, str):
        try:
            return resolved(eval(text, dict(names)), names)
        except NameError as error:
            names = names | {str(error.name): _Unimported(str(error.name), (), {})}
        except (AttributeError, TypeError):  # a member of a module that is not imported
            return Any
    return annotation.__value__ if isinstance(annotation, TypeAliasType) else annotation


def allows_none(annotation: Any) -> bool:
    return get_origin(annotation) in (Union, types.UnionType) and type(None) in get_args(annotation)


def kind_of(annotation: Any, names: dict[str, Any]) -> Kind:
    """Arrays are left alone: they need a pattern."""
    annotation = resolved(annotation, names)
    origin, inner = get_origin(annotation) or annotation, get_args(annotation)
    if origin is Literal:
        choices = f"one of {listing(map(repr, inner))}"
        return Kind(choices, lambda value, _: value if np.isscalar(value) and value in inner else _WRONG)
    if origin in (Union, types.UnionType):
        return _either([kind_of(member, names) for member in inner])
    if origin is tuple and inner and inner[-1] is not ...:
        return _fixed([kind_of(member, names) for member in inner])
    if origin in (*_COLLECTIONS, tuple):
        return _several(kind_of(inner[0], names) if inner else _ANYTHING, origin)
    if origin in (abc.Mapping, dict):
        return Kind("a mapping", lambda value, _: value if hasattr(value, "keys") else _WRONG)
    if origin in _SIMPLE:
        return _SIMPLE[origin]
    if not isinstance(origin, type) or origin in (Any, object, np.ndarray) or issubclass(origin, Enum):
        return _ANYTHING
    if getattr(origin, "_is_protocol", False):
        methods = [name for name in vars(origin) if not name.startswith("_")]
        needed = f"an object with {listing(methods)}"
        return Kind(needed, lambda v, _: v if all(hasattr(v, m) for m in methods) else _WRONG) if methods else _ANYTHING
    return Kind(with_article(origin.__name__), lambda value, _: value if isinstance(value, origin) else _WRONG)


def _either(kinds: list[Kind]) -> Kind:
    def convert(value: Any, name: str) -> Any:
        return next((taken for kind in kinds if (taken := kind.convert(value, name)) is not _WRONG), _WRONG)

    needed = " or ".join(dict.fromkeys(kind.needed for kind in kinds))
    return _ANYTHING if _ANYTHING in kinds else Kind(needed, convert)


def _entries(value: Any) -> Iterable[Any] | None:
    with suppress(TypeError):
        iter(value)
        return value
    return None


def _fixed(kinds: list[Kind]) -> Kind:
    def convert(value: Any, name: str) -> Any:
        if isinstance(value, str) or _entries(value) is None or len(entries := tuple(value)) != len(kinds):
            return _WRONG
        return tuple(kind.take(entry, f"Each entry of {name}") for kind, entry in zip(kinds, entries))

    return Kind(f"{len(kinds)} values", convert)


def _several(kind: Kind, collection: type) -> Kind:
    def convert(value: Any, name: str) -> Any:
        if isinstance(value, str):  # one name, and not its letters
            value = [value] if kind.convert(value, name) is not _WRONG and kind is not _ANYTHING else None
        if _entries(value) is None:
            return _WRONG
        if kind is _ANYTHING and collection is not tuple and (collection is abc.Iterable or hasattr(value, "__len__")):
            return value
        entries = (kind.take(entry, f"Each entry of {name}") for entry in value)
        if collection is abc.Iterable and not hasattr(value, "__len__"):
            return entries  # it may be too long to hold
        return tuple(entries) if collection is tuple or type(value) is tuple else list(entries)

    return Kind("a list", convert)


def _scalar(value: Any) -> Any:
    """NumPy's and torch's numbers as Python's, whose arithmetic neither wraps nor rounds."""
    return value.item() if getattr(value, "shape", None) == () and hasattr(value, "item") else value


def _whole(value: Any, _: str) -> Any:
    if type(value) is int:
        return value
    value = _scalar(value)
    return math.trunc(value) if isinstance(value, numbers.Real) and math.isfinite(value) and not value % 1 else _WRONG


def _number(value: Any, _: str) -> Any:
    value = _scalar(value)
    if not isinstance(value, numbers.Real) or math.isnan(value):
        return _WRONG
    return value if type(value) is int else float(value)


def _flag(value: Any, _: str) -> Any:
    return bool(plain) if (plain := _scalar(value)) is None or isinstance(plain, int) else _WRONG


def _having(method: str) -> Callable[[Any, str], Any]:
    return lambda value, _: value if hasattr(value, method) else _WRONG


_SIMPLE: dict[Any, Kind] = {
    type(None): Kind("None", lambda value, _: None if value is None else _WRONG),
    int: Kind("a whole number", _whole),
    float: Kind("a number", _number),
    bool: Kind("True or False", _flag),
    str: Kind("text", lambda value, _: value if isinstance(value, str) else _WRONG),
    os.PathLike: Kind("a path", _having("__fspath__")),
    typing.BinaryIO: Kind("an open file", _having("read")),
    abc.Callable: Kind("a function", _having("__call__")),
}


def check_limit(value: Any, name: str, limit: str) -> None:
    """`limit` is "finite", or such as "> 0" or ">= 1". It holds for a number, or for each of a tuple of them."""
    sign, _, bound = limit.partition(" ")
    for number in value if isinstance(value, tuple | list) else [value]:
        if not isinstance(number, int | float):
            continue
        if abs(number) == math.inf or (bound and (number <= float(bound) if sign == ">" else number < float(bound))):
            needed = {">": f"above {bound}", ">=": f"{bound} or more"}.get(sign)
            raise ArgumentError(f"{name} must be {needed if abs(number) < math.inf else 'finite'}; got {value}.")
