"""Whole figures from a command's options: choosing sensible frames and people, and saving."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from hik.access import Dataset, Scene, Track
from hik.errors import ArgumentError, listing
from hik.files import begins, check_output, writing_files
from hik.files.cells import save_csv
from hik.forecasts import Forecast
from hik.plot import overviews, poses, rooms
from hik.plot.axes import Axes, literal, title
from hik.plot.cases import against_truth
from hik.plot.saving import save_figure
from hik.plot.snapshots import first_frame, frames_of

if TYPE_CHECKING:
    import pandas as pd

_is_statistics = begins(rb'"?scene"?,.*\n"?\(total\)[^\n]*\n?\Z|"?activity"?,"?poses"?,"?events"?,')
_MOST_SCENES = 4
_STRIP_SECONDS = 3
# A map for each of these words, of all activities that have it in their name.
_MAPPED = ("walking", "sitting", "sink", "eat cake", "cupboard", "fridge", "whiteboard", "talking", "phone")
_AT_THE_SINK = ("clean dish", "washing hands", "put water in glass", "put water in kettle")


@dataclass(frozen=True)
class Request:
    scene: Scene
    frame: int | None = None
    start: int | None = None
    stop: int | None = None
    person: int | None = None
    activities: list[str] | None = None
    forecast: Forecast | None = None

    def track(self, frame: int | None) -> tuple[Track, int]:
        """The asked person's track, or anybody's, at this frame or the first one; and that frame."""
        tracks = self.scene.tracks if self.person is None else self.scene.person(self.person).tracks
        if frame is None:
            frame = first_frame(self.scene) if self.person is None else tracks[0].frames.start
        self.scene.frame(frame)  # says what the range is
        for track in tracks:
            if frame in track.frames:
                return track, frame
        spans = listing(f"{track.frames.start} to {track.frames[-1]}" for track in tracks)
        who = "Nobody is" if self.person is None else f"Person {self.person} is not"
        raise ArgumentError(f"{who} in frame {frame} of {self.scene.name}. Try the frames {spans}.")

    def titled(self, ax: Axes, more: str) -> Axes:
        ax.set_title(literal(title(self.scene, more)))
        return ax


def _pose(request: Request) -> Axes:
    track, frame = request.track(request.frame)
    ax = poses.pose(track.joints[frame - track.frames.start])
    return request.titled(ax, f", person {track.person_id}, frame {frame}")


def _strip(request: Request) -> Axes:
    scene, (track, start) = request.scene, request.track(request.frame if request.start is None else request.start)
    frames = frames_of(
        scene, start, start + round(_STRIP_SECONDS * scene.fps) if request.stop is None else request.stop
    )
    ax = poses.strip(track.joints[start - track.frames.start : frames.stop - track.frames.start], fps=scene.fps)
    return request.titled(ax, f", person {track.person_id}, from frame {start}")


def _forecast(request: Request) -> Axes:
    scene, forecast = request.scene, request.forecast
    if forecast is None:
        raise ArgumentError("This kind of picture needs --forecast FILE, which `hik forecast` writes.")
    person = forecast.person_ids[0] if request.person is None else request.person
    ax = against_truth(scene, forecast, person)
    return request.titled(
        ax, f", person {person}, from frame {forecast.frame}{f', {forecast.model}' * bool(forecast.model)}"
    )


class Kind(NamedTuple):
    draw: Callable[[Request], Axes]
    flags: tuple[str, ...]  # those of `hik plot` that it uses


KINDS = {
    "3d": Kind(lambda r: rooms.scene_3d(r.scene, r.frame), ("frame",)),
    "top": Kind(lambda r: rooms.top_view(r.scene, r.frame), ("frame",)),
    "pose": Kind(_pose, ("frame", "person")),
    "strip": Kind(_strip, ("frame", "start", "stop", "person")),
    "forecast": Kind(_forecast, ("forecast", "person")),
    "trajectories": Kind(lambda r: overviews.trajectories(r.scene, r.start, r.stop), ("start", "stop")),
    "timeline": Kind(
        lambda r: overviews.timeline(r.scene, r.start, r.stop, activities=r.activities, person=r.person),
        ("start", "stop", "activity", "person"),
    ),
    "people": Kind(lambda r: overviews.people_over_time(r.scene), ()),
    "occurrence": Kind(lambda r: overviews.occurrence(r.scene, r.activities), ("activity",)),
}


def save(figure: Any, path: Path, overwrite: bool = False) -> None:
    import matplotlib.pyplot as plt

    try:
        save_figure(figure, path, overwrite=overwrite, dpi=100, bbox_inches="tight" if len(figure.axes) == 1 else None)
    finally:
        plt.close(figure)


def save_statistics(
    data: Dataset, tables: Mapping[str, "pd.DataFrame"], activities: list[str] | None, folder: Path, overwrite: bool
) -> list[Path]:
    """Write the tables, and for the first few scenes people over time and occurrence maps."""
    names = [*(f"{name}.csv" for name in tables), "people.png", "occurrence.png"]
    paths = [check_output(folder / name, overwrite=overwrite, own=_is_statistics) for name in names]
    with writing_files(folder, overwrite=overwrite, own=_is_statistics) as drafts:
        for name, table in tables.items():
            save_csv(drafts / f"{name}.csv", table.reset_index(allow_duplicates=True))
        scenes = list(islice(data.values(), _MOST_SCENES))
        save(_people_sheet(scenes), drafts / "people.png")
        save(_occurrence_sheet(scenes, _maps(data.activity_names, activities)), drafts / "occurrence.png")
    return paths


def _maps(names: list[str], asked: list[str] | None) -> Mapping[str, list[str] | None]:
    if asked:
        return {name: [name] for name in asked}
    maps = {word: [n for n in names if word in n or (word == "sink" and n in _AT_THE_SINK)] for word in _MAPPED}
    maps = {word: own for word, own in maps.items() if own} or {name: [name] for name in names[: len(_MAPPED)]}
    return maps or {"everybody": None}


def _people_sheet(scenes: list[Scene]) -> Any:
    from matplotlib.figure import Figure

    figure = Figure((11, 2.4 * len(scenes)), layout="constrained")
    for ax, scene in zip(figure.subplots(len(scenes), squeeze=False).flat, scenes):
        overviews.people_over_time(scene, ax)
    return figure


def _occurrence_sheet(scenes: list[Scene], maps: Mapping[str, list[str] | None]) -> Any:
    from matplotlib.figure import Figure

    figure = Figure((3.4 * len(scenes), 3.2 * len(maps)))
    spacing = {"left": 0.01, "right": 0.99, "bottom": 0.01, "top": 1 - 0.12 / len(maps), "wspace": 0.05, "hspace": 0.15}
    for row, (word, activities) in zip(
        figure.subplots(len(maps), len(scenes), squeeze=False, gridspec_kw=spacing), maps.items()
    ):
        for ax, scene in zip(row, scenes):
            overviews.occurrence(scene, activities, ax).set_axis_off()
            ax.set_title(literal(title(scene, f": {word}")), fontsize="medium", y=1)
    return figure
