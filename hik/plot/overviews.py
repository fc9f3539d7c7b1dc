"""A scene over time: where people go, what they do, and how many there are."""

from collections.abc import Iterable

import numpy as np

from hik import statistics
from hik.access import Scene, Track
from hik.access.activities import label_indices
from hik.arguments import checked
from hik.arrays import runs
from hik.errors import ArgumentError
from hik.plot.axes import PAGE_WIDTH, Axes, axes_for, font_size, legend_beside, literal, set_title, title
from hik.plot.plans import Plan, label
from hik.plot.snapshots import busy_frames, frames_of
from hik.plot.style import MIDDLE, PEOPLE, distinct_colours

_MOST_POINTS = 5000  # of a line; a picture cannot show more
_PATH_SECONDS = 60
_MOST_LANES = 6
_PRESENT = "#e9e9e9"
_CELL, _BLUR = 0.04, 0.1  # metres
_DECADES = 3  # of an occurrence map's colours
_MOVED_MOMENTS = 12


@checked
def trajectories(
    scene: Scene, start: int | None = None, stop: int | None = None, ax: Axes | None = None, *, square: bool = True
) -> Axes:
    """Draw each person's path from above, with a dot and their id where it ends.

    Args:
        scene: the recording.
        start: the first frame; by default the scene's first. Without `stop` too, a busy minute is drawn.
        stop: the frame after the last; by default the scene's end.
        ax: the matplotlib axes to draw on; by default new ones.
        square: turn the room square to the page, with a scale bar in place of the axes' ticks.

    Returns:
        The axes, which take the scene's own x and y for whatever else you draw.
    """
    if start is None and stop is None:
        frames = busy_frames(scene, None, None, round(_PATH_SECONDS * scene.fps))
    else:
        frames = frames_of(scene, start, stop)
    paths = [(track.person_id, track.joints[rows, 0, :2]) for track, rows in _within(scene.tracks, frames)]
    paths = [(person, path[:: -1 - len(path) // _MOST_POINTS][::-1]) for person, path in paths]
    people = sorted({person for person, _ in paths})
    colours, lines, columns = dict(zip(people, distinct_colours(len(people)))), {}, 1 + len(people) // 13
    plan = Plan(scene.geometry(frames[-1]), np.vstack([np.empty((0, 2)), *(path for _, path in paths)]), square)
    ax = plan.draw(ax, beside=0.6 * columns, grey=True)
    for person, path in paths:
        looks = {"color": colours[person], "linewidth": 0.9, "markersize": 3.5, "solid_capstyle": "round"}
        (lines[person],) = ax.plot(*path.T, "-o", markevery=[-1], label=str(person), zorder=4, **looks)
    for person, path in dict(paths).items():
        label(ax, str(person), path[-1])
    if lines:
        legend_beside(ax, list(lines.values()), title="person", ncols=columns)
    return set_title(ax, title(scene, f", frames {frames.start} to {frames[-1]}"))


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

    Time is in minutes from the scene's start, or in seconds if the scene is shorter than two minutes. A note says
    which activities occur but are not shown.

    Args:
        scene: the recording.
        start: the first frame; by default the scene's first.
        stop: the frame after the last; by default the scene's end.
        ax: the matplotlib axes to draw on; by default new ones.
        activities: those to show; by default the six most frequent, or all of `person`'s.
        person: an id. Draws a row for each activity of that person instead, by default while they are there.

    Returns:
        The axes.
    """
    from matplotlib.patches import Patch

    frames, names = frames_of(scene, start, stop), scene.activity_names
    tracks = scene.tracks if person is None else scene.person(person).tracks
    if person is not None and start is None and stop is None:
        frames = range(tracks[0].frames.start, tracks[-1].frames.stop)
    seen = _within(tracks, frames)
    totals = sum((track.activities[rows].sum(0) for track, rows in seen), np.zeros(len(names), int))
    occurring = [i for i in np.argsort(-totals, kind="stable").tolist() if totals[i]]
    columns = occurring[: _MOST_LANES if person is None else None]
    columns = columns if activities is None else list(dict.fromkeys(label_indices(activities, names)))
    people, colours = sorted({track.person_id for track, _ in seen}), distinct_colours(len(columns))
    labels = [str(i) for i in people] if person is None else [literal(names[i]) for i in columns] or ["present"]
    row_height = np.clip(4.5 / max(len(labels), 1), 0.13, 0.26 if person is None else 0.14)
    ax, (unit, per_frame) = axes_for(ax, size=(PAGE_WIDTH, min(1.1 + row_height * len(labels), 60))), _time_unit(scene)
    for track, rows in seen:
        first, row = track.frames.start + rows.start - scene.frames.start, people.index(track.person_id)
        band = (row - 0.42, 0.84 if person is None else len(labels) - 0.16)
        ax.broken_barh([(first * per_frame, (rows.stop - rows.start) * per_frame)], band, color=_PRESENT, linewidth=0)
        for k, column in enumerate(columns):
            spans = [((first + a) * per_frame, (b - a) * per_frame) for a, b in runs(track.activities[rows, column])]
            lane = (row - 0.42 + 0.84 * k / len(columns), 0.84 / len(columns)) if person is None else (k - 0.35, 0.7)
            # The hairline keeps an event of a second visible among hours.
            ax.broken_barh(spans, lane, color=colours[k if person is None else 0], linewidth=0.15, snap=False)
    if person is None:
        handles = [Patch(color=colour, label=literal(names[i])) for colour, i in zip(colours, columns)]
        legend_beside(ax, [*handles, Patch(color=_PRESENT, label="present")])
    if left_out := [names[i] for i in occurring if i not in columns]:
        some = ", ".join(left_out[:3]) + f" and {len(left_out) - 3} more" * (len(left_out) > 3)
        note = literal(f"{len(occurring) - len(left_out)} of {len(occurring)} activities are shown. Left out: {some}.")
        ax.annotate(
            note,
            (0, 0),
            (0, -4),
            ("axes fraction", ax.xaxis.label),
            "offset points",
            va="top",
            size=font_size(ax) - 1,
            color=MIDDLE,
        )
    ax.set_yticks(range(len(labels)), labels)
    ax.set_xlim((frames.start - scene.frames.start) * per_frame, (frames.stop - scene.frames.start) * per_frame)
    ax.set(ylim=(max(len(labels), 1) - 0.5, -0.5), xlabel=unit, ylabel="person" * (person is None))
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.tick_params("y", length=0)
    return set_title(ax, title(scene, "" if person is None else f", person {person}"))


@checked
def people_over_time(scene: Scene, ax: Axes | None = None) -> Axes:
    """Draw how many people are present, walk, stand and sit, each averaged over a 500th of the scene.

    Args:
        scene: the recording.
        ax: the matplotlib axes to draw on; by default new ones.

    Returns:
        The axes.
    """
    ax = axes_for(ax, size=(PAGE_WIDTH, 1.9))
    edges = np.unique(np.linspace(0, len(scene.frames), 501).astype(int))
    postures = [name for name in ("walking", "sitting", "standing") if name in scene.activity_names]
    for name, colour in [*zip(postures, PEOPLE), (None, "black")]:
        means = np.add.reduceat(statistics.persons_per_frame(scene, name), edges[:-1]) / np.diff(edges)
        ax.stairs(means, edges / scene.fps / 60, baseline=None, color=colour, label=name or "present", linewidth=0.7)
    legend_beside(ax, ax.get_legend_handles_labels()[0])
    ax.set(xlabel="minutes", ylabel="persons", xlim=(0, edges[-1] / scene.fps / 60), ylim=(0, None))
    ax.yaxis.get_major_locator().set_params(integer=True)
    ax.spines[["top", "right"]].set_visible(False)
    return set_title(ax, title(scene))


@checked
def occurrence(
    scene: Scene, activity: str | Iterable[str] | None = None, ax: Axes | None = None, *, square: bool = True
) -> Axes:
    """Draw where people spend their time, in seconds per square metre, over the floor plan.

    Pelvis positions are blurred by 10 cm. A dashed line goes round where moving furniture stands at those times.

    Args:
        scene: the recording.
        activity: count only the frames with this activity, or any of these; by default all frames.
        ax: the matplotlib axes to draw on; by default new ones.
        square: turn the room square to the page, with a scale bar in place of the axes' ticks.

    Returns:
        The axes, which take the scene's own x and y for whatever else you draw.
    """
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap, LogNorm
    from scipy.ndimage import gaussian_filter

    wanted = activity if activity is None or isinstance(activity, str) else list(activity)
    places, low, high = statistics.places(scene, wanted), np.zeros(2), np.zeros(2)
    if len(places):
        low, high = np.array([(axis.min(), axis.max()) for axis in places.T]).T + np.array([[-4], [4]]) * _BLUR
    if not (high - low < 1e5).all():
        raise ArgumentError(f"People in {scene.name} are over 100 km apart. Was it converted in the right unit?")
    busy = np.flatnonzero(statistics.persons_per_frame(scene, wanted))
    moments = [scene.geometry(scene.frames[i]) for i in busy[:: 1 + len(busy) // _MOVED_MOMENTS]] or [scene.geometry()]
    plan = Plan(moments[0], places[:: 1 + len(places) // _MOST_POINTS], square)
    ax = plan.draw(ax, beside=0.6, grey=True, moments=moments)
    if len(places):
        cell = max(_CELL, float((high - low).max()) / 400)
        (x, y), (width, depth) = ((places - low) / cell).astype(int).T, ((high - low) / cell).astype(int) + 1
        counts = np.bincount(y * width + x, minlength=width * depth).reshape(depth, width)
        density = gaussian_filter(counts / scene.fps / cell**2, _BLUR / cell, mode="constant")
        # The palest colours are translucent, in the bar as on the map, so that the map has no hard rim.
        colours = colormaps["magma_r"](np.linspace(0.02, 0.92, 256))
        colours[:, 3] = np.minimum(np.linspace(0, 6, 256), 1)
        scale = {"cmap": ListedColormap(colours), "norm": LogNorm(density.max() / 10**_DECADES, density.max())}
        extent = low[0], low[0] + cell * width, low[1], low[1] + cell * depth
        shown = np.maximum(density, density.max() / 10 ** (_DECADES + 1))
        image = ax.imshow(shown, origin="lower", extent=extent, interpolation="bilinear", zorder=3, **scale)
        bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0.08, 0.035, 0.84)))
        bar.set_label("seconds per m²", size=font_size(ax), labelpad=2)
        bar.ax.yaxis.set_major_formatter("{x:,g}")
        bar.ax.minorticks_off()
        bar.ax.tick_params(labelsize=font_size(ax) - 1, width=0.5, length=2.5, pad=2)
        bar.outline.set_linewidth(0.5)
    else:
        ax.text(
            0.5,
            0.5,
            "never occurs",
            transform=ax.transAxes,
            ha="center",
            size=font_size(ax),
            zorder=6,
            backgroundcolor="white",
        )
    what = "everybody" if wanted is None else wanted if isinstance(wanted, str) else ", ".join(wanted)
    return set_title(ax, title(scene, f": {what}"))


def _time_unit(scene: Scene) -> tuple[str, float]:
    """Its name, and the length of a frame in it."""
    return ("minutes", 1 / scene.fps / 60) if len(scene.frames) >= 120 * scene.fps else ("seconds", 1 / scene.fps)


def _within(tracks: Iterable[Track], frames: range) -> list[tuple[Track, slice]]:
    """The tracks that reach into `frames`, each with its rows there."""
    spans = ((t, max(frames.start - t.frames.start, 0), min(frames.stop - t.frames.start, len(t))) for t in tracks)
    return [(track, slice(start, stop)) for track, start, stop in spans if start < stop]
