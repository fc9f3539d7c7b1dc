"""The settings that belong to one protocol."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from hik.arguments.annotations import parse
from hik.errors import ArgumentError


@dataclass(frozen=True)
class Option:
    """One of a protocol's own settings. Its value is in `scored.options` and `trial.options`.

    Args:
        name: a keyword of `hik.evaluate`, and `--option NAME=VALUE` of the command.
        help: a line about it.
        default: its value unless one is given.
        parse: takes a value or a command line's text, and may raise ValueError.
    """

    name: str
    help: str
    default: Any = None
    parse: Callable[[Any], Any] | None = None

    def checked(self, value: Any) -> Any:
        """Parse what a user gave.

        Args:
            value: from Python or from a command line.

        Returns:
            The value as the protocol's parts get it.
        """
        try:
            return self.parse(value) if self.parse else value
        except ArgumentError:
            raise
        except (TypeError, ValueError) as error:
            raise ArgumentError(f"{self.name} cannot be {value!r}: {error}.") from error


def typed_option(name: str, help: str, annotation: Any, default: Any = None, limit: str = "") -> Option:
    """An option whose value must fit a type annotation, and a limit such as ">= 1"."""
    return Option(name, help, default, partial(parse, name=name, annotation=annotation, limit=limit))
