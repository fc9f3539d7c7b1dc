"""All events of a dataset, against a walk over every frame."""

import numpy as np
import pytest

from hik import HikError, statistics
from hik.access import events
from tests import made_up

NAMES = ["sitting", "talking", "Peel fruit", "never"]


@pytest.fixture
def data():
    random = np.random.default_rng(0)

    def track(person, start, stop):
        return made_up.track(person, start, stop, activities=random.random((stop - start, 4)) < [0.95, 0.5, 0.1, 0])

    visits = [(1, 3, 20), (1, 25, 26), (4, 0, 30)]
    return made_up.dataset(*(made_up.scene(n, [track(*v) for v in visits]) for n in "abcd"), activity_names=NAMES)


def by_frame(data):
    rows = []
    for name, scene in data.items():
        for track in scene.tracks:
            for column, activity in enumerate(NAMES):
                start = None
                for frame, active in enumerate([*track.activities[:, column], False], track.frames.start):
                    if start is not None and not active:
                        rows.append([name, track.person_id, activity, start, frame])
                    start = (frame if start is None else start) if active else None
    return sorted(rows, key=lambda row: (row[0], row[3], row[1], NAMES.index(row[2])))


@pytest.mark.parametrize("block", [1, 40, 1 << 16])
def test_every_event_is_listed_once_in_order(data, block, monkeypatch):
    monkeypatch.setattr(events, "_BLOCK", block)
    assert list(data.events()) == ["scene", "person_id", "activity", "start", "stop"]
    for selection in (data, data.select(scenes=["a", "c", "d"]), data.subset([])):
        assert selection.events().to_numpy().tolist() == by_frame(selection)
    chosen = [row for row in by_frame(data) if row[2] in ("talking", "Peel fruit")]
    assert data.events(["peel_fruit", "talking"]).to_numpy().tolist() == chosen
    with pytest.raises(HikError, match="talking"):
        data.events("talkin")


def test_a_dataset_without_activities_has_no_events():
    assert made_up.dataset(made_up.scene("a", [(1, 0, 5)])).events().shape == (0, 5)


def test_stats_lists_every_activity(cli):
    names = [f"task {number}" for number in range(40)]
    track = made_up.track(1, 0, 50, activities=np.arange(50)[:, None] < np.arange(40))
    data = made_up.dataset(made_up.scene("a", [track]), activity_names=names)
    printed = cli("stats", "made_up")[1]
    assert all(f"{name} " in printed for name in names)
    table = statistics.activity_summary(data)
    assert table.loc["task 25"].tolist() == [25, 1, 25 / data["a"].fps, 1] and table.index[-1] == "task 0"
