"""The beginning of a download, and whether an answer continues it."""

import json
import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

import requests
from tqdm import tqdm

from hik.files import replacing

from .answers import extent_of


class MisfitError(requests.RequestException):
    """The part was given up, since the server now has another file or cannot continue this one."""


class Part:
    """`NAME.part`, and in `NAME.part.json` the length and validators of the file that it is the beginning of."""

    def __init__(self, target: Path) -> None:
        self._target, self._path = target, target.with_name(f"{target.name}.part")
        self._facts_file = target.with_name(f"{target.name}.part.json")
        self._may_be_whole = False  # an answer of unknown total length has just ended as announced

    @property
    def size(self) -> int:
        return self._path.stat().st_size if self._path.exists() else 0

    def take(self, response: requests.Response) -> None:
        """Add what this answer brings. The part becomes the target once it is whole."""
        have, (start, stop, total) = self.size, extent_of(response)
        facts: list[Any] = [total, response.headers.get("ETag"), response.headers.get("Last-Modified")]
        earlier = self._facts() if have and start != 0 else [None] * 3
        if response.status_code == 416:  # its validators may be those of an error page
            total = earlier[0] if total is None else total
            if earlier[0] in (None, total) and (have == total or (total is None and self._may_be_whole)):
                return self._finish()
        fits = all(None in pair or pair[0] == pair[1] for pair in zip(facts, earlier))
        if response.status_code == 416 or start is None or start > have or not fits:
            self._path.unlink(missing_ok=True)
            raise MisfitError("the server's answer does not fit the part that was fetched")
        total, *_ = facts = [old if new is None else new for new, old in zip(facts, earlier)]
        self._may_be_whole = False
        self._write(response, start, facts)
        if stop is not None and self.size != stop:
            raise requests.RequestException(f"{self.size - start:,} bytes arrived of {stop - start:,}")
        if self.size == total or (total is None and (response.status_code != 206 or start == stop)):
            return self._finish()
        if self.size <= have:
            raise requests.RequestException("the server sends nothing new")
        self._may_be_whole = True
        return None

    def _write(self, response: requests.Response, start: int, facts: list[Any]) -> None:
        if not start:
            self._path.unlink(missing_ok=True)
        elif not os.access(self._path, os.W_OK):  # begun by another member of the group
            with replacing(self._path) as draft:
                shutil.copyfile(self._path, draft)
        with replacing(self._facts_file) as draft:
            draft.write_text(json.dumps(facts))
        bar = tqdm(desc=self._target.name, total=facts[0], initial=start, unit="B", unit_scale=True, disable=None)
        with bar, self._path.open("r+b" if start else "wb") as file:
            file.truncate(file.seek(start))  # an answer may begin before the byte that was asked for
            for block in response.iter_content(2**16):
                bar.update(file.write(block))

    def _facts(self) -> list[Any]:
        with suppress(FileNotFoundError, ValueError, TypeError):
            total, tag, modified = json.loads(self._facts_file.read_bytes())
            return [total, tag, modified]
        return [None] * 3

    def _finish(self) -> None:
        with self._path.open("rb+" if os.name == "nt" else "rb") as file:
            os.fsync(file.fileno())
        self._path.replace(self._target)
        self._facts_file.unlink(missing_ok=True)
