"""Writing a dataset in formats that other programs read. docs/export.md describes each."""

from collections.abc import Callable, Sequence
from pathlib import Path

from typing_extensions import TypeAliasType

from hik import forecasts
from hik.access import Clip, Dataset, Scene, as_dataset
from hik.access.opening import dataset_with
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

Exportable = TypeAliasType("Exportable", PathLike | Scene | Dataset | Clip | Forecast | Sequence[Forecast])


def _write_gltf(job: Job) -> None:
    from hik.exporting.gltf import write_gltf  # whose colours bring matplotlib in

    write_gltf(job)


def _write_store(job: Job) -> None:
    job.expect(job.extract.arrays.values())
    job.extract.save_compressed(job.path, job.overwrite, job.blocks)


_WRITERS: dict[str, Callable[[Job], None]] = {
    "npz": write_npz,
    "hdf5": write_hdf5,
    "csv": write_csv,
    "parquet": write_parquet,
    "gltf": _write_gltf,
    "bvh": write_bvh,
    "amass": write_amass,
    "zarr": _write_store,
    "croissant": write_croissant,
}
_SUFFIXES = {f".{format}": format for format in _WRITERS if format not in ("croissant", "amass", "gltf")}
_SUFFIXES |= {".glb": "gltf", ".h5": "hdf5", ".json": "croissant", ".jsonld": "croissant"}
_FORMATS_OF = {  # the formats that have a use for each option
    "--start": ("gltf", "bvh"),
    "--stop": ("gltf", "bvh"),
    "--forecast": ("gltf", "amass"),
    "--body-model": ("gltf", "amass"),
    "--with-body-model": ("gltf", "zarr"),
    "--unit": ("bvh",),
}


@checked
def export(
    data: Exportable,
    out: PathLike,
    *,
    format: str | None = None,
    home: PathLike | None = None,
    overwrite: bool = False,
    with_body_model: bool = False,
    forecast: Forecast | Sequence[Forecast] | PathLike | None = None,
    body_model: BodyModel | PathLike | None = None,
    start: int | None = None,
    stop: int | None = None,
    unit: str | None = None,
) -> Path:
    """Write a dataset, a scene, some of its frames or forecasts in a format that other programs read.

    Args:
        data: a dataset, a selection, a scene, or the name of one. For gltf and bvh also a `scene.clip(start, stop)`.
            For gltf and amass also forecasts, whose scenes are then looked up in the data folder.
        out: the file or folder to make.
        format: gltf (an animated .glb), bvh, amass, npz, hdf5, csv, parquet, zarr (a compressed store) or croissant.
            By default `out`'s suffix says.
        home: the data folder in which a name is looked up.
        overwrite: replace an earlier export.
        with_body_model: gltf has the body model's mesh in place of our own figure, and a zarr also gets the model.
            SMPL-X's licence forbids passing either on.
        forecast: forecasts of `data`'s scenes, or a file of them. gltf adds them to their scenes, and amass writes
            them in place of the data.
        body_model: for amass and gltf, the model or its file. By default it is the one kept with the data.
        start: for gltf and bvh, the first frame; by default the scene's first, or two seconds before a forecast.
        stop: the frame after the last; by default the end of the scene, or of a forecast.
        unit: for bvh, "m" (the default) or "cm".

    Returns:
        The path that was written.

    >>> hik.export(hik.load("demo_D"), "kitchen.glb", start=1000, stop=1250).name
    'kitchen.glb'
    """
    path = local_path(out)
    if (format := format or _SUFFIXES.get(path.suffix.lower())) is None:
        raise ArgumentError(
            f"The name {out} does not tell the format. End it in one of {listing(_SUFFIXES)}, or pass --format."
        )
    if (format := "gltf" if format == "glb" else format) not in _WRITERS:
        raise unknown("export format", format, _WRITERS)
    if isinstance(data, Clip):
        if (start, stop) != (None, None):
            raise ArgumentError("A clip has its own frames. Leave out start and stop, or pass its scene.")
        data, start, stop = Scene(data._store, data._scene), data.frames.start, data.frames.stop
    elif isinstance(data, Forecast | Sequence) and not isinstance(data, str):
        if forecast is not None:
            raise ArgumentError("Forecasts were given twice. Beside `forecast`, pass their dataset or their scene.")
        forecast = _listed(data)
        data = dataset_with({one.scene for one in forecast}, home)
    given = start, stop, forecast, body_model, with_body_model or None, unit
    for (flag, formats), value in zip(_FORMATS_OF.items(), given):
        if value is not None and format not in formats:
            raise ArgumentError(f"{flag} is for {' and '.join(formats)}, and not for {format}. Leave out {flag}.")
    if not (dataset := as_dataset(data, home=home)):
        raise ArgumentError(f"This selection of {dataset.name} has no scenes, so there is nothing to export.")
    if with_body_model and format == "zarr" and BODY_MODEL not in dataset._store:
        raise ArgumentError(f"No body model is kept with {dataset.name}. Leave out --with-body-model.")
    if body_model is not None and format == "gltf" and not with_body_model:
        raise ArgumentError("A model's mesh is under its own licence. Pass --with-body-model too, to put it in.")
    own = [] if forecast is None else _forecasts_of(dataset, _listed(forecast))
    with Job(dataset, path, overwrite, with_body_model, own, body_model, start, stop, unit or "m") as job:
        _WRITERS[format](job)
    return path


def _listed(given: Forecast | Sequence[Forecast] | PathLike) -> Sequence[Forecast]:
    listed = [given] if isinstance(given, Forecast) else given
    every = listed if isinstance(listed, Sequence) and not isinstance(listed, str) else forecasts.load(listed)
    if not every:
        raise ArgumentError("There are no forecasts, so there is nothing to export.")
    return every


def _forecasts_of(dataset: Dataset, every: Sequence[Forecast]) -> list[Forecast]:
    if not (own := [forecast for forecast in every if forecast.scene in dataset]):
        scenes = listing({forecast.scene for forecast in every})
        raise ArgumentError(f"The forecasts are of {scenes}, which this selection of {dataset.name} does not have.")
    return own
