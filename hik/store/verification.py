"""Reading every chunk of a store and comparing it with its checksum."""

from collections.abc import Iterator

import numpy as np

from hik.arrays import PathLike
from hik.errors import StoreError
from hik.store.files import Files, UnreachableError
from hik.store.layout import Shard, chunk_checksum, parse_metadata, shard_key
from hik.store.reader import open_files, read_attributes
from hik.store.versions import ArrayOfVersion, Version


def verify(location: PathLike, *, progress: bool = False) -> list[str]:
    """A line for each thing that is wrong with the store; none if it is whole."""
    from tqdm import tqdm

    files = open_files(location)
    attributes = read_attributes(location, files)
    names, version = attributes["arrays"], Version(files, str(location), attributes["id"])
    problems: list[str] = []
    for name in tqdm(names, "verifying", unit="array", disable=None if progress else True, leave=False):
        try:
            metadata = parse_metadata(files.read(f"{name}/zarr.json"))
            if shard := Shard.described_by(metadata):
                problems += _check_shard(files, name, shard, metadata["attributes"]["crc32"])
            else:
                problems += _check_chunks(version, name)
        except UnreachableError:
            raise
        except (OSError, ValueError, LookupError, TypeError, StoreError) as error:
            problems.append(f"{name}: cannot be read ({error})")
    version.check()
    return problems


def _where(name: str, chunk: int, chunk_rows: int, rows: int) -> str:
    return f"{name}: chunk {chunk} (rows {chunk * chunk_rows} to {min((chunk + 1) * chunk_rows, rows) - 1})"


def _check_shard(files: Files, name: str, shard: Shard, checksums: str) -> Iterator[str]:
    import google_crc32c

    key, rows, size = shard_key(name, len(shard.shape)), shard.shape[0], shard.chunk_bytes
    if not rows:
        return
    for chunk in range(shard.chunks):
        if (content := files.read(key, chunk * size, (chunk + 1) * size)) is None:
            yield f"{name}: its file {key} is missing"
            return
        if len(data := np.frombuffer(content, np.uint8)) < size:
            yield f"{_where(name, chunk, shard.chunk_rows, rows)} is cut short, and all after it are missing"
            return
        used = min(rows - chunk * shard.chunk_rows, shard.chunk_rows) * size // shard.chunk_rows
        if chunk_checksum(data[:used]) != checksums[8 * chunk : 8 * chunk + 8] or data[used:].any():
            yield f"{_where(name, chunk, shard.chunk_rows, rows)} is altered"
    if files.read(key, shard.chunks * size) != shard.index() + google_crc32c.value(shard.index()).to_bytes(4, "little"):
        yield f"{name}: the chunk index at the end of its file is cut short or altered"


def _check_chunks(version: Version, name: str) -> Iterator[str]:
    array = ArrayOfVersion(version, name)
    for chunk in range(-(-len(array) // array.chunk_rows)):
        try:
            with version.diagnosing_errors():
                array.fetch(chunk)
        except UnreachableError:
            raise
        except StoreError:
            yield f"{_where(name, chunk, array.chunk_rows, len(array))} is missing or altered"
