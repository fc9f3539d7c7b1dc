"""The forms that hold world positions at 50 Hz: the official CDF files, and two projects' copies of them."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hik.arrays import Floats
from hik.errors import SourceError
from hik.files.pickles import read_npz_object
from hik.files.sources import Source, SourceFile
from hik.ingest import Reading, SceneRecord, Skipped

from ..reading.hdf5 import open_hdf5, read_array
from ..reading.parallel import read_each
from .takes import Take, subject_of
from .tracks import frame_transform, is_world, make_track, reading

MAX_FRAMES = 1_000_000
_FETCH = 'Fetch "Poses: D3 Positions" from the owners.'
_OTHER_KINDS = {64: "D2_Positions, in pixels", 78: "D3_Angles"}  # by their number of columns


def read_cdf(source: Source, files: list[SourceFile], notes: list[str]) -> Reading:
    # The other kinds of the official download have the same file names, or those with a camera's id.
    wanted = [file for file in files if not re.search(r"(?i)D3_Angles|D2_Positions|_mono|\.\d{8}\.cdf$", file.path)]
    if wanted and len(wanted) < len(files):
        notes.append(f"{len(files) - len(wanted):,} CDF files of other kinds than D3_Positions were left out.")

    def read(file: SourceFile) -> SceneRecord:
        return _scene(file, file, Take.official(subject_of(source, file), file.stem), _cdf_points(file), 0.001)

    return reading("cdf", notes, read_each(read, wanted or files), len(wanted or files))


def read_positions(source: Source, files: list[SourceFile], notes: list[str]) -> Reading:
    """3d-pose-baseline's `S1/MyPoses/3D_positions/Walking 1.h5`."""

    def read(file: SourceFile) -> SceneRecord:
        with open_hdf5(file) as root:
            points = read_array(file, root, "3D_positions", (96, None)).T.reshape(-1, 32, 3)
        return _scene(file, file, Take.official(subject_of(source, file), file.stem), points, 0.001)

    return reading("positions", notes, read_each(read, files), len(files))


def read_videopose3d(source: Source, files: list[SourceFile], notes: list[str]) -> Reading:
    def scenes(file: SourceFile) -> Iterator[SceneRecord | Skipped]:
        subjects = read_npz_object(file, "positions_3d")
        if not isinstance(subjects, dict) or not all(isinstance(takes, dict) for takes in subjects.values()):
            raise SourceError(f"{file}: positions_3d is not a dictionary of subjects and their takes.")
        if strange := [key for key in subjects if not re.fullmatch(r"S\d{1,2}", str(key))]:
            raise SourceError(f"{file} has the subject {strange[0]!r:.40}, so it is not Human3.6M's data_3d_h36m.npz.")
        for subject, takes in subjects.items():
            for name, points in takes.items():
                where = f"{file}: {subject}/{name}"
                try:
                    if not isinstance(points, np.ndarray) or points.dtype.kind != "f":
                        raise SourceError(f"{where} is not an array of positions.")
                    yield _scene(file, where, Take.official(int(subject[1:]), str(name)), points, 1.0)
                except SourceError as error:
                    yield Skipped(file.path, str(error))

    return reading("videopose3d", notes, (scene for file in files for scene in scenes(file)))


def _scene(file: SourceFile, where: object, take: Take, points: Floats, metres_per_unit: float) -> SceneRecord:
    transform = frame_transform(where, points, "z", metres_per_unit)
    if re.search(r"\.\d{8}$", take.action) or not is_world(points, transform):
        raise SourceError(f"{where} is in a camera's frame (D3_Positions_mono), not the world's. {_FETCH}")
    return take.scene([make_track(points, transform, take.subject)], transform, file)


def _cdf_points(file: SourceFile) -> Floats:
    import cdflib

    with tempfile.TemporaryDirectory() as folder:  # cdflib reads only from disk, and guesses at file names
        (path := Path(folder) / "take.cdf").write_bytes(file.read())
        try:
            cdf = cdflib.CDF(path)
            facts = cdf.varinq("Pose")
            if (facts.Last_Rec + 1) * np.prod(facts.Dim_Sizes, dtype=float) > MAX_FRAMES * 96:
                raise ValueError(f"it claims more than {MAX_FRAMES:,} frames")
            poses = np.asarray(cdf.varget("Pose"), float)
            columns = poses.shape[-1]
        except Exception as error:
            cause = f"{file} is not a whole CDF file with the variable Pose ({error!s:.120})."
            raise SourceError(f"{cause} Copy or download it again.") from error
        del cdf  # which closes it, as Windows demands before the folder goes
    if columns != 96:
        raise SourceError(f"{file} holds {_OTHER_KINDS.get(columns, f'{columns} values a frame')}. {_FETCH}")
    return poses.reshape(-1, 32, 3)
