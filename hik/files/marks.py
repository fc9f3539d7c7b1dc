"""Telling by its content whether hik wrote a file, wherever the file was copied since.

A writer puts `MARK` into its format's metadata or a comment, and needs nothing else. The guard marks a zip, such as an
.npz, by itself. `begins` and `holds` are for formats with no room for a mark, such as CSV.
"""

import re
from collections.abc import Callable
from pathlib import Path

Own = Callable[[Path], bool]

MARK = "Written by hik, the toolkit for human motion data"
_END_BYTES = 2**18  # formats keep their metadata near the start or the end
# A document may hold a figure or a table of hik, mark and all. For each such format, what leads up to its own mark.
_BEFORE_THE_MARK = {
    ".pdf": rb"%PDF-[\d.]+\n%\xac\xdc \xab\xba\n.*/Creator \(",  # matplotlib's, which embeds no other file
    ".svg": rb"<\?xml[^>]*>\s*<!DOCTYPE[^>]*>\s*<svg[^>]*>\s*(<title>[^<]*</title>\s*)?<metadata>((?!</metadata>).)*",
    **dict.fromkeys((".ps", ".eps"), rb"%!PS[^\n]*\n(%%(?!EndComments|Begin)[^\n]*\n)*%%Creator: "),
    **dict.fromkeys((".tex", ".md"), rb"[^\n]*"),
}


def is_marked(path: Path) -> bool:
    """Tell whether a file has `MARK` in its first or last 256 KiB.

    A PDF, SVG, PostScript, LaTeX or Markdown file must have it as its own, and not in something that it embeds.

    Args:
        path: an existing file.

    Returns:
        True for a file with the mark.
    """
    return begins(_BEFORE_THE_MARK.get(path.suffix.lower(), b".*") + MARK.encode())(path)


def begins(pattern: bytes) -> Own:
    """Recognise files by their first bytes, after any byte-order mark.

    Args:
        pattern: a regular expression, in which a dot also matches a newline.

    Returns:
        A function for the argument `own` of `writing`.
    """
    return lambda path: re.match(pattern, _both_ends(path).removeprefix(b"\xef\xbb\xbf"), re.DOTALL) is not None


def holds(*arrays: str) -> Own:
    """Recognise .npz files by their arrays.

    Args:
        *arrays: the names that a file must have, among any others.

    Returns:
        A function for the argument `own` of `writing`.
    """

    def own(path: Path) -> bool:
        import zipfile

        try:
            with zipfile.ZipFile(path) as archive:
                return {f"{name}.npy" for name in arrays} <= set(archive.namelist())
        except (zipfile.BadZipFile, ValueError, NotImplementedError):
            return False

    return own


def mark_if_zip(path: Path) -> None:
    import zipfile

    if _both_ends(path).startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path, "a") as archive:
            archive.comment = MARK.encode()


def _both_ends(path: Path) -> bytes:
    """The file's content without the middle of a large one."""
    with path.open("rb") as file:
        head = file.read(_END_BYTES)
        file.seek(max(file.seek(0, 2) - _END_BYTES, len(head)))
        return head + file.read()
