"""Intervals over takes, against textbook formulas."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import hik
from hik import protocols
from hik.benchmarking import Results
from hik.results.table import Measurement, MetricValue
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


@pytest.mark.parametrize("stride", [25, 1])
def test_a_report_has_the_same_interval_for_the_value_itself(stride):
    line = (
        hik.evaluate("zero-velocity", "windows", takes_of(10), stride=stride)
        .table.query("metric == 'mpjpe_at'")
        .iloc[-1]
    )
    steps = [1000 * np.linalg.norm(np.diff(made_up.joints_at(i, [0, 1]), axis=0), axis=-1).mean() for i in range(10)]
    expected = stats.ttest_1samp(25 * np.array(steps), 0).confidence_interval()
    assert [line["low"], line["high"]] == pytest.approx([expected.low, expected.high], abs=0.02)


@pytest.mark.parametrize("persons", ["context", "all"])
def test_too_few_takes_give_no_interval_however_many_windows_they_have(persons, tmp_path):
    data = takes_of(7, frames=2000)
    report = hik.evaluate("zero-velocity", "windows", data, persons=persons)
    assert report.table[["low", "high"]].isna().all(axis=None) and "no interval" in str(report)
    results = hik.benchmark(
        [], "windows", data, out=tmp_path, floors=["zero-velocity", "running-mean"], persons=persons
    )
    assert results.table[["low", "value_low"]].isna().all(axis=None) and "no interval" in str(results)


def test_an_average_of_actions_is_resampled_within_each_and_an_action_needs_takes_of_its_own():
    values = np.random.default_rng(0).normal(size=20) + 100 * (np.arange(20) % 3 > 0)
    scenes = (made_up.scene(f"t{i}", [(i, 0, 75)], splits=["test"], action="ab"[i % 3 > 0]) for i in range(20))
    own = protocols.Metric("own", lambda f: values[[case.person for case in f.cases]])
    protocol = replace(protocols.get("windows"), pooled=False, scorers=[own])
    few, many, average = hik.evaluate("zero-velocity", protocol, made_up.dataset(*scenes)).table.itertuples()
    variance = (values[::3].var(ddof=1) / 7 + np.delete(values, slice(None, None, 3)).var(ddof=1) / 13) / 4
    assert average.high - average.value == pytest.approx(stats.t.ppf(0.975, 18) * np.sqrt(variance))
    assert np.isnan(few.low) and [many.low, many.high] == pytest.approx(
        list(stats.ttest_1samp(np.delete(values, slice(None, None, 3)), 0).confidence_interval())
    )


@pytest.mark.parametrize(("persons", "takes"), [("context", "9 people"), ("all", "24 stretches")])
def test_one_long_scene_is_divided_by_person_or_by_time(demo, persons, takes):
    assert f"The intervals cover {takes}" in str(hik.evaluate("zero-velocity", "windows", demo, persons=persons))


def test_seeds_widen_the_interval_as_in_welchs_test():
    values = {"a": [0.1, 0.2, 0.4], "b": [0.5, 0.9, 0.6, 0.7]}
    one = MetricValue("average", "ndms_at", 40, 1, 0, "", 9, "higher", (1, -1) * 4, 7)
    measurements = [
        Measurement(model, "trained", seed, (one._replace(value=value),))
        for model, own in values.items()
        for seed, value in enumerate(own)
    ]
    line, expected = Results(measurements).table.iloc[0], stats.ttest_ind(*values.values(), equal_var=False)
    assert line["versus"] == "b" and [line["low"], line["high"]] == pytest.approx(list(expected.confidence_interval()))
