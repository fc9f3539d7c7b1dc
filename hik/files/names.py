"""File names made of names in the data."""

import re
import zlib

_MOST_BYTES = 160  # of the 255 that a file system allows, which leaves room for endings and drafts
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *", re.IGNORECASE)  # Windows opens these whatever their ending


def file_stem(name: str) -> str:
    """A name as part of one file's name on any system: never a path, a hidden file, an option or a device."""
    stem = re.sub(r"^-|[^\w+ -]", "_", name) or "_"
    if len(encoded := stem.encode()) > _MOST_BYTES:
        return f"{encoded[:_MOST_BYTES].decode(errors='ignore')}_{zlib.crc32(encoded):08x}"
    return f"{stem}_" if _DEVICES.fullmatch(stem) else stem
