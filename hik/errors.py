"""The errors that a user can cause. Each message names the thing, the cause and the next step."""

import inspect
import re
import sysconfig
import textwrap
import traceback
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from importlib import import_module
from pathlib import Path
from types import ModuleType

__all__ = [
    "ArgumentError",
    "DownloadError",
    "HikError",
    "HikWarning",
    "MissingExtraError",
    "NotFoundError",
    "OutOfRangeError",
    "SourceError",
    "StoreError",
    "described",
    "import_extra",
    "listing",
    "unknown",
    "warn",
]


class HikError(Exception):
    """Base of every error that a user can cause."""

    def __str__(self) -> str:
        return Exception.__str__(self)  # KeyError would put the message in quotes


class ArgumentError(HikError, ValueError):
    """An argument has a value that cannot work."""


class NotFoundError(HikError, KeyError):
    """A dataset, scene, person, label or other name does not exist."""


class OutOfRangeError(HikError, IndexError):
    """A frame lies outside its scene."""


class SourceError(HikError):
    """An input file is damaged, or is not what it was said to be."""


class StoreError(HikError):
    """A store is damaged, in the way, or of another format version."""


class DownloadError(HikError):
    """A file could not be fetched."""


class MissingExtraError(HikError, ImportError):
    """A feature needs an optional dependency."""


class HikWarning(UserWarning):
    """Something about the data that the user should know, though the work goes on."""


def warn(message: str) -> None:
    """Issue a `HikWarning` in the name of the caller's caller.

    Args:
        message: the warning's text.
    """
    above = (frame := inspect.currentframe()) and frame.f_back and frame.f_back.f_back
    is_wrapper = above is not None and above.f_globals.get("__name__") == "hik.arguments.checking"
    warnings.warn(message, HikWarning, stacklevel=3 + is_wrapper)


def listing(names: Iterable[object], most: int = 20) -> str:
    """Join names by commas, for a message.

    Args:
        names: anything that `str` can show.
        most: how many to show before "and 5 more".

    Returns:
        The joined names, or "none".
    """
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more if texts else "none"


def counted(number: int, noun: str) -> str:
    """A number with its noun, for a message.

    Args:
        number: how many.
        noun: the singular of a noun whose plural adds an s.

    Returns:
        Such as "1 scene" or "1,200 scenes".
    """
    return f"{number:,} {noun}{'s' * (number != 1)}"


def unknown(what: str, name: object, known: Iterable[object], advice: str = "") -> NotFoundError:
    """Make the error for a name that does not exist, suggesting the closest known one.

    Args:
        what: the kind of thing, such as "joint".
        name: the name that was asked for.
        known: the names that exist.
        advice: a sentence to end the message with.

    Returns:
        The error, for the caller to raise.
    """
    texts = [str(option) for option in known]
    by_lower = {text.lower(): text for text in texts}
    close = get_close_matches(str(name).lower(), by_lower, n=1) if isinstance(name, str) else []
    guess = f" Did you mean {by_lower[close[0]]!r}?" if close else ""
    return NotFoundError(f"Unknown {what} {name!r}.{guess} Known: {listing(texts)}. {advice}".strip())


def described(error: BaseException) -> str:
    """Describe an exception from a user's code in one short line.

    Args:
        error: the exception that was caught.

    Returns:
        Its type and message, and the last file and line of its traceback that belong to no library.
    """
    libraries = (*{sysconfig.get_path(name) for name in ("stdlib", "purelib")}, str(Path(__file__).parent), "<frozen")
    steps = [step for step in traceback.extract_tb(error.__traceback__) if not step.filename.startswith(libraries)]
    where = f" ({Path(steps[-1].filename).name}, line {steps[-1].lineno})" if steps else ""
    cause = re.split(r"\b(?:tensor|array)\(\[", str(error).partition("\n")[0])[0]
    return f"{type(error).__name__}: {textwrap.shorten(cause, 200, placeholder=' ...')}{where}"


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it.

    Args:
        module: the module's name.
        extra: the extra of hik that installs it.

    Returns:
        The module.
    """
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f'This needs the package {module}. Run `pip install ".[{extra}]"` in your checkout of hik '
            f"(the extra is hik[{extra}])."
        ) from error
