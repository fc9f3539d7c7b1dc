"""Writing a dataset in formats that other programs read. docs/export.md describes each."""

from collections.abc import Callable, Sequence
from pathlib import Path

from hik import forecasts
from hik.access import Dataset, Scene, as_dataset
from hik.arguments import checked
from hik.arrays import PathLike
from hik.body import BodyModel
from hik.errors import ArgumentError, listing, unknown
from hik.exporting.amass import write_amass
from hik.exporting.arrays import write_hdf5, write_npz
from hik.exporting.bvh import write_bvh
from hik.exporting.croissant import write_croissant
from hik.exporting.job import Job
from hik.exporting.tables import write_csv, write_parquet
from hik.files.outputs import local_path
from hik.forecasts import Forecast
from hik.store.extracts import BODY_MODEL

__all__ = ["export"]


def _write_store(job: Job) -> None:
    job.expect(job.extract.arrays.values())
    job.extract.save_compressed(job.path, job.overwrite, job.blocks)


_WRITERS: dict[str, Callable[[Job], None]] = {
    "npz": write_npz,
    "hdf5": write_hdf5,
    "csv": write_csv,
    "parquet": write_parquet,
    "bvh": write_bvh,
    "amass": write_amass,
    "zarr": _write_store,
    "croissant": write_croissant,
}
_SUFFIXES = {f".{format}": format for format in _WRITERS if format not in ("croissant", "amass")}
_SUFFIXES |= {".h5": "hdf5", ".json": "croissant", ".jsonld": "croissant"}


@checked
def export(
    data: PathLike | Scene | Dataset,
    out: PathLike,
    *,
    format: str | None = None,
    home: PathLike | None = None,
    overwrite: bool = False,
    with_body_model: bool = False,
    forecast: Forecast | Sequence[Forecast] | PathLike | None = None,
    body_model: BodyModel | PathLike | None = None,
) -> Path:
    """Write a dataset, a selection or a scene in a format that other programs read, a block at a time.

    Args:
        data: what to write, or a dataset's name.
        out: the file or folder to make.
        format: npz, hdf5, csv, parquet, bvh, amass, zarr (a compressed store) or croissant. By default `out`'s suffix
            says.
        home: the data folder in which a name is looked up.
        overwrite: replace an earlier export.
        with_body_model: a zarr also gets the dataset's body model. SMPL-X's licence forbids passing it on.
        forecast: for amass, write these forecasts of `data`'s scenes, or those saved in this file, and not the data.
        body_model: for amass, the model or its file. By default it is the one kept with the data.

    Returns:
        The path that was written.

    >>> hik.export(hik.load("demo", split="test"), "test.npz").name
    'test.npz'
    """
    path = local_path(out)
    if (format := format or _SUFFIXES.get(path.suffix.lower())) is None:
        raise ArgumentError(
            f"The name {out} does not tell the format. End it in one of {listing(_SUFFIXES)}, or pass --format."
        )
    if format not in _WRITERS:
        raise unknown("export format", format, _WRITERS)
    if not (dataset := as_dataset(data, home=home)):
        raise ArgumentError(f"This selection of {dataset.name} has no scenes, so there is nothing to export.")
    if with_body_model and format != "zarr":
        raise ArgumentError(f"Only a .zarr can carry the body model, not {format}. Leave out --with-body-model.")
    if with_body_model and BODY_MODEL not in dataset._store:
        raise ArgumentError(f"No body model is kept with {dataset.name}. Leave out --with-body-model.")
    if format != "amass" and (forecast is not None or body_model is not None):
        raise ArgumentError(f"--forecast and --body-model are for --format amass, and not for {format}.")
    with Job(dataset, path, overwrite, with_body_model, _forecasts_of(dataset, forecast), body_model) as job:
        _WRITERS[format](job)
    return path


def _forecasts_of(dataset: Dataset, given: Forecast | Sequence[Forecast] | PathLike | None) -> list[Forecast]:
    if given is None:
        return []
    listed = [given] if isinstance(given, Forecast) else given
    every = listed if isinstance(listed, Sequence) and not isinstance(listed, str) else forecasts.load(listed)
    if not (own := [forecast for forecast in every if forecast.scene in dataset]):
        scenes = listing({forecast.scene for forecast in every}) or "no scene"
        raise ArgumentError(f"The forecasts are of {scenes}, which this selection of {dataset.name} does not have.")
    return own
