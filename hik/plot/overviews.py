"""A scene over time: where people go, what they do, and how many there are."""

from collections.abc import Iterable

import numpy as np

from hik import statistics
from hik.access import Scene
from hik.access.activities import label_indices
from hik.arguments import checked
from hik.arrays import runs
from hik.errors import ArgumentError
from hik.plot.axes import Axes, axes_for, fit_floor, literal, title
from hik.plot.rooms import floor_plan
from hik.plot.snapshots import frames_of
from hik.plot.style import PEOPLE

_MOST_POINTS = 5000  # of a line; a picture cannot show more
_CELL = 0.05  # metres


@checked
def trajectories(scene: Scene, start: int | None = None, stop: int | None = None, ax: Axes | None = None) -> Axes:
    """Draw each person's path from above, with a dot where it ends.

    Args:
        scene: the recording.
        start: the first frame; by default the scene's first.
        stop: the frame after the last; by default the scene's end.
        ax: the matplotlib axes to draw on; by default new ones.

    Returns:
        The axes.
    """
    frames = frames_of(scene, start, stop)
    ax = floor_plan(scene.geometry(frames.start), axes_for(ax, size=(8, 6)))
    lines = {}
    for track in scene.tracks:
        path = track.joints[_within(track.frames, frames), 0, :2]
        if len(path):
            path = path[:: 1 + len(path) // _MOST_POINTS]
            colour = PEOPLE[scene.person_ids.index(track.person_id) % len(PEOPLE)]
            (lines[track.person_id],) = ax.plot(
                *path.T, "-o", color=colour, linewidth=0.9, markevery=[-1], markersize=4
            )
    fit_floor(ax)
    if 0 < len(lines) <= len(PEOPLE):
        ax.legend(lines.values(), lines, title="person", loc="center left", bbox_to_anchor=(1.02, 0.5), frameon=False)
    ax.set_title(literal(title(scene, f", frames {frames.start} to {frames[-1]}")))
    return ax


@checked
def timeline(
    scene: Scene,
    start: int | None = None,
    stop: int | None = None,
    ax: Axes | None = None,
    *,
    activities: Iterable[str] | None = None,
    person: int | None = None,
) -> Axes:
    """Draw a row per person over time, grey while they are present and coloured by activity.

    Args:
        scene: the recording.
        start: the first frame; by default the scene's first.
        stop: the frame after the last; by default the scene's end.
        ax: the matplotlib axes to draw on; by default new ones.
        activities: those to show; by default the six most frequent, or all of `person`'s.
        person: an id. Draws a row for each activity of that person instead.

    Returns:
        The axes.
    """
    from matplotlib.patches import Patch

    frames, names = frames_of(scene, start, stop), scene.activity_names
    tracks = scene.tracks if person is None else scene.person(person).tracks
    seen = [(track, rows) for track in tracks if (rows := _within(track.frames, frames)).stop > rows.start]
    if activities is None:
        totals = sum((track.activities[rows].sum(0) for track, rows in seen), np.zeros(len(names), int))
        columns = [i for i in np.argsort(-totals, kind="stable") if totals[i]][: 6 if person is None else None]
    else:
        columns = label_indices(activities, names)
    people = sorted({track.person_id for track, _ in seen})
    labels = [str(i) for i in people] if person is None else [literal(names[i]) for i in columns] or ["present"]
    ax = axes_for(ax, size=(10, 1.6 + 0.32 * len(labels)))
    for track, rows in seen:
        first, row = track.frames.start + rows.start, people.index(track.person_id)
        band = (row - 0.42, 0.84 if person is None else len(labels) - 0.16)
        ax.broken_barh([(first, rows.stop - rows.start)], band, color="#e6e6e6")
        for k, column in enumerate(columns):
            spans = [(first + a, b - a) for a, b in runs(track.activities[rows, column])]
            lane = (row - 0.42 + 0.84 * k / len(columns), 0.84 / len(columns)) if person is None else (k - 0.35, 0.7)
            ax.broken_barh(spans, lane, color=PEOPLE[k % len(PEOPLE) if person is None else 0], linewidth=0)
    if person is None and columns:
        handles = [Patch(color=PEOPLE[k % len(PEOPLE)], label=literal(names[i])) for k, i in enumerate(columns)]
        ax.legend(handles=handles, loc="center left", bbox_to_anchor=(1.01, 0.5), frameon=False)
    ax.set_yticks(range(len(labels)), labels)
    ax.set(xlim=(frames.start, frames.stop), ylim=(max(len(labels), 1) - 0.5, -0.5), xlabel="frame")
    ax.set(
        ylabel="person" * (person is None), title=literal(title(scene, "" if person is None else f", person {person}"))
    )
    return ax


@checked
def people_over_time(scene: Scene, ax: Axes | None = None) -> Axes:
    """Draw how many people are present, walk, stand and sit, each averaged over a 500th of the scene.

    Args:
        scene: the recording.
        ax: the matplotlib axes to draw on; by default new ones.

    Returns:
        The axes.
    """
    ax = axes_for(ax, size=(10, 3))
    edges = np.unique(np.linspace(0, len(scene.frames), 501).astype(int))
    postures = [name for name in ("walking", "sitting", "standing") if name in scene.activity_names]
    for name, colour in [*zip(postures, PEOPLE), (None, "black")]:
        means = np.add.reduceat(statistics.persons_per_frame(scene, name), edges[:-1]) / np.diff(edges)
        ax.stairs(means, edges / scene.fps / 60, baseline=None, color=colour, label=name or "present", linewidth=1)
    ax.legend(loc="center left", bbox_to_anchor=(1.01, 0.5), frameon=False)
    ax.set(xlabel="minutes", ylabel="persons", ylim=(0, None), title=literal(title(scene)))
    return ax


@checked
def occurrence(scene: Scene, activity: str | Iterable[str] | None = None, ax: Axes | None = None) -> Axes:
    """Draw a heat map of pelvis positions over the floor plan.

    Args:
        scene: the recording.
        activity: count only the frames with this activity, or any of these; by default all frames.
        ax: the matplotlib axes to draw on; by default new ones.

    Returns:
        The axes.
    """
    from matplotlib.colors import LogNorm
    from scipy.ndimage import maximum_filter

    wanted = activity if activity is None or isinstance(activity, str) else list(activity)
    places = statistics.places(scene, wanted)
    ax = floor_plan(scene.geometry(), axes_for(ax), alpha=0.5)
    if len(places):
        low, high = places.min(0) - 2 * _CELL, places.max(0) + 2 * _CELL
        if not (high - low < 1e5).all():
            raise ArgumentError(f"People in {scene.name} are over 100 km apart. Was it converted in the right unit?")
        cell = max(_CELL, float((high - low).max()) / 400)
        (x, y), (width, depth) = ((places - low) / cell).astype(int).T, ((high - low) / cell).astype(int) + 1
        counts = np.bincount(y * width + x, minlength=width * depth).reshape(depth, width)
        edges = low[0] + cell * np.arange(width + 1), low[1] + cell * np.arange(depth + 1)
        shown = np.ma.masked_equal(maximum_filter(counts, 3), 0)  # or one who stands still would be a single pixel
        ax.pcolormesh(*edges, shown, cmap="magma_r", norm=LogNorm(0.2, max(counts.max(), 2)), zorder=3, rasterized=True)
    fit_floor(ax)
    what = "everybody" if wanted is None else wanted if isinstance(wanted, str) else ", ".join(wanted)
    ax.set_title(literal(title(scene, f": {what}")))
    return ax


def _within(own: range, frames: range) -> slice:
    """The rows of a track that lie in `frames`."""
    start, stop = (min(max(frame - own.start, 0), len(own)) for frame in (frames.start, frames.stop))
    return slice(start, stop)
