"""Fetching a large file so that it is either whole or visibly unfinished."""

import hashlib
import re
import sys
from collections.abc import Callable
from http.client import HTTPException
from itertools import count
from pathlib import Path
from time import sleep
from urllib.parse import urlsplit

import requests
from urllib3.exceptions import HTTPError

from hik.errors import DownloadError, HikError
from hik.files import failures_named, holding, make_folder

from .answers import quotable, reason_of, retry_after
from .parts import MisfitError, Part

TIMEOUT = 60  # seconds without an answer
_FRUITLESS_TRIES, _TRIES_WHEN_BUSY, _NEW_BEGINNINGS = 3, 5, 3
_LONGEST_WAIT = 600  # seconds
_BUSY = (408, 425, 429, 500, 502, 503, 504)

# Given a web page that came in place of the file, returns the address to ask next or raises DownloadError.
PageReader = Callable[[requests.Response], str]


class ServerError(DownloadError):
    """The trouble is with this address, so another may work."""


def say(message: str) -> None:
    print(message, file=sys.stderr)


def refuse_page(response: requests.Response) -> str:
    raise ServerError(f"{response.url} gave a web page instead of the file ({reason_of(response)}).")


def fetch(url: str, target: Path, on_page: PageReader = refuse_page) -> Path:
    """Download to `target`, going on from an earlier `.part` file. A broken connection is taken up again."""
    try:
        with failures_named(target, DownloadError):
            make_folder(target.parent)
            with holding(target.with_name(f".{target.name}.hik.lock")), requests.Session() as session:
                _persist(session, url, target, on_page)
    except DownloadError:
        raise
    except HikError as error:  # from a write through the guard
        raise DownloadError(str(error)) from error
    return target


def fetch_known(url: str, target: Path, sha256: str) -> Path:
    """As `fetch`, for a file that gets its name only if it has this checksum."""
    unchecked = fetch(url, target.with_suffix(".unchecked"))
    with failures_named(target, DownloadError):
        if (digest := digest_of(unchecked)) != sha256:
            kept = set_aside(unchecked)
            raise DownloadError(f"{url} gave a file with the SHA-256 {digest}, not {sha256}. It is kept as {kept}.")
        return unchecked.replace(target)


def set_aside(path: Path, suffix: str = ".unknown") -> Path:
    """Give a file that is not what was expected a name that no other has. The user may have put it there."""
    names = (path.with_suffix(f"{suffix}{number or ''}") for number in count())
    with failures_named(path, DownloadError):
        return path.rename(next(name for name in names if not name.exists()))


def digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _persist(session: requests.Session, url: str, target: Path, on_page: PageReader) -> None:
    """Only a try that gets further than any before it is fruitful, so this ends whatever the server does."""
    part = Part(target)
    furthest, fruitless, beginnings = part.size, 0, 0
    while not target.exists():
        try:
            with _request(session, url, part.size, on_page) as response:
                part.take(response)
            furthest = max(furthest, part.size)
        except requests.RequestException as error:
            if isinstance(error, MisfitError) and (beginnings := beginnings + 1) <= _NEW_BEGINNINGS:
                furthest = 0
                continue
            fruitless = 0 if part.size > furthest else fruitless + 1
            furthest = max(furthest, part.size)
            cause, pause = _verdict(error, fruitless)
            if pause is None:
                kept = f" {part.size:,} bytes are kept; run the command again to go on." if part.size else ""
                raise ServerError(f"{url} could not be fetched ({cause}).{kept}") from error
            if pause:
                say(f"{target.name}: {cause}. Trying again in {pause:.0f} s.")
                sleep(pause)


def _verdict(error: requests.RequestException, fruitless: int) -> tuple[str, float | None]:
    """The cause in words, and the seconds until the next try, if there is to be one."""
    pause = 2.0 ** (fruitless - 1) if fruitless else 0
    if isinstance(error, requests.HTTPError) and error.response is not None:
        if error.response.status_code not in _BUSY:
            return str(error), None
        if (asked := retry_after(error.response)) > _LONGEST_WAIT:
            return f"{error}; the server asks us to come back in {asked / 60:,.0f} minutes", None
        return str(error), max(pause, asked) if fruitless < _TRIES_WHEN_BUSY else None
    if isinstance(error, requests.exceptions.SSLError) and "certificate" in str(error).lower():
        host = urlsplit(str(error.request.url)).hostname if error.request else "the server"
        why = re.sub(r"\[SSL: \w+\] | \(_ssl\.c:\d+\)", "", _innermost(error))
        advice = "Check this machine's clock; behind a proxy, set REQUESTS_CA_BUNDLE to its certificates"
        return f"the TLS certificate of {host} was not accepted: {why}. {advice}", None
    cause = _innermost(error)
    if isinstance(error, requests.ConnectionError):
        cause = f"no connection{' to the proxy' * isinstance(error, requests.exceptions.ProxyError)}: {cause}"
    return cause, pause if fruitless < _FRUITLESS_TRIES and not isinstance(error, MisfitError) else None


def _innermost(error: BaseException) -> str:
    while isinstance(inner := error.__cause__ or error.__context__, OSError | HTTPError | HTTPException):
        error = inner
    return quotable(str(error)) or type(error).__name__


def _request(session: requests.Session, url: str, start: int, on_page: PageReader) -> requests.Response:
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={start}-"} if start else {})
    for _ in range(3):
        try:
            response = session.get(url, headers=headers, stream=True, timeout=TIMEOUT)
        except requests.RequestException:
            raise
        except OSError as error:  # such as a REQUESTS_CA_BUNDLE that does not exist
            raise DownloadError(f"{url} could not be fetched ({error}).") from error
        is_page = "html" in response.headers.get("Content-Type", "") and "Content-Disposition" not in response.headers
        if response.status_code == 416 or (response.status_code in (200, 203, 206) and not is_page):
            return response
        with response:
            if response.status_code in _BUSY or not is_page:
                raise requests.HTTPError(reason_of(response), response=response)
            url = on_page(response)
    raise ServerError(f"{url} keeps asking for confirmation.")
