"""Commands that show data: plot, stats, render, view."""

from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import hik
from hik import forecasts, statistics
from hik.access import as_dataset
from hik.cli.options import Home, Name, Overwrite, OwnClass, refuse_flags
from hik.errors import ArgumentError, NotFoundError
from hik.files import check_output
from hik.files.names import file_stem
from hik.plot import sheets

SceneName = Annotated[str | None, typer.Option(help="The scene. By default the first, or the forecast's.")]
Start = Annotated[int | None, typer.Option(help="The first frame.")]
Stop = Annotated[int | None, typer.Option(help="The frame after the last.")]
ForecastFile = Annotated[Path | None, typer.Option(help="A file from `hik forecast`.")]
Case = Annotated[
    int, typer.Option(min=0, help="Which forecast of that file, among those of the scene if one is given.")
]
ModelFile = Annotated[Path | None, typer.Option(help="SMPLX_NEUTRAL.npz, if none is kept with the dataset.")]

Kind = StrEnum("Kind", {kind: kind for kind in sheets.KINDS})  # type: ignore[misc]


def _chosen(
    context: typer.Context, name: str, home: Path | None, scene: str | None, file: Path | None, case: int
) -> tuple[hik.Scene, forecasts.Forecast | None]:
    data = as_dataset(name, home=home)
    if file is None:
        refuse_flags(context, "without --forecast", "case")
        return data[scene or next(iter(data))], None
    fitting = [f for f in forecasts.load(file) if f.scene in data and scene in (None, f.scene)]
    if case >= len(fitting):
        raise ArgumentError(f"{file} has {len(fitting)} forecasts of {scene or name}, so there is no --case {case}.")
    return data[fitting[case].scene], fitting[case]


def plot(
    context: typer.Context,
    name: Name,
    out: Annotated[Path | None, typer.Option(help="A .png, .pdf or .svg. By default SCENE-KIND.png.")] = None,
    kind: Annotated[Kind | None, typer.Option(help="By default 3d, or forecast if one is given.")] = None,
    scene: SceneName = None,
    frame: Annotated[int | None, typer.Option(help="The frame of a pose or a scene.")] = None,
    start: Start = None,
    stop: Stop = None,
    person: Annotated[int | None, typer.Option(help="Whose pose, strip, forecast or timeline.")] = None,
    activity: Annotated[list[str] | None, typer.Option(help="For a timeline or an occurrence map; repeatable.")] = None,
    forecast: ForecastFile = None,
    case: Case = 0,
    home: Home = None,
    overwrite: Overwrite = False,
) -> None:
    """Draw a picture of a scene."""
    chosen = str(kind or ("forecast" if forecast else "3d"))
    unused = {flag for other in sheets.KINDS.values() for flag in other.flags} - set(sheets.KINDS[chosen].flags)
    refuse_flags(context, f"on --kind {chosen}", *unused)
    if start is not None:
        refuse_flags(context, "beside --start", "frame")
    shown, predicted = _chosen(context, name, home, scene, forecast, case)
    out = check_output(out or Path(f"{file_stem(shown.name)}-{chosen}.png"), overwrite=overwrite)
    request = sheets.Request(shown, frame, start, stop, person, activity, predicted)
    sheets.save(sheets.KINDS[chosen].draw(request).figure, out, overwrite)
    typer.echo(f"Wrote {out}")


