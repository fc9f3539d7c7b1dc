"""Paired intervals, against textbook formulas."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import hik
from hik import protocols
from hik.benchmarking import Results
from hik.benchmarking.measurements import Figure, Measurement
from hik.benchmarking.takes import Takes
from hik.protocols.evaluation import Evaluation
from tests import made_up


def takes_of(count, frames=100, actions=1):
    scenes = (made_up.scene(f"t{i}", [(i, 0, frames)], splits=["test"], action=f"a{i % actions}") for i in range(count))
    return made_up.dataset(*scenes)


@pytest.mark.parametrize("stride", [25, 1])
def test_the_interval_is_students_over_takes_however_much_the_windows_overlap(tmp_path, monkeypatch, stride):
    monkeypatch.setattr(Results, "write", lambda *_: None)
    data, floors = takes_of(10), ["zero-velocity", "running-mean"]
    table = hik.benchmark([], "windows", data, out=tmp_path, floors=floors, stride=stride).table
    line = table.query("model == 'running-mean' and metric == 'mpjpe_at' and horizon_ms == 1000").iloc[0]
    steps = [1000 * np.linalg.norm(np.diff(made_up.joints_at(i, [0, 1]), axis=0), axis=-1).mean() for i in range(10)]
    expected = stats.ttest_rel(26.5 * np.array(steps), 25 * np.array(steps)).confidence_interval()
    assert line["versus"] == "zero-velocity"
    assert [line["low"], line["high"]] == pytest.approx([expected.low, expected.high], abs=0.02)


def test_an_average_of_actions_is_resampled_within_each():
    protocol = replace(protocols.get("windows"), pooled=False)
    trial = Evaluation(protocol, takes_of(12, frames=75, actions=3)).trial()
    values = np.random.default_rng(0).normal(size=12) + 100 * (np.arange(12) % 3)
    values = values[[int(case.scene[1:]) for case in trial.cases]]
    takes, actions = Takes(trial), np.array([case.action for case in trial.cases])
    variance = sum(values[actions == action].var(ddof=1) / 4 for action in set(actions)) / 9
    assert np.sum(takes.deviations(protocols.mean_score("m", 1, "", values)) ** 2) == pytest.approx(variance)
    assert takes.freedom == 9


def test_one_long_scene_is_divided_by_person_or_by_time(demo):
    alone, together = (Takes(Evaluation.of("windows", demo, persons=who).trial()) for who in ("context", "all"))
    assert (alone.unit, alone.count, together.count) == ("people", 9, 24) and "stretches" in together.unit


def test_seeds_widen_the_interval_as_in_welchs_test_and_ndms_is_better_higher():
    values = {"a": [0.1, 0.2, 0.4], "b": [0.5, 0.9, 0.6, 0.7]}
    measurements = [
        Measurement(
            model, "trained", seed, [Figure("average", "ndms_at", 40, 1, value, "", 9, (1, -1))], {"freedom": "5"}
        )
        for model, own in values.items()
        for seed, value in enumerate(own)
    ]
    line, expected = Results(measurements).table.iloc[0], stats.ttest_ind(*values.values(), equal_var=False)
    assert line["versus"] == "b" and [line["low"], line["high"]] == pytest.approx(list(expected.confidence_interval()))
