"""Whole figures from a command's options: choosing sensible frames and people, and saving."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from hik.access import Dataset, Scene, Track
from hik.files import begins, check_output, writing_files
from hik.files.cells import save_csv
from hik.forecasts import Forecast
from hik.plot import comparisons, overviews, poses, rooms, stills
from hik.plot.axes import FONT_SIZE, PAGE_WIDTH, Axes, for_print, literal, set_title, title
from hik.plot.cases import against_truth
from hik.plot.saving import save_figure
from hik.plot.snapshots import busy_frame, frames_of, require_present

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
    methods: Mapping[str, Any] | None = None  # of a comparison
    data: Dataset | None = None
    options: Mapping[str, Any] = field(default_factory=dict)  # flags that the kind's function takes as they are

    def track(self, frame: int | None) -> tuple[Track, int]:
        """The asked person's track, or anybody's, at this frame or a busy one; and that frame."""
        persons = [] if self.person is None else [self.person]
        frame = self.scene.frame(busy_frame(self.scene, persons) if frame is None else frame).number
        require_present(self.scene, self.person, range(frame, frame + 1))
        tracks = self.scene.tracks if self.person is None else self.scene.person(self.person).tracks
        return next(track for track in tracks if frame in track.frames), frame

    def titled(self, ax: Axes, more: str) -> Axes:
        return set_title(ax, title(self.scene, more))


def _pose(request: Request) -> Axes:
    track, frame = request.track(request.frame)
    ax = poses.pose(track.joints[frame - track.frames.start])
    return request.titled(ax, f",\nperson {track.person_id}, frame {frame}")


def _strip(request: Request) -> Axes:
    scene, given = request.scene, request.frame if request.start is None else request.start
    length = round(_STRIP_SECONDS * scene.fps)
    track, start = request.track(given if given is not None or request.stop is None else request.stop - 1)
    start = max(start + 1 - length, track.frames.start) if given is None else start
    frames = frames_of(scene, start, start + length if request.stop is None else request.stop)
    ax = poses.strip(track.joints[start - track.frames.start : frames.stop - track.frames.start], fps=scene.fps)
    return request.titled(ax, f", person {track.person_id}, from frame {start}")


def _forecast(request: Request) -> Axes:
    scene, forecast = request.scene, request.forecast
    assert forecast is not None
    person = forecast.person_ids[0] if request.person is None else request.person
    ax = against_truth(scene, forecast, person)
    return request.titled(
        ax, f", person {person}, from frame {forecast.frame}{f', {forecast.model}' * bool(forecast.model)}"
    )


class Kind(NamedTuple):
    draw: Callable[[Request], Any]  # gives axes or a figure
    flags: tuple[str, ...]  # those of `hik plot` that it uses
    options: tuple[str, ...] = ()  # further ones, which come as `Request.options`


KINDS = {
    "still": Kind(
        lambda r: stills.still(r.scene, r.frame, person=r.person, **r.options),
        ("frame", "person"),
        ("past", "view", "zoom", "ids", "meshes", "body_model"),
    ),
    "compare": Kind(
        lambda r: comparisons.compare(r.data or r.scene, r.methods or {}, person=r.person, **r.options),
        ("forecast", "run", "label", "person"),
        ("view", "zoom"),
    ),
    "3d": Kind(lambda r: rooms.scene_3d(r.scene, r.frame), ("frame",)),
    "top": Kind(lambda r: rooms.top_view(r.scene, r.frame, **r.options), ("frame",), ("square",)),
    "pose": Kind(_pose, ("frame", "person")),
    "strip": Kind(_strip, ("frame", "start", "stop", "person")),
    "forecast": Kind(_forecast, ("forecast", "person")),
    "trajectories": Kind(
        lambda r: overviews.trajectories(r.scene, r.start, r.stop, **r.options), ("start", "stop"), ("square",)
    ),
    "timeline": Kind(
        lambda r: overviews.timeline(r.scene, r.start, r.stop, activities=r.activities, person=r.person),
        ("start", "stop", "activity", "person"),
    ),
    "people": Kind(lambda r: overviews.people_over_time(r.scene), ()),
    "occurrence": Kind(lambda r: overviews.occurrence(r.scene, r.activities, **r.options), ("activity",), ("square",)),
}


def retitle(drawn: Any, text: str) -> None:
    """Of axes, or of a whole figure."""
    if drawn is drawn.figure:
        drawn.suptitle(literal(text), fontsize=FONT_SIZE + 1)
    else:
        set_title(drawn, text)


def save(figure: Any, path: Path, overwrite: bool = False, **options: Any) -> None:
    import matplotlib.pyplot as plt

    try:
        save_figure(figure, path, overwrite=overwrite, **options)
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
        save(_people_sheet(scenes), drafts / "people.png", dpi=200)
        save(_occurrence_sheet(scenes, _maps(data.activity_names, activities)), drafts / "occurrence.png", dpi=130)
    return paths


def _maps(names: list[str], asked: list[str] | None) -> Mapping[str, list[str] | None]:
    if asked:
        return {name: [name] for name in asked}
    maps = {word: [n for n in names if word in n or (word == "sink" and n in _AT_THE_SINK)] for word in _MAPPED}
    maps = {word: own for word, own in maps.items() if own} or {name: [name] for name in names[: len(_MAPPED)]}
    return maps or {"everybody": None}


def _people_sheet(scenes: list[Scene]) -> Any:
    from matplotlib.figure import Figure

    figure = Figure((PAGE_WIDTH, 1.7 * len(scenes)), layout="constrained")
    for ax, scene in zip(figure.subplots(len(scenes), squeeze=False).flat, scenes):
        overviews.people_over_time(scene, for_print(ax))
    return figure


def _occurrence_sheet(scenes: list[Scene], maps: Mapping[str, list[str] | None]) -> Any:
    from matplotlib.figure import Figure

    # A layout engine would take longer than all the maps.
    width, height = 3.3 * len(scenes), 2.4 * len(maps)
    figure = Figure((width, height))
    margins = {"left": 0.05 / width, "right": 1 - 0.65 / width, "bottom": 0.05 / height, "top": 1 - 0.25 / height}
    spacing = margins | {"wspace": 0.27, "hspace": 0.15}
    for row, (word, activities) in zip(
        figure.subplots(len(maps), len(scenes), squeeze=False, gridspec_kw=spacing), maps.items()
    ):
        for ax, scene in zip(row, scenes):
            set_title(overviews.occurrence(scene, activities, for_print(ax)), title(scene, f": {word}"), y=1)
    return figure
