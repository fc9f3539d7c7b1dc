"""Parts of a store's files, wherever it is: in a folder, on a web server, or behind any fsspec URL."""

import errno
import math
import os
import re
import tempfile
import threading
import weakref
from contextlib import nullcontext
from functools import cache
from pathlib import Path
from typing import IO, Any, Protocol
from urllib.parse import quote

from hik.errors import StoreError, import_extra, warn
from hik.files.outputs import advice_on
from hik.store.layout import is_url

ABSENT = (FileNotFoundError, NotADirectoryError, IsADirectoryError)
REQUESTS_AT_ONCE = 32
_RETRIES = 3  # after 0, 0.2 and 0.4 s, or as Retry-After says
_BUSY = (429, 500, 502, 503, 504)
_TIMEOUTS = (5, 60)  # seconds to connect, and between two packets


class UnreachableError(StoreError):
    """A file could not be fetched, which says nothing about the state of the store."""


class Files(Protocol):
    def read(self, key: str, start: int = 0, stop: int | None = None) -> bytes | None:
        """Bytes `start` to `stop` of a file, or as many of them as it has. None if there is no such file."""


def files_at(location: str) -> Files:
    if not is_url(location):
        return _Folder(Path(location))
    return _Web(location) if location.lower().startswith(("http://", "https://")) else _Fsspec(location)


def _unreachable(location: str, cause: object) -> UnreachableError:
    return UnreachableError(f"{location} could not be fetched ({cause}). Check the address and your connection.")


def unreadable(location: object, error: OSError) -> UnreachableError:
    """The error for an OSError of a read: too many open files, a lack of permission or memory, a lost mount."""
    return UnreachableError(f"{location} could not be read ({error}). {advice_on(error)}, and try again.")


def _part(file: IO[bytes], start: int, stop: int | None) -> bytes:
    file.seek(start)
    return file.read(-1 if stop is None else stop - start)


class _Folder:
    def __init__(self, root: Path) -> None:
        self._root = root

    def read(self, key: str, start: int = 0, stop: int | None = None) -> bytes | None:
        try:
            with (self._root / key).open("rb") as file:
                return _part(file, start, stop)
        except ABSENT:
            return None
        except OSError as error:
            raise unreadable(self._root, error) from error


class _Fsspec:
    def __init__(self, url: str) -> None:
        self._url = url
        self._opened: dict[int, tuple[Any, str, Any]] = {}  # by process, since connections do not survive a fork

    def read(self, key: str, start: int = 0, stop: int | None = None) -> bytes | None:
        fsspec = import_extra("fsspec", "remote")
        try:
            if os.getpid() not in self._opened:
                system, root = fsspec.url_to_fs(self._url, skip_instance_cache=True)
                # Only the asynchronous back ends, such as S3's, may be used by several threads at once.
                turn = nullcontext() if system.async_impl else threading.Lock()
                self._opened.setdefault(os.getpid(), (system, root, turn))
            system, root, turn = self._opened[os.getpid()]
            with turn:
                return system.cat_file(f"{root.rstrip('/')}/{key}" if root else key, start=start or None, end=stop)
        except (FileNotFoundError, KeyError):
            return None
        except Exception as error:  # every back end has errors of its own
            if start and "range is not satisfiable" in str(error):  # S3's words for a file that ends before `start`
                return b""
            raise _unreachable(self._url, error) from error


class _Prefix:
    """The beginning of a file, kept on disk, from a server that can only send files from their start."""

    def __init__(self) -> None:
        # Unbuffered, because closing a buffered file in a forked child moves the position that the parent uses.
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._size, self._complete = 0, False
        weakref.finalize(self, self._file.close)

    def part(self, start: int, stop: int | None) -> bytes | None:
        """Bytes `start` to `stop`, or None if they have not been fetched yet."""
        known = self._complete or (stop is not None and stop <= self._size)
        return _part(self._file, start, stop) if known else None

    def extend(self, response: Any, stop: int | None) -> None:
        # Doubling keeps the bytes sent for a whole file within a few times its size.
        enough, arrived = math.inf if stop is None else max(stop, 2 * self._size), 0
        self._file.seek(0)
        for block in response.iter_content(2**16):
            arrived += self._file.write(block)
            if arrived > enough:
                break
        self._size, self._complete = arrived, arrived <= enough


