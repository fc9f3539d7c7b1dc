"""Which format and form one file has."""

from hik.files.sources import SourceFile
from hik.ingest import Probe, format_matches


def recognize(file: SourceFile, preferred: str | None = None) -> tuple[str, str] | None:
    """The format and form that match best, with `preferred` tried first. None if it is unknown or too damaged."""
    probe = Probe(file)
    found = (format_matches(probe, [preferred]) if preferred else []) or [
        c for c in format_matches(probe) if c.signature.rank >= 0
    ]
    return (found[0].format, found[0].signature.form) if found else None
