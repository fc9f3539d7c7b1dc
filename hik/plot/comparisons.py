"""The same moments as several methods forecast them, side by side with the truth."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hik import forecasts as saved
from hik.access import Dataset, Scene, as_dataset
from hik.arguments import checked
from hik.arrays import Floats, PathLike
from hik.errors import ArgumentError, listing
from hik.forecasts import Forecast
from hik.plot.axes import FONT_SIZE, PAGE_WIDTH, Axes, for_print, set_title
from hik.plot.cases import slot_of, worst_person
from hik.plot.poses import are_present
from hik.plot.rendering.bodies import facing, figures, near_to, outline_points, track_line
from hik.plot.rendering.camera import View, best_view, view_scores
from hik.plot.rendering.meshes import joined
from hik.plot.rendering.renderer import Layer
from hik.plot.rendering.shots import Shot, show
from hik.plot.rendering.stage import Stage
from hik.plot.snapshots import poses_of
from hik.plot.stills import STILL_DETAIL, distinct, fading, paler
from hik.plot.style import FORECAST_BODY, OBSERVED_BODY, OTHER_BODY, TRUE_BODY, rgb

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_MOMENTS, _MOST_METHODS = 12, 8
_POSES = 3  # of a future


@checked(view="finite", zoom="> 0")
def compare(
    data: PathLike | Scene | Dataset,
    methods: Mapping[str, Any] | Sequence[Forecast],
    *,
    person: int | None = None,
    view: tuple[float, float] | None = None,
    zoom: float = 1,
) -> "Figure":
    """Draw a row of stills for each moment: the truth, and each method's forecast, through the same camera.

    A panel shows the method's first sample, as far as the shortest forecast reaches, and its error there.

    Args:
        data: the dataset or scene that the forecasts are of, or its name.
        methods: for each label a list of forecasts, such as `report.worst(3)`, or their file, or anything that
            `hik.evaluate` takes, which is then run. The first forecasts set the moments. A plain list of forecasts
            is labelled by their `model`.
        person: whom to show; by default the one whom those first forecasts get most wrong.
        view: the camera's elevation and azimuth in degrees; by default one from which nothing hides the person.
        zoom: below 1 shows more of the room.

    Returns:
        The figure, which `save_figure` writes.

    >>> hik.plot.compare("demo", {"ours": report.worst(3), "zero velocity": "zero-velocity"})
    """
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    scenes, given = as_dataset(data), _by_label(methods)
    moments = next((own for own in given.values() if isinstance(own, list)), [])
    if not moments:
        raise ArgumentError("Some method must be forecasts, which set the moments: report.worst(3), or a saved file.")
    if len(moments) > _MOST_MOMENTS or len(given) > _MOST_METHODS:
        raise ArgumentError(
            f"A comparison has at most {_MOST_MOMENTS} moments and {_MOST_METHODS} methods, not {len(moments)} and "
            f"{len(given)}. Pass fewer."
        )
    columns = 1 + len(given)
    figure = Figure((PAGE_WIDTH, 0.45 + len(moments) * min(0.95 * PAGE_WIDTH / columns, 2.3)), layout="constrained")
    figure.set_layout_engine("constrained", w_pad=0.015, h_pad=0.015, wspace=0, hspace=0)
    grid = figure.subplots(len(moments), columns, squeeze=False)
    for row, moment in zip(grid, moments):
        scene = scenes[moment.scene]
        who = worst_person(scene, moment) if person is None else person
        slot_of(moment, who)
        own = [_forecast_at(scene, moment, who, label, method) for label, method in given.items()]
        _draw_row([for_print(ax) for ax in row], scene, own, who, view, zoom)
    for ax, label in zip(grid[0], ["ground truth", *given]):
        set_title(ax, label)
    names = {"last observed": OBSERVED_BODY, "truth": TRUE_BODY, "forecast": FORECAST_BODY}
    handles = [Patch(color=colour, label=name) for name, colour in names.items()]
    looks = {"frameon": False, "fontsize": FONT_SIZE - 1, "handlelength": 1.2, "borderaxespad": 0.1}
    figure.legend(handles=handles, loc="outside lower center", ncols=3, **looks)
    return figure


def _by_label(methods: Mapping[str, Any] | Sequence[Forecast]) -> dict[str, Any]:
    """Each method as a list of forecasts, or as a forecaster."""
    if not isinstance(methods, Sequence):
        return {str(label): _method(str(label), method) for label, method in methods.items()}
    labels = dict.fromkeys(one.model for one in methods)
    return {label or "forecast": [one for one in methods if one.model == label] for label in labels}


def _method(label: str, method: Any) -> Any:
    if isinstance(method, str | Path) and Path(method).suffix.lower() == ".npz":
        return saved.load(method)
    if isinstance(method, str | Path) or callable(method):
        from hik.protocols import find_forecaster

        return find_forecaster(method)
    listed = list(method) if isinstance(method, list | tuple) else [method]
    if not all(isinstance(one, Forecast) for one in listed):
        raise ArgumentError(f"The method {label} must be forecasts, their file or a forecaster; got {method!r:.80}.")
    return listed


def _forecast_at(scene: Scene, moment: Forecast, person: int, label: str, method: Any) -> Forecast:
    if callable(method):
        from hik.protocols import forecast

        rate = getattr(method, "fps", 25) or scene.fps
        frames = math.ceil(moment.joints.shape[1] * rate / moment.fps - 1e-6)
        return forecast(method, scene, frames=[moment.frame], person=person, predict=frames)[0]
    for one in sorted(method, key=lambda one: one is not moment):
        if (one.scene, one.frame) == (moment.scene, moment.frame) and person in one.person_ids:
            return one
    raise ArgumentError(
        f"{label} has no forecast of person {person} in {scene.name} from frame {moment.frame}, only from the frames "
        f"{listing(dict.fromkeys(one.frame for one in method))}. Give the model itself (--run), or save that "
        f"moment with `hik forecast --scene {scene.name} --frame {moment.frame}`."
    )


def _draw_row(row: list[Axes], scene: Scene, own: list[Forecast], person: int, view: View | None, zoom: float) -> None:
    lead = own[0]
    steps = np.arange(1 + int(min(one.joints.shape[1] / one.fps for one in own) * lead.fps + 1e-6))
    frames = np.rint(lead.frame + (steps - 1) * scene.fps / lead.fps).astype(int)
    truth = poses_of(scene, [person], frames.tolist())[:, 0]
    if not are_present(truth[1:]).any():
        raise ArgumentError(f"Person {person} is not in {scene.name} from frame {lead.frame}, so there is no truth.")
    end = np.flatnonzero(are_present(truth))[-1]  # somebody who leaves is followed to the door
    truth, seconds, now = truth[: end + 1], steps[: end + 1] / lead.fps, scene.frame(int(frames[end]))
    paths = np.stack([truth, *(np.vstack([truth[:1], _at(one, person, seconds[1:])]) for one in own)], 1)
    shown = paths[np.linspace(0, end, _POSES + 1).round().astype(int)]
    kept = distinct(shown)
    kept[0] = are_present(shown[0])

    near = near_to(shown, truth[are_present(truth), 0])
    stage = Stage(now.geometry, np.vstack([now.joints[:, 0], shown[kept & near][:, 0]]), STILL_DETAIL)
    others = figures(now.joints[now.person_ids != person], rgb(OTHER_BODY), fine=True)
    framed = outline_points(shown[kept & near], stage.level).reshape(-1, 3)
    if view is None:
        obstacles = joined([stage.furniture(now.geometry), others])
        unblocked = view_scores(obstacles, shown[-1, near[-1]], shown[kept & near], framed)
        view = best_view(unblocked, shown[kept & near], facing(truth[-1:]))
    shot = Shot(stage, now.geometry, others, [], framed, 0.86 * zoom, view)

    for column, ax in enumerate(row):
        colour, path = rgb(FORECAST_BODY if column else TRUE_BODY), paths[:, column]
        looks = [(rgb(OBSERVED_BODY), 0.5)]
        looks += [(paler(colour, fading(t / _POSES)[1]), fading(t / _POSES)[0]) for t in range(1, _POSES)]
        bodies = [(pose, *look) for pose, look, keep in zip(shown[:, column], looks, kept[:, column]) if keep]
        bodies += [(truth[-1], rgb(TRUE_BODY), 0.35)] * bool(column) + [(path[-1], colour, 1)] * bool(kept[-1, column])
        layers = [Layer(figures(pose[None], own_colour, fine=True), opacity) for pose, own_colour, opacity in bodies]
        line = track_line(path[are_present(path), 0], stage.level, colour)
        show(replace(shot, people=joined([others, line]), layers=layers), ax)
        error = 1000 * np.linalg.norm(path[-1] - truth[-1], axis=-1).mean()
        note = (
            f"after {seconds[-1]:.3g} s" if not column else f"{error:,.0f} mm" if np.isfinite(error) else "not finite"
        )
        box = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "boxstyle": "round,pad=0.2"}
        ax.annotate(note, (1, 0), (-4, 4), "axes fraction", "offset points", ha="right", size=FONT_SIZE - 1, bbox=box)
    row[0].set_label(f"{scene.name}, person {person}, from frame {lead.frame}")


def _at(forecast: Forecast, person: int, seconds: Floats) -> Floats:
    """(T, 29, 3) of the first sample, so long after the last observed frame."""
    joints = forecast.joints[0, :, slot_of(forecast, person)]
    steps = np.clip(np.round(seconds * forecast.fps - 1, 6), 0, len(joints) - 1)
    before, after = joints[np.floor(steps).astype(int)], joints[np.ceil(steps).astype(int)]
    return before + (steps % 1)[:, None, None] * (after - before)
