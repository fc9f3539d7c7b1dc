"""npz and HDF5: the store's arrays, with those of the poses at the top and each pose's track and frame beside them."""

import io
import json
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.lib import format as npy

from hik.arrays import Ints
from hik.exporting.job import Job
from hik.files import writing
from hik.skeleton import COMMON
from hik.store import Rows


def write_npz(job: Job) -> None:
    with writing(job.path, **job.guard) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, rows in _arrays(job).items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                header = {"descr": npy.dtype_to_descr(rows.dtype), "fortran_order": False, "shape": rows.shape}
                npy.write_array_header_1_0(file, header)
                for block in job.blocks(rows):
                    file.write(block.tobytes())
        with archive.open("about.npy", "w") as file:
            npy.write_array(file, np.array(json.dumps(job.about)))


def write_hdf5(job: Job) -> None:
    import h5py

    with writing(job.path, **job.guard) as draft, _DeferredErrorFile(draft, "w+") as file, h5py.File(file, "w") as root:
        root.attrs.update(job.about)
        for name, rows in _arrays(job).items():
            is_text, start = rows.dtype.kind == "U", 0
            target = root.create_dataset(name, rows.shape, h5py.string_dtype() if is_text else rows.dtype)
            for block in job.blocks(rows):
                target[start : start + len(block)] = block.astype(object) if is_text else block
                start += len(block)
                file.raise_failure()


class _DeferredErrorFile(io.FileIO):
    """Keeps a failed write from HDF5, which cannot close a file after one and then crashes the process."""

    _failure: OSError | None = None

    def write(self, content: Any) -> int:
        rest = whole = memoryview(content).cast("B")
        with self._remembering():
            while len(rest) and self._failure is None:
                rest = rest[super().write(rest) :]
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        with self._remembering():
            super().truncate(size)
        return size or 0

    def raise_failure(self) -> None:
        if self._failure is not None:
            raise self._failure

    def __exit__(self, *_: object) -> None:
        self.close()
        self.raise_failure()  # in place of whatever HDF5 made of the missing bytes

    @contextmanager
    def _remembering(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failure = self._failure or error


def _arrays(job: Job) -> dict[str, Rows]:
    extract, data, person_ids = job.extract, job.dataset, job.small("tracks/person_id")

    def per_pose(pick: Callable[[Ints, Ints], Ints]) -> Rows:
        return Rows(
            (extract.poses,), np.dtype(np.int64), lambda *span: pick(*extract.tracks_and_frames(*span)).astype(np.int64)
        )

    arrays = {
        "scene": per_pose(lambda tracks, _: extract.scene_of_track[tracks]),
        "track": per_pose(lambda tracks, _: tracks),
        "person_id": per_pose(lambda tracks, _: person_ids[tracks]),
        "frame": per_pose(lambda _, frames: frames),
        "valid": Rows((extract.poses, len(COMMON)), np.dtype(bool), lambda a, b: np.ones((b - a, len(COMMON)), bool)),
        "measured": Rows.of(data.measured),
    }
    for name, rows in extract.arrays.items():
        if not name.startswith("files/"):
            arrays[name.removeprefix("poses/")] = Rows.of(job.small(name)) if rows.dtype == np.uint8 else rows
    names = {
        "joint": COMMON.names,
        "native_joint": data.native_skeleton.names,
        "native_angle": data.native_angle_names,
        "activity": data.activity_names,
        "split": job.split_names,
    }
    arrays |= {f"{kind}_names": Rows.of(np.array(texts, str)) for kind, texts in names.items() if texts}
    job.expect(arrays.values())
    return arrays
