"""`hik export`."""

from pathlib import Path
from typing import Annotated

import typer

import hik
from hik.access import as_dataset
from hik.cli.options import Home, Name, Overwrite
from hik.errors import counted


def export(
    name: Name,
    out: Annotated[
        Path, typer.Argument(metavar="OUT", help="Ends in .glb, .bvh, .npz, .h5, .csv, .parquet, .zarr or .json.")
    ],
    format: Annotated[
        str | None,
        typer.Option(help="gltf, bvh, amass, npz, hdf5, csv, parquet, zarr or croissant. Else OUT says."),
    ] = None,
    split: Annotated[str | None, typer.Option(help="Only this split.")] = None,
    scene: Annotated[list[str] | None, typer.Option(help="Only this scene. May be repeated.")] = None,
    start: Annotated[int | None, typer.Option(help="For gltf and bvh: the first frame.")] = None,
    stop: Annotated[int | None, typer.Option(help="For gltf and bvh: the frame after the last.")] = None,
    with_body_model: Annotated[
        bool, typer.Option("--with-body-model", help="Put the body model into a .glb or a .zarr. Mind its licence.")
    ] = False,
    forecast: Annotated[
        Path | None, typer.Option(help="Saved forecasts. gltf adds them to their scenes; amass writes only them.")
    ] = None,
    body_model: Annotated[
        Path | None, typer.Option(help="For amass and gltf: the model's file or folder. By default the dataset's own.")
    ] = None,
    unit: Annotated[str | None, typer.Option(help="For bvh: m, the default, or cm.")] = None,
    home: Home = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a dataset as animated glTF, BVH, AMASS's npz, arrays, a table, a portable store or Croissant."""
    data = as_dataset(hik.load(name, home=home, split=split)).select(scenes=scene or None)
    path = hik.export(
        data,
        out,
        format=format,
        overwrite=overwrite,
        with_body_model=with_body_model,
        forecast=forecast,
        body_model=body_model,
        start=start,
        stop=stop,
        unit=unit,
    )
    written = "the forecasts" if forecast else counted(len(data), "scene")
    part = "" if forecast or (start, stop) == (None, None) else "the chosen frames of "
    typer.echo(f"Wrote {part}{written} of {data.name} to {path}")
