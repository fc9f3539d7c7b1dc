"""A user's files: sources that are read, and outputs that are written whole or not at all."""

from typing import TYPE_CHECKING

import lazy_loader

from hik.files.cells import Number, csv_lines, unguarded
from hik.files.drafts import make_folder
from hik.files.locks import holding
from hik.files.marks import MARK, begins, holds, is_marked
from hik.files.outputs import (
    advice_on,
    anything,
    check_output,
    failures_named,
    replacing,
    writing,
    writing_files,
)

if TYPE_CHECKING:
    from hik.files.sources import (
        MAX_EXPANSION,
        MAX_FILE_BYTES,
        Source,
        SourceFile,
        is_archive,
        most_unpacked,
        open_source,
        raise_if_our_trouble,
    )

__all__ = [
    "MARK",
    "MAX_EXPANSION",
    "MAX_FILE_BYTES",
    "Number",
    "Source",
    "SourceFile",
    "advice_on",
    "anything",
    "begins",
    "check_output",
    "csv_lines",
    "failures_named",
    "holding",
    "holds",
    "is_archive",
    "is_marked",
    "make_folder",
    "most_unpacked",
    "open_source",
    "raise_if_our_trouble",
    "replacing",
    "unguarded",
    "writing",
    "writing_files",
]

if not TYPE_CHECKING:  # reading a frame needs neither zipfile nor tarfile
    __getattr__ = lazy_loader.attach(__name__, submod_attrs={"sources": __all__})[0]
