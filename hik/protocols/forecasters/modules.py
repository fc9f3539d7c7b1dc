"""The torch modules behind a forecaster, which may be a module, a method, or a function that calls one."""

import inspect
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from typing import Any

_DEPTH = 3  # a function that calls a function that calls a module


def modules_in(model: Any) -> list[Any]:
    """Every module that `model` is, holds or names, with their submodules."""
    if (torch := sys.modules.get("torch")) is None:  # it takes seconds to import, and without it there is no module
        return []
    found: dict[int, Any] = {}
    level = [model]
    for _ in range(_DEPTH):
        for one in level:
            if isinstance(one, torch.nn.Module):
                found |= {id(module): module for module in one.modules()}
        level = [part for one in level if not isinstance(one, torch.nn.Module) for part in _parts(one)]
    return list(found.values())


@contextmanager
def evaluation_mode(model: Any) -> Iterator[None]:
    """Switch off dropout and the like, and afterwards put each module back into the mode that it had."""
    modes = [(module, module.training) for module in modules_in(model)]
    try:
        for module, _ in modes:
            if module.training:
                module.eval()
        yield
    finally:
        for module, training in modes:  # parents come first, and set their children too
            if module.training != training:
                module.train(training)


def _parts(one: Any) -> list[Any]:
    if isinstance(one, partial):
        return [one.func, *one.args, *one.keywords.values()]
    if inspect.ismethod(one):
        return [one.__self__]
    if inspect.isfunction(one):
        parts = [*(one.__defaults__ or ()), *(one.__globals__.get(name) for name in one.__code__.co_names)]
        for cell in one.__closure__ or ():
            with suppress(ValueError):  # a variable that has no value yet
                parts.append(cell.cell_contents)
        return parts
    if isinstance(one, list | tuple | dict):  # an ensemble
        return list(islice(one.values() if isinstance(one, dict) else one, 100))
    return [] if inspect.ismodule(one) or inspect.isclass(one) else list(getattr(one, "__dict__", {}).values())
