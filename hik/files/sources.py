"""The files of a source, whether it is a folder, one file, a zip or a tar."""

import errno
import os
import re
import shutil
import sys
import uuid
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path, PurePosixPath

from hik.arrays import PathLike
from hik.errors import HikError, NotFoundError, SourceError
from hik.files.outputs import advice_on

if sys.version_info >= (3, 11, 4):
    import tarfile
else:  # Debian 12's Python has no data filter
    from backports import tarfile  # type: ignore[no-redef]

__all__ = [
    "MAX_EXPANSION",
    "MAX_FILE_BYTES",
    "Source",
    "SourceFile",
    "is_archive",
    "max_unpacked_bytes",
    "open_source",
    "reraise_resource_error",
]

MAX_FILE_BYTES = 8 * 2**30
MAX_ENTRIES = 2_000_000
MAX_EXPANSION = 200  # unpacked bytes per packed byte; motion data stays under 30
_ALWAYS_ALLOWED_BYTES = 256 * 2**20
ARCHIVES = (".zip", ".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz")
_ZIPPED_FILES = (".npz", ".smpl", ".pt", ".pth", ".pkl")  # a zip with such a name is one file of arrays
_FOOTAGE = (".avi", ".jpeg", ".jpg", ".mkv", ".mov", ".mp4", ".png")  # which can fill a disk, and no converter reads


@dataclass(frozen=True, slots=True)
class SourceFile:
    """A file on disk or in a zip. Safe to read from several threads.

    Attributes:
        path: as shown to the user: relative to the source, with forward slashes.
        location: where it is on disk, or within `archive`.
        archive: the zip that holds it, if any.
    """

    path: str
    location: str
    archive: zipfile.ZipFile | None = None

    @staticmethod
    def on_disk(path: PathLike) -> "SourceFile":
        """Refer to a file that is in no archive.

        Args:
            path: where it is.

        Returns:
            The file, which is not opened yet.
        """
        return SourceFile(Path(path).as_posix(), str(Path(path).expanduser()))

    def __str__(self) -> str:
        return self.path

    @property
    def name(self) -> str:
        """The last part of `path`."""
        return self.path.rpartition("/")[2]

    @property
    def stem(self) -> str:
        """`name` without its ending."""
        return self.name.rpartition(".")[0] or self.name

    @property
    def folder(self) -> PurePosixPath:
        """The folder part of `path`."""
        return PurePosixPath(self.path).parent

    @property
    def size(self) -> int:
        """In bytes; 0 if that cannot be told, in which case `read` says why."""
        try:
            return self.archive.getinfo(self.location).file_size if self.archive else Path(self.location).stat().st_size
        except OSError:
            return 0

    def read(self, most: int = -1) -> bytes:
        """Read the file, or raise a SourceError that names it.

        Args:
            most: read only this many bytes; by default all.

        Returns:
            The content.
        """
        try:
            archive = self.archive
            if most < 0 and self.size > MAX_FILE_BYTES:
                raise ValueError(f"{self.size:,} bytes is more than any motion file holds")
            with archive.open(self.location) if archive else Path(self.location).open("rb") as file:
                content = file.read(most)
        except Exception as error:  # each of zip's compression methods has errors of its own
            reraise_resource_error(error, self)
            advice = advice_on(error) if isinstance(error, PermissionError) else "Copy or download it again"
            raise SourceError(f"{self} cannot be read ({error}). {advice}.") from error
        if content.startswith(b"version https://git-lfs"):
            raise SourceError(
                f"{self} is a Git LFS pointer, not the file itself. Install Git LFS, and run `git lfs pull` in a clone "
                "of the repository that it came from."
            )
        return content