class _Web:
    def __init__(self, url: str) -> None:
        base, mark, query = url.partition("?")  # a token in the query goes with every request
        self._base, self._query = base.rstrip("/"), mark + query
        self._serves_ranges = self._warned = False
        self._settings: dict[str, Any] = {}
        self._quickest = math.inf  # seconds from a request to the beginning of its answer
        self._prefixes: dict[int, tuple[threading.Lock, dict[str, _Prefix]]] = {}  # by process, as files' positions are

    def read(self, key: str, start: int = 0, stop: int | None = None) -> bytes | None:
        lock, prefixes = self._prefixes.setdefault(os.getpid(), (threading.Lock(), {}))
        if start > 0 or stop is not None or key in prefixes:
            # Until a server has shown that it serves ranges, each request may bring a whole file, so they take turns.
            with lock:
                if key in prefixes and (part := prefixes[key].part(start, stop)) is not None:
                    return part
                if key in prefixes or not self._serves_ranges:
                    return self._with_retries(key, start, stop, prefixes)
        return self._with_retries(key, start, stop, None)

    def _with_retries(
        self, key: str, start: int, stop: int | None, prefixes: dict[str, _Prefix] | None
    ) -> bytes | None:
        """Retries surround the whole fetch, since an adapter's would not cover a body that breaks off."""
        from urllib3 import Retry

        retry = Retry(_RETRIES, backoff_factor=0.1)
        while True:
            # A busy server drops new connections, and the system would try again only after a second.
            connecting = min(math.inf if retry.history else 0.05 + 4 * self._quickest, _TIMEOUTS[0])
            try:
                return self._fetch(key, start, stop, prefixes, connecting)
            except OSError as error:  # as requests' errors are
                refusal = getattr(error, "response", None)
                if not retry.total or (refusal is not None and refusal.status_code not in _BUSY):
                    raise _unreachable(f"{self._base}/{key}", _cause(error)) from error
                (retry := retry.increment(error=error)).sleep(getattr(refusal, "raw", None))

    def _fetch(
        self, key: str, start: int, stop: int | None, prefixes: dict[str, _Prefix] | None, connecting: float
    ) -> bytes | None:
        from requests import Request

        session, url = _session(os.getpid()), f"{self._base}/{quote(key)}{self._query}"
        partial = start > 0 or stop is not None
        headers = {"Range": f"bytes={start}-{'' if stop is None else stop - 1}", "Accept-Encoding": "identity"}
        # `Session.get` would spend most of its time searching the environment for proxies again.
        self._settings = self._settings or session.merge_environment_settings(url, {}, True, None, None)
        request = session.prepare_request(Request("GET", url, headers if partial else {}))
        with session.send(request, timeout=(connecting, _TIMEOUTS[1]), **self._settings) as response:
            self._quickest = min(self._quickest, response.elapsed.total_seconds())
            if response.status_code in (404, 410):
                return None
            if response.status_code == 416:  # the file ends before `start`
                return b""
            response.raise_for_status()
            if not partial or response.status_code == 206:
                self._serves_ranges |= partial
                return _content(response, start)
            # A cache may answer with the whole file now and then, and that is not kept.
            prefix = _Prefix() if prefixes is None else prefixes.setdefault(key, _Prefix())
            prefix.extend(response, stop)
        if start and not self._warned:
            self._warned = True
            warn(
                f"{self._base} does not serve byte ranges, so each array is fetched from its start. A store from "
                "`hik export NAME OUT.zarr` has a file per chunk and needs none."
            )
        self._serves_ranges = False
        return prefix.part(start, stop)


def _content(response: Any, start: int) -> bytes:
    content = b"".join(response.iter_content(2**20))  # `response.content` reads 10 kB at a time
    # Without a Content-Length, only the range tells that a response was cut short.
    promised = re.match(r"bytes\W+(\d+)-(\d+)", response.headers.get("Content-Range", ""), re.IGNORECASE)
    if promised and (int(promised[1]), int(promised[2]) + 1) != (start, start + len(content)):
        raise ConnectionError(errno.EIO, "the server's answer broke off")
    return content


def _cause(error: OSError) -> str:
    """In few words, since requests' own message would show a token in the address."""
    if (response := getattr(error, "response", None)) is not None:
        return f"the server answered {response.status_code} {response.reason}"
    return error.strerror or type(error).__name__


@cache
def _session(process: int) -> Any:
    """The one HTTP session of a process. Sharing it bounds the connections, and a forked child needs its own."""
    import requests

    session = requests.Session()
    adapter = requests.adapters.HTTPAdapter(pool_connections=3, pool_maxsize=REQUESTS_AT_ONCE)
    for scheme in ("http://", "https://"):
        session.mount(scheme, adapter)
    return session
