"""Counts over a dataset: frames, poses, persons per frame, activities, and where things happen."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from hik.access import Dataset, Scene, Track, as_dataset
from hik.access.activities import label_indices
from hik.arguments import checked
from hik.arrays import Bools, Floats, Ints, PathLike

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["activity_summary", "activity_table", "persons_per_frame", "places", "summary"]

TOTAL = "(total)"


def summary(data: Dataset | Scene | PathLike) -> "pd.DataFrame":
    """Count the frames, poses, persons and objects of each scene.

    Args:
        data: a dataset, a scene, or a name or path that `hik.load` opens.

    Returns:
        A row per scene and a row "(total)", with the columns `frames`, `hours`, `poses`, `mean_persons`,
        `median_persons` and `max_persons` (per frame), `persons` and `objects`.
    """
    import pandas as pd

    rows, together = {}, np.zeros(1, np.int64)
    for name, scene in as_dataset(data).items():
        frames_with = np.bincount(persons_per_frame(scene))  # by number of persons
        together = np.pad(together, (0, max(len(frames_with) - len(together), 0)))
        together[: len(frames_with)] += frames_with
        others = {"hours": len(scene.frames) / scene.fps / 3600, "persons": len(scene.person_ids)}
        rows[name] = _crowd(frames_with) | others | {"objects": len(scene.geometry().objects)}
    sums = {key: sum(row[key] for row in rows.values()) for key in ("hours", "persons", "objects")}
    table = pd.DataFrame([*rows.values(), _crowd(together) | sums], index=pd.Index([*rows, TOTAL], name="scene"))
    return table[["frames", "hours", "poses", "mean_persons", "median_persons", "max_persons", "persons", "objects"]]


@checked
def activity_table(data: Dataset | Scene | PathLike, activities: Iterable[str] | None = None) -> "pd.DataFrame":
    """Count the poses of each scene that have each activity.

    Args:
        data: a dataset, a scene, or a name or path that `hik.load` opens.
        activities: the labels to count; by default all.

    Returns:
        A row per scene and a row "(total)", with a column per activity.
    """
    import pandas as pd

    dataset = as_dataset(data)
    names = _chosen(dataset, activities)
    events, table = dataset.events(names), np.zeros((len(dataset), len(names)), np.int64)
    cells = pd.Categorical(events["scene"], list(dataset)).codes, pd.Categorical(events["activity"], names).codes
    np.add.at(table, cells, (events["stop"] - events["start"]).to_numpy())
    return pd.DataFrame(
        np.vstack([table, table.sum(0)]), index=pd.Index([*dataset, TOTAL], name="scene"), columns=names
    )


@checked
def activity_summary(data: Dataset | Scene | PathLike, activities: Iterable[str] | None = None) -> "pd.DataFrame":
    """Count how often and for how long each activity is done.

    Args:
        data: a dataset, a scene, or a name or path that `hik.load` opens.
        activities: the labels to count; by default all, even those that never occur.

    Returns:
        A row per activity, the one with the most poses first, with the columns `poses`, `events`, `median_seconds`
        (of an event) and `scenes` (in which it occurs).
    """
    import pandas as pd

    dataset = as_dataset(data)
    names = _chosen(dataset, activities)
    events = dataset.events(names)
    frames = events["stop"] - events["start"]
    seconds = frames / dataset.table["fps"].loc[events["scene"]].to_numpy()
    events = events.assign(frames=frames, seconds=seconds, activity=pd.Categorical(events["activity"], names))
    groups = events.groupby("activity", observed=False)
    table = groups.agg(
        poses=("frames", "sum"),
        events=("frames", "size"),
        median_seconds=("seconds", "median"),
        scenes=("scene", "nunique"),
    )
    return table.set_axis(pd.Index(names, name="activity")).sort_values("poses", ascending=False, kind="stable")


@checked
def persons_per_frame(scene: Scene, activity: str | Iterable[str] | None = None) -> Ints:
    """Count the people in each frame.

    Args:
        scene: the scene to look at.
        activity: count only those who do this activity, or any of these.

    Returns:
        (T,) counts, one for each of `scene.frames`.
    """
    counts, columns = np.zeros(len(scene.frames), np.int64), _columns(scene, activity)
    for track in scene.tracks:
        start = track.frames.start - scene.frames.start
        counts[start : start + len(track)] += 1 if columns is None else _doing(track, columns)
    return counts


@checked
def places(scene: Scene, activity: str | Iterable[str] | None = None) -> Floats:
    """Collect where people are on the floor.

    Args:
        scene: the scene to look at.
        activity: take only the poses with this activity, or any of these.

    Returns:
        (N, 2) the pelvis's x and y in each pose, in metres.
    """
    columns = _columns(scene, activity)
    return np.concatenate(
        [track.joints[:, 0, :2][slice(None) if columns is None else _doing(track, columns)] for track in scene.tracks]
    )


def _chosen(data: Dataset, activities: Iterable[str] | None) -> list[str]:
    names = data.activity_names
    return list(dict.fromkeys([names[i] for i in label_indices(activities, names)] if activities else names))


def _columns(scene: Scene, activity: str | Iterable[str] | None) -> list[int] | None:
    return None if activity is None else label_indices(activity, scene.activity_names)


def _doing(track: Track, columns: list[int]) -> Bools:
    return np.logical_or.reduce(track.activities[:, columns], axis=1)


def _crowd(frames_with: Ints) -> dict[str, float]:
    """Statistics of persons per frame, from the number of frames that have 0, 1, 2, ... persons."""
    frames, poses = int(frames_with.sum()), int(frames_with @ np.arange(len(frames_with)))
    middle = np.cumsum(frames_with).searchsorted([(frames + 1) // 2, frames // 2 + 1]).mean()
    return {
        "frames": frames,
        "poses": poses,
        "mean_persons": poses / max(frames, 1),
        "median_persons": float(middle),
        "max_persons": len(frames_with) - 1,
    }
