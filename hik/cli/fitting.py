"""`hik fit NAME` and `hik retarget NAME`."""

from pathlib import Path
from typing import Annotated

import typer

import hik
from hik.cli.options import Home, Name, Overwrite


def fit(
    name: Name,
    body_model: Annotated[
        Path | None, typer.Option(help="An SMPL-X, SMPL-H or SMPL file, or its folder. By default the dataset's own.")
    ] = None,
    home: Home = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the source's own parameters, or an earlier fit.")
    ] = False,
) -> None:
    """Fit a body model's parameters to a dataset's joints. Run it again to resume."""
    typer.echo(summary(hik.fit(name, body_model, home=home, overwrite=overwrite)))


def retarget(
    source: Name,
    name: Annotated[str, typer.Option(help="The name of the new dataset.")],
    body_model: Annotated[
        Path | None, typer.Option(help="An SMPL-X, SMPL-H or SMPL file, or its folder. By default hik's own mannequin.")
    ] = None,
    keep_size: Annotated[
        bool, typer.Option("--keep-size", help="Keep each person's height and path, for scenes with furniture.")
    ] = False,
    home: Home = None,
    overwrite: Overwrite = False,
) -> None:
    """Store a dataset's motion on one body, with its body parameters. Run it again to resume."""
    data = hik.retarget(source, name, body_model, keep_size=keep_size, home=home, overwrite=overwrite)
    typer.echo(f"{repr(data)[1:-1]}\nStored at {data.location}")


def summary(data: "hik.Dataset") -> str:
    import numpy as np

    from hik.skeleton.smpl import KINDS

    bodies = (track.body for scene in data.values() for track in scene.tracks)
    residuals = [body.residual for body in bodies if body is not None and body.residual is not None]
    if not residuals:
        return f"{data.name} keeps its source's own body parameters, or those of its retargeting."
    title = KINDS[getattr(next(iter(data.values())).tracks[0].body, "kind", "smplx")].title
    millimetres = 1000 * np.concatenate(residuals)
    return (
        f"{data.name} has {title} parameters for {len(millimetres):,} poses. Distance from the measured joints: "
        f"{millimetres.mean():.1f} mm on average, {millimetres.max():.1f} mm in the worst pose."
    )
