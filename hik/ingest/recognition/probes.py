"""A cheap look at one file, which all the converters' signatures share."""

import io
import re
import zipfile
import zlib
from functools import cached_property
from itertools import islice

from numpy.lib import format as npy

from hik.errors import SourceError
from hik.files.sources import ARCHIVES, SourceFile
from hik.files.text import decode

_HEAD_BYTES = 2**14
_PICKLE_BYTES = 2**22  # its keys stand between its arrays
_MOST_GROUPS = 50
_COMPRESSED = (b"\x1f\x8b", b"\x78\x5e", b"\x78\x9c", b"\x78\x01", b"\x78\xda")
_PICKLED = re.compile(rb"\x80[\x02-\x05]|\([dl]p\d|[}\]]q|c[\w.]+\n\w+\n")
_OBJECT_ARRAY = re.compile(rb"\x93NUMPY.{4,6}\{'descr': '\|O", re.DOTALL)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)


class Probe:
    """What can be seen of a file without loading it. Each part is read once, when it is first asked for.

    A part that this kind of file does not have, or that is damaged, is empty. Nothing is ever unpickled.

    Args:
        file: the file to look at. Its first 16 kB are read at once, as `head`.
    """

    def __init__(self, file: SourceFile) -> None:
        self.file = file
        self.failure = ""  # why the file cannot be read at all
        try:
            self.head = file.read(_HEAD_BYTES)
        except SourceError as error:
            self.head, self.failure = b"", str(error)

    @cached_property
    def text(self) -> str:
        """The head in any encoding, as stripped lines without empty ones and `#` comments. Only ASCII is exact."""
        # A head that ends within a character is decoded byte by byte, which leaves the zeros of UTF-16.
        lines = (line.strip() for line in decode(self.head).replace("\0", "").replace("\r", "\n").split("\n"))
        return "\n".join(line for line in lines if line and not line.startswith("#"))

    @cached_property
    def row(self) -> list[float]:
        """The first row of a table of numbers. A title or header above it is passed over."""
        for line in self.text.split("\n", 5)[:5]:
            cells = re.findall(r"[^\s;\"]+" if ";" in line else r"[^\s,\"]+", line)
            if cells and all(_NUMBER.fullmatch(cell.replace(",", ".")) for cell in cells):
                return [float(cell.replace(",", ".")) for cell in cells]
        return []

    @property
    def columns(self) -> int:
        """How many numbers `row` has."""
        return len(self.row)

    @cached_property
    def keys(self) -> frozenset[str]:
        """The arrays of an .npz or .mat file, two levels of an HDF5 file (`pose/3d`), or the keys in a JSON's head."""
        try:
            if self.head.startswith(b"PK"):
                with zipfile.ZipFile(self._seekable()) as archive:
                    return frozenset(name.removesuffix(".npy") for name in archive.namelist())
            if b"\x89HDF" in (self.head[:4], self.head[512:516]):
                return self._hdf5_keys()
            if self.head.startswith(b"MATLAB"):
                from scipy.io import whosmat

                return frozenset(name for name, *_ in whosmat(self._seekable(), appendmat=False))
        except Exception:  # each library has errors of its own for a damaged file
            return frozenset()
        return frozenset(re.findall(r'"([^"\n]{1,80})"\s*:', self.text) if self.text.startswith(("{", "[")) else ())

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """Of an .npy file's array."""
        try:
            first = npy.read_magic(stream := io.BytesIO(self.head)) == (1, 0)
            return (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)[0]
        except Exception:  # NumPy parses the header as Python
            return ()

    @property
    def is_pickle(self) -> bool:
        """Whether it begins as a pickle does, which may be compressed, or is an .npy, .npz or .pt with one."""
        return bool(self._pickle)

    def mentions(self, *words: str) -> bool:
        """Look for strings in the first 4 MB of a pickle, which may be compressed, or lie in an .npy, .npz or .pt.

        Args:
            *words: whole strings, such as the keys of a dictionary.

        Returns:
            Whether any of them is there.
        """
        for word in (word.encode() for word in words if word.encode() in self._pickle):
            size = len(word).to_bytes(4, "little")
            if any(spelt in self._pickle for spelt in (size[:1] + word, size + word, b"'%s'" % word, b"V%s\n" % word)):
                return True
        return False

    @cached_property
    def _pickle(self) -> bytes:
        try:
            if self.head.startswith(b"PK") and not self.file.name.lower().endswith(ARCHIVES):
                return self._zipped_pickles()
            if _OBJECT_ARRAY.match(self.head):
                return self.file.read(_PICKLE_BYTES)
            if self.head.startswith(_COMPRESSED):
                content = zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(
                    self.file.read(_PICKLE_BYTES), _PICKLE_BYTES
                )
                return content if _PICKLED.match(content) else b""
            return self.file.read(_PICKLE_BYTES) if _PICKLED.match(self.head) else b""
        except (SourceError, zlib.error):
            return b""

    def _zipped_pickles(self) -> bytes:
        found: list[bytes] = []
        try:
            with zipfile.ZipFile(self._seekable()) as archive:
                for name in islice(archive.namelist(), _MOST_GROUPS):
                    with archive.open(name) as entry:
                        if _OBJECT_ARRAY.match(start := entry.read(32)) or name.endswith("/data.pkl"):
                            found.append(start + entry.read(_PICKLE_BYTES // (1 + len(found)) ** 2))
        except Exception:  # each of zip's compression methods has errors of its own
            return b""
        return b"".join(found)

    def _seekable(self) -> io.BytesIO | str:
        return io.BytesIO(self.file.read()) if self.file.archive else self.file.location

    def _hdf5_keys(self) -> frozenset[str]:
        import h5py

        with h5py.File(self._seekable(), "r", locking=False) as root:
            keys = list(root)
            for key in keys[:_MOST_GROUPS]:
                # A link may lead to another file.
                if isinstance(root.get(key, getlink=True), h5py.HardLink) and isinstance(root[key], h5py.Group):
                    keys += [f"{key}/{inner}" for inner in islice(root[key], _MOST_GROUPS)]
        return frozenset(keys)
