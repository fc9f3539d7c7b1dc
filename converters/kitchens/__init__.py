"""Humans in Kitchens, from its archive's `poses/`, `scenes/` and `body_models/`."""

from pathlib import Path
from typing import Annotated

from hik.files.sources import Source
from hik.ingest import Reading, Signature, recognizes

from .archive import read_archive

__all__ = ["read"]


@recognizes(Signature("npz", "Humans in Kitchens", lambda probe: {"poses3d", "frames"} <= probe.keys))
def read(
    source: Source,
    *,
    cases: Annotated[Path | None, "The benchmark list (test.json), if it is not with the data."] = None,
) -> Reading:
    """Humans in Kitchens. Oddities are mended, with a note; an unreadable file is always an error."""
    return read_archive(source, cases)
