"""How a converter declares the files that it reads, and which converters claim a file."""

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
    """How to tell a file of one form from its content.

    Where several formats claim a file, the highest `rank` wins. A claim of a negative rank only says that the
    converter can read the file when asked to, and is never advised.
    """

    form: str
    title: str  # as in "FOLDER holds {title}"
    test: Callable[[Probe], object]
    rank: int = 0


class Claim(NamedTuple):
    format: str
    signature: Signature


def recognizes(*signatures: Signature) -> Callable[[Read], Read]:
    """Declare the files of a converter, so that `hik convert PATH` finds it and other converters point to it."""

    def declare(read: Read) -> Read:
        vars(read)["signatures"] = signatures
        return read

    return declare


def claims(probe: Probe, formats: Iterable[str] | None = None) -> list[Claim]:
    """The best claim on a file of each of these formats, by default of all. The highest rank comes first."""
    found = []
    for format in registry.names("converters") if formats is None else formats:
        try:
            found += [Claim(format, own) for own in signatures_of(format) if own.test(probe)][:1]
        except Exception as error:  # another package's fault must not stop every conversion
            warn(f"The converter {format} failed to look at a file ({error!r:.120}). Tell its authors.")
    return sorted(found, key=lambda claim: -claim.signature.rank)


@cache
def converter(format: str) -> Callable[..., object] | None:
    """None, with a warning, for one that is installed but broken."""
    try:
        return registry.find("converters", format, "format")
    except Exception as error:
        warn(f"The converter {format} cannot be imported ({error!r:.120}), so its files are not recognised.")
        return None


def signatures_of(format: str) -> list[Signature]:
    return sorted(getattr(converter(format), "signatures", ()), key=lambda signature: -signature.rank)