class Source:
    """What a converter is given. Hidden files and macOS's `._` and `__MACOSX` entries are left out.

    Attributes:
        files: those of the folder or archive itself. `find` also looks into the archives among them.
        unopened: for each of those archives that `packed` had to pass over, why.
    """

    def __init__(
        self, path: Path, scratch: Path, stack: ExitStack, home: PathLike | None = None, skip_broken: bool = False
    ) -> None:
        self.home = home  # the data folder, where downloads that belong to a source may lie
        self.path, self._scratch, self._stack, self._skip_broken = path, scratch, stack, skip_broken
        self.unopened: dict[SourceFile, str] = {}
        name = path.name.lower()
        if path.is_file() and (name.endswith(ARCHIVES) or (not name.endswith(_ZIPPED_FILES) and is_archive(path))):
            found = self._archive(path, "")
        else:
            found = list(_walk(path, "")) if path.is_dir() else [SourceFile(path.name, str(path))]
        self.files = sorted(found, key=_natural_order)

    def __str__(self) -> str:
        return str(self.path)

    def find(self, *suffixes: str) -> list[SourceFile]:
        """Find files by their ending. An archive's entry with a loose file's name and content is left out.

        Args:
            *suffixes: endings in lower case, such as ".bvh". They match in any case.

        Returns:
            The loose files, and then those in archives.
        """
        loose, packed = _ending_in(self.files, suffixes), _ending_in(self.packed, suffixes)
        alike: dict[tuple[str, int], list[SourceFile]] = {}
        for file in loose if packed else ():
            alike.setdefault((file.name, file.size), []).append(file)
        checksum = cache(_checksum)

        def is_unpacked(entry: SourceFile) -> bool:
            others = alike.get((entry.name, entry.size), ())
            return any(checksum(other) == checksum(entry) is not None for other in others)

        return loose + [entry for entry in packed if not (alike and is_unpacked(entry))]

    def nearby(self, *suffixes: str, levels: int = 3) -> list[SourceFile]:
        """Find files in the source and in the folders above it, where skeletons and indexes are often kept.

        Args:
            *suffixes: as for `find`.
            levels: how many folders to go up.

        Returns:
            What `find` gives, followed by the files above, nearest first.
        """
        above = []
        for up, folder in enumerate(self.path.parents[:levels], self.path.is_dir()):
            try:
                names = sorted(entry.name for entry in os.scandir(folder) if entry.is_file())
            except OSError:
                continue
            above += [SourceFile("../" * up + name, str(folder / name)) for name in names if not _is_clutter(name)]
        return self.find(*suffixes) + _ending_in(above, suffixes)

    @cached_property
    def packed(self) -> list[SourceFile]:
        """The files in the archives that lie among `files`."""
        found = []
        for file in _ending_in(self.files, ARCHIVES):
            try:
                if file.archive:
                    raise _nested(file)
                inner = self._archive(Path(file.location), f"{file.path}/")
            except SourceError as error:
                if not self._skip_broken:
                    raise
                self.unopened[file] = str(error)
            else:
                found += inner
                self.unopened |= {entry: str(_nested(entry)) for entry in _ending_in(inner, ARCHIVES)}
        return sorted(found, key=_natural_order)

    def _archive(self, path: Path, prefix: str) -> list[SourceFile]:
        try:
            if not _is_tar(path):
                return _list_zip(path, self._stack.enter_context(zipfile.ZipFile(path)), prefix)
            # A compressed tar cannot be read out of order, so it is unpacked.
            folder = self._scratch / str(len(list(self._scratch.glob("*"))))
            _unpack_tar(path, folder, without=_FOOTAGE if prefix else ())
            return list(_walk(folder, prefix))
        except SourceError:
            raise
        except Exception as error:
            if isinstance(error, OSError) and error.errno is not None and error.filename != str(path):
                raise  # the trouble is with the place that we unpack to
            reraise_resource_error(error, path)
            if isinstance(error, PermissionError):
                raise SourceError(f"{path} cannot be read ({error}). {advice_on(error)}.") from error
            raise SourceError(f"{path} is not a whole zip or tar archive ({error}). Download it again.") from error


@contextmanager
def open_source(
    path: PathLike, scratch: Path, home: PathLike | None = None, *, skip_broken: bool = False
) -> Iterator[Source]:
    """The files of a folder, a file or an archive, for as long as the block lasts.

    Args:
        path: the source.
        scratch: a folder to unpack into. It is made if needed, and afterwards is as it was.
        home: the data folder.
        skip_broken: an archive within the source that cannot be opened goes into `Source.unopened`, and is no error.
    """
    if not (resolved := Path(path).expanduser().resolve()).exists():
        raise NotFoundError(f"{path} does not exist. Give the folder, file or archive that holds the raw data.")
    with ExitStack() as stack:
        if scratch.exists():  # and so is not ours to remove
            scratch = scratch / f".unpacked-{uuid.uuid4().hex[:8]}"
        stack.callback(shutil.rmtree, scratch, ignore_errors=True)
        yield Source(resolved, scratch, stack, home, skip_broken)


def is_archive(path: Path) -> bool:
    """Whether the content is a zip or a tar, whatever the name."""
    try:
        return _is_tar(path) or zipfile.is_zipfile(path)
    except (OSError, EOFError):
        return False


