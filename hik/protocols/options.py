"""The settings that belong to one protocol."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from hik.arguments.annotations import parse
from hik.errors import ArgumentError


@dataclass(frozen=True)
class Option:
    """A keyword of `hik.evaluate`, and `--option NAME=VALUE` of the command. Its value is in `trial.options`."""

    name: str
    help: str
    default: Any = None
    parse: Callable[[Any], Any] | None = None  # takes a value or a command line's text, and may raise ValueError

    def checked(self, value: Any) -> Any:
        """The value as the protocol's parts get it."""
        try:
            return self.parse(value) if self.parse else value
        except ArgumentError:
            raise
        except (TypeError, ValueError) as error:
            raise ArgumentError(f"{self.name} cannot be {value!r}: {error}.") from error


def typed_option(name: str, help: str, annotation: Any, default: Any = None, limit: str = "") -> Option:
    """An option whose value must fit a type annotation, and a limit such as ">= 1"."""
    return Option(name, help, default, partial(parse, name=name, annotation=annotation, limit=limit))
