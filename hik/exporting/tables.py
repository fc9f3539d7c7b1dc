"""CSV and Parquet: a row per pose."""

import json
from collections.abc import Iterator, Sequence
from itertools import compress
from pathlib import Path

import numpy as np

from hik.arrays import Array, Bools
from hik.errors import import_extra
from hik.exporting.job import Job
from hik.files import begins, writing
from hik.files.cells import text_cell
from hik.skeleton import COMMON

COORDINATES = [f"{joint}_{axis}" for joint in COMMON.names for axis in "xyz"]
_OWN_COLUMNS = {"scene", "person_id", "frame", "time", "subject", "action", "splits", "activities", "lost_joints"}
_CSV_ROWS, _PARQUET_ROWS = 2**12, 2**16


class Table:
    """The columns of a job's poses."""

    def __init__(self, job: Job) -> None:
        self._job, extract = job, job.extract
        per_scene = {
            "scene": job.small("scenes/name"),
            "subject": job.small("scenes/subject"),
            "action": job.small("scenes/action"),
        }
        if "scenes/splits" in extract.arrays:
            per_scene["splits"] = _joined(job.small("scenes/splits"), job.split_names)
        self._per_track = {name: values[extract.scene_of_track] for name, values in per_scene.items()}
        for path in extract.arrays:
            group, _, label = path.partition("/labels/")
            if label:
                name = f"{group[:-1]}_{label}" if label in {*_OWN_COLUMNS, *COORDINATES, *self._per_track} else label
                self._per_track[name] = job.small(path)[extract.scene_of_track if group == "scenes" else slice(None)]
        # As objects, a pose's text costs a pointer.
        self._per_track = {name: v.astype(object) if v.dtype.kind == "U" else v for name, v in self._per_track.items()}
        self._person_ids, self._fps = job.small("tracks/person_id"), job.small("scenes/fps")[extract.scene_of_track]

    @property
    def is_ascii(self) -> bool:
        texts = [*self._per_track, *self._job.dataset.activity_names]
        return all(
            text.isascii() for text in [*texts, *(t for v in self._per_track.values() if v.dtype == object for t in v)]
        )

    def columns(self, start: int, stop: int) -> dict[str, Array]:
        """Those of these rows; text is in object arrays, and the coordinates come last."""
        arrays, (tracks, frames) = self._job.extract.arrays, self._job.extract.tracks_and_frames(start, stop)
        columns = {"scene": self._per_track["scene"][tracks], "person_id": self._person_ids[tracks], "frame": frames}
        columns |= {"time": frames / self._fps[tracks]} | {
            name: values[tracks] for name, values in self._per_track.items()
        }
        if "poses/activities" in arrays:
            columns["activities"] = _joined(
                arrays["poses/activities"].read(start, stop), self._job.dataset.activity_names
            )
        if "poses/valid" in arrays:
            columns["lost_joints"] = _joined(~arrays["poses/valid"].read(start, stop), COMMON.names)
        return columns | dict(zip(COORDINATES, arrays["poses/joints"].read(start, stop).reshape(stop - start, -1).T))

    def blocks(self, rows: int) -> Iterator[dict[str, Array]]:
        self._job.progress.reset(total := self._job.extract.poses)
        for start in range(0, total, rows):
            yield self.columns(start, stop := min(start + rows, total))
            self._job.progress.update(stop - start)


def write_csv(job: Job) -> None:
    table = Table(job)
    encoding = "utf-8" if table.is_ascii else "utf-8-sig"  # without the mark, Excel assumes a local code page
    own = begins(b"scene,person_id,frame,time,subject,action,")
    with writing(job.path, own=own, **job.guard) as draft, draft.open("w", encoding=encoding, newline="") as file:
        file.write(",".join(map(text_cell, table.columns(0, 1))) + "\n")
        for columns in table.blocks(_CSV_ROWS):
            formats, cells = zip(*(_csv_column(name, values) for name, values in columns.items()))
            line = ",".join(formats) + "\n"
            file.write("".join([line % row for row in zip(*cells)]))


def write_parquet(job: Job) -> None:
    with writing(job.path, **job.guard) as draft:
        stream_parquet(job, Table(job), draft)


def stream_parquet(job: Job, table: Table, path: Path) -> None:
    arrow, parquet = import_extra("pyarrow", "parquet"), import_extra("pyarrow.parquet", "parquet")
    schema = arrow.table(first := table.columns(0, 1)).schema.with_metadata({"hik": json.dumps(job.about)})
    repetitive = [name for name in first if name not in ("frame", "time", *COORDINATES)]
    with parquet.ParquetWriter(path, schema, use_dictionary=repetitive) as writer:
        for columns in table.blocks(_PARQUET_ROWS):
            writer.write_table(arrow.table(columns, schema))


def _joined(flags: Bools, names: Sequence[str]) -> Array:
    """For each row, the names of its true columns, joined by "|"."""
    packed = np.packbits(flags, axis=1)
    _, first, which = np.unique(packed.view(f"V{packed.shape[1]}")[:, 0], return_index=True, return_inverse=True)
    return np.array(["|".join(compress(names, row)) for row in flags[first]], "O")[which]


def _csv_column(name: str, values: Array) -> tuple[str, list[object]]:
    if values.dtype == object:
        return "%s", [text_cell(text) for text in values]
    if name == "time" or values.dtype == np.float32:
        return "%.6f", values.tolist()
    return "%s", ["" if value != value else value for value in values.tolist()]  # NaN is an unknown label
