"""The arrays that a store would have if it held only some of its scenes, read in blocks."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hik.arrays import Array, Ints
from hik.errors import StoreError
from hik.geometry import ObjectKind
from hik.store.draft import Draft, write_groups
from hik.store.layout import SINCE_VERSION_2, is_url
from hik.store.publishing import building
from hik.store.reader import Store
from hik.store.records import BODY_MODEL_FILE
from hik.store.verification import verify

BLOCK_BYTES = 8 * 2**20
BODY_MODEL = f"files/{BODY_MODEL_FILE}"


@dataclass(frozen=True, eq=False)
class Rows:
    """An array that is made on request, since it may be larger than memory."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[int, int], Array]  # rows start to stop - 1

    @staticmethod
    def of(array: Array) -> "Rows":
        return Rows(array.shape, array.dtype, lambda start, stop: array[start:stop])

    def blocks(self) -> Iterator[Array]:
        # Finding a row takes a few 64-bit numbers, which outweigh a row of one byte.
        step = max(BLOCK_BYTES // max(math.prod(self.shape[1:]) * self.dtype.itemsize, 32), 1)
        for start in range(0, self.shape[0], step):
            yield self.read(start, min(start + step, self.shape[0]))

    def whole(self) -> Array:
        return self.read(0, self.shape[0])


class Spans:
    """Ranges of rows, laid end to end."""

    def __init__(self, starts: Ints, stops: Ints) -> None:
        edges = np.concatenate([[0], np.cumsum(stops - starts)]).astype(np.int64)
        self.total, self.ranges = int(edges[-1]), np.column_stack([edges[:-1], edges[1:]])
        self._stops, self._shifts = edges[1:], starts - edges[:-1]

    def owners(self, start: int, stop: int) -> Ints:
        """The range that each of these new rows belongs to."""
        return self._stops.searchsorted(np.arange(start, stop), side="right")

    def sources(self, start: int, stop: int) -> Ints:
        """The old row of each of these new rows."""
        return np.arange(start, stop) + self._shifts[self.owners(start, stop)]


class Extract:
    """Some scenes of a store, in ascending order. `arrays` is laid out as docs/store.md says.

    The body model has a licence of its own, so it is among them only `with_body_model`.
    """

    def __init__(self, store: Store, scenes: Ints, *, with_body_model: bool = False) -> None:
        self._store = store
        tracks, objects = (Spans(*store.whole(f"scenes/{name}")[scenes].T) for name in ("tracks", "objects"))
        kept = tracks.sources(0, tracks.total)
        first_rows, frames = store.whole("tracks/first_row")[kept], store.whole("tracks/frames")[kept]
        self._in_row_order = order = np.argsort(first_rows)
        self._poses = Spans(first_rows[order], (first_rows + frames[:, 1] - frames[:, 0])[order])
        self._first_rows, self._first_frames = self._poses.ranges[np.argsort(order), 0], frames[:, 0]
        self.scene_of_track = tracks.owners(0, tracks.total)
        spans = {"scenes": Spans(scenes, scenes + 1), "tracks": tracks, "poses": self._poses, "objects": objects}
        renumbered = {
            "scenes/tracks": tracks.ranges,
            "scenes/objects": objects.ranges,
            "tracks/first_row": self._first_rows,
        }
        if objects.total:
            spans["objects/shapes"] = Spans(*store.whole("objects/rows")[objects.sources(0, objects.total)].T)
            renumbered["objects/rows"] = spans["objects/shapes"].ranges
            spans["objects/poses"] = spans["objects/shapes"]
        if (
            "shapes/key" in store
            and (keys := store.whole("objects/shape_key")[objects.sources(0, objects.total)]).any()
        ):
            used = np.flatnonzero(np.isin(store.whole("shapes/key"), keys))
            spans["shapes"] = Spans(used, used + 1)
            for name, rows in (("shapes/vertices", "shapes/vertex_rows"), ("shapes/faces", "shapes/face_rows")):
                spans[name] = Spans(*store.whole(rows)[used].T)
                renumbered[rows] = spans[name].ranges
        left_out = [] if objects.total else ["objects/"]
        left_out += [] if "shapes" in spans else ["shapes/"]
        if SINCE_VERSION_2 in store and not _need_version_2(store, objects.sources(0, objects.total), spans):
            left_out += [f"objects/{name}" for name in ("poses", "kind_name", "shape_key", "first_frame")]
        self.arrays = {
            name: Rows.of(renumbered[name]) if name in renumbered else self._rows(name, spans)
            for name in store.attributes["arrays"]
            if not name.startswith(tuple(left_out)) and (with_body_model or name != BODY_MODEL)
        }

    @property
    def poses(self) -> int:
        return self._poses.total

    def tracks_and_frames(self, start: int, stop: int) -> tuple[Ints, Ints]:
        """The track and the frame number of each of these poses."""
        tracks = self._in_row_order[self._poses.owners(start, stop)]
        return tracks, np.arange(start, stop) - self._first_rows[tracks] + self._first_frames[tracks]

    def save_compressed(
        self, path: Path, overwrite: bool, blocks: Callable[[Rows], Iterator[Array]] = Rows.blocks
    ) -> None:
        """Write the portable form of a store. `blocks` may count what passes."""
        from hik.store.through_zarr import write_compressed

        with building(path, overwrite=overwrite, inputs=[self._store.location]) as folder:
            self._refuse_damage()
            for name, rows in self.arrays.items():
                write_compressed(folder / name, rows.shape, rows.dtype, blocks(rows))
            write_groups(folder, list(self.arrays), self._store.attributes)

    def copy_into(self, draft: Draft, without: tuple[str, ...] = ()) -> None:
        """Add every array to a draft, except those whose names begin with one of `without`."""
        self._refuse_damage()
        for name, rows in self.arrays.items():
            if not name.startswith(without):
                writer = draft.array(name, rows.shape[1:], rows.dtype)
                for block in rows.blocks():
                    writer.append(block)

    def _refuse_damage(self) -> None:
        # Mapped arrays are read unchecked, and new checksums would hide their damage for good.
        if is_url(self._store.location):
            return
        self._store.refuse_replaced()
        if problems := verify(self._store.location):
            raise StoreError(f"{self._store.location} is damaged: {problems[0]}. Convert it again with --overwrite.")

    def _rows(self, name: str, spans: dict[str, Spans]) -> Rows:
        column = self._store.column(name)
        own = spans.get(name) or spans.get(name.partition("/")[0]) or Spans(np.array([0]), np.array([len(column)]))
        shape = (own.total, *column.shape[1:])
        return Rows(shape, column.dtype, lambda start, stop: column.take(own.sources(start, stop), axis=0))


def _need_version_2(store: Store, objects: Ints, spans: dict[str, Spans]) -> bool:
    """Whether any of these objects has a shape, another kind, a later first frame, or a time of absence."""
    if "shapes" in spans or store.whole("objects/first_frame")[objects].any():
        return True
    places = (store.column("objects/shapes")[start:stop] for start, stop in store.whole("objects/rows")[objects])
    has_other_kinds = bool((store.whole("objects/kind")[objects] > len(ObjectKind)).any())
    return has_other_kinds or any(np.isnan(own).any() for own in places)
