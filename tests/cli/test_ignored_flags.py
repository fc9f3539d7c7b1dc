"""A flag that would have no effect is refused, before anything is written."""

import shlex

import numpy as np
import pytest

import hik
from hik.forecasts import Forecast

USED = {
    "still": "frame person zoom",
    "compare": "forecast person zoom",
    "3d": "frame",
    "top": "frame",
    "pose": "frame person",
    "strip": "frame start stop person",
    "forecast": "forecast person",
    "trajectories": "start stop",
    "timeline": "start stop activity person",
    "people": "",
    "occurrence": "activity",
}
VALUES = {"frame": 0, "start": 0, "stop": 90, "person": 0, "activity": "walking", "forecast": "f.npz", "zoom": 1}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, demo_home):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    hik.forecasts.save(
        "f.npz", [Forecast(scene="demo_D", frame=500, fps=25, person_ids=[1], joints=np.ones((1, 5, 1, 29, 3)))]
    )
    yield
    assert [path.name for path in (tmp_path / "work").iterdir()] == ["f.npz"]


@pytest.mark.parametrize("kind", USED)
def test_each_kind_of_plot_refuses_the_flags_of_the_others(cli, kind):
    for flag in VALUES.keys() - USED[kind].split():
        status, _, errors = cli("plot", "demo_D", "--kind", kind, f"--{flag}", VALUES[flag])
        assert (status, f"--{flag} has no effect on --kind {kind}" in errors) == (1, True)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("plot demo --forecast f.npz --frame 500", "--frame has no effect"),
        ("plot demo --kind strip --frame 5 --start 9", "--frame has no effect beside --start"),
        ("plot demo --kind strip --start 9 --stop 0", "must come after"),
        ("plot demo --case 0", "--case has no effect without --forecast"),
        ("render demo --case 2", "--case has no effect without --forecast"),
        ("render demo --forecast f.npz --stop 500", "would not show it"),
        ("render demo --forecast f.npz --start 505 --stop 600", "would not show it"),
        ("view demo --body-model absent.npz --port 0", "absent.npz"),
        ("check demo --overwrite", "without --out"),
        ("stats demo --overwrite", "without --out"),
        ("export demo a.npz --split train --split test", "--split only once"),
        ("plot demo --scene demo_A --scene demo_B", "--scene only once"),
        ("models --preset cpu", "without a MODEL"),
        ("forecast zero-velocity --data demo_D --frame 500 --cases 3", "--cases has no effect"),
        ("search run --data demo --query demo_A --overwrite", "without --out or --index"),
        ("generate run --list --actions walk --seed 0", "--actions, --seed have no effect"),
    ],
)
def test_the_refusal_names_the_flag(cli, line, cause):
    status, _, errors = cli(*shlex.split(line))
    assert status and cause in errors


def test_the_list_of_cases_is_not_fetched_with_a_flag_for_the_archive(cli, monkeypatch):
    monkeypatch.setattr("hik.converters.download.kitchens._fetch_cases", pytest.fail)
    assert "no effect with --cases-only" in cli("download", "kitchens", "--cases-only", "--overwrite")[2]
