"""Text in any of the encodings and line ends that editors leave."""

import codecs
import json
from typing import Any

from hik.errors import SourceError, warn
from hik.files import SourceFile

MAX_TEXT_BYTES = 512 * 2**20  # the longest real recordings have a few tens
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_narrow(file: SourceFile, most: int = -1) -> bytes:
    """The content with ASCII characters as single bytes and no byte-order mark: UTF-16 and -32 become UTF-8.

    With `most`, only that many bytes are read.
    """
    if most < 0 and file.size > MAX_TEXT_BYTES:
        raise SourceError(f"{file} has over {MAX_TEXT_BYTES // 2**20} MB, too much for text. Cut it into parts.")
    content = file.read(most)
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and len(content) >= 4 and b"\0\0" in (content[0:4:2], content[1:4:2]) and any(content[:2]):
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    if encoding:
        try:
            content = content.decode(encoding, "strict" if most < 0 else "ignore").encode()
        except UnicodeError as error:
            raise SourceError(f"{file} is not readable text ({error}). Copy or download it again.") from error
    return content.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")  # DOS ends a file with Ctrl-Z


def decode(content: bytes) -> str:
    """UTF-8 where it is valid, else Windows' superset of Latin-1."""
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def read_text(file: SourceFile, *, has_names: bool = False) -> str:
    """The text, with "\\n" for every kind of line end. `has_names` warns where a guessed code page may garble them."""
    content = read_narrow(file)
    text = decode(content)
    if has_names and not content.isascii() and text.encode() != content:
        warn(f"{file} is not UTF-8 and was read as Windows-1252. If its names look wrong, save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_json(file: SourceFile) -> Any:
    try:
        return json.loads(read_text(file, has_names=True))
    except (ValueError, RecursionError) as error:
        raise SourceError(f"{file} is not valid JSON ({error}). Copy or download it again.") from error
