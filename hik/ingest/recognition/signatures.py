"""How a converter declares the files that it reads, and which converters match a file."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, TypeVar

from hik import registry
from hik.errors import warn
from hik.ingest.recognition.probes import Probe

Read = TypeVar("Read", bound=Callable[..., object])


@dataclass(frozen=True)
class Signature:
    """How to recognise a file of one form by its content.

    Attributes:
        form: the form's name.
        title: what such files are, as in "FOLDER holds {title}".
        test: gives a true value for the `Probe` of such a file.
        rank: where several formats match a file, the highest wins. A negative rank says that the converter can read
            the file when asked to, and is never advised.
    """

    form: str
    title: str
    test: Callable[[Probe], object]
    rank: int = 0


class FormatMatch(NamedTuple):
    format: str
    signature: Signature


def recognizes(*signatures: Signature) -> Callable[[Read], Read]:
    """Declare the files of a converter, so that `hik convert PATH` finds it and other converters point to it.

    Args:
        *signatures: one for each form of its files.

    Returns:
        A decorator for the converter.
    """

    def declare(read: Read) -> Read:
        vars(read)["signatures"] = signatures
        return read

    return declare


def format_matches(probe: Probe, formats: Iterable[str] | None = None) -> list[FormatMatch]:
    """The best matching signature of each of these formats, by default of all. The highest rank comes first."""
    found = []
    for format in registry.names("converters") if formats is None else formats:
        try:
            found += [FormatMatch(format, own) for own in signatures_of(format) if own.test(probe)][:1]
        except Exception as error:  # another package's fault must not stop every conversion
            warn(f"The converter {format} failed to look at a file ({error!r:.120}). Tell its authors.")
    return sorted(found, key=lambda match: -match.signature.rank)


@cache
def converter(format: str) -> Callable[..., object] | None:
    """The converter of this format. None, with a warning, if it cannot be imported."""
    try:
        return registry.find("converters", format, "format")
    except Exception as error:
        warn(f"The converter {format} cannot be imported ({error!r:.120}), so its files are not recognised.")
        return None


def signatures_of(format: str) -> list[Signature]:
    return sorted(getattr(converter(format), "signatures", ()), key=lambda signature: -signature.rank)