def reraise_resource_error(error: Exception, file: object) -> None:
    """Raise if `error` is a lack of memory or descriptors, so that a sound file is not skipped as damaged."""
    if isinstance(error, MemoryError):
        raise error
    if isinstance(error, OSError) and error.errno in (errno.EMFILE, errno.ENFILE, errno.ENOMEM):
        raise HikError(f"{file} could not be read ({error}). {advice_on(error)}, and try again.") from error


def _nested(file: SourceFile) -> SourceError:
    return SourceError(f"{file} is an archive within an archive, which hik does not open. Unpack the outer one.")


def _checksum(file: SourceFile) -> int | None:
    """CRC-32, which a zip has for each entry without being unpacked. None for a file that cannot be read."""
    try:
        return file.archive.getinfo(file.location).CRC if file.archive else zlib.crc32(file.read())
    except SourceError:
        return None


def _is_tar(path: Path) -> bool:
    with path.open("rb") as file:
        blank = not any(file.read(tarfile.BLOCKSIZE))
    # An unfinished download is often all zeros, on which tarfile's attempt at LZMA never ends.
    return not blank and tarfile.is_tarfile(path)


def _is_clutter(name: str) -> bool:
    return name.startswith(".") or name == "__MACOSX"


def _ending_in(files: list[SourceFile], suffixes: tuple[str, ...]) -> list[SourceFile]:
    return [file for file in files if file.path.lower().endswith(suffixes)]


def _natural_order(file: SourceFile) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), file.path.lower())


def _walk(root: Path, prefix: str) -> Iterator[SourceFile]:
    def refuse(error: OSError) -> None:
        raise SourceError(f"{error.filename} cannot be listed ({error.strerror}). Check its permissions.")

    seen: set[str] = set()
    for folder, subfolders, names in os.walk(root, onerror=refuse, followlinks=True):
        if (real := os.path.realpath(folder)) in seen:  # reached again through a link
            subfolders.clear()
            continue
        seen.add(real)
        subfolders[:] = sorted(name for name in subfolders if not (_is_clutter(name) or name.endswith(".zarr")))
        inside = "".join(f"{part}/" for part in Path(folder).relative_to(root).parts)
        for name in names:
            if not _is_clutter(name):
                yield SourceFile(f"{prefix}{inside}{name}", f"{folder}{os.sep}{name}")


def _entry_parts(archive: Path, name: str) -> tuple[str, ...]:
    """The path of an entry; empty for clutter."""
    parts = PurePosixPath(name.replace("\\", "/")).parts
    if ".." in parts or (parts and (parts[0].startswith("/") or ":" in parts[0][:2])):
        raise SourceError(f"{archive} has an entry, {name!r}, that points outside its folder. Do not trust it.")
    return () if any(map(_is_clutter, parts)) else parts


def max_unpacked_bytes(packed: int) -> int:
    """The most bytes that an archive of `packed` bytes may unpack to."""
    return max(MAX_EXPANSION * packed, _ALWAYS_ALLOWED_BYTES)


def _check_size(archive: Path, entries: int, unpacked: int) -> None:
    if entries > MAX_ENTRIES or unpacked > max_unpacked_bytes(archive.stat().st_size):
        raise SourceError(
            f"{archive} unpacks to {unpacked:,} bytes in {entries:,} files or more, which is not plausible for "
            "its size. If you trust it, unpack it yourself and give the folder."
        )


def _list_zip(path: Path, archive: zipfile.ZipFile, prefix: str) -> list[SourceFile]:
    entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    _check_size(path, len(entries), sum(entry.file_size for entry in entries))
    named = ((_entry_parts(path, entry.filename), entry.filename) for entry in entries)
    return [SourceFile(prefix + "/".join(parts), name, archive) for parts, name in named if parts]


def _unpack_tar(path: Path, folder: Path, without: tuple[str, ...]) -> None:
    folder.mkdir(parents=True)
    unpacked = 0
    with tarfile.open(path) as archive:
        for count, entry in enumerate(archive, 1):
            _check_size(path, count, unpacked := unpacked + entry.size)
            parts = _entry_parts(path, entry.name)
            if parts and (entry.isfile() or entry.islnk()) and not entry.name.lower().endswith(without):
                entry.name = "/".join(parts)
                archive.extract(entry, folder, set_attrs=False, filter="data")
        # tarfile takes a cut or garbled header for the end. Reading on also makes gzip check its checksum.
        stream = archive.fileobj
        if stream.tell() < archive.offset + tarfile.BLOCKSIZE or stream.read(2**20).strip(b"\0"):
            raise ValueError("it breaks off before its end")
