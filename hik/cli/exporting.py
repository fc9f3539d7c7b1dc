"""`hik export`."""

from pathlib import Path
from typing import Annotated

import typer

import hik
from hik.access import as_dataset
from hik.cli.options import Home, Name, Overwrite


def export(
    name: Name,
    out: Annotated[
        Path, typer.Argument(metavar="OUT", help="Ends in .npz, .h5, .csv, .parquet, .bvh, .zarr or .json.")
    ],
    format: Annotated[
        str | None, typer.Option(help="npz, hdf5, csv, parquet, bvh, amass, zarr or croissant. Else OUT's suffix says.")
    ] = None,
    split: Annotated[str | None, typer.Option(help="Only this split.")] = None,
    scene: Annotated[list[str] | None, typer.Option(help="Only this scene. May be repeated.")] = None,
    with_body_model: Annotated[
        bool, typer.Option("--with-body-model", help="Put the body model into a .zarr. Mind its own licence.")
    ] = False,
    forecast: Annotated[Path | None, typer.Option(help="For amass: write these saved forecasts instead.")] = None,
    body_model: Annotated[
        Path | None, typer.Option(help="For amass: the model's file or folder. By default the dataset's own.")
    ] = None,
    home: Home = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a dataset as arrays, a table, BVH, AMASS's npz, a portable store or Croissant."""
    data = as_dataset(hik.load(name, home=home, split=split)).select(scenes=scene or None)
    path = hik.export(
        data,
        out,
        format=format,
        overwrite=overwrite,
        with_body_model=with_body_model,
        forecast=forecast,
        body_model=body_model,
    )
    written = "the forecasts" if forecast else f"{len(data):,} scene{'s' * (len(data) != 1)}"
    typer.echo(f"Wrote {written} of {data.name} to {path}")
