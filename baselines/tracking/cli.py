"""`hik track greedy` and `hik track bayes`."""

from pathlib import Path
from typing import Annotated

import typer

from hik.cli.options import Home, Overwrite
from hik.errors import listing
from hik.ingest import Reading, check_name_available, save

from .bayes.tracker import PARTICLES, track_bayes
from .greedy import track_greedy
from .layouts import LAYOUTS
from .matching import THRESHOLD
from .reading.recording import read_views
from .tracklets import PATIENCE, SMOOTHING

app = typer.Typer(
    help="Track people from several calibrated cameras into a dataset.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
)

Poses = Annotated[Path, typer.Option(help="OpenPose, COCO or MMPose JSON, by camera: a folder or an archive.")]
Cameras = Annotated[Path, typer.Option(help="The calibration: Panoptic, VoxelPose, 4D Association, OpenCV or TOML.")]
Name = Annotated[str, typer.Option(help="The name to store the dataset under.")]
Fps = Annotated[float, typer.Option(help="The cameras' frame rate, which no file states.")]
Layout = Annotated[str | None, typer.Option(help=f"The keypoints' order: {listing(LAYOUTS)}. By default it is found.")]
Unit = Annotated[str | None, typer.Option(help="The calibration's unit: m, dm, cm, mm or in. By default its form's.")]
Up = Annotated[str | None, typer.Option(help="Its upward axis (-y) or direction (0,-0.9,-0.4). By default its form's.")]
Floor = Annotated[
    float | None, typer.Option(help="The floor's height in the calibration, in metres. By default found.")
]
Check = Annotated[bool, typer.Option(help="Refuse a calibration that does not fit the detections.")]
Smoothing = Annotated[float, typer.Option(help="The width of the Gaussian that smooths the tracks, in seconds.")]
Patience = Annotated[float, typer.Option(help="Seconds for which somebody may go unseen and keep their id.")]


@app.command()
def greedy(
    poses: Poses,
    cameras: Cameras,
    name: Name,
    fps: Fps,
    unit: Unit = None,
    up: Up = None,
    floor: Floor = None,
    check: Check = True,
    layout: Layout = None,
    threshold: Annotated[float, typer.Option(help="The largest epipolar distance, in metres on the body.")] = THRESHOLD,
    smoothing: Smoothing = SMOOTHING,
    patience: Patience = PATIENCE,
    home: Home = None,
    overwrite: Overwrite = False,
) -> None:
    """Match detections across views, triangulate them and link them over time."""
    check_name_available(name, home=home, overwrite=overwrite)
    views = read_views(poses, cameras, fps=fps, unit=unit, up=up, floor=floor, check=check, layout=layout)
    reading = track_greedy(views, threshold=threshold, smoothing=smoothing, patience=patience)
    _store(reading, name, home, overwrite, poses)


@app.command()
def bayes(
    poses: Poses,
    cameras: Cameras,
    name: Name,
    fps: Fps,
    unit: Unit = None,
    up: Up = None,
    floor: Floor = None,
    check: Check = True,
    layout: Layout = None,
    maps: Annotated[Path | None, typer.Option(help="Confidence maps and affinity fields, an .npz per image.")] = None,
    motion: Annotated[Path | None, typer.Option(help="A run of tracking-motion; else constant velocity.")] = None,
    completion: Annotated[Path | None, typer.Option(help="A run of tracking-completion; else limbs at rest.")] = None,
    particles: Annotated[int, typer.Option(help="Samples of each person's pose.")] = PARTICLES,
    seed: Annotated[int, typer.Option(help="The same seed gives the same tracks.")] = 0,
    smoothing: Smoothing = SMOOTHING,
    patience: Patience = PATIENCE,
    home: Home = None,
    overwrite: Overwrite = False,
) -> None:
    """Follow each person with a particle filter."""
    check_name_available(name, home=home, overwrite=overwrite)
    views = read_views(poses, cameras, fps=fps, unit=unit, up=up, floor=floor, check=check, layout=layout)
    reading = track_bayes(
        views,
        maps=maps,
        motion=motion,
        completion=completion,
        particles=particles,
        smoothing=smoothing,
        patience=patience,
        seed=seed,
    )
    _store(reading, name, home, overwrite, poses)


def _store(reading: Reading, name: str, home: Path | None, overwrite: bool, poses: Path) -> None:
    data = save(reading, name, home=home, overwrite=overwrite, origin=str(poses.resolve()))
    (scene,) = data.values()
    valid = sum(track.valid[:, data.measured].mean(1).sum() for track in scene.tracks) / sum(map(len, scene.tracks))
    typer.echo(f"{repr(scene)[1:-1]}; {1 - valid:.1%} of the joints are filled in\nStored at {data.location}")
