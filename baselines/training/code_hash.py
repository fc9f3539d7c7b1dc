"""A hash of the code that a user's model runs, to detect that it has changed since training.

It is taken from the objects in memory and not from their files. So it covers notebooks, is not misled by a file that
was edited after its import, and stays the same when comments or other parts of a script change.
"""

import dis
import hashlib
import inspect
import sys
import sysconfig
from argparse import Namespace
from contextlib import suppress
from enum import Enum
from functools import cached_property, partial
from importlib.util import find_spec
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from hik.windows import Field

_MUTATORS = {"add", "append", "clear", "extend", "insert", "pop", "setdefault", "update"}
_STATE = {"training", "seen_motion"}


def is_ours(kind: type) -> bool:
    """Whether this model is one of those that hik ships."""
    return kind.__module__.startswith("hik.")


def code_hash(model: Any) -> str:
    """Twelve characters that change with a user's class, module or function, and "" for hik's own models.

    They cover its methods, base classes and config, and the functions, classes and constants of the user's that these
    name. Of a module they cover the layers and plain attributes, but not the weights. Left out are libraries and the
    variables that the code itself changes, such as counters. Another version of Python gives another hash.
    """
    owner = model if isinstance(model, type | FunctionType) else type(model)
    if wrapped := vars(owner).get("wrapped_code"):
        return wrapped
    if isinstance(owner, type) and is_ours(owner):
        return ""
    walk, known = _Walk(str(owner.__module__).partition(".")[0]), -1
    while known != (known := len(walk.used) + len(walk.changing)):  # each pass may learn of names that the next needs
        walk.visited.clear()
        text = walk.text(model)
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:12]


def versions() -> str:
    """The versions of Python and torch. Under other versions the same code may have another hash."""
    return f"Python {sys.version_info.major}.{sys.version_info.minor}, torch {torch.__version__.partition('+')[0]}"


