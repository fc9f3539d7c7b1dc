"""Telling by its content whether hik wrote a file, wherever the file was copied since."""

import re
from collections.abc import Callable
from pathlib import Path

# True for an earlier output and False for anything else. None where the file does not tell; it is then kept aside.
Own = Callable[[Path], bool | None]

MARK = "Written by hik, the toolkit for human motion data"
_ENDS = 2**18  # bytes at either end of a file, where formats keep their metadata
# Version 1.0 put no mark into pictures, videos and meshes. These are the traces of the libraries that it used.
_UNMARKED = re.compile(
    rb"""(\x89PNG|%PDF|%!PS|<\?xml|%%\ Creator).*Matplotlib
    | \xff\xd8\xff\xe0..JFIF\0...\0[dZ]\0[dZ]\0\0\xff\xdb
    | GIF89a.{7}(.{3}){0,256}\x21\xff\x0bNETSCAPE
    | ....ftypisom.*Lavf.*x264.*crf=20\.0
    | glTF.*trimesh""",
    re.VERBOSE | re.DOTALL,
)
_WITHOUT_METADATA = (".avif", ".raw", ".rgba", ".svgz", ".tif", ".tiff", ".webp")


def anything(path: Path) -> bool:
    """For the files in a folder that is hik's as a whole, such as a run's."""
    return True


def begins(pattern: bytes) -> Own:
    """The files that begin with this regular expression, after any byte-order mark."""
    return lambda path: re.match(pattern, ends_of(path)[0].removeprefix(b"\xef\xbb\xbf"), re.DOTALL) is not None


def holds(*arrays: str) -> Own:
    """The .npz files that have all of these arrays."""

    def own(path: Path) -> bool:
        import zipfile

        try:
            with zipfile.ZipFile(path) as archive:
                return {f"{name}.npy" for name in arrays} <= set(archive.namelist())
        except (zipfile.BadZipFile, ValueError, NotImplementedError):
            return False

    return own


def is_marked(path: Path) -> bool | None:
    """The pictures, videos and meshes that have `MARK` in their metadata."""
    head, tail = ends_of(path)
    if MARK.encode() in head or MARK.encode() in tail:
        return True
    return None if _UNMARKED.match(head + tail) or path.suffix.lower() in _WITHOUT_METADATA else False


def ends_of(path: Path) -> tuple[bytes, bytes]:
    with path.open("rb") as file:
        head = file.read(_ENDS)
        file.seek(max(file.seek(0, 2) - _ENDS, 0))
        return head, file.read()
