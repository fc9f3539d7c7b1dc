"""The finished parts of a fit or a retargeting, kept beside the store until all are published."""

import shutil
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
from tqdm import tqdm

from hik.arrays import Array
from hik.files.outputs import replacing

_FIRST_LINE_SECONDS, _LINE_SECONDS = 1.0, 30.0


class Progress:
    """The saved, numbered parts of the work that `key` names. Parts of the same `job` with another key are deleted."""

    def __init__(self, store: Path, key: str, job: str = "fit") -> None:
        self._folder = folder_of(store, job) / key
        for other in folder_of(store, job).glob("*"):
            if other != self._folder:
                shutil.rmtree(other, ignore_errors=True)

    def remaining(self, poses: Sequence[int], title: str) -> Iterator[int]:
        """The numbers of the parts that are still to do, with progress shown. `poses` has each part's size."""
        left = [number for number in range(len(poses)) if not self.has(number)]
        done = sum(poses) - sum(poses[number] for number in left)
        resumed, started, next_line = done, time.monotonic(), _FIRST_LINE_SECONDS
        with tqdm(desc=title, total=sum(poses), initial=done, unit="pose", disable=None, leave=False) as bar:
            for number in left:
                yield number
                bar.update(poses[number])
                done, seconds = done + poses[number], time.monotonic() - started
                if bar.disable and seconds >= next_line:  # a job's log file, where a bar would be a nuisance
                    rate, next_line = (done - resumed) / seconds, seconds + _LINE_SECONDS
                    remaining = tqdm.format_interval((sum(poses) - done) / rate)
                    line = f"{title}: {done:,} of {sum(poses):,} poses, {rate:,.0f} a second, {remaining} left"
                    print(line, file=sys.stderr, flush=True)

    def has(self, number: int) -> bool:
        try:
            return bool(self.read(number))
        except (OSError, ValueError, EOFError, BadZipFile):  # never written, or cut short by a power failure
            return False

    def read(self, number: int) -> dict[str, Array]:
        with (self._folder / f"{number}.npz").open("rb") as file, np.load(file) as arrays:
            return dict(arrays)

    def write(self, number: int, arrays: dict[str, Array]) -> None:
        with replacing(self._folder / f"{number}.npz") as draft:
            np.savez(draft, **arrays)  # type: ignore[arg-type]


def folder_of(store: Path, job: str = "fit") -> Path:
    return store.with_name(f".{store.name}.{job}")


def discard(store: Path, job: str = "fit") -> None:
    shutil.rmtree(folder_of(store, job), ignore_errors=True)
