"""A user's files: sources that are read, and outputs that are written whole or not at all."""

from typing import TYPE_CHECKING

import lazy_loader

from hik.files.outputs import refuse_existing, replacing

if TYPE_CHECKING:
    from hik.files.sources import (
        MAX_EXPANSION,
        MAX_FILE_BYTES,
        Source,
        SourceFile,
        is_archive,
        most_unpacked,
        open_source,
    )

__all__ = [
    "MAX_EXPANSION",
    "MAX_FILE_BYTES",
    "Source",
    "SourceFile",
    "is_archive",
    "most_unpacked",
    "open_source",
    "refuse_existing",
    "replacing",
]

if not TYPE_CHECKING:  # reading a frame needs neither zipfile nor tarfile
    __getattr__ = lazy_loader.attach(__name__, submod_attrs={"sources": __all__})[0]
