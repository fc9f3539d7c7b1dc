"""Text in any of the encodings and line ends that editors leave."""

import json
from typing import Any

from hik.errors import SourceError, warn
from hik.files.sources import SourceFile

__all__ = ["decode", "read_json", "read_text", "read_utf8"]

MAX_TEXT_BYTES = 512 * 2**20  # the longest real recordings have a few tens


def decode(content: bytes, warn_for: object = None) -> str:
    """UTF-8, UTF-16, UTF-32 or Windows-1252 as text. The file `warn_for` gets a warning if it is in the last."""
    from bs4 import UnicodeDammit

    if content in (b"", b"\xef\xbb\xbf", b"\xff\xfe"):  # an empty file, which the library would log as undecodable
        return ""
    # A statistical detector misreads short files, or takes far longer than parsing them. Latin-1 fits any bytes.
    # Plain "utf-16" would take this machine's byte order, where the library has read the file's from its mark.
    candidates = [json.detect_encoding(content), "cp1252", "latin-1"]
    found = UnicodeDammit(content, user_encodings=candidates, exclude_encodings=["utf-16"])
    if warn_for and found.original_encoding in candidates[1:]:
        warn(f"{warn_for} is not UTF-8 and was read as Windows-1252. If its names look wrong, save it as UTF-8.")
    return (found.unicode_markup or "").rstrip("\x1a")  # DOS ends a file with Ctrl-Z


def read_utf8(file: SourceFile, most: int = -1) -> bytes:
    """The file, or its first `most` bytes, in UTF-8 and with its own line ends, for parsers that work on bytes."""
    return decode(_read(file, most)).encode()


def read_text(file: SourceFile, *, has_names: bool = False) -> str:
    """The text, with "\\n" for every kind of line end. `has_names` warns where a guessed code page may garble them."""
    text = decode(_read(file), file if has_names else None)
    if text.rstrip("\0").count("\0") > len(text) / 4:  # binary data, or UTF-16 that ends within a character
        raise SourceError(f"{file} is not text, or is damaged. Copy or download it again.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_json(file: SourceFile) -> Any:
    try:
        return json.loads(read_text(file, has_names=True))
    except (ValueError, RecursionError) as error:
        raise SourceError(f"{file} is not valid JSON ({error}). Copy or download it again.") from error


def _read(file: SourceFile, most: int = -1) -> bytes:
    if most < 0 and file.size > MAX_TEXT_BYTES:
        raise SourceError(f"{file} has over {MAX_TEXT_BYTES // 2**20} MB, too much for text. Cut it into parts.")
    return file.read(most)
