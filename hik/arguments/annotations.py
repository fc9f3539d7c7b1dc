"""Checks a value against a type annotation, for arguments, a model's settings and a protocol's options."""

import math
import numbers
import operator
import os
import types
import typing
from collections import abc
from collections.abc import Callable, Iterable
from contextlib import suppress
from enum import Enum
from functools import partial
from pathlib import PurePath
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin

import numpy as np
from typing_extensions import TypeAliasType

from hik.arguments.refusals import refusal, with_article
from hik.errors import ArgumentError, listing

__all__ = ["convert", "parse"]

_WRONG = object()
_YES_NO = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}
_LIMITS = {
    ">": (operator.gt, "above {}"),
    ">=": (operator.ge, "{} or more"),
    "<": (operator.lt, "below {}"),
    "<=": (operator.le, "{} or less"),
}
_COLLECTIONS = (abc.Iterable, abc.Collection, abc.Sequence, list)


def convert(value: Any, name: str, annotation: Any, limit: str = "") -> Any:
    """`value` as that type and within `limit`, as `checked` makes it, or an `ArgumentError` that names it."""
    return check_of(annotation, {}).take(value, name, limit)


def parse(value: Any, name: str, annotation: Any, limit: str = "") -> Any:
    """As `convert`, for a setting, which may also be text from a command line: "3", "no", "none" or "1,2"."""
    return check_of(annotation, {}, text=True).take(value, name, limit)


class TypeCheck(NamedTuple):
    needed: str  # in words
    convert: Callable[[Any, str], Any]  # a value and its name, to the value or `_WRONG`

    def take(self, value: Any, name: str, limit: str = "") -> Any:
        if (taken := self.convert(value, name)) is _WRONG:
            raise refusal(name, self.needed, value)
        if limit:
            _check_limit(taken, name, limit)
        return taken


_ANYTHING = TypeCheck("anything", lambda value, _: value)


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


def check_of(annotation: Any, names: dict[str, Any], *, text: bool = False) -> TypeCheck:
    """The check for an annotation. Arrays pass, since they need a pattern, and with `text` so do other classes."""
    annotation = resolved(annotation, names)
    origin, inner = get_origin(annotation) or annotation, get_args(annotation)
    member_check = partial(check_of, names=names, text=text)
    if origin is Literal:
        choices = f"one of {listing(map(str if text else repr, inner))}"
        if text:
            spellings = {str(one).lower(): one for one in inner}
            return TypeCheck(choices, lambda value, _: spellings.get(str(value).lower(), _WRONG))
        return TypeCheck(choices, lambda value, _: value if np.isscalar(value) and value in inner else _WRONG)
    if origin in (Union, types.UnionType):
        return _either(list(map(member_check, inner)), text)
    if origin is tuple or (origin in _COLLECTIONS and not text):
        if origin is tuple and inner and inner[-1] is not ...:
            check = _fixed(list(map(member_check, inner)))
        else:
            check = _several(member_check(inner[0]) if inner else _ANYTHING, origin)
        return TypeCheck(check.needed, lambda value, name: check.convert(_split(value), name)) if text else check
    if text:
        return _FROM_TEXT.get(origin, _ANYTHING)
    if origin in (abc.Mapping, dict):
        return TypeCheck("a mapping", lambda value, _: value if hasattr(value, "keys") else _WRONG)
    if origin in _SIMPLE:
        return _SIMPLE[origin]
    if not isinstance(origin, type) or origin in (Any, object, np.ndarray) or issubclass(origin, Enum):
        return _ANYTHING
    if getattr(origin, "_is_protocol", False):
        methods = [name for name in vars(origin) if not name.startswith("_")]
        needed = f"an object with {listing(methods)}"
        return (
            TypeCheck(needed, lambda v, _: v if all(hasattr(v, m) for m in methods) else _WRONG)
            if methods
            else _ANYTHING
        )
    return TypeCheck(with_article(origin.__name__), lambda value, _: value if isinstance(value, origin) else _WRONG)


