"""What the writer, the reader and `verify` agree on. docs/store.md is the specification."""

import json
import math
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hik.arrays import Array
from hik.errors import StoreError

FORMAT_VERSION = 2
# A store with neither of these arrays is written as version 1, which older releases read.
SINCE_VERSION_2, BODY_KIND = "objects/poses", "tracks/body/kind"
CHUNK_BYTES = 256 * 1024
PROVENANCE = "provenance.json"
_ATTRIBUTES = """
    id name format form synthetic joint_names measured native_joint_names native_parents native_angle_names
    activity_names split_names arrays
"""


def is_url(location: object) -> bool:
    return isinstance(location, str) and "://" in location


def damaged(location: object, what: str) -> StoreError:
    return StoreError(
        f"{location} is damaged: {what}. Run `hik verify` on it for a full list, and convert it again with --overwrite."
    )


def read_metadata(folder: Path) -> dict[str, Any]:
    """The `zarr.json` of a group or an array. Raises OSError or ValueError."""
    return parse_metadata((folder / "zarr.json").read_bytes())


def parse_metadata(content: bytes | None) -> dict[str, Any]:
    if content is None:
        raise FileNotFoundError("its zarr.json is missing")
    if not isinstance(metadata := json.loads(content), dict):
        raise ValueError("not a JSON object")
    return metadata


def checked_attributes(location: object, attributes: Any) -> dict[str, Any]:
    """Our part of the root's attributes, if this release can read the store."""
    own = attributes.get("hik") if isinstance(attributes, dict) else None
    if not isinstance(own, dict) or not isinstance(own.get("version"), int):
        raise StoreError(f"{location} is a Zarr store, but not one of hik. `hik convert` writes those.")
    if own["version"] > FORMAT_VERSION:
        raise StoreError(
            f"{location} has format version {own['version']}, from a newer hik; this one reads up to "
            f"version {FORMAT_VERSION}. Upgrade hik."
        )
    if lacking := [key for key in _ATTRIBUTES.split() if key not in own]:
        raise damaged(location, f"its zarr.json lacks the attribute {lacking[0]!r}")
    return own


def rows_per_chunk(row_shape: tuple[int, ...], dtype: np.dtype[Any]) -> int:
    """The largest power of two of rows that fits into `CHUNK_BYTES`."""
    return 1 << max(CHUNK_BYTES // (math.prod(row_shape) * dtype.itemsize), 1).bit_length() - 1


def chunk_checksum(rows: Array) -> str:
    return f"{zlib.crc32(np.ascontiguousarray(rows).data):08x}"


def encode_text(texts: Iterable[str]) -> Array:
    """(n, width) bytes: UTF-8, padded with zeros. Zarr v3 has no fixed-width text type."""
    encoded = np.array([text.encode(errors="backslashreplace") for text in texts], dtype="S")
    return encoded.view(np.uint8).reshape(len(encoded), encoded.itemsize)


def decode_text(codes: Array) -> list[str]:
    return [text.decode() for text in np.ascontiguousarray(codes).view(f"S{codes.shape[1]}")[:, 0].tolist()]


@dataclass(frozen=True)
class Shard:
    """An array in the plain form: one file, with its uncompressed chunks in order and then their index."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunk_rows: int

    @staticmethod
    def described_by(metadata: dict[str, Any]) -> "Shard | None":
        """The shard that an array's metadata describes, or None if it is stored in another form."""
        (codec, *others), shape = metadata["codecs"], tuple(metadata["shape"])
        if others or codec["name"] != "sharding_indexed":
            return None
        options, dtype = codec["configuration"], np.dtype(metadata["data_type"]).newbyteorder("<")
        shard = Shard(shape, dtype, options["chunk_shape"][0])
        plain = (
            [inner["name"] for inner in options["codecs"]] == ["bytes"]
            and options["codecs"][0].get("configuration", {}).get("endian", "little") == "little"
            and options.get("index_location", "end") == "end"
            and tuple(options["chunk_shape"][1:]) == shape[1:]
            and tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"]) == shard.padded_shape
        )
        return shard if plain else None

    @property
    def chunks(self) -> int:
        return -(-self.shape[0] // self.chunk_rows)

    @property
    def chunk_bytes(self) -> int:
        return self.chunk_rows * math.prod(self.shape[1:]) * self.dtype.itemsize

    @property
    def padded_shape(self) -> tuple[int, ...]:
        return (max(self.chunks, 1) * self.chunk_rows, *self.shape[1:])

    @property
    def file_bytes(self) -> int:
        return self.chunks * (self.chunk_bytes + 16) + 4

    def index(self) -> bytes:
        """Each chunk's offset and length, as they stand before the CRC-32C that ends the file."""
        offsets = np.arange(self.chunks) * self.chunk_bytes
        return np.column_stack([offsets, np.full(self.chunks, self.chunk_bytes)]).astype("<u8").tobytes()


def shard_key(name: str, ndim: int) -> str:
    return f"{name}/c" + "/0" * ndim


def shard_file(folder: Path, ndim: int) -> Path:
    return folder / shard_key(".", ndim)
