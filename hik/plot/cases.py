"""Forecasts drawn against what their people really did."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from hik.access import Dataset, Scene, as_dataset
from hik.arguments import checked
from hik.arrays import Floats, PathLike
from hik.errors import ArgumentError, listing
from hik.forecasts import Forecast
from hik.metrics import mpjpe_per_frame
from hik.plot import poses
from hik.plot.axes import PAGE_WIDTH, Axes, for_print, set_title
from hik.plot.poses import are_present
from hik.plot.snapshots import poses_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST = 40  # rows; a taller picture cannot be read


@checked
def forecast_sheet(data: PathLike | Scene | Dataset, forecasts: Sequence[Forecast]) -> "Figure":
    """Draw each of some forecasts in a row, over the true future. Of a group, the person who is forecast worst.

    Args:
        data: the dataset or scene that they are of, or its name.
        forecasts: up to 40, such as `report.worst(5)`.

    Returns:
        The figure, which `save_figure` writes.
    """
    from matplotlib.figure import Figure

    if not 0 < len(forecasts) <= _MOST:
        raise ArgumentError(f"A sheet has 1 to {_MOST} forecasts, not {len(forecasts)}.")
    scenes, figure = as_dataset(data), Figure(figsize=(PAGE_WIDTH, 1.8 * len(forecasts)), layout="constrained")
    for number, (ax, one) in enumerate(zip(figure.subplots(len(forecasts), squeeze=False)[:, 0], forecasts)):
        person = worst_person(scenes[one.scene], one)
        against_truth(scenes[one.scene], one, person, for_print(ax))
        title = f"{one.scene}, person {person}, from frame {one.frame}{f', {one.model}' * bool(one.model)}"
        set_title(ax, title, loc="left")
        if number:
            ax.get_legend().remove()
    return figure


def against_truth(scene: Scene, forecast: Forecast, person: int, ax: Axes | None = None) -> Axes:
    """Draw one person of a forecast over what they really did."""
    predicted, truth = forecast.joints[:, :, slot_of(forecast, person)], _recorded(scene, forecast, person)
    return poses.forecast(truth[:1], predicted, truth[1:], ax, fps=forecast.fps)


def slot_of(forecast: Forecast, person: int) -> int:
    if person not in forecast.person_ids:
        raise ArgumentError(f"This forecast is of the persons {listing(forecast.person_ids)}, not of {person}.")
    return forecast.person_ids.index(person)


def worst_person(scene: Scene, forecast: Forecast) -> int:
    """The one with the largest error."""
    if len(forecast.person_ids) == 1:
        return forecast.person_ids[0]
    truths = (_recorded(scene, forecast, person)[1:] for person in forecast.person_ids)
    errors = [mpjpe_per_frame(forecast.joints[:, :, i], own)[:, are_present(own)].sum() for i, own in enumerate(truths)]
    return forecast.person_ids[int(np.argmax(errors))]


def _recorded(scene: Scene, forecast: Forecast, person: int) -> Floats:
    """(1 + T, 29, 3), from the last observed frame on, with zeros where the person is absent."""
    frames = np.rint(forecast.frame + np.arange(-1, forecast.joints.shape[1]) * scene.fps / forecast.fps).astype(int)
    return poses_of(scene, [person], frames.tolist())[:, 0]