def _either(checks: list[TypeCheck], text: bool) -> TypeCheck:
    order = sorted(checks, key=lambda check: check.needed != "none")  # as text, "none" would also pass for a name

    def convert(value: Any, name: str) -> Any:
        return next((taken for check in order if (taken := check.convert(value, name)) is not _WRONG), _WRONG)

    needed = " or ".join(dict.fromkeys(check.needed for check in checks))
    return _ANYTHING if _ANYTHING in checks and not text else TypeCheck(needed, convert)


def _split(value: Any) -> Any:
    if isinstance(value, str):
        return [part.strip(" '\"") for part in value.strip("[]()").split(",") if part.strip()]
    return value if isinstance(value, list | tuple) else [value]


def _entries(value: Any) -> Iterable[Any] | None:
    with suppress(TypeError):
        iter(value)
        return value
    return None


def _fixed(checks: list[TypeCheck]) -> TypeCheck:
    def convert(value: Any, name: str) -> Any:
        if isinstance(value, str) or _entries(value) is None or len(entries := tuple(value)) != len(checks):
            return _WRONG
        return tuple(check.take(entry, f"Each entry of {name}") for check, entry in zip(checks, entries))

    return TypeCheck(f"{len(checks)} values", convert)


def _several(check: TypeCheck, collection: type) -> TypeCheck:
    def convert(value: Any, name: str) -> Any:
        if isinstance(value, str):  # one name, and not its letters
            value = [value] if check.convert(value, name) is not _WRONG and check is not _ANYTHING else None
        if _entries(value) is None:
            return _WRONG
        if check is _ANYTHING and collection is not tuple and (collection is abc.Iterable or hasattr(value, "__len__")):
            return value
        entries = (check.take(entry, f"Each entry of {name}") for entry in value)
        if collection is abc.Iterable and not hasattr(value, "__len__"):
            return entries  # it may be too long to hold
        return tuple(entries) if collection is tuple or type(value) is tuple else list(entries)

    return TypeCheck("a list", convert)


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


_SIMPLE: dict[Any, TypeCheck] = {
    type(None): TypeCheck("None", lambda value, _: None if value is None else _WRONG),
    int: TypeCheck("a whole number", _whole),
    float: TypeCheck("a number", _number),
    bool: TypeCheck("True or False", _flag),
    str: TypeCheck("text", lambda value, _: value if isinstance(value, str) else _WRONG),
    os.PathLike: TypeCheck("a path", _having("__fspath__")),
    typing.BinaryIO: TypeCheck("an open file", _having("read")),
    abc.Callable: TypeCheck("a function", _having("__call__")),
}


def _read_number(value: Any, _: str) -> Any:
    with suppress(ValueError):
        return number if math.isfinite(number := float(str(value))) else _WRONG
    return _WRONG


def _read_whole(value: Any, name: str) -> Any:
    return int(value) if str(value).isdecimal() else _whole(_read_number(value, name), name)


_FROM_TEXT = _SIMPLE | {
    type(None): TypeCheck("none", lambda value, _: None if str(value).lower() == "none" else _WRONG),
    int: TypeCheck("a whole number", _read_whole),
    float: TypeCheck("a number", _read_number),
    bool: TypeCheck("true or false", lambda value, _: _YES_NO.get(str(value).lower(), _WRONG)),
    str: TypeCheck("text", lambda value, _: str(value) if isinstance(value, str | int | PurePath) else _WRONG),
}


def _check_limit(value: Any, name: str, limit: str) -> None:
    """`limit` is "finite", or such as "> 0" or ">= 1 and < 10". It holds for a number, or for each of several."""
    for number in value if isinstance(value, tuple | list) else [value]:
        if not isinstance(number, int | float):
            continue
        if abs(number) == math.inf:
            raise ArgumentError(f"{name} must be finite; got {value}.")
        for sign, bound in (part.split() for part in limit.split(" and ") if part != "finite"):
            holds, needed = _LIMITS[sign]
            if not holds(number, float(bound)):
                raise ArgumentError(f"{name} must be {needed.format(bound)}; got {value}.")
