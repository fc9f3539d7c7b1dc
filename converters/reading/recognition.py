"""Which format and form one file has."""

from hik.files.sources import SourceFile
from hik.ingest import Probe, claims


def recognize(file: SourceFile, preferred: str | None = None) -> tuple[str, str] | None:
    """The best claim on a file; that of the format `preferred` if it has any. None if it is unknown or too damaged."""
    probe = Probe(file)
    found = (claims(probe, [preferred]) if preferred else []) or [c for c in claims(probe) if c.signature.rank >= 0]
    return (found[0].format, found[0].signature.form) if found else None
