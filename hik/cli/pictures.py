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

View = Annotated[
    tuple[float, float] | None, typer.Option(help="Elevation and azimuth in degrees. By default an unblocked view.")
]
Zoom = Annotated[float, typer.Option(help="Below 1 shows more of the room.")]
Ids = Annotated[bool, typer.Option("--ids", help="Write each person's id above them.")]
Meshes = Annotated[bool, typer.Option("--meshes", help="Draw the body model's meshes instead of our own figure.")]

Kind = StrEnum("Kind", {kind: kind for kind in sheets.KINDS})  # type: ignore[misc]
_COMPARED_CASES = 3


def _cases(data: hik.Dataset, scene: str | None, file: Path, numbers: list[int]) -> list[forecasts.Forecast]:
    """Those of a file's forecasts that have these numbers, or else all that are of the data."""
    fitting = [f for f in forecasts.load(file) if f.scene in data and scene in (None, f.scene)]
    if (last := max(numbers, default=0)) >= len(fitting):
        raise ArgumentError(
            f"{file} has {len(fitting)} forecasts of {scene or data.name}, so there is no --case {last}."
        )
    return [fitting[number] for number in numbers] or fitting


def _chosen(
    context: typer.Context, data: hik.Dataset, scene: str | None, file: Path | None, case: int
) -> tuple[hik.Scene, forecasts.Forecast | None]:
    if file is None:
        refuse_flags(context, "without --forecast", "case")
        return data[scene or next(iter(data))], None
    (forecast,) = _cases(data, scene, file, [case])
    return data[forecast.scene], forecast


def _methods(
    data: hik.Dataset, scene: str | None, files: list[Path], cases: list[int], runs: list[str], labels: list[str]
) -> dict[str, Any]:
    """The columns of a comparison. The first file's cases are its rows."""
    saved = [_cases(data, scene, file, [] if number else cases) for number, file in enumerate(files)]
    saved[0] = saved[0] if cases else saved[0][:_COMPARED_CASES]
    names = labels or [own[0].model or file.stem for own, file in zip(saved, files)] + [Path(run).name for run in runs]
    if len(set(names)) < len(names) and not labels:
        names = [*map(str, files), *runs]
    if not len(set(names)) == len(names) == len(files) + len(runs):
        raise ArgumentError(
            f"Give {len(files) + len(runs)} different --label: one for each --forecast, then each --run."
        )
    return dict(zip(names, [*saved, *runs]))


def plot(
    context: typer.Context,
    name: Name,
    out: Annotated[Path | None, typer.Option(help="A .png, .pdf or .svg. By default SCENE-KIND.png.")] = None,
    kind: Annotated[
        Kind | None, typer.Option(help="By default still; forecast for one --forecast, and compare for more methods.")
    ] = None,
    scene: SceneName = None,
    frame: Annotated[int | None, typer.Option(help="The frame of a pose or a scene. By default a busy one.")] = None,
    start: Start = None,
    stop: Stop = None,
    person: Annotated[
        int | None, typer.Option(help="Who matters: whose still, pose, strip, forecast or timeline.")
    ] = None,
    activity: Annotated[list[str] | None, typer.Option(help="For a timeline or an occurrence map; repeatable.")] = None,
    forecast: Annotated[list[Path] | None, typer.Option(help="A file from `hik forecast`; repeatable.")] = None,
    case: Annotated[
        list[int] | None,
        typer.Option(min=0, help="Which forecast of the first file; repeatable. By default 0, or 0 to 2 to compare."),
    ] = None,
    run: Annotated[
        list[str] | None,
        typer.Option(help="A model to compare: a folder of `hik train`, FILE.py:NAME, or zero-velocity; repeatable."),
    ] = None,
    label: Annotated[list[str] | None, typer.Option(help="The title of each --forecast, then of each --run.")] = None,
    past: Annotated[float, typer.Option(help="Seconds of a still's fading poses.")] = 2.4,
    view: View = None,
    zoom: Zoom = 1,
    ids: Ids = False,
    meshes: Meshes = False,
    body_model: ModelFile = None,
    square: Annotated[bool, typer.Option(help="Turn a floor plan square to the page.")] = True,
    title: Annotated[str | None, typer.Option(help='In place of the picture\'s own; "" leaves it out.')] = None,
    width: Annotated[float | None, typer.Option(help="In inches. By default 6.9, or about half for a plan.")] = None,
    height: Annotated[float | None, typer.Option(help="In inches. By default in proportion.")] = None,
    dpi: Annotated[int, typer.Option(min=1, help="Pixels per inch.")] = 300,
    home: Home = None,
    overwrite: Overwrite = False,
) -> None:
    """Draw a figure of a scene, or of forecasts against the truth."""
    files, cases, runs = forecast or [], case or [], run or []
    is_several = len(files) > 1 or len(cases) > 1 or bool(runs)
    chosen = str(kind or ("compare" if is_several else "forecast" if files else "still"))
    draw, flags, options = sheets.KINDS[chosen]
    unused = {flag for other in sheets.KINDS.values() for flag in other.flags + other.options} - {*flags, *options}
    refuse_flags(context, f"on --kind {chosen}", *unused)
    if start is not None:
        refuse_flags(context, "beside --start", "frame")
    if "forecast" in flags and not files:
        raise ArgumentError("This kind of picture needs --forecast FILE, which `hik forecast` writes.")
    if is_several and chosen == "forecast":
        raise ArgumentError("--kind forecast draws one --forecast and one --case. For more, use --kind compare.")
    data = as_dataset(name, home=home)
    shown, predicted = _chosen(context, data, scene, files[0] if files else None, cases[0] if cases else 0)
    out = check_output(out or Path(f"{file_stem(shown.name)}-{chosen}.png"), overwrite=overwrite)
    methods = _methods(data, scene, files, cases, runs, label or []) if chosen == "compare" else None
    looks = {"past": past, "view": view, "zoom": zoom, "ids": ids, "meshes": meshes, "body_model": body_model}
    given = {option: (looks | {"square": square})[option] for option in options}
    drawn = draw(sheets.Request(shown, frame, start, stop, person, activity, predicted, methods, data, given))
    if title is not None:
        sheets.retitle(drawn, title)
    sheets.save(drawn.figure, out, overwrite, width=width, height=height, dpi=dpi)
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
    person: Annotated[int | None, typer.Option(help="Whom the camera follows.")] = None,
    meshes: Meshes = False,
    body_model: ModelFile = None,
    skeletons: Annotated[bool, typer.Option("--skeletons", help="Draw skeletons instead of bodies.")] = False,
    caption: Annotated[bool, typer.Option("--caption", help="Write the scene's name and the frame's number.")] = False,
    ids: Ids = False,
    fps: Annotated[float, typer.Option(help="Of the video.")] = 25,
    speed: Annotated[float, typer.Option(help="Times real time.")] = 1,
    size: Annotated[tuple[int, int], typer.Option(help="Width and height.")] = (640, 480),
    view: View = None,
    zoom: Zoom = 1,
    home: Home = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a video of a scene (ten busy seconds by default) or of a forecast. No display is needed."""
    shown, predicted = _chosen(context, as_dataset(name, home=home), scene, forecast, case)
    out = check_output(out or Path(f"{file_stem(shown.name)}.mp4"), overwrite=overwrite)
    hik.plot.render(
        shown,
        out,
        start=start,
        stop=stop,
        forecast=predicted,
        person=person,
        meshes=meshes,
        body_model=body_model,
        skeletons=skeletons,
        caption=caption,
        ids=ids,
        fps=fps,
        speed=speed,
        size=size,
        view=view,
        zoom=zoom,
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
