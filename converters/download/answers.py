"""What a server's answer says: which bytes these are, when to ask again, and why it refuses."""

import re
import time
from contextlib import suppress
from datetime import UTC
from email.utils import parsedate_to_datetime
from html import unescape
from typing import NamedTuple

import requests

_CONTENT_RANGE = re.compile(r"\s*bytes[ =]\s*(?:(\d+)-(\d+)|\*)\s*/\s*(?:(\d+)|\*)\s*", re.IGNORECASE)
_MOST_QUOTED = 300  # characters


class Extent(NamedTuple):
    """None is what the server does not tell."""

    start: int | None
    stop: int | None
    total: int | None


def extent_of(response: requests.Response) -> Extent:
    # Lengths and ranges count encoded bytes, and what is saved is decoded.
    is_plain = response.headers.get("Content-Encoding", "identity").strip().lower() == "identity"
    if response.status_code not in (206, 416):
        length = response.headers.get("Content-Length", "").strip()
        total = int(length) if length.isdecimal() and is_plain else None
        return Extent(0, total, total)
    match = _CONTENT_RANGE.fullmatch(response.headers.get("Content-Range", ""))
    if not match or not (is_plain or response.status_code == 416):
        return Extent(None, None, None)
    first, last, total = (None if number is None else int(number) for number in match.groups())
    return Extent(first, None if last is None else last + 1, total)


def retry_after(response: requests.Response) -> float:
    """The seconds that the server asks us to wait, which it gives as a number or as a date."""
    if re.fullmatch(r"\d+(\.\d+)?", asked := response.headers.get("Retry-After", "").strip()):
        return float(asked)
    if (moment := _seconds(asked)) is None:
        return 0
    return max(moment - (_seconds(response.headers.get("Date", "")) or time.time()), 0)  # its clock, not ours


def _seconds(date: str) -> float | None:
    with suppress(ValueError, OverflowError):
        moment = parsedate_to_datetime(date)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return None


def reason_of(response: requests.Response) -> str:
    """The status, and the beginning of what the server says."""
    status = quotable(f"status {response.status_code} {response.reason or ''}")
    with suppress(requests.RequestException):
        if b"\0" not in (body := next(response.iter_content(2**16), b"")) and (
            said := quotable(body.decode(errors="replace"))
        ):
            return f'{status}: "{said}"'
    return status


def quotable(markup: str) -> str:
    """What a reader would see of it, on one line and without the codes that steer a terminal."""
    visible = re.sub(r"(?is)<(script|style)\b.*?(?:</\1\s*>|\Z)|<[a-z/!?][^<>]*>", " ", markup)
    text = " ".join("".join(c if c.isprintable() else " " for c in unescape(visible)).split())
    return text if len(text) <= _MOST_QUOTED else f"{text[:_MOST_QUOTED]}..."
