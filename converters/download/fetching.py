"""Fetching a large file so that it is either whole or visibly unfinished."""

import hashlib
import json
import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import gdown
import requests
from bs4 import BeautifulSoup
from requests.adapters import HTTPAdapter
from tqdm import tqdm
from urllib3 import Retry

from hik.errors import DownloadError, HikError
from hik.files import failures_named, holding, make_folder, replacing

TIMEOUT = 60  # seconds without an answer
# Five tries for a server that is busy or unreachable: 0, 2, 4 and 8 s apart, or as `Retry-After` says, up to a minute.
_BUSY = (408, 425, 429, 500, 502, 503, 504)
_RETRY = Retry(4, other=0, status_forcelist=_BUSY, backoff_factor=1, raise_on_status=False, retry_after_max=60)


class ServerError(DownloadError):
    """The trouble is with this address, so another may work."""


def say(message: str) -> None:
    print(message, file=sys.stderr)


def fetch(url: str, target: Path) -> Path:
    """Download to `target`, resuming `TARGET.part` for as long as each request gets further than those before it."""
    part = target.with_name(f"{target.name}.part")
    with _locked(target), requests.Session() as session:
        session.mount("http://", adapter := HTTPAdapter(max_retries=_RETRY))
        session.mount("https://", adapter)
        while not target.exists():
            before, cause = _size(part), "the server sends nothing new"
            try:
                _append(session, url, part, target)
            except requests.RequestException as error:
                cause = _cause(error)
            if not target.exists() and (size := _size(part)) <= before:
                kept = f" {size:,} bytes are kept; run the command again to go on." if size else ""
                raise ServerError(f"{url} could not be fetched ({cause}).{kept}")
    return target


def fetch_from_drive(url: str, target: Path) -> Path:
    """As `fetch`, for Google Drive, which first answers with a page that asks for confirmation."""
    with _locked(target):
        if not target.exists():
            try:
                gdown.download(url, str(target), resume=True, retries=10, timeout=TIMEOUT, use_cookies=False)
            except (gdown.DownloadError, requests.RequestException) as error:
                raise ServerError(f"Google Drive did not give the file ({_cause(error)}).") from error
            target.chmod(target.parent.stat().st_mode & 0o666)  # gdown's is private, and the folder may be shared
    return target


def fetch_verified(url: str, target: Path, sha256: str) -> Path:
    """As `fetch`, for a file that gets its name only if it has this checksum."""
    unchecked = fetch(url, target.with_suffix(".unchecked"))
    with failures_named(target, DownloadError):
        if (digest := sha256_of(unchecked)) != sha256:
            kept = set_aside(unchecked)
            raise DownloadError(f"{url} gave a file with the SHA-256 {digest}, not {sha256}. It is kept as {kept}.")
        return unchecked.replace(target)


def set_aside(path: Path, suffix: str = ".unknown") -> Path:
    """Rename an unexpected file instead of deleting it, since the user may have put it there."""
    names = (path.with_suffix(f"{suffix}{number or ''}") for number in count())
    with failures_named(path, DownloadError):
        return path.rename(next(name for name in names if not name.exists()))


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def _locked(target: Path) -> Iterator[None]:
    try:
        with failures_named(target, DownloadError):
            make_folder(target.parent)
            with holding(target.with_name(f".{target.name}.hik.lock")):
                yield
    except DownloadError:
        raise
    except HikError as error:  # from a write through the guard
        raise DownloadError(str(error)) from error


def _append(session: requests.Session, url: str, part: Path, target: Path) -> None:
    """One request. `PART.json` keeps the file's length, ETag and date, so that two versions are never joined."""
    have, record = _size(part), part.with_name(f"{part.name}.json")
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={have}-"} if have else {})
    with session.get(url, headers=headers, stream=True, timeout=TIMEOUT) as response:
        status, header = response.status_code, response.headers.get
        is_page = "html" in header("Content-Type", "") and not header("Content-Disposition")
        if status != 416 and (is_page or status not in (200, 203, 206)):
            body = next(response.iter_content(2**16), b"").decode(errors="replace")
            words = BeautifulSoup(f"<html>{body}", "html.parser").get_text(" ").strip()
            raise requests.HTTPError(
                "a web page, " * is_page + f"status {status} {response.reason}: {words}".strip(": ")
            )
        start, total = _extent(response)
        version, earlier = [total, header("ETag"), header("Last-Modified")], []
        with suppress(FileNotFoundError, ValueError, TypeError):
            earlier = list(json.loads(record.read_bytes())) if start else []
        if not 0 <= start <= have or any(None not in pair and pair[0] != pair[1] for pair in zip(version, earlier)):
            if not have:
                raise requests.RequestException("the server sends a range that was not asked for")
            part.unlink()
            return _append(session, url, part, target)
        if not start:
            part.unlink(missing_ok=True)
            with replacing(record) as draft:
                draft.write_text(json.dumps(version))
        elif not os.access(part, os.W_OK):  # begun by another member of the group
            with replacing(part) as draft:
                shutil.copyfile(part, draft)
        bar = tqdm(desc=target.name, total=total, initial=start, unit="B", unit_scale=True, disable=None)
        with bar, part.open("r+b" if start else "wb") as file:
            file.truncate(file.seek(start))  # an answer may begin before the byte that was asked for
            for block in response.iter_content(2**16):
                bar.update(file.write(block))
            file.flush()
            os.fsync(file.fileno())
    if status != 206 or _size(part) == total:  # urllib3 raises if a body is cut short
        part.replace(target)
        record.unlink(missing_ok=True)


def _extent(response: requests.Response) -> tuple[int, int | None]:
    """The first byte of the body, or -1 for a range that cannot be used, and the length of the file."""
    header = response.headers.get
    if response.status_code not in (206, 416):
        return 0, int(length) if (length := header("Content-Length", "")).isdecimal() else None
    match = re.fullmatch(r"(?i)bytes (\d+)-\d+/(\d+)\s*", header("Content-Range", ""))
    is_plain = header("Content-Encoding", "identity") == "identity"  # ranges count encoded bytes
    return (int(match[1]), int(match[2])) if match and is_plain and response.status_code == 206 else (-1, None)


def _size(part: Path) -> int:
    return part.stat().st_size if part.exists() else 0


def _cause(error: BaseException) -> str:
    """The innermost message, on one line and without the codes that steer a terminal."""
    is_tls = isinstance(error, requests.exceptions.SSLError)
    while not isinstance(error, gdown.DownloadError) and (inner := error.__cause__ or error.__context__):
        error = inner
    cause = " ".join("".join(c if c.isprintable() else " " for c in str(error)).split())[:400]
    advice = "Check this machine's clock; behind a proxy, set REQUESTS_CA_BUNDLE to its certificates"
    return f"the TLS certificate was not accepted: {cause}. {advice}" if is_tls and "certificate" in cause else cause