def stats(
    context: typer.Context,
    name: Name,
    out: Annotated[Path | None, typer.Option(help="A folder for the tables as CSV, and the figures.")] = None,
    scene: Annotated[list[str] | None, typer.Option(help="Only these scenes; repeatable.")] = None,
    activity: Annotated[list[str] | None, typer.Option(help="Count and map these; repeatable.")] = None,
    home: Home = None,
    overwrite: Overwrite = False,
) -> None:
    """Count frames, poses, persons per frame and each activity; with --out, also draw people over time and maps."""
    if out is None:
        refuse_flags(context, "without --out", "overwrite")
    data = as_dataset(name, home=home).select(scenes=scene)
    tables = {"summary": statistics.summary(data)}
    if data.activity_names or activity:
        tables["events"] = statistics.activity_summary(data, activity)
    typer.echo(repr(data)[1:-1])
    for key, table in tables.items():
        rows = 20 if key == "summary" else None
        typer.echo(f"\n{table.to_string(max_rows=rows, float_format='{:.2f}'.format, na_rep='-')}")
    if out is None:
        typer.echo("\nPass --out FOLDER for the figures.")
        return
    if "events" in tables:
        tables["activities"] = statistics.activity_table(data, activity)
    written = sheets.save_statistics(data, tables, activity, out, overwrite)
    typer.echo(f"\nWrote {', '.join(map(str, written))}")


def render(
    context: typer.Context,
    name: Name,
    out: Annotated[Path | None, typer.Option(help="An .mp4 or a .gif. By default SCENE.mp4.")] = None,
    scene: SceneName = None,
    start: Start = None,
    stop: Stop = None,
    forecast: ForecastFile = None,
    case: Case = 0,
    meshes: Annotated[bool, typer.Option("--meshes", help="Draw bodies instead of skeletons.")] = False,
    body_model: ModelFile = None,
    fps: Annotated[float, typer.Option(help="Of the video.")] = 25,
    speed: Annotated[float, typer.Option(help="Times real time.")] = 1,
    size: Annotated[tuple[int, int], typer.Option(help="Width and height.")] = (640, 480),
    view: Annotated[tuple[float, float] | None, typer.Option(help="Elevation and azimuth in degrees.")] = None,
    home: Home = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a video of a scene (ten seconds by default) or of a forecast. No display is needed."""
    shown, predicted = _chosen(context, name, home, scene, forecast, case)
    out = check_output(out or Path(f"{file_stem(shown.name)}.mp4"), overwrite=overwrite)
    hik.plot.render(
        shown,
        out,
        start=start,
        stop=stop,
        forecast=predicted,
        meshes=meshes,
        body_model=body_model,
        fps=fps,
        speed=speed,
        size=size,
        view=view,
    )
    typer.echo(f"Wrote {out}")


def view(
    name: Name,
    scene: SceneName = None,
    frame: Annotated[int | None, typer.Option(help="The frame to open at. By default the busiest.")] = None,
    forecast: ForecastFile = None,
    run: Annotated[
        list[Path] | None,
        typer.Option(help='A folder of `hik train`, or FILE.py:NAME, for "Forecast from here". May be repeated.'),
    ] = None,
    own_class: OwnClass = None,
    body_model: ModelFile = None,
    host: Annotated[str, typer.Option(help="Any other address shows the data to whoever can reach it.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The next free one is taken if it is in use.")] = 8080,
    home: Home = None,
) -> None:
    """Look at a dataset in the browser.

    \b
    On a remote machine, forward the port and then open http://127.0.0.1:8080 on your own:
      ssh -L 8080:127.0.0.1:8080 USER@MACHINE
    """
    from hik.viewer import Viewer

    data, saved = as_dataset(name, home=home), forecasts.load(forecast) if forecast else []
    if own_class and not run:
        raise ArgumentError("--model names the class of a run. Pass that folder, or the model itself, as --run.")
    runs = [_loaded(folder, own_class) if own_class else folder for folder in run or ()]
    with Viewer(
        data, scene=scene, frame=frame, forecasts=saved, runs=runs, body_model=body_model, host=host, port=port
    ) as viewer:
        typer.echo(f"Open {viewer.url} in a browser. Ctrl-C stops the viewer.")
        with suppress(KeyboardInterrupt):
            viewer.wait()


def _loaded(run: Path, own_class: str) -> Any:
    from hik.protocols import find_forecaster

    try:
        return find_forecaster(run)
    except NotFoundError:  # it is none of our models
        return find_forecaster(run, {"model": own_class})
