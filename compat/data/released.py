"""Version 1.0 had other constructors than the official package. Programs that call those still run."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Constructor = TypeVar("Constructor", bound=Callable[..., None])


def or_as_released(released: Callable[..., None], *first: type) -> Callable[[Constructor], Constructor]:
    """Use `released` in place of a constructor if the first argument is of a type in `first`, or by the keywords."""

    def decorate(official: Constructor) -> Constructor:
        telling = set(inspect.signature(released).parameters) - set(inspect.signature(official).parameters)

        @wraps(official)
        def construct(self: object, *given: Any, **named: Any) -> None:
            is_released = isinstance(given[0], first) if given else not telling.isdisjoint(named)
            (released if is_released else official)(self, *given, **named)

        return cast(Constructor, construct)

    return decorate
