"""The settings that belong to one protocol."""

from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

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
        except (TypeError, ValueError) as error:
            raise ArgumentError(f"{self.name} cannot be {value!r}: {error}.") from error


def count(value: Any) -> int:
    """Parses a number of things."""
    number = int(value) if isinstance(value, str) and value.isdecimal() else value
    if not (isinstance(number, int | np.integer) and number >= 1):
        raise ValueError("it must be a whole number, 1 or more")
    return int(number)


def flag(value: Any) -> bool:
    """Parses a switch."""
    if (text := str(value).lower()) not in ("true", "false", "1", "0"):
        raise ValueError("it must be true or false")
    return text in ("true", "1")


def path(value: Any) -> Any:
    """Parses a file's or a folder's name."""
    if not isinstance(value, str | PathLike):
        raise TypeError("it must be a path")
    return value


def one_of(*words: str) -> Callable[[Any], str]:
    """A parser of one of some words."""

    def parse(value: Any) -> str:
        if not isinstance(value, str) or value not in words:
            raise ValueError(f"it must be {' or '.join(words)}")
        return value

    return parse
