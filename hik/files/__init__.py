"""Writing a user's files whole or not at all, without replacing an input or a file that hik did not make."""

from hik.files.drafts import make_folder
from hik.files.locks import holding
from hik.files.marks import MARK, begins, holds, is_marked
from hik.files.outputs import check_output, failures_named, replacing, writing, writing_files

__all__ = [
    "MARK",
    "begins",
    "check_output",
    "failures_named",
    "holding",
    "holds",
    "is_marked",
    "make_folder",
    "replacing",
    "writing",
    "writing_files",
]