class _Walk:
    """Serialises a value and all of the user's code and constants that it refers to."""

    def __init__(self, package: str) -> None:
        self.package = package  # the model's, which counts as the user's even if it is installed
        self.visited: dict[int, tuple[int, Any]] = {}  # holding the values keeps their ids from being used again
        self.used: set[str] = set()  # the names that the code mentions
        self.changing: set[str] = set()  # the variables that it changes, and the attributes with a dot in front

    def text(self, value: Any) -> str:
        if value is None or isinstance(value, int | float | complex | str | bytes | range | Enum | np.generic):
            return repr(value)
        if isinstance(value, PurePath):
            return value.name
        if isinstance(value, tuple):
            return f"({','.join(map(self.text, value))})"
        if isinstance(value, set | frozenset):
            return f"{{{','.join(sorted(map(self.text, value)))}}}"
        if id(value) in self.visited:
            return f"#{self.visited[id(value)][0]}"
        self.visited[id(value)] = len(self.visited), value
        return self.text(self._parts(value))

    def _parts(self, value: Any) -> Any:
        match value:
            case list():
                return tuple(value)
            case dict():
                return tuple(value.items())
            case np.ndarray() | Tensor():
                array = value.detach().cpu().float().numpy() if isinstance(value, Tensor) else value
                return array.shape, array.dtype.hasobject or hashlib.sha256(array.tobytes()).digest()
            case partial():
                return value.func, value.args, value.keywords
            case MethodType():
                return value.__func__, value.__self__
            case property():
                return (value.fget,)
            case cached_property():
                return (value.func,)
            case staticmethod() | classmethod():
                return (value.__func__,)
            case FunctionType() if self._is_users(value.__globals__.get("__name__")):
                return self._function(value)
            case type():
                return self._class(value) if self._is_users(value.__module__) else value.__name__
            case ModuleType():
                return self._attributes(value, self.used) if self._is_users(value.__name__) else value.__name__
            case Field():
                return type(value), vars(value)
            case nn.Module():
                plain = {name for name in vars(value) if not name.startswith("_")} - _STATE
                return type(value), self._attributes(value, plain), tuple(value.named_children())
        if wrapped := inspect.getattr_static(value, "__wrapped__", None):  # under a library's decorator
            return (wrapped,)
        if isinstance(value, Namespace | SimpleNamespace) or self._is_users(type(value).__module__):
            return type(value), self._attributes(value, self.used)
        return value.__name__ if inspect.isroutine(value) and hasattr(value, "__name__") else type(value).__name__

    def _attributes(self, holder: Any, names: set[str]) -> tuple[Any, ...]:
        own = getattr(holder, "__dict__", {})
        return tuple((name, own[name]) for name in sorted(names & own.keys()) if f".{name}" not in self.changing)

    def _class(self, kind: type) -> tuple[Any, ...]:
        made = ("__", "_abc_")  # Python generates these attributes, except for methods
        names = {name for name, one in vars(kind).items() if inspect.isfunction(one) or not name.startswith(made)}
        if "__dataclass_fields__" in vars(kind):
            names = {name for name in names if not name.startswith("__") or name == "__post_init__"}
        config = kind.config_type() if hasattr(kind, "config_type") else None
        return kind.__name__, kind.__bases__, self._attributes(kind, names), config

    def _function(self, function: FunctionType) -> tuple[Any, ...]:
        code = function.__code__
        named: dict[str, Any] = {}
        text = self._code(code, function, named)
        for name, cell in zip(code.co_freevars, function.__closure__ or ()):
            with suppress(ValueError):  # a variable that has no value yet
                named[name] = cell.cell_contents
        values = tuple((k, v) for k, v in named.items() if k not in self.changing or isinstance(v, ModuleType | type))
        return text, function.__defaults__, function.__kwdefaults__, values

    def _code(self, code: CodeType, function: FunctionType, named: dict[str, Any]) -> tuple[Any, ...]:
        """Its instructions, without docstring and line numbers. The globals that they read are added to `named`."""
        self.used.update(code.co_names)
        steps = [step for step in dis.get_instructions(code) if step.opname not in ("NOP", "EXTENDED_ARG")]
        text: list[Any] = [code.co_varnames]
        for number, step in enumerate(steps):
            name, value = step.opname, step.argval
            if name == "LOAD_GLOBAL" and value in function.__globals__:
                named[value] = function.__globals__[value]
            elif name == "IMPORT_NAME":
                text.append(self._imported(value))
            self.changing.update(_changed(steps[number : number + 3], function))
            if step.opcode in dis.hasjrel:  # in instructions, since the bytes between depend on what was left out
                value = sum(other.offset < value for other in steps)
            text.append((name, self._code(value, function, named) if isinstance(value, CodeType) else value))
        return tuple(text)

    def _imported(self, name: str) -> bytes | None:
        """The file of a module that a function imports, which may not have run yet."""
        with suppress(ImportError, ValueError, OSError):
            if (top := find_spec(name.partition(".")[0])) and top.has_location and not _is_installed(top.origin):
                return Path(spec.origin or "").read_bytes() if top.name != "hik" and (spec := find_spec(name)) else None
        return None

    def _is_users(self, module: str | None) -> bool:
        top = str(module).partition(".")[0]
        if top in ("hik", "torch", "builtins") or (top in sys.stdlib_module_names and top != self.package):
            return False
        return top == self.package or not _is_installed(getattr(sys.modules.get(top), "__file__", None))


def _is_installed(file: str | None) -> bool:
    folders = Path(file or "").parts
    return (
        "site-packages" in folders or "dist-packages" in folders or str(file).startswith(sysconfig.get_path("stdlib"))
    )


def _changed(steps: list[dis.Instruction], function: FunctionType) -> list[str]:
    """The name that the first of three instructions assigns, or loads for `x.append(...)` or `x[key] = ...`."""
    kind, name = steps[0].opname, steps[0].argval
    is_changed = kind.startswith("STORE")
    if not is_changed and len(steps) == 3 and steps[1].opname.startswith("LOAD"):
        is_method = steps[1].opname in ("LOAD_METHOD", "LOAD_ATTR")
        is_changed = steps[1].argval in _MUTATORS if is_method else steps[2].opname in ("STORE_SUBSCR", "COPY")
    if kind.endswith("_ATTR"):
        return [f".{name}"] if is_changed and function.__name__ not in ("__init__", "__post_init__") else []
    is_outer = kind.endswith("_GLOBAL") or (kind.endswith("_DEREF") and name in function.__code__.co_freevars)
    return [name] if is_changed and is_outer else []
