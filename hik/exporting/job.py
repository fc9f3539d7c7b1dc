"""What every writer is given: the data, where it goes, and a progress bar."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from hik import __version__
from hik.access import Dataset, Scene, Track
from hik.arrays import Array, PathLike
from hik.body import BodyModel
from hik.errors import ArgumentError
from hik.files import MARK
from hik.forecasts import Forecast
from hik.store import Extract, Rows, decode_text


@dataclass(eq=False)
class Job:
    dataset: Dataset
    path: Path
    overwrite: bool
    with_body_model: bool
    forecasts: Sequence[Forecast] = ()
    body_model: BodyModel | PathLike | None = None
    start: int | None = None
    stop: int | None = None
    unit: str = "m"

    def frames_of(self, scene: Scene) -> range:
        """The scene's frames from `start` to `stop`, which may reach past either end."""
        start = scene.frames.start if self.start is None else max(self.start, scene.frames.start)
        stop = scene.frames.stop if self.stop is None else min(self.stop, scene.frames.stop)
        if stop <= start:
            raise ArgumentError(
                f"{scene.name} has frames {scene.frames.start} to {scene.frames[-1]}, and none of those that you "
                "chose. --start is the first frame, and --stop the one after the last."
            )
        return range(start, stop)

    @property
    def guard(self) -> dict[str, Any]:
        """The options of `hik.files.writing`."""
        return {"overwrite": self.overwrite, "inputs": [self.dataset.location]}

    def __enter__(self) -> "Job":
        self.progress = tqdm(desc=self.path.name, unit=" rows", unit_scale=True, disable=None, leave=False)
        return self

    def __exit__(self, *_: object) -> None:
        self.progress.close()

    @cached_property
    def extract(self) -> Extract:
        return Extract(self.dataset._store, self.dataset._indices, with_body_model=self.with_body_model)

    @property
    def split_names(self) -> list[str]:
        """The columns of `scenes/splits`."""
        return self.dataset._store.attributes["split_names"]

    @property
    def about(self) -> dict[str, Any]:
        """What should travel with the data."""
        data, card = self.dataset, self.dataset.card.meta
        credit = {key: str(card[key]) for key in ("title", "owners", "licence", "citation", "url") if card.get(key)}
        own = {"name": data.name, "format": data.format, "form": data.form, "synthetic": data.synthetic}
        coordinates = "metres, z up, right-handed, floor at z = 0"
        return {**own, **credit, "coordinates": coordinates, "hik": __version__, "generator": MARK}

    def small(self, name: str) -> Array:
        """All of an array of scenes, tracks or objects, with text as text."""
        array = self.extract.arrays[name].whole()
        return np.array(decode_text(array), str) if array.dtype == np.uint8 else array

    def expect(self, arrays: Iterable[Rows]) -> None:
        self.progress.reset(sum(rows.shape[0] for rows in arrays))

    def blocks(self, rows: Rows) -> Iterator[Array]:
        for block in rows.blocks():
            yield block
            self.progress.update(len(block))


def rows_within(track: Track, frames: range) -> range:
    first = track.frames.start
    return range(max(frames.start - first, 0), max(min(frames.stop - first, len(track)), 0))
